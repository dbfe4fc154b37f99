//! Pictures of reach-avoid claims.

use std::time::Duration;

use amn_core::{Budget, Solver};
use amn_plot::{Color, Figure, Layer, Plot};

use super::over_time::{bands, intervals, series};
use super::slice::padded_range;
use super::{Slice, anchor, counterexample, counterexample_of, leading_plane, telling_axes};
use crate::numbers::floats;
use crate::{Reach, ReachBox, Report, Result, Set, Trajectory, sampling};

const SAMPLED_RUNS: usize = 40;
/// The steps shown of a claim for all time.
const STEPS_WITHOUT_HORIZON: usize = 30;
const MOST_STEPS: usize = 200;
/// Boxes that take longer are left out of the picture.
const TIME_FOR_BOXES: Duration = Duration::from_secs(2);
const MOST_TIME_PLOTS: usize = 5;
/// A window grows by up to this many of its widths on each side, to show the edge of a set.
const MOST_GROWTH: f64 = 2.0;

/// What every plot of the figure shows.
struct Scene<'a> {
    claim: &'a Reach,
    runs: Vec<Vec<Vec<f64>>>,
    boxes: Vec<ReachBox>,
    failure: Option<&'a Trajectory>,
    /// The state through which the plane is cut.
    anchor: Vec<f64>,
    /// The middle of the starts. Unlike a counterexample's end it is safe as a rule, so the limits show from it.
    middle: Vec<f64>,
    /// The goal and a state inside it, if the picture goes as far as the horizon.
    goal: Option<(&'a Set, Vec<f64>)>,
    /// The states that a window has to hold.
    shown: Vec<Vec<f64>>,
}

impl Reach {
    /// The reach boxes, sampled runs and any counterexample against the unsafe set and the goal: in a plane, and
    /// over time. The states that decide the claim come first. It shows the boxes that two seconds suffice for,
    /// or half of the budget's time if that is less.
    pub fn figure(&self, report: &Report, solver: &dyn Solver, budget: &Budget) -> Result<Figure> {
        self.validate()?;
        let (states, failure) = (self.system.state_len(), counterexample_of(report, &self.system)?);
        let steps = self.steps.unwrap_or(STEPS_WITHOUT_HORIZON).min(MOST_STEPS);
        let starts = sampling::members(&self.init, SAMPLED_RUNS, solver, budget)?;
        let runs = sampling::runs(&self.system, &starts, SAMPLED_RUNS, steps, solver, budget)?;
        let runs: Vec<_> = runs.into_iter().map(|run| run.states).collect();
        let last_step = steps.max(failure.map_or(0, Trajectory::steps));
        let goal = match self.finally.as_ref().filter(|_| self.steps == Some(last_step)) {
            Some(goal) => inner_state(goal, solver, budget)?.map(|state| (goal, state)),
            None => None,
        };
        let time = budget.remaining().map_or(TIME_FOR_BOXES, |left| TIME_FOR_BOXES.min(left / 2));
        let mut boxes =
            self.clone().steps(steps).boxes(solver, &budget.clone().with_timeout(time).with_tolerance(1e-3))?;
        let found = boxes.iter().take_while(|found| found.is_tight()).count();
        let missing =
            if found < boxes.len() { format!("; no time for boxes from step {found} on") } else { String::new() };
        boxes.truncate(found);

        let mut shown = runs.concat();
        shown.extend(failure.iter().flat_map(|run| run.states()).map(|state| floats(state)));
        shown.extend(
            boxes.iter().flat_map(|found| [0, 1].map(|end| found.ranges().iter().map(|range| range[end]).collect())),
        );
        let (anchor, middle) = (anchor(states, failure, &starts), anchor(states, None, &starts));
        let scene = Scene { claim: self, runs, boxes, failure, anchor, middle, goal, shown };

        let mut axes = scene.axes()?;
        let plane = (states > 1).then(|| scene.plane(leading_plane(&axes)));
        axes.truncate(MOST_TIME_PLOTS);
        axes.sort_unstable();
        let plots =
            plane.into_iter().chain(axes.iter().map(|&axis| scene.over_time(axis))).collect::<Result<Vec<_>>>()?;
        let columns = if plots.len() == 4 { 2 } else { 3 };
        let verdict = report.reason().map_or_else(|| report.verdict().to_string(), |part| part.replace('`', "\""));
        Ok(Figure::table(columns, plots).title(format!("Reach-avoid: {verdict}{missing}")))
    }
}

/// The middle of a set's extreme points, or one of them if that is outside it.
fn inner_state(set: &Set, solver: &dyn Solver, budget: &Budget) -> Result<Option<Vec<f64>>> {
    let members = sampling::members(set, 0, solver, budget)?;
    let Some(first) = members.first() else { return Ok(None) };
    let middle = anchor(set.point_len(), None, &members);
    Ok(Some(if set.excess(&middle)? <= 0.0 { middle } else { floats(first) }))
}

