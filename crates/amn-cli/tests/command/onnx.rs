//! Tiny ONNX models, written field by field.

pub(crate) const FLOAT: u8 = 1;
pub(crate) const INT32: u8 = 6;

/// A chain of unary operators from `t0` through `t1` to the output, on two entries of one type.
pub(crate) fn chain(kind: u8, operators: &[&str]) -> Vec<u8> {
    shaped_chain(kind, &field(1, &[8, 2]), operators)
}

/// A ReLU on a float tensor with two open sizes.
pub(crate) fn open_relu() -> Vec<u8> {
    shaped_chain(FLOAT, &[field(1, &field(2, b"h")), field(1, &field(2, b"w"))].concat(), &["Relu"])
}

fn shaped_chain(kind: u8, shape: &[u8], operators: &[&str]) -> Vec<u8> {
    let name = |position: usize| format!("t{position}").into_bytes();
    let tensor_type = [vec![8, kind], field(2, shape)].concat();
    let port = |position| [field(1, &name(position)), field(2, &field(1, &tensor_type))].concat();
    let mut graph = [field(11, &port(0)), field(12, &port(operators.len()))].concat();
    for (at, operator) in operators.iter().enumerate() {
        graph.extend(field(1, &[field(1, &name(at)), field(2, &name(at + 1)), field(4, operator.as_bytes())].concat()));
    }
    [vec![8, 8], field(7, &graph), field(8, &[16, 17])].concat()
}

fn field(number: u8, contents: &[u8]) -> Vec<u8> {
    let length = i8::try_from(contents.len()).expect("a length of one byte");
    [&[number << 3 | 2, length as u8], contents].concat()
}
