//! Training of affine multiplexing networks, and the robustness of classifiers.
//!
//! A [`Trainable`] is any network with its parameter vector. Three methods move it:
//!
//! - [`Descent`] minimises a loss on a [`Dataset`] by gradient descent.
//! - [`Consistency`] finds weights that fit each sample within a tolerance, also under input noise,
//!   or proves that there are none.
//! - [`Repair`] makes the least change to the last layer that gives a property, and proves it.
//!
//! A [`Neighborhood`] searches for misclassified inputs, and finds the largest safe radius.
//!
//! ```
//! use amn_core::Budget;
//! use amn_train::{Dataset, Descent, Trainable};
//! use ndarray::Array2;
//!
//! let inputs = Array2::from_shape_fn((41, 1), |(row, _)| row as f64 / 20.0 - 1.0);
//! let data = Dataset::new(inputs.view(), inputs.mapv(f64::abs).view())?;
//!
//! let mut model = Trainable::multilayer(&[1, 4, 1], 0)?;
//! let report = Descent::default().fit(&mut model, &data, &Budget::new())?;
//! assert!(report.final_loss() < 1e-6);
//! assert!((model.to_network().evaluate(&[-0.5])?[0] - 0.5).abs() < 0.01);
//! # Ok::<(), amn_train::Error>(())
//! ```
//!
//! The feature `z3` links the z3 library, for consistency training where parameters multiply each other.

mod classifier;
mod consistency;
mod constant;
mod data;
mod descent;
mod error;
mod model;
mod repair;
mod worst;

pub use classifier::{Adversary, Attack, Neighborhood, SafeRadius, Target};
pub use consistency::{Consistency, Fit, Norm};
pub use data::Dataset;
pub use descent::{Descent, EnableWeights, Epoch, Loss, Optimizer, Report, Start};
pub use error::{Error, Result};
pub use model::{Dual, Layer, Trainable};
pub use repair::{Repair, Repaired};
