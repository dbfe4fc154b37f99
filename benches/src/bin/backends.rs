//! The back-ends on growing networks: `backends [SECONDS]`, the limit for one query (default 15).
//!
//! Each network has four inputs, two hidden layers of ReLUs and random `f32` weights. The query asks whether
//! its output on the unit box can pass a level a tenth of its range above its maximum, so the answer is a proof.
//! The features `z3` and `cbc` add those back-ends. One that runs out of time on every network of a size is
//! not tried on larger ones.

use std::error::Error;
use std::time::{Duration, Instant};

use amn::bab::BranchAndBound;
use amn::{Budget, Expr, Optimum, Outcome, Query, Rational, Solver};
use ndarray::Array2;

const INPUTS: usize = 4;
const RELUS: [usize; 8] = [8, 12, 16, 20, 24, 32, 64, 128];
const NETWORKS_PER_SIZE: u64 = 2;
/// A quick solve is repeated for this long, and the median taken.
const REPEAT_FOR: Duration = Duration::from_millis(50);
const NATIVE: &str = "bab";
const BASELINE: &str = "z3 plain";

fn solvers() -> Vec<(&'static str, Box<dyn Solver>)> {
    vec![
        (NATIVE, Box::new(BranchAndBound::default())),
        #[cfg(feature = "z3")]
        (BASELINE, Box::new(amn::smt::Z3::new().with_encoding(amn::smt::Encoding::Plain))),
        #[cfg(feature = "z3")]
        ("z3", Box::new(amn::smt::Z3::new())),
        #[cfg(feature = "cbc")]
        ("cbc plain", Box::new(amn::mip::Cbc::new().with_encoding(amn::mip::Encoding::Plain))),
        #[cfg(feature = "cbc")]
        ("cbc", Box::new(amn::mip::Cbc::new())),
    ]
}

fn main() -> Result<(), Box<dyn Error>> {
    let seconds =
        std::env::args().nth(1).map_or(Ok(15.0), |text| text.parse()).map_err(|_| "usage: backends [SECONDS]")?;
    let limit = Duration::try_from_secs_f64(seconds)?;
    let solvers = solvers();
    println!("Seconds to prove a bound on a random ReLU network, on one thread\n");
    let names: String = solvers.iter().map(|(name, _)| format!(" {name:>10} |")).collect();
    println!("| ReLUs | seed |{names} {BASELINE} / {NATIVE} |");
    println!("|------:|-----:|{}---------------:|", "-----------:|".repeat(solvers.len()));
    let (mut in_the_race, mut least_ratio) = (vec![true; solvers.len()], None::<f64>);
    for relus in RELUS {
        let mut finished_one = vec![false; solvers.len()];
        for seed in 0..NETWORKS_PER_SIZE {
            let (query, mut cells, mut times) = (query(relus, seed)?, String::new(), Vec::new());
            for (position, (name, solver)) in solvers.iter().enumerate() {
                let timing = if in_the_race[position] { Some(time(&query, &**solver, limit)?) } else { None };
                let cell = match timing {
                    Some((time, Outcome::Unsat(_))) => {
                        finished_one[position] = true;
                        times.push((*name, time, ""));
                        format!("{time:.6}")
                    }
                    Some((_, Outcome::Sat(_))) => return Err(format!("{name} refutes a proven bound").into()),
                    Some((_, Outcome::TimedOut)) => {
                        times.push((*name, seconds, "> "));
                        format!("> {seconds}")
                    }
                    Some(_) => "unknown".into(),
                    None => "-".into(),
                };
                cells += &format!(" {cell:>10} |");
            }
            let of = |wanted: &str| times.iter().find(|timing| timing.0 == wanted);
            let ratio = of(BASELINE).zip(of(NATIVE)).map(|(slow, fast)| (slow.1 / fast.1, slow.1 > 1.0, slow.2));
            if let Some((ratio, true, _)) = ratio {
                least_ratio = Some(least_ratio.map_or(ratio, |least| least.min(ratio)));
            }
            let ratio = ratio.map_or("-".into(), |(ratio, _, sign)| format!("{sign}{ratio:.0}"));
            println!("| {relus:>5} | {seed:>4} |{cells} {ratio:>14} |");
        }
        in_the_race = finished_one;
    }
    match least_ratio {
        Some(ratio) => {
            println!("\nWhere {BASELINE} takes over a second, {NATIVE} is at least {ratio:.0} times as fast.")
        }
        None if cfg!(feature = "z3") => {}
        None => println!("\nBuild with `--features z3,cbc` to compare with the other back-ends."),
    }
    Ok(())
}

fn query(relus: usize, seed: u64) -> Result<Query, Box<dyn Error>> {
    let mut random = fastrand::Rng::with_seed(1000 * relus as u64 + seed);
    let mut layer = |rows: usize, columns: usize, input: &Expr| {
        let mut weight = || f64::from((2.0 * random.f32() - 1.0) * (3.0 / columns as f32).sqrt());
        let weights = Array2::from_shape_simple_fn((rows, columns), &mut weight);
        &weights * input + (0..rows).map(|_| weight() / 2.0).collect::<Vec<_>>()
    };
    let (x, width) = (Expr::variable("x", INPUTS), relus / 2);
    let first = layer(width, INPUTS, &x).relu();
    let second = layer(width, width, &first).relu();
    let output = layer(1, width, &second);

    let on_box = Query::builder().require(x.ge(-1) & x.le(1));
    let extreme =
        |query: Query| match query.optimize(&BranchAndBound::default(), &Budget::new().with_tolerance(1e-3))? {
            Optimum::Optimal(solution) => Ok::<_, Box<dyn Error>>(solution.bound.to_f64()),
            other => Err(format!("the output's range was not found: {other:?}").into()),
        };
    let least = extreme(on_box.clone().minimize(&output).build()?)?;
    let greatest = extreme(on_box.clone().maximize(&output).build()?)?;
    // Hundredths, so that the query does not depend on where within its tolerance the search ended.
    let hundredths = (100.0 * (greatest + (greatest - least) / 10.0)).ceil();
    Ok(on_box.require(output.gt(Rational::try_from(hundredths)? / Rational::from(100))).build()?)
}

/// The median seconds of a solve, with its outcome.
fn time(query: &Query, solver: &dyn Solver, limit: Duration) -> amn::Result<(f64, Outcome)> {
    let (first_start, mut times) = (Instant::now(), Vec::new());
    loop {
        let start = Instant::now();
        let outcome = query.solve(solver, &Budget::new().with_threads(1).with_timeout(limit))?;
        times.push(start.elapsed());
        if first_start.elapsed() >= REPEAT_FOR {
            times.sort();
            return Ok((times[times.len() / 2].as_secs_f64(), outcome));
        }
    }
}
