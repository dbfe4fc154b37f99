//! Queries that need the complete search: nonconvex optimal control, programs, and cones.

use std::time::{Duration, Instant};

use amn::bab::BranchAndBound;
use amn::control::{OptimalControl, Plant, Result, Set};
use amn::ndarray::array;
use amn::{Budget, Condition, Expr, Optimum, Outcome, Query, Rational};

const TIMEOUT: Duration = Duration::from_secs(20);

/// Moves a unit mass by one metre in 7.5 s on least fuel, with a thrust that never drops below a fifth.
fn fuel(steps: usize) -> Result<Query> {
    let (time, rest) = (Rational::from(15) / Rational::from(2), [0.0, 0.0]);
    let mass =
        Plant::zero_order_hold(&array![[0.0, 1.0], [0.0, 0.0]], &array![[0.0], [1.0]], &time / Rational::from(steps))?;
    let thrusts = Set::from_fn(1, |u| (u.abs() * &time).le(1) & (u.abs() * &time * 5).ge(1))?;
    let arrived = Set::between([1.0, 0.0], [1.0, 0.0])?;
    OptimalControl::new(&mass, steps).inputs_in(&thrusts).finally(&arrived).stage_cost(|_, u| u.abs()).query(rest)
}

/// Can bubble sort leave real numbers out of order?
fn sorting(len: usize) -> Result<Query> {
    let input = Expr::variable("input", len);
    let mut items: Vec<_> = (0..len).map(|at| input.at(at)).collect();
    for at in (1..len).rev().flat_map(|end| 0..end) {
        (items[at], items[at + 1]) = (Expr::min(&items[at], &items[at + 1]), Expr::max(&items[at], &items[at + 1]));
    }
    Ok(Query::new(&Condition::any(items.windows(2).map(|pair| pair[0].gt(&pair[1]))))?)
}

/// Does a damped rotation anywhere fail to shrink the norm of a regular polygon?
fn polygon(sides: usize) -> Result<Query> {
    let x = Expr::variable("x", 2);
    let norm = |turn: f64| {
        let angles = (0..sides).map(|side| std::f64::consts::TAU * side as f64 / sides as f64 + turn);
        Expr::concat(angles.map(|angle| x.at(0) * angle.cos() + x.at(1) * angle.sin())).max_entry()
    };
    Ok(Query::new(&(norm(1.0) * 0.9).gt(norm(0.0)))?)
}

fn answer(query: &Query) -> Result<String> {
    let (solver, budget) = (BranchAndBound::new(), Budget::new().with_timeout(TIMEOUT));
    if query.minimized().is_some() {
        return Ok(match query.optimize(&solver, &budget)? {
            Optimum::Optimal(solution) => format!("{:.6}", solution.value.to_f64()),
            Optimum::Infeasible(_) => "infeasible".into(),
            _ => "open".into(),
        });
    }
    Ok(match query.solve(&solver, &budget)? {
        Outcome::Sat(_) => "sat".into(),
        Outcome::Unsat(_) => "unsat".into(),
        _ => "open".into(),
    })
}

fn main() -> Result<()> {
    let families = [
        ("least fuel, steps", fuel as fn(usize) -> Result<Query>, [15, 50, 200]),
        ("sorting, numbers", sorting, [4, 6, 8]),
        ("polygon norm, sides", polygon, [10, 50, 200]),
    ];
    println!("| problem | size | answer | seconds |\n|---|---|---|---|");
    for (name, build, sizes) in families {
        for size in sizes {
            let (query, start) = (build(size)?, Instant::now());
            println!("| {name} | {size} | {} | {:.3} |", answer(&query)?, start.elapsed().as_secs_f64());
        }
    }
    Ok(())
}
