//! Runs against time.

use amn_core::Rational;
use amn_plot::{Color, Figure, Layer, Marker, Plot};

use super::slice::padded_range;
use crate::error::same_dimension;
use crate::numbers::floats;
use crate::optimal::Subject;
use crate::{OptimalControl, Result, Set, Trajectory};

const SAMPLES_ALONG_LINE: usize = 1000;

impl Trajectory {
    /// The states over time, above the inputs if there are any.
    pub fn figure(&self) -> Figure {
        let has_inputs = self.inputs().iter().any(|input| !input.is_empty());
        Figure::column([self.state_plot()].into_iter().chain(has_inputs.then(|| self.input_plot(Plot::new()))))
    }

    fn state_plot(&self) -> Plot {
        let entries = (0..self.start().len()).flat_map(|axis| {
            let (points, color) = (series(self.states(), axis), Color::palette(axis));
            let marked =
                (self.steps() <= 60).then(|| Layer::markers(points.clone(), Marker::Circle).size(4.5).color(color));
            [Layer::line(points).color(color).label(format!("x[{axis}]"))].into_iter().chain(marked)
        });
        Plot::new().x_label("step").y_label("state").layers(entries)
    }

    fn input_plot(&self, background: Plot) -> Plot {
        let held: Vec<_> = self.inputs().iter().chain(self.inputs().last()).cloned().collect();
        let entries = (0..held.first().map_or(0, Vec::len))
            .map(|axis| Layer::steps(series(&held, axis)).color(Color::palette(axis)).label(format!("input[{axis}]")));
        background.x_label("step").y_label("input").layers(entries)
    }
}

impl OptimalControl {
    /// A run's states above its control schedule. For a single input, the forbidden values are shaded.
    pub fn figure(&self, run: &Trajectory) -> Result<Figure> {
        same_dimension("the run's state", self.plant.state_len(), run.start().len())?;
        let mut background = Plot::new();
        let limits: Vec<_> = self.constraints.iter().filter(|(subject, _)| *subject == Subject::Input).collect();
        if self.plant.input_len() == 1 && !limits.is_empty() {
            let range = padded_range(run.inputs().iter().flat_map(|input| floats(input)));
            let allowed = Set::from_fn(1, |u| amn_core::Condition::all(limits.iter().map(|(_, set)| set.contains(u))))?;
            let forbidden = bands(intervals(&allowed, false, &[0.0], 0, range)?).color(Color::RED);
            background = background.y_range(range).layer(forbidden.label("forbidden"));
        }
        Ok(Figure::column([run.state_plot(), run.input_plot(background)]))
    }
}

/// One entry of each vector against its step.
fn series(vectors: &[Vec<Rational>], axis: usize) -> Vec<[f64; 2]> {
    vectors.iter().enumerate().map(|(step, vector)| [step as f64, vector[axis].to_f64()]).collect()
}

/// The parts of `range` where the line through `anchor` along `axis` is inside `set`, or outside it.
pub(super) fn intervals(
    set: &Set,
    inside: bool,
    anchor: &[f64],
    axis: usize,
    [low, high]: [f64; 2],
) -> Result<Vec<[f64; 2]>> {
    let (mut point, mut samples) = (anchor.to_vec(), Vec::new());
    for index in 0..=SAMPLES_ALONG_LINE {
        point[axis] = low + (high - low) * index as f64 / SAMPLES_ALONG_LINE as f64;
        samples.push((point[axis], set.excess(&point)? <= 0.0));
    }
    let stretches = samples.chunk_by(|a, b| a.1 == b.1).filter(|stretch| stretch[0].1 == inside);
    Ok(stretches.map(|stretch| [stretch[0].0, stretch[stretch.len() - 1].0]).collect())
}

/// Horizontal bands across a whole plot.
fn bands(intervals: Vec<[f64; 2]>) -> Layer {
    let corners = |[low, high]: [f64; 2]| [[f64::NEG_INFINITY, low], [f64::INFINITY, high]];
    Layer::boxes(intervals.into_iter().map(corners)).size(0.0).opacity(0.15)
}
