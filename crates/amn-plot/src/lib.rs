//! SVG figures from plain data.
//!
//! A [`Layer`] is one thing to draw, a [`Plot`] is layers on a pair of axes, and a [`Figure`]
//! arranges plots. Drawing never fails: a point that an axis cannot show (NaN, or zero on a
//! logarithmic scale) leaves a gap, and all text is escaped.
//!
//! ```
//! use amn_plot::{Color, Figure, Grid, Layer, Plot, Scale};
//!
//! let run: Vec<[f64; 2]> = (0..40)
//!     .map(|step| {
//!         let (radius, angle) = (0.9_f64.powi(step), 0.5 * f64::from(step));
//!         [radius * angle.cos(), radius * angle.sin()]
//!     })
//!     .collect();
//! let norm = Grid::from_fn([-1.5, 1.5], [-1.5, 1.5], 61, |[x, y]| x.abs() + y.abs())?;
//! let plane = Plot::new()
//!     .equal_aspect()
//!     .layer(Layer::region(&norm, 1.2).color(Color::GREEN).label("V <= 1.2"))
//!     .layer(Layer::line(run.clone()).label("run"));
//! let values = run.iter().zip(0..).map(|([x, y], step)| [f64::from(step), x.abs() + y.abs()]);
//! let decay = Plot::new().x_label("step").y_scale(Scale::Log).layer(Layer::line(values));
//!
//! let svg = Figure::row([plane, decay]).title("A stable spiral").to_svg();
//! assert!(svg.contains("V &lt;= 1.2"));
//! # Ok::<(), amn_plot::Error>(())
//! ```

mod axis;
mod color;
mod draw;
mod error;
mod figure;
mod grid;
mod layer;
mod legend;
mod plot;
mod svg;

pub use axis::Scale;
pub use color::Color;
pub use error::Error;
pub use figure::Figure;
pub use grid::Grid;
pub use layer::{Layer, Marker};
pub use plot::Plot;
