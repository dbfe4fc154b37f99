//! Move a unit mass by one metre in 7.5 s on least fuel (section 3.3 of the paper).
//!
//! With only a greatest thrust the problem is a linear program, and the mass coasts half way.
//! An engine that cannot be throttled below a fifth of that makes it nonconvex.

use amn::bab::BranchAndBound;
use amn::control::{OptimalControl, Plant, Set};
use amn::{Budget, Expr, Optimum};
use amn_examples::{Result, save};
use ndarray::array;

const STEPS: usize = 15;
const SECONDS: f64 = 7.5;

fn main() -> Result {
    let mass = Plant::zero_order_hold(&array![[0.0, 1.0], [0.0, 0.0]], &array![[0.0], [1.0]], SECONDS / STEPS as f64)?;
    // Dividing an expression is exact: this is 2/15, which no float is.
    let greatest = Expr::from(1) / SECONDS;

    let coasting = OptimalControl::new(&mass, STEPS)
        .stage_cost(|_, thrust| thrust.abs())
        .inputs_in(&Set::between(-&greatest, &greatest)?)
        .finally(&Set::between([1.0, 0.0], [1.0, 0.0])?);
    let never_coasting = coasting.clone().inputs_in(&Set::from_fn(1, |thrust| thrust.abs().ge(&greatest / 5))?);

    for (name, problem) in [("convex_control", coasting), ("nonconvex_control", never_coasting)] {
        let plan = problem.solve([0.0, 0.0], &BranchAndBound::new(), &Budget::new())?;
        let (Optimum::Optimal(solution), Some(run)) = (plan.optimum(), plan.trajectory()) else {
            return Err(format!("no optimal plan: {:?}", plan.optimum()).into());
        };
        let fuel = solution.value.to_f64();
        println!("{name}: fuel {fuel:.6}, and no schedule needs less than {:.6}", solution.bound.to_f64());
        save(name, &problem.figure(run)?.title(format!("Least fuel: {fuel:.4}")))?;
    }
    Ok(())
}
