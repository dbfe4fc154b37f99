//! Runs and boxes against the sets of a reach-avoid claim, in a plane and over time.

use amn_core::{Budget, Solver};
use amn_plot::{Color, Figure, Grid, Layer, Plot};

use super::over_time::intervals;
use super::slice::padded_range;
use super::{Slice, anchor, counterexample, leading_plane, telling_axes};
use crate::numbers::floats;
use crate::{Result, Set, sampling};

const MOST_TIME_PLOTS: usize = 5;
/// A window grows by up to this many of its widths on each side, to show the edge of a set.
const MOST_GROWTH: f64 = 2.0;
/// A run that escapes is shown until it has grown this many times.
const ESCAPE: f64 = 20.0;
/// About this many states decide which entries are shown.
const TELLING_STATES: usize = 2000;
/// The unsafe part of a plot over time is sampled this often along each side...
const SIDE: usize = 121;
/// ...and along this many runs.
const CUTTING_RUNS: usize = 8;

/// States at ascending times.
pub(crate) struct Path {
    pub(crate) times: Vec<f64>,
    pub(crate) states: Vec<Vec<f64>>,
}

pub(crate) struct TimedBox {
    pub(crate) times: [f64; 2],
    pub(crate) ranges: Vec<[f64; 2]>,
}

/// What every plot of a figure shows.
pub(crate) struct Scene<'a> {
    pub(crate) init: &'a Set,
    pub(crate) always: Option<&'a Set>,
    pub(crate) finally: Option<&'a Set>,
    pub(crate) is_discrete: bool,
    /// The last time shown.
    pub(crate) end: f64,
    /// Whether that is the horizon.
    pub(crate) shows_horizon: bool,
    pub(crate) runs: Vec<Path>,
    pub(crate) boxes: Vec<TimedBox>,
    pub(crate) failure: Option<Path>,
}

/// A scene, with the states from which it is seen.
struct View<'a> {
    scene: &'a Scene<'a>,
    /// The state through which the plane is cut.
    anchor: Vec<f64>,
    /// States that are safe as a rule, so that the limits show from them: the middles of the starts and of the ends.
    middles: [Vec<f64>; 2],
    /// The goal and a state inside it, if the picture goes as far as the horizon.
    goal: Option<(&'a Set, Vec<f64>)>,
    /// The states that a window has to hold.
    shown: Vec<Vec<f64>>,
}

impl Path {
    pub(crate) fn by_steps(states: Vec<Vec<f64>>) -> Self {
        Self { times: (0..states.len()).map(|step| step as f64).collect(), states }
    }

    /// The state that is nearest in time.
    fn at(&self, time: f64) -> &[f64] {
        let later = self.times.partition_point(|&known| known < time).min(self.times.len() - 1);
        let earlier = later.saturating_sub(1);
        &self.states[if time - self.times[earlier] < self.times[later] - time { earlier } else { later }]
    }

    fn points(&self, place: impl Fn(f64, &[f64]) -> [f64; 2]) -> Vec<[f64; 2]> {
        self.times.iter().zip(&self.states).map(|(&time, state)| place(time, state)).collect()
    }
}

