//! The messages of `onnx.proto` that the importer needs. Field numbers are the standard's.

mod blob;
mod decode;
mod needed;
mod order;
mod wire;

pub(crate) use blob::Blob;
pub(crate) use decode::decode;

#[derive(Default)]
pub(crate) struct Model {
    pub(crate) graph: Option<Graph>,
    pub(crate) opsets: Vec<Opset>,
    pub(crate) functions: Vec<Function>,
    /// The bytes of its numbers that take memory.
    pub(crate) stored_bytes: usize,
}

#[derive(Default)]
pub(crate) struct Opset {
    /// Empty for the default domain, however the file spells it.
    pub(crate) domain: String,
    pub(crate) version: i64,
}

#[derive(Default)]
pub(crate) struct Graph {
    pub(crate) nodes: Vec<Node>,
    pub(crate) initializers: Vec<Tensor>,
    pub(crate) inputs: Vec<ValueInfo>,
    pub(crate) outputs: Vec<ValueInfo>,
}

/// An operator that the model defines in terms of others.
#[derive(Default)]
pub(crate) struct Function {
    pub(crate) name: String,
    pub(crate) domain: String,
    pub(crate) overload: String,
    pub(crate) inputs: Vec<String>,
    pub(crate) outputs: Vec<String>,
    pub(crate) defaults: Vec<Attribute>,
    pub(crate) nodes: Vec<Node>,
    pub(crate) opsets: Vec<Opset>,
}

#[derive(Default)]
pub(crate) struct Node {
    pub(crate) name: String,
    pub(crate) operator: String,
    pub(crate) domain: String,
    pub(crate) overload: String,
    pub(crate) inputs: Vec<String>,
    pub(crate) outputs: Vec<String>,
    pub(crate) attributes: Vec<Attribute>,
}

pub(crate) struct Attribute {
    pub(crate) name: String,
    pub(crate) value: AttributeValue,
}

/// A single number or string is a list of one.
pub(crate) enum AttributeValue {
    /// An empty list of any type.
    Empty,
    Floats(Vec<f32>),
    Ints(Vec<i64>),
    Strings(Vec<String>),
    Tensor(Box<Tensor>),
    Graph(Box<Graph>),
    /// The attribute of that name in the call of the enclosing function.
    Reference(String),
}

#[derive(Default)]
pub(crate) struct ValueInfo {
    pub(crate) name: String,
    /// Zero when the value is no tensor, or its type is not given.
    pub(crate) element_type: i64,
    /// `None` when the rank is unknown; an open dimension is -1.
    pub(crate) shape: Option<Vec<i64>>,
}

#[derive(Default)]
pub(crate) struct Tensor {
    pub(crate) name: String,
    pub(crate) dims: Vec<i64>,
    pub(crate) element_type: i64,
    /// `raw_data`, or `float_data` or `double_data`, whose encoding is the same.
    pub(crate) bytes: Blob,
    /// `int32_data`, `int64_data` or `uint64_data`.
    pub(crate) ints: Vec<i64>,
    /// The keys and values that say where external data is.
    pub(crate) external: Vec<(String, String)>,
    pub(crate) is_external: bool,
    /// For a sparse tensor, whose other fields describe the stored values: their indices, and
    /// the dimensions of the whole.
    pub(crate) sparse: Option<(Box<Tensor>, Vec<i64>)>,
}
