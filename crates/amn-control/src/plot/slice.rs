//! A plane through a state space.

use amn_core::{Network, Rational};
use amn_plot::{Grid, Layer, Plot};
use ndarray::Array2;

use crate::error::same_dimension;
use crate::{Error, Result, Set};

/// Samples along each side of the window.
const SIDE: usize = 201;
/// The room left around fitted points, as a share of their spread.
const PADDING: f64 = 0.15;

/// A window on two entries of the state, with the others held at those of an anchor point.
///
/// Sets and functions are *cut* by this plane; points and runs are *projected* onto it.
#[derive(Clone, Debug, PartialEq)]
pub struct Slice {
    anchor: Vec<f64>,
    axes: [usize; 2],
    window: [[f64; 2]; 2],
}

impl Slice {
    /// The plane through `anchor` along two different `axes`, with a range for each.
    pub fn new(anchor: &[f64], axes: [usize; 2], window: [[f64; 2]; 2]) -> Result<Self> {
        if axes[0] == axes[1] || axes.iter().any(|&axis| axis >= anchor.len()) {
            return Err(Error::invalid("a slice", format!("needs two different axes below {}", anchor.len())));
        }
        if let Some(&range) = window.iter().find(|[low, high]| !(low < high && (high - low).is_finite())) {
            return Err(amn_plot::Error::Range(range).into());
        }
        Ok(Self { anchor: anchor.to_vec(), axes, window })
    }

    /// The plane through `anchor` along `axes`, with a window that holds it and `points`.
    pub fn around(anchor: &[f64], axes: [usize; 2], points: &[Vec<f64>]) -> Result<Self> {
        let range = |axis: usize| {
            padded_range(points.iter().map(Vec::as_slice).chain([anchor]).filter_map(|point| point.get(axis).copied()))
        };
        Self::new(anchor, axes, axes.map(range))
    }

    /// The entries of the state that are shown.
    pub fn axes(&self) -> [usize; 2] {
        self.axes
    }

    /// The range of each shown entry.
    pub fn window(&self) -> [[f64; 2]; 2] {
        self.window
    }

    /// An empty plot of the window, with its axes named.
    pub fn plot(&self) -> Plot {
        let held: Vec<_> = (0..self.anchor.len())
            .filter(|axis| !self.axes.contains(axis))
            .map(|axis| format!("x[{axis}] = {}", (self.anchor[axis] * 1e3).round() / 1e3 + 0.0))
            .collect();
        let cut = match held.len() {
            0 => String::new(),
            1..=3 => format!("  (cut at {})", held.join(", ")),
            others => format!("  (cut with {others} other states held)"),
        };
        let plot = Plot::new().x_range(self.window[0]).y_range(self.window[1]);
        plot.x_label(format!("x[{}]{cut}", self.axes[0])).y_label(format!("x[{}]", self.axes[1]))
    }

    /// The shown entries of a state; NaN for those it lacks.
    pub fn project(&self, state: &[f64]) -> [f64; 2] {
        self.axes.map(|axis| state.get(axis).copied().unwrap_or(f64::NAN))
    }

    /// The shown entries of each of a list of exact states.
    pub fn project_exact(&self, states: &[Vec<Rational>]) -> Vec<[f64; 2]> {
        states.iter().map(|state| self.project(&crate::numbers::floats(state))).collect()
    }

    /// A scalar function of the state on the window, for contours and regions.
    pub fn grid(&self, function: &Network) -> Result<Grid> {
        same_dimension("the function's input", self.anchor.len(), function.input_len())?;
        same_dimension("the function's output", 1, function.output_len())?;
        let states: Vec<_> = self.states().collect();
        let batch = Array2::from_shape_fn((states.len(), self.anchor.len()), |(row, axis)| states[row][axis]);
        self.grid_of(function.evaluate_batch(batch.view())?.into_iter().collect())
    }

    /// The part of the window that is in `set`, shaded.
    pub fn region(&self, set: &Set) -> Result<Layer> {
        Ok(Layer::region(&self.grid_of(self.excesses(set)?)?, 0.0))
    }

    /// The part of the window that is outside `set`, shaded.
    pub fn complement(&self, set: &Set) -> Result<Layer> {
        let negated = self.excesses(set)?.into_iter().map(|excess| -excess).collect();
        Ok(Layer::region(&self.grid_of(negated)?, -f64::MIN_POSITIVE))
    }

    fn excesses(&self, set: &Set) -> Result<Vec<f64>> {
        same_dimension("the set", self.anchor.len(), set.point_len())?;
        self.states().map(|state| set.excess(&state)).collect()
    }

    fn grid_of(&self, values: Vec<f64>) -> Result<Grid> {
        Ok(Grid::new(self.window[0], self.window[1], SIDE, values)?)
    }

    fn states(&self) -> impl Iterator<Item = Vec<f64>> {
        Grid::points(self.window[0], self.window[1], SIDE).map(|point| {
            let mut state = self.anchor.clone();
            [state[self.axes[0]], state[self.axes[1]]] = point;
            state
        })
    }
}

/// A finite, increasing range with room around the values that can be drawn.
pub(super) fn padded_range(values: impl Iterator<Item = f64>) -> [f64; 2] {
    let drawable = values.filter(|value| value.abs() < 1e300);
    let [low, high] =
        drawable.map(|value| [value; 2]).reduce(|a, b| [a[0].min(b[0]), a[1].max(b[1])]).unwrap_or([0.0; 2]);
    let padding = if high - low > 1e-9 * high.abs().max(1e-200) { PADDING * (high - low) } else { high.abs().max(1.0) };
    [low - padding, high + padding]
}
