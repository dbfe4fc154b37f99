//! Assembles an ONNX graph. Field numbers are those of `onnx.proto`.

use amn_core::{Numbers, Port, Rational};

use super::message::Message;
use crate::ElementType;
use crate::error::{Result, ensure};

/// The first version with all the operators used here that runtimes have long supported.
const OPSET: i64 = 17;
const IR_VERSION: i64 = 8;

/// A `TensorProto` that holds `values`, row-major, rounded or cut to `element_type`.
pub fn encode_tensor(name: &str, element_type: ElementType, shape: &[usize], values: &[f64]) -> Vec<u8> {
    pack(name, element_type, shape, values.iter().map(|&value| element_type.encode(value)))
}

/// As [`encode_tensor`], for exact numbers. Each becomes the [nearest](ElementType::nearest) value of the type,
/// so 64-bit integers keep all their digits.
pub fn encode_exact_tensor(name: &str, element_type: ElementType, shape: &[usize], values: &[Rational]) -> Vec<u8> {
    pack(name, element_type, shape, values.iter().map(|value| element_type.encode_exact(value)))
}

fn pack(
    name: &str,
    element_type: ElementType,
    shape: &[usize],
    patterns: impl ExactSizeIterator<Item = u64>,
) -> Vec<u8> {
    let bits = element_type.bits() as usize;
    let mut raw = vec![0; (patterns.len() * bits).div_ceil(8)];
    for (at, pattern) in patterns.enumerate() {
        let pattern = pattern << (at * bits % 8);
        raw[at * bits / 8..]
            .iter_mut()
            .zip(&pattern.to_le_bytes()[..bits.div_ceil(8)])
            .for_each(|(to, byte)| *to |= byte);
    }
    let tensor = Message::default().ints(1, shape.iter().map(|&size| size as i64)).int(2, element_type.code());
    tensor.bytes(8, name).bytes(9, raw).into_bytes()
}

pub(super) enum Attribute<'a> {
    Float(f32),
    Int(i64),
    Ints(&'a [i64]),
    Text(&'a str),
}

pub(super) struct Writer {
    pub(super) element_type: ElementType,
    /// The number of constants that changed on being written.
    pub(super) rounded: usize,
    graph: Message,
    /// Begins the name of every inner value, and of no port.
    prefix: String,
    names: usize,
}

impl Writer {
    pub(super) fn new<'a>(element_type: ElementType, ports: impl Iterator<Item = &'a Port>) -> Self {
        let underscores = |port: &Port| port.name().bytes().take_while(|&byte| byte == b'_').count();
        let prefix = "_".repeat(1 + ports.map(underscores).max().unwrap_or(0));
        Self { element_type, rounded: 0, graph: Message::default().bytes(2, "amn"), prefix, names: 0 }
    }

    pub(super) fn fresh_name(&mut self, hint: &str) -> String {
        self.names += 1;
        format!("{}{hint}{}", self.prefix, self.names)
    }

    fn add(&mut self, field: u64, part: impl AsRef<[u8]>) {
        self.graph = std::mem::take(&mut self.graph).bytes(field, part);
    }

    pub(super) fn declare(&mut self, name: &str, shape: &[usize], is_input: bool) {
        let dims = Message::default().each(1, shape.iter().map(|&size| Message::default().int(1, size as i64)));
        let tensor = Message::default().int(1, self.element_type.code()).bytes(2, dims);
        self.add(
            if is_input { 11 } else { 12 },
            Message::default().bytes(1, name).bytes(2, Message::default().bytes(1, tensor)),
        );
    }

    pub(super) fn numbers(&mut self, shape: &[usize], numbers: &Numbers) -> Result<String> {
        for (value, &nearest) in numbers.iter().zip(numbers.floats()) {
            let stored = self.element_type.round(nearest);
            ensure!(stored.is_finite(), "a constant is too large for {}", self.element_type);
            self.rounded += usize::from(value.as_f64() != Some(stored));
        }
        Ok(self.initializer(self.element_type, shape, numbers.floats()))
    }

    pub(super) fn indices(&mut self, shape: &[usize], indices: impl IntoIterator<Item = usize>) -> String {
        self.initializer(ElementType::Int64, shape, &indices.into_iter().map(|index| index as f64).collect::<Vec<_>>())
    }

    fn initializer(&mut self, element_type: ElementType, shape: &[usize], values: &[f64]) -> String {
        let name = self.fresh_name("constant");
        self.add(5, encode_tensor(&name, element_type, shape, values));
        name
    }

    /// Adds a node, and returns the name of its output.
    pub(super) fn node(&mut self, operator: &str, inputs: &[&str], attributes: &[(&str, Attribute)]) -> String {
        let output = self.fresh_name(operator);
        self.named_node(operator, inputs, attributes, &output);
        output
    }

    pub(super) fn named_node(
        &mut self,
        operator: &str,
        inputs: &[&str],
        attributes: &[(&str, Attribute)],
        output: &str,
    ) {
        let attributes = attributes.iter().map(|(name, value)| {
            let named = Message::default().bytes(1, name);
            match *value {
                Attribute::Float(value) => named.float(2, value).int(20, 1),
                Attribute::Int(value) => named.int(3, value).int(20, 2),
                Attribute::Text(value) => named.bytes(4, value).int(20, 3),
                Attribute::Ints(values) => named.ints(8, values.iter().copied()).int(20, 7),
            }
        });
        self.add(1, Message::default().each(1, inputs).bytes(2, output).bytes(4, operator).each(5, attributes));
    }

    pub(super) fn reshape(&mut self, value: &str, shape: &[usize]) -> String {
        let sizes = self.indices(&[shape.len()], shape.iter().copied());
        let literal = [("allowzero", Attribute::Int(1))];
        self.node("Reshape", &[value, &sizes], if shape.contains(&0) { &literal } else { &[] })
    }

    /// The encoded model.
    pub(super) fn finish(self) -> Result<Vec<u8>> {
        let model = Message::default().int(1, IR_VERSION).bytes(2, "amn").bytes(3, env!("CARGO_PKG_VERSION"));
        let bytes = model.bytes(7, self.graph).bytes(8, Message::default().bytes(1, "").int(2, OPSET)).into_bytes();
        ensure!(bytes.len() < 1 << 31, "the model would pass the format's limit of 2 GiB");
        Ok(bytes)
    }
}
