//! A motion stage with phase-based variable gain: extra stiffness acts only while the error grows.
//!
//! The force jumps where the error's rate changes sign, so the claim is about all Filippov solutions.

use amn::bab::BranchAndBound;
use amn::control::System;
use amn::control::lyapunov::{Stability, Verdict};
use amn::{Budget, Expr, Rational};
use amn_examples::{Result, save};

fn main() -> Result {
    let (solver, budget) = (BranchAndBound::new(), Budget::new());
    let stage = |boost: i32| {
        System::from_fn(2, |x| {
            let (error, rate) = (x.at(0), x.at(1));
            Expr::concat([rate.clone(), -&error - &rate / 2 - error.variable_gain(&rate, boost)])
        })
    };

    // With fixed gain the error decays like exp(-t/4), so a rate of 0.4 is out of reach.
    let rate: Rational = "0.4".parse()?;
    let fixed = System::from_fn(2, |x| &ndarray::array![[0.0, 1.0], [-1.0, -0.5]] * x)?;
    let report = Stability::new(&fixed).continuous().rate(rate.clone()).prove(&solver, &budget)?;
    println!("fixed gain is {}", report.verdict());
    assert!(matches!(report.verdict(), Verdict::Refuted(_)));

    let claim = Stability::new(&stage(3)?).continuous().rate(rate);
    let report = claim.prove(&solver, &budget)?;
    println!("variable gain is {}", report.verdict());
    assert!(report.certificate().is_some());
    for (name, figure) in claim.figures(&report)? {
        save(&format!("variable_gain_{name}"), &figure)?;
    }
    Ok(())
}
