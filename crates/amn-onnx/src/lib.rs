//! ONNX import and export for affine multiplexing networks.

mod activation;
mod element;
mod error;
mod import;
mod interpret;
mod limits;
mod ops;
mod proto;
mod stored;
mod tensor;

pub use activation::{Activation, Approximation};
pub use element::ElementType;
pub use error::Error;
pub use import::{ImportOptions, Imported, from_bytes, load, load_with};
pub use ops::{OPSET_VERSIONS, supported_operators};
