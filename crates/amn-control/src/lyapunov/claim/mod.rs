//! A claim, the certificate for it and the report on it. These are plain data, which the proof and the search share.

pub(crate) mod certificate;
pub(crate) mod quadratic;
mod report;
mod stability;
mod text;

pub use certificate::Certificate;
pub use report::{Refutation, Report, Requirement, Verdict};
pub use stability::Stability;
pub use text::Names;
