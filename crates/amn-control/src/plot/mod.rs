//! Pictures of claims and runs. They are drawn from floats, and prove nothing.

mod over_time;
mod reach;
mod slice;
mod step;

pub use slice::Slice;

use amn_core::Rational;
use amn_plot::{Color, Layer, Marker};

use crate::error::same_dimension;
use crate::numbers::floats;
use crate::{Report, Result, System, Trajectory};

/// A counterexample's path, with a cross where it breaks the claim.
fn counterexample(path: Vec<[f64; 2]>) -> [Layer; 3] {
    let (earlier, end) = path.split_at(path.len().saturating_sub(1));
    [
        Layer::line(path.clone()).color(Color::RED),
        Layer::markers(earlier.to_vec(), Marker::Circle).size(5.0).color(Color::RED),
        Layer::markers(end.to_vec(), Marker::Cross).size(9.0).color(Color::RED).label("counterexample"),
    ]
}

/// The state through which to cut: where a counterexample ends, else the mean of `points`.
fn anchor(states: usize, run: Option<&Trajectory>, points: &[Vec<Rational>]) -> Vec<f64> {
    let mean = |axis: usize| points.iter().map(|point| point[axis].to_f64()).sum::<f64>() / points.len().max(1) as f64;
    run.map_or_else(|| (0..states).map(mean).collect(), |run| floats(run.end()))
}

/// A report's counterexample, unless the report is about a system of another size.
fn counterexample_of<'a>(report: &'a Report, system: &System) -> Result<Option<&'a Trajectory>> {
    let run = report.counterexample();
    run.iter().try_for_each(|run| same_dimension("the counterexample", system.state_len(), run.start().len()))?;
    Ok(run)
}
