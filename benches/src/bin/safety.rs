//! Safety claims about seeded loops of growing size: a chain of unstable cells, each pushed by wind and
//! held by a saturated actuator, under a controller with a small random ReLU term.

use std::time::{Duration, Instant};

use amn::bab::BranchAndBound;
use amn::control::{Contraction, Plant, Reach, Report, Result, Set, System};
use amn::{Budget, Network};
use ndarray::{Array2, Axis, concatenate};

const TIME_LIMIT: Duration = Duration::from_secs(20);
const HIDDEN_UNITS: usize = 4;

fn chain(states: usize, wind: Option<f64>) -> Result<System> {
    let mut random = fastrand::Rng::with_seed(states as u64);
    let mut weights =
        |shape, size: f64| Array2::from_shape_fn(shape, |_| size * f64::from(random.i32(-64..=64)) / 64.0);
    let (first, second) = (weights((HIDDEN_UNITS, states), 0.5), weights((states, HIDDEN_UNITS), 0.0625));
    let controller = Network::from_fn(states, |x| x * -0.625 + &second * (&first * x).relu())?;
    let a = Array2::from_shape_fn((states, states), |(row, column)| match (column + states - row) % states {
        0 => 1.0625,
        1 => 0.1875,
        _ => 0.0,
    });
    let plant = match wind {
        Some(size) => Plant::disturbed(states, states, &cube(1, size)?, |x, u, w| &a * x + u + w)?,
        None => Plant::from_fn(states, states, |x, u| &a * x + u)?,
    };
    plant.saturated(-0.5, 0.5)?.close(&controller)
}

fn cube(dimension: usize, radius: f64) -> Result<Set> {
    Set::between(vec![-radius; dimension], vec![radius; dimension])
}

fn measure(claim: &str, states: usize, check: impl FnOnce(&Budget) -> Result<Report>) -> Result<()> {
    let start = Instant::now();
    let report = check(&Budget::new().with_timeout(TIME_LIMIT))?;
    let depth = report.induction().map_or_else(String::new, |induction| format!(", depth {}", induction.depth()));
    println!("| {claim} | {states} | {}{depth} | {:.3} |", report.verdict(), start.elapsed().as_secs_f64());
    Ok(())
}

fn main() -> Result<()> {
    let solver = BranchAndBound::new();
    println!("| claim | states | verdict | seconds |\n|---|---|---|---|");
    for states in [2, 3, 4, 6, 8] {
        let faces = concatenate![Axis(0), Array2::<f64>::eye(states), -Array2::<f64>::eye(states)];
        let contraction = Contraction::new(&chain(states, None)?, &faces, vec![1.0; 2 * states])?;
        measure("least rate of the unit cube", states, |budget| contraction.prove(&solver, budget))?;

        let runs = Reach::new(&chain(states, Some(0.0625))?, &cube(states, 1.0)?);
        let arrives = runs.clone().finally(&cube(states, 0.625)?).steps(6);
        measure("arrives in 6 steps", states, |budget| arrives.prove(&solver, budget))?;
        let first_cell = runs.always(&Set::from_fn(states, |x| x.at(0).abs().le(1.25))?);
        measure("first cell bounded for ever", states, |budget| first_cell.prove(&solver, budget))?;
    }
    Ok(())
}
