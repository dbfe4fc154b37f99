//! Prove things about piecewise-affine systems with neural networks in the loop.

pub use amn_bab as bab;
pub use amn_bounds as bounds;
pub use amn_control as control;
pub use amn_core::*;
pub use amn_io as io;
pub use amn_lang as lang;
pub use amn_lp as lp;
pub use amn_mip as mip;
pub use amn_onnx as onnx;
pub use amn_plot as plot;
pub use amn_proof as proof;
pub use amn_smt as smt;
pub use amn_train as train;
pub use amn_vnnlib as vnnlib;
