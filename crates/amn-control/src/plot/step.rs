//! Pictures of claims about one step.

use amn_core::{Budget, Network, Solver};
use amn_plot::{Color, Figure, Layer, Marker, Plot};

use super::over_time::intervals;
use super::slice::padded_range;
use super::{Slice, anchor, counterexample, leading_plane, telling_axes};
use crate::numbers::floats;
use crate::{Contraction, Invariance, Report, Result, Set, System, Trajectory, sampling};

const SAMPLED_STEPS: usize = 300;

impl Invariance {
    /// The set, where sampled states of it go in one step, and any counterexample.
    pub fn figure(&self, report: &Report, solver: &dyn Solver, budget: &Budget) -> Result<Figure> {
        self.validate()?;
        let (plot, _) = one_step(&self.system, &self.set, self.target.as_ref(), report, solver, budget)?;
        Ok(plot.title(format!("Invariance: {}", report.verdict())).into())
    }
}

impl Contraction {
    /// The polyhedron and smaller copies of it, where sampled states go in one step, and any counterexample.
    pub fn figure(&self, report: &Report, solver: &dyn Solver, budget: &Budget) -> Result<Figure> {
        let polyhedron = Set::from_fn(self.system.state_len(), |x| (&self.faces * x).le(1))?;
        let (mut plot, slice) = one_step(&self.system, &polyhedron, None, report, solver, budget)?;
        let mut close_up = None;
        if let Some(slice) = slice {
            let gauge = Network::from_fn(self.system.state_len(), |x| (&self.faces * x).max_entry())?;
            let copies = Layer::contours(&slice.grid(&gauge)?, [0.25, 0.5, 0.75]);
            plot = plot.layer(copies.color(Color::BLUE).dashed().label("scaled copies"));
            close_up = report.counterexample().map(|run| self.close_up(run, &gauge, slice.axes())).transpose()?;
        }
        let rate = report.least_rate().and_then(|rate| rate.upper.as_ref());
        let rate = rate.map_or_else(String::new, |rate| format!(", least rate {:.6}", rate.to_f64()));
        let title = format!("Contractiveness: {}{rate}", report.verdict());
        Ok(match close_up {
            Some(close_up) => Figure::row([plot, close_up]).title(title),
            None => plot.title(title).into(),
        })
    }

    /// A counterexample between the copies through its ends, which may be far smaller than the polyhedron.
    fn close_up(&self, run: &Trajectory, gauge: &Network, axes: [usize; 2]) -> Result<Plot> {
        let ends = [floats(run.start()), floats(run.end())];
        let radius = ends.iter().flat_map(|state| axes.map(|axis| state[axis].abs())).fold(0.0, f64::max);
        let slice = Slice::new(&ends[1], axes, [padded_range([-1.5 * radius, 1.5 * radius].into_iter()); 2])?;
        let grid = slice.grid(gauge)?;
        let copy = |state, color, end: &str| -> Result<Layer> {
            let scale = self.gauge(state)?.to_f64();
            Ok(Layer::contours(&grid, [scale]).color(color).dashed().label(format!("{end}: scale {scale:.3e}")))
        };
        Ok((slice.plot().title("Close-up of the counterexample"))
            .layer(copy(run.start(), Color::BLUE, "start")?)
            .layer(copy(run.end(), Color::RED, "end")?)
            .layers(counterexample(slice.project_exact(run.states()))))
    }
}

/// The picture, with its slice unless the system has one state.
fn one_step(
    system: &System,
    set: &Set,
    target: Option<&Set>,
    report: &Report,
    solver: &dyn Solver,
    budget: &Budget,
) -> Result<(Plot, Option<Slice>)> {
    let starts = sampling::members(set, SAMPLED_STEPS, solver, budget)?;
    let runs = sampling::runs(system, &starts, SAMPLED_STEPS, 1, solver, budget)?;
    let steps: Vec<_> = runs.into_iter().map(|run| run.states).filter(|states| states.len() == 2).collect();
    let failure = super::counterexample_of(report, system)?;
    let failing_states: Vec<_> = failure.iter().flat_map(|run| run.states()).map(|state| floats(state)).collect();
    let shown: Vec<_> = steps.iter().flatten().chain(&failing_states).cloned().collect();
    let images = |points: Vec<[f64; 2]>| {
        Layer::markers(points, Marker::Circle).size(3.5).color(Color::ORANGE).label("sampled next states")
    };

    if system.state_len() == 1 {
        let range = padded_range(shown.iter().map(|state| state[0]));
        let from = intervals(set, true, &[0.0], 0, range)?;
        let to = intervals(target.unwrap_or(set), true, &[0.0], 0, range)?;
        let allowed = from.iter().flat_map(|x| to.iter().map(|y| [[x[0], y[0]], [x[1], y[1]]]));
        let plot = (Plot::new().x_label("x").y_label("next x").x_range(range).y_range(range))
            .layer(Layer::boxes(allowed).color(Color::BLUE).opacity(0.12).label("claimed"))
            .layer(images(steps.iter().map(|step| [step[0][0], step[1][0]]).collect()))
            .layers(failing_states.windows(2).flat_map(|step| counterexample(vec![[step[0][0], step[1][0]]])));
        return Ok((plot, None));
    }
    let axes = telling_axes(target.unwrap_or(set), failing_states.get(1..).unwrap_or_default(), &shown);
    let slice = Slice::around(&anchor(system.state_len(), failure, &starts), leading_plane(&axes), &shown)?;
    let mut plot = slice.plot();
    if let Some(target) = target {
        plot = plot.layer(slice.region(target)?.color(Color::GREEN).opacity(0.1).label("target"));
    }
    plot = (plot.layer(slice.region(set)?.color(Color::BLUE).opacity(0.12).label("set")))
        .layer(images(steps.iter().map(|step| slice.project(&step[1])).collect()))
        .layers(failure.into_iter().flat_map(|run| counterexample(slice.project_exact(run.states()))));
    Ok((plot, Some(slice)))
}