impl Scene<'_> {
    pub(crate) fn figure(&self, solver: &dyn Solver, budget: &Budget) -> Result<Figure> {
        let states = self.init.point_len();
        let goal = match self.finally.filter(|_| self.shows_horizon) {
            Some(goal) => inner_state(goal, solver, budget)?.map(|state| (goal, state)),
            None => None,
        };
        let mut shown =
            Vec::from_iter(self.runs.iter().chain(&self.failure).flat_map(|run| run.states.iter().cloned()));
        let corners = |found: &TimedBox| [0, 1].map(|end| found.ranges.iter().map(|range| range[end]).collect());
        shown.extend(self.boxes.iter().flat_map(corners));
        let middle_at = |time: f64| {
            let sum = |axis: usize| self.runs.iter().map(|run| run.at(time)[axis]).sum::<f64>();
            Vec::from_iter((0..states).map(|axis| sum(axis) / self.runs.len().max(1) as f64))
        };
        let middles = [0.0, self.end].map(middle_at);
        let anchor = match (&self.failure, &goal) {
            (Some(run), _) => run.at(self.end).to_vec(),
            (None, Some(_)) if middles[1].iter().all(|entry| entry.is_finite()) => middles[1].clone(),
            (None, _) => middles[0].clone(),
        };
        let view = View { scene: self, anchor, middles, goal, shown };

        let mut axes = view.axes()?;
        let plane = (states > 1).then(|| view.plane(leading_plane(&axes)));
        axes.truncate(MOST_TIME_PLOTS);
        axes.sort_unstable();
        let plots =
            plane.into_iter().chain(axes.iter().map(|&axis| view.over_time(axis))).collect::<Result<Vec<_>>>()?;
        Ok(Figure::table(if plots.len() == 4 { 2 } else { 3 }, plots))
    }

    /// Ends each run that does not last until the end where it has grown far beyond its first half.
    pub(crate) fn cut_escaping_runs(&mut self) {
        let size = |state: &[f64]| state.iter().fold(0.0, |most, entry| entry.abs().max(most));
        for run in self.runs.iter_mut().filter(|run| run.times.last().is_some_and(|&last| last < 0.999 * self.end)) {
            let limit = ESCAPE * size(&run.states[0]).max(size(run.at(0.5 * run.times[run.times.len() - 1])));
            let len = run.states.iter().take_while(|state| size(state) <= limit).count().max(1);
            run.times.truncate(len);
            run.states.truncate(len);
        }
    }

    /// The boxes before the first that is so large that it would dwarf the runs.
    pub(crate) fn near_runs(&self, mut boxes: Vec<TimedBox>) -> Vec<TimedBox> {
        let range = |axis: usize| padded_range(self.runs.iter().flat_map(|run| &run.states).map(|state| state[axis]));
        let windows = Vec::from_iter((0..self.init.point_len()).map(range));
        let is_near = |found: &&TimedBox| {
            found
                .ranges
                .iter()
                .zip(&windows)
                .all(|(range, window)| range[1] - range[0] <= MOST_GROWTH * (window[1] - window[0]))
        };
        boxes.truncate(boxes.iter().take_while(is_near).count());
        boxes
    }

    fn box_layer(&self, corners: impl Fn(&TimedBox) -> [[f64; 2]; 2]) -> Layer {
        let layer = Layer::boxes(self.boxes.iter().map(corners)).color(Color::BLUE);
        if self.is_discrete {
            layer.opacity(0.12).label("reach boxes")
        } else {
            layer.opacity(0.25).size(0.0).label("tube")
        }
    }

    /// The sampled runs, and any counterexample.
    fn run_layers(&self, place: impl Fn(f64, &[f64]) -> [f64; 2]) -> Vec<Layer> {
        let runs = Layer::lines(self.runs.iter().map(|run| run.points(&place)));
        let mut layers = vec![runs.color(Color::GRAY).size(0.8).opacity(0.7).label("sampled runs")];
        if let Some(run) = &self.failure {
            let [line, steps, end] = counterexample(run.points(&place));
            layers.extend([line].into_iter().chain(self.is_discrete.then_some(steps)).chain([end]));
        }
        layers
    }
}

/// The middle of a set's extreme points, or one of them if that is outside it.
fn inner_state(set: &Set, solver: &dyn Solver, budget: &Budget) -> Result<Option<Vec<f64>>> {
    let members = sampling::members(set, 0, solver, budget)?;
    let Some(first) = members.first() else { return Ok(None) };
    let middle = anchor(set.point_len(), None, &members);
    Ok(Some(if set.excess(&middle)? <= 0.0 { middle } else { floats(first) }))
}

