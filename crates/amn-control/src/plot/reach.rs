//! Pictures of reach-avoid claims.

use std::time::Duration;

use amn_core::{Budget, Solver};
use amn_plot::{Color, Figure, Layer, Plot};

use super::over_time::{bands, intervals, series};
use super::slice::padded_range;
use super::{Slice, anchor, counterexample, counterexample_of};
use crate::numbers::floats;
use crate::{Reach, ReachBox, Report, Result, Trajectory, sampling};

const SAMPLED_RUNS: usize = 40;
/// The steps shown of a claim for all time.
const STEPS_WITHOUT_HORIZON: usize = 30;
const MOST_STEPS: usize = 200;
/// Boxes that take longer are left out of the picture.
const TIME_FOR_BOXES: Duration = Duration::from_secs(5);
const MOST_TIME_PLOTS: usize = 3;

/// What every plot of the figure shows.
struct Scene<'a> {
    claim: &'a Reach,
    runs: Vec<Vec<Vec<f64>>>,
    boxes: Vec<ReachBox>,
    failure: Option<&'a Trajectory>,
    anchor: Vec<f64>,
    /// The states that a window has to hold.
    shown: Vec<Vec<f64>>,
}

impl Reach {
    /// The reach boxes, sampled runs and any counterexample against the unsafe set: in the plane of the
    /// first two states, and over time. It shows the boxes that a few seconds suffice for.
    pub fn figure(&self, report: &Report, solver: &dyn Solver, budget: &Budget) -> Result<Figure> {
        self.validate()?;
        let (states, failure) = (self.system.state_len(), counterexample_of(report, &self.system)?);
        let steps = self.steps.unwrap_or(STEPS_WITHOUT_HORIZON).min(MOST_STEPS);
        let starts = sampling::members(&self.init, SAMPLED_RUNS, solver, budget)?;
        let runs = sampling::runs(&self.system, &starts, SAMPLED_RUNS, steps, solver, budget)?;
        let runs: Vec<_> = runs.into_iter().map(|run| run.states).collect();
        let for_boxes = budget.clone().with_timeout(TIME_FOR_BOXES).with_tolerance(1e-3);
        let mut boxes = self.clone().steps(steps).boxes(solver, &for_boxes)?;
        boxes.truncate(boxes.iter().take_while(|found| found.is_tight()).count());

        let mut shown = runs.concat();
        shown.extend(failure.iter().flat_map(|run| run.states()).map(|state| floats(state)));
        shown.extend(
            boxes.iter().flat_map(|found| [0, 1].map(|end| found.ranges().iter().map(|range| range[end]).collect())),
        );
        let scene = Scene { claim: self, runs, boxes, failure, anchor: anchor(states, failure, &starts), shown };

        let plane = (states > 1).then(|| scene.plane());
        let over_time = (0..states.min(MOST_TIME_PLOTS)).map(|axis| scene.over_time(axis));
        let plots = plane.into_iter().chain(over_time).collect::<Result<Vec<_>>>()?;
        let columns = if plots.len() == 4 { 2 } else { 3 };
        Ok(Figure::table(columns, plots).title(format!("Reach-avoid: {}", report.verdict())))
    }
}

impl Scene<'_> {
    fn plane(&self) -> Result<Plot> {
        let slice = Slice::around(&self.anchor, [0, 1], &self.shown)?;
        let mut plot = slice.plot();
        if let Some(safe) = &self.claim.always {
            plot = plot.layer(slice.complement(safe)?.color(Color::RED).opacity(0.15).label("unsafe"));
        }
        if let Some(goal) = &self.claim.finally {
            plot = plot.layer(slice.region(goal)?.color(Color::GREEN).label("goal"));
        }
        let corners = self.boxes.iter().map(|found| [0, 1].map(|end| [0, 1].map(|axis| found.ranges()[axis][end])));
        // Boxes of a settled loop pile up, and must not hide what is beneath.
        let faint = (0.6 / self.boxes.len() as f64).min(0.12);
        Ok(plot
            .layer(slice.region(&self.claim.init)?.color(Color::ORANGE).opacity(0.4).label("initial set"))
            .layer(box_layer(corners).opacity(faint))
            .layer(self.run_layer(|_, state| slice.project(state)))
            .layers(self.failure.into_iter().flat_map(|run| counterexample(slice.project_exact(run.states())))))
    }

    fn over_time(&self, axis: usize) -> Result<Plot> {
        let range = padded_range(self.shown.iter().map(|state| state[axis]));
        let mut plot = Plot::new().x_label("step").y_label(format!("x[{axis}]")).y_range(range);
        if let Some(safe) = &self.claim.always {
            // A band is honest only where it is unsafe whatever the other entries are.
            let mut unsafe_parts = intervals(safe, false, &self.anchor, axis, range)?;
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
        Layer::lines(paths).color(Color::GRAY).size(0.7).opacity(0.5).label("sampled runs")
    }
}

fn box_layer(corners: impl Iterator<Item = [[f64; 2]; 2]>) -> Layer {
    Layer::boxes(corners).color(Color::BLUE).opacity(0.12).label("reach boxes")
}
