//! Pictures of claims and runs. They are drawn from floats, and prove nothing.

mod over_time;
pub(crate) mod scene;
mod slice;
mod step;

pub use slice::Slice;

use amn_core::Rational;
use amn_plot::{Color, Layer, Marker};

use self::slice::padded_range;
use crate::error::same_dimension;
use crate::numbers::floats;
use crate::{Report, Result, Set, System, Trajectory};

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

/// The entries of the state, those first that move any of `states` towards the edge of `set`.
/// The states `shown` give each entry its scale.
fn telling_axes(set: &Set, states: &[Vec<f64>], shown: &[Vec<f64>]) -> Vec<usize> {
    let influence = |axis: usize| {
        let [low, high] = padded_range(shown.iter().map(|state| state[axis]));
        let change = |state: &Vec<f64>| {
            let [before, after] = [-1e-4, 1e-4].map(|share| {
                let mut moved = state.clone();
                moved[axis] += share * (high - low);
                set.excess(&moved).unwrap_or(0.0)
            });
            (after - before).abs()
        };
        states.iter().map(change).fold(0.0, f64::max)
    };
    let influences: Vec<f64> = (0..set.point_len()).map(influence).collect();
    let most = influences.iter().copied().fold(0.0, f64::max);
    let mut axes: Vec<usize> = (0..set.point_len()).collect();
    axes.sort_by_key(|&axis| influences[axis] < 0.05 * most);
    axes
}

/// The plane of the first two of `axes`, the earlier entry across.
fn leading_plane(axes: &[usize]) -> [usize; 2] {
    [axes[0].min(axes[1]), axes[0].max(axes[1])]
}

/// A report's counterexample, unless the report is about a system of another size.
pub(crate) fn counterexample_of<'a>(report: &'a Report, system: &System) -> Result<Option<&'a Trajectory>> {
    let run = report.counterexample();
    run.iter().try_for_each(|run| same_dimension("the counterexample", system.state_len(), run.start().len()))?;
    Ok(run)
}