impl View<'_> {
    /// The entries of the state, those first that break the claim or else come nearest to it.
    fn axes(&self) -> Result<Vec<usize>> {
        let Scene { init, always, finally, failure, .. } = self.scene;
        let sets = || always.iter().chain(finally);
        for set in sets().filter(|_| failure.is_some()) {
            if set.excess(&self.anchor)? > 0.0 {
                return Ok(telling_axes(set, std::slice::from_ref(&self.anchor), &self.shown));
            }
        }
        let some = Vec::from_iter(self.shown.iter().step_by(1 + self.shown.len() / TELLING_STATES).cloned());
        Ok(telling_axes(sets().next().unwrap_or(init), &some, &self.shown))
    }

    /// The range of an entry that holds the states shown, and the edges of the claim's sets where they are near.
    fn range(&self, axis: usize) -> Result<[f64; 2]> {
        let mut marks = Vec::from_iter(self.shown.iter().map(|state| state[axis]));
        if let Some((goal, inside)) = &self.goal {
            // An entry that the goal leaves free has no place in it to show.
            let [low, high] = padded_range(marks.iter().copied().chain([inside[axis]]));
            let is_free = intervals(goal, false, inside, axis, [low, high])?.is_empty();
            marks.extend((!is_free).then_some(inside[axis]));
        }
        let [low, high] = padded_range(marks.iter().copied());
        let near = [low - MOST_GROWTH * (high - low), high + MOST_GROWTH * (high - low)];
        let safe = self.scene.always.into_iter().flat_map(|safe| self.middles.iter().map(move |middle| (safe, middle)));
        for (set, through) in safe.chain(self.goal.iter().map(|(goal, inside)| (*goal, inside))) {
            let ends = intervals(set, true, through, axis, near)?.concat();
            let is_edge = |end: &f64| near.iter().all(|limit| (end - limit).abs() > 1e-6 * (high - low));
            marks.extend(ends.into_iter().filter(is_edge));
        }
        Ok(padded_range(marks.into_iter()))
    }

    fn plane(&self, axes: [usize; 2]) -> Result<Plot> {
        let scene = self.scene;
        let window = [self.range(axes[0])?, self.range(axes[1])?];
        let slice = Slice::new(&self.anchor, axes, window)?;
        let mut plot = slice.plot();
        if let Some(safe) = scene.always {
            plot = plot.layer(slice.complement(safe)?.color(Color::RED).opacity(0.15).label("unsafe"));
        }
        let starts = Slice::new(&self.middles[0], axes, window)?.region(scene.init)?;
        plot = plot.layer(starts.color(Color::ORANGE).opacity(0.15).label("initial set"));
        if let Some(goal) = scene.finally {
            plot = plot.layer(slice.region(goal)?.color(Color::GREEN).opacity(0.35).label("goal"));
        }
        let boxes = scene.box_layer(|found| [0, 1].map(|end| axes.map(|axis| found.ranges[axis][end])));
        // Boxes of a settled loop pile up, so any shading would hide what is beneath.
        Ok(plot.layer(boxes.opacity(0.0).size(0.6)).layers(scene.run_layers(|_, state| slice.project(state))))
    }

    fn over_time(&self, axis: usize) -> Result<Plot> {
        let (scene, range) = (self.scene, self.range(axis)?);
        let time_label = if scene.is_discrete { "step" } else { "time" };
        let mut plot = Plot::new().x_label(time_label).y_label(format!("x[{axis}]")).y_range(range);
        let margin = (scene.end / 40.0).max(if scene.is_discrete || scene.end == 0.0 { 0.4 } else { 0.0 });
        if let Some((goal, inside)) = &self.goal {
            let gate = |[low, high]: [f64; 2]| [[scene.end - margin, low], [scene.end + margin, high]];
            let gates = intervals(goal, true, inside, axis, range)?;
            let is_free = intervals(goal, false, inside, axis, range)?.is_empty();
            let gates = gates.into_iter().filter(|_| !is_free).map(gate);
            plot = plot.layer(Layer::boxes(gates).color(Color::GREEN).opacity(0.35).label("goal"));
        }
        if let Some(safe) = scene.always.filter(|_| !scene.runs.is_empty()) {
            let unsafe_part = self.unsafe_part(safe, axis, [[-margin, scene.end + margin], range])?;
            plot = plot.layer(unsafe_part.color(Color::RED).size(0.0).opacity(0.15).label("unsafe"));
        }
        let boxes = scene.box_layer(|found| [0, 1].map(|end| [found.times[end], found.ranges[axis][end]]));
        Ok(plot.layer(boxes).layers(scene.run_layers(|time, state| [time, state[axis]])))
    }

    /// The values of one entry that are unsafe at each time, with the other entries at those of any of a few runs.
    fn unsafe_part(&self, safe: &Set, axis: usize, [times, range]: [[f64; 2]; 2]) -> Result<Layer> {
        let mut safeties = Vec::new();
        for [time, value] in Grid::points(times, range, SIDE) {
            let mut least_excess = f64::INFINITY;
            for run in self.scene.runs.iter().take(CUTTING_RUNS) {
                let mut state = run.at(time).to_vec();
                state[axis] = value;
                least_excess = least_excess.min(safe.excess(&state)?);
            }
            safeties.push(-least_excess);
        }
        Ok(Layer::region(&Grid::new(times, range, SIDE, safeties)?, -f64::MIN_POSITIVE))
    }
}