impl Scene<'_> {
    /// The entries of the state, those first that break the claim or else come nearest to it.
    fn axes(&self) -> Result<Vec<usize>> {
        let sets = || self.claim.always.iter().chain(&self.claim.finally);
        for (set, run) in sets().flat_map(|set| self.failure.map(|run| (set, run))) {
            if !set.contains_point(run.end())? {
                return Ok(telling_axes(set, &[floats(run.end())], &self.shown));
            }
        }
        Ok(telling_axes(sets().next().unwrap_or(&self.claim.init), &self.shown, &self.shown))
    }

    /// The range of an entry that holds the states shown, and the edges of the claim's sets where they are near.
    fn range(&self, axis: usize) -> Result<[f64; 2]> {
        let states = self.shown.iter().chain(self.goal.iter().map(|(_, inside)| inside));
        let mut marks: Vec<f64> = states.map(|state| state[axis]).collect();
        let [low, high] = padded_range(marks.iter().copied());
        let near = [low - MOST_GROWTH * (high - low), high + MOST_GROWTH * (high - low)];
        let safe = self.claim.always.iter().map(|safe| (safe, &self.middle));
        for (set, through) in safe.chain(self.goal.iter().map(|(goal, inside)| (*goal, inside))) {
            let ends = intervals(set, true, through, axis, near)?.concat();
            let is_edge = |end: &f64| near.iter().all(|limit| (end - limit).abs() > 1e-6 * (high - low));
            marks.extend(ends.into_iter().filter(is_edge));
        }
        Ok(padded_range(marks.into_iter()))
    }

    fn plane(&self, axes: [usize; 2]) -> Result<Plot> {
        let slice = Slice::new(&self.anchor, axes, [self.range(axes[0])?, self.range(axes[1])?])?;
        let mut plot = slice.plot();
        if let Some(safe) = &self.claim.always {
            plot = plot.layer(slice.complement(safe)?.color(Color::RED).opacity(0.15).label("unsafe"));
        }
        plot = plot.layer(slice.region(&self.claim.init)?.color(Color::ORANGE).opacity(0.15).label("initial set"));
        if let Some(goal) = &self.claim.finally {
            plot = plot.layer(slice.region(goal)?.color(Color::GREEN).opacity(0.35).label("goal"));
        }
        let corners = self.boxes.iter().map(|found| [0, 1].map(|end| axes.map(|axis| found.ranges()[axis][end])));
        // Boxes of a settled loop pile up, so any shading would hide what is beneath.
        Ok(plot
            .layer(box_layer(corners).opacity(0.0).size(0.6))
            .layer(self.run_layer(|_, state| slice.project(state)))
            .layers(self.failure.into_iter().flat_map(|run| counterexample(slice.project_exact(run.states())))))
    }

    fn over_time(&self, axis: usize) -> Result<Plot> {
        let range = self.range(axis)?;
        let mut plot = Plot::new().x_label("step").y_label(format!("x[{axis}]")).y_range(range);
        if let (Some((goal, inside)), Some(horizon)) = (&self.goal, self.claim.steps) {
            let (step, width) = (horizon as f64, (horizon as f64 / 40.0).max(0.4));
            let gate = |[low, high]: [f64; 2]| [[step - width, low], [step + width, high]];
            let gates = intervals(goal, true, inside, axis, range)?.into_iter().map(gate);
            plot = plot.layer(Layer::boxes(gates).color(Color::GREEN).opacity(0.35).label("goal"));
        }
        if let Some(safe) = &self.claim.always {
            // A band is honest only where it is unsafe whatever the other entries are.
            let mut unsafe_parts = intervals(safe, false, &self.middle, axis, range)?;
            unsafe_parts.retain(|[low, high]| {
                self.shown.iter().all(|state| {
                    let mut moved = state.clone();
                    moved[axis] = low.midpoint(*high);
                    safe.excess(&moved).is_ok_and(|excess| excess > 0.0)
                })
            });
            plot =
                plot.layers((!unsafe_parts.is_empty()).then(|| bands(unsafe_parts).color(Color::RED).label("unsafe")));
        }
        let corners = self.boxes.iter().enumerate().map(|(step, found)| {
            let [low, high] = found.ranges()[axis];
            [[step as f64 - 0.25, low], [step as f64 + 0.25, high]]
        });
        Ok(plot
            .layer(box_layer(corners))
            .layer(self.run_layer(|step, state| [step as f64, state[axis]]))
            .layers(self.failure.into_iter().flat_map(|run| counterexample(series(run.states(), axis)))))
    }

    fn run_layer(&self, place: impl Fn(usize, &[f64]) -> [f64; 2]) -> Layer {
        let paths = self.runs.iter().map(|run| run.iter().enumerate().map(|(step, state)| place(step, state)));
        Layer::lines(paths).color(Color::GRAY).size(0.8).opacity(0.7).label("sampled runs")
    }
}

fn box_layer(corners: impl Iterator<Item = [[f64; 2]; 2]>) -> Layer {
    Layer::boxes(corners).color(Color::BLUE).opacity(0.12).label("reach boxes")
}
