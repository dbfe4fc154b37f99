//! Pictures of a task's result.

use amn_core::{Budget, Solver};
use amn_lang::{NamedValue, Problem, Task};
use amn_plot::{Color, Figure, Layer, Marker, Plot};

use super::report::Analysis;
use super::{Report, TaskError};

/// More plots than this in one figure are too small to read.
const MOST_PLOTS: usize = 6;

/// The figures for a task's report, each with a file stem that starts with the task's name.
///
/// A control task shows its sets and runs, for which it may ask the solver again. Any other task
/// shows its witness, and has no figure without one.
///
/// # Errors
/// If the report belongs to another task, or the solver fails.
pub fn figures(
    task: &Task,
    report: &Report,
    solver: &dyn Solver,
    budget: &Budget,
) -> Result<Vec<(String, Figure)>, TaskError> {
    let one = |figure| vec![(task.name().to_owned(), figure)];
    let drawn = match (task.problem(), &report.analysis) {
        (Problem::Invariant(claim), Some(Analysis::Safety(found))) => claim.figure(found, solver, budget).map(one),
        (Problem::Contractive(claim), Some(Analysis::Safety(found))) => claim.figure(found, solver, budget).map(one),
        (Problem::Reach(claim), Some(Analysis::Safety(found))) => claim.figure(found, solver, budget).map(one),
        (Problem::FlowReach(claim), Some(Analysis::Safety(found))) => claim.figure(found, solver, budget).map(one),
        (Problem::Lyapunov(lyapunov), Some(Analysis::Stability(found))) => {
            let named = |(suffix, figure)| (format!("{}-{suffix}", task.name()), figure);
            lyapunov.claim().figures(found).map(|figures| figures.into_iter().map(named).collect())
        }
        _ => Ok(witness_figure(report).map(one).unwrap_or_default()),
    };
    drawn.map_err(|cause| TaskError::new(task, cause))
}

/// Each unknown against its index, as stems, which suit a state as well as a sequence of inputs.
fn witness_figure(report: &Report) -> Option<Figure> {
    let unknowns = report.witness.as_deref().filter(|unknowns| !unknowns.is_empty())?;
    let mut title = format!("{}: {}", report.name, report.verdict);
    if let Some(value) = &report.value {
        title += &format!(", value {}", six_digits(value.to_f64()));
    }
    Some(Figure::column(unknowns.iter().take(MOST_PLOTS).map(stems)).title(title).plot_size(640, 260))
}

fn six_digits(value: f64) -> f64 {
    format!("{value:.5e}").parse().unwrap_or(value)
}

fn stems(unknown: &NamedValue) -> Plot {
    let points: Vec<_> = (0..).zip(&unknown.entries).map(|(index, entry)| [f64::from(index), entry.to_f64()]).collect();
    let stems = Layer::lines(points.iter().map(|&[index, entry]| [[index, 0.0], [index, entry]]));
    (Plot::new().x_label("index").y_label(&unknown.name).x_range([-0.5, points.len() as f64 - 0.5]))
        .layer(Layer::horizontal(0.0).color(Color::GRAY).size(1.0))
        .layers([stems.color(Color::BLUE), Layer::markers(points, Marker::Circle).color(Color::BLUE)])
}
