//! Linear programs, fast in floats and exact on demand.
//!
//! - [`Simplex`] minimises in `f64`, to tolerances, and restarts from its last basis after any
//!   change of bounds, rows or costs.
//! - [`Problem`] holds exact numbers and strict bounds. It lets [`Simplex`] find a basis, and then
//!   confirms or repairs that basis in integer arithmetic, so its answers hold with no tolerance.
//! - [`row_reduce`] solves small linear systems exactly.
//!
//! Both solvers suit programs with up to a few thousand columns and any number of rows: memory and the
//! cost of a pivot grow with the square of the columns, and linearly with the nonzeros.
//! [`Simplex::bytes_needed`] tells the memory beforehand.
//!
//! ```
//! use amn_core::{Budget, Rational};
//! use amn_lp::{Constraint, Problem, Simplex, Solution, Status};
//!
//! // Minimise -x - y subject to x + 2y <= 4, 0 <= x <= 1 and a free y.
//! let mut simplex = Simplex::new(2);
//! simplex.set_costs([(0, -1.0), (1, -1.0)]);
//! simplex.set_bounds(Constraint::Column(0), 0.0, 1.0);
//! simplex.add_row([(0, 1.0), (1, 2.0)], f64::NEG_INFINITY, 4.0);
//! assert_eq!(simplex.solve(&Budget::default()), Status::Optimal);
//! assert_eq!(simplex.point(), [1.0, 1.5]);
//!
//! // Maximise x subject to 3x < 1: the supremum is exactly a third, and is not attained.
//! let number = |n: i32| Rational::from(n);
//! let mut problem = Problem::new(1);
//! problem.set_costs([(0, number(-1))]);
//! problem.add_row([(0, number(3))], ..number(1));
//! let Solution::Optimal { infimum, attained, .. } = problem.solve(&Budget::default()) else {
//!     unreachable!("the program is feasible and bounded");
//! };
//! assert_eq!((infimum, attained), (number(-1) / number(3), false));
//! ```

mod basis;
mod exact;
mod float;
mod gauss_jordan;
mod tuning;

pub use basis::{Basis, Constraint, Side};
pub use exact::{Problem, Solution};
pub use float::{Simplex, Status};
pub use gauss_jordan::{row_reduce, try_row_reduce};
