//! ONNX import and export for affine multiplexing networks.
//!
//! [`load`] gives the model's function over the reals: piecewise-affine operators become affine maps
//! and multiplexers, smooth ones become true functions and products, and any other is refused by node
//! and name. [`ImportOptions`] chooses outputs, and sets aside a final softmax, sigmoid or tanh.
//! [`save`] and [`export`] go the other way, jumps included.
//!
//! ```
//! use amn_core::Network;
//! use amn_onnx::{ExportOptions, ImportOptions};
//!
//! let relay = Network::from_fn(2, |x| x.sign() + x.clamp(-1, 1))?;
//! let model = amn_onnx::export(&relay, &ExportOptions::new())?;
//!
//! let imported = amn_onnx::from_bytes(model.bytes(), &ImportOptions::new())?;
//! assert_eq!(imported.network().evaluate(&[0.25, -3.0])?, [1.25, -2.0]);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod advice;
mod approximation;
mod element;
mod error;
mod export;
mod import;
mod interpret;
mod limits;
mod ops;
mod proto;
mod stored;
mod tensor;

pub use approximation::Approximation;
pub use element::ElementType;
pub use error::{Error, Remedy};
pub use export::{ExportOptions, Exported, Precision, encode_exact_tensor, encode_tensor, export, save};
pub use import::{ImportOptions, Imported, from_bytes, load, load_with};
pub use ops::{OPSET_VERSIONS, supported_operators};
