//! The model language of amn: `.amn` files as networks, queries and control claims.
//!
//! A [`Model`] is a loaded file. Its functions become [networks](Model::network), and its
//! [tasks](Model::task) become problems for any solver. [`format_network`] goes the other way.
//!
//! ```
//! use amn_lang::Model;
//!
//! let text = "
//!     fn step(x[2]) = [0.5, 1; 0, 0.5]*x - [0; 1]*sat(x[1])
//!
//!     prove shrinks {
//!       var x[2]
//!       require norm_inf(x) <= 1
//!       assert norm_inf(step(x)) <= 1
//!     }";
//! let model = Model::parse(text, "loop.amn")?;
//! assert_eq!(model.network("step")?.evaluate(&[1.0, 1.0])?, [1.5, -0.5]);
//!
//! // The query of a `prove` task holds at its counterexamples.
//! let task = model.task("shrinks")?;
//! assert!(task.query().unwrap().holds_at(&[1.into(), 1.into()])?);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod builtin;
mod error;
mod eval;
mod kind;
mod limits;
mod model;
mod print;
mod source;
mod syntax;
mod task;

pub use amn_io::Place;
pub use error::Error;
pub use eval::cofactors::inverse_by_cofactors;
pub use kind::TaskKind;
pub use model::Model;
pub use print::format_network;
pub use task::{Explanation, FailedAssertion, Lyapunov, NamedValue, Problem, Program, Task};
