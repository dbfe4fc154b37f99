//! State-dependent switching. The stability of the modes says nothing of the stability of the loop.

use amn::Budget;
use amn::bab::BranchAndBound;
use amn::control::lyapunov::Stability;
use amn::control::{Set, System};
use amn_examples::{Result, save};
use ndarray::{Array2, array};

fn main() -> Result {
    let mode = |matrix: Array2<f64>| System::from_fn(2, |x| &matrix * x);

    // The left mode has the eigenvalue -1.4, but always hands over to the right one.
    let (left, right) = (mode(array![[-1.4, 0.0], [0.3, 0.5]])?, mode(array![[0.4, 0.3], [-0.6, 0.5]])?);
    let tamed = System::switched([(&Set::from_fn(2, |x| x.at(0).le(0))?, &left)], &right)?;

    // Both modes have only the eigenvalue 0.6, but each shears the state to where the other stretches it.
    let (tall, wide) = (mode(array![[0.6, 1.5], [0.0, 0.6]])?, mode(array![[0.6, 0.0], [1.5, 0.6]])?);
    let pumped = System::switched([(&Set::from_fn(2, |x| x.at(0).abs().le(x.at(1).abs()))?, &tall)], &wide)?;

    for (name, system, stable) in [("switched_stable", tamed, true), ("switched_unstable", pumped, false)] {
        let claim = Stability::new(&system);
        let report = claim.prove(&BranchAndBound::new(), &Budget::new())?;
        println!("{name} is {}", report.verdict());
        assert_eq!(report.certificate().is_some(), stable);
        for (picture, figure) in claim.figures(&report)? {
            save(&format!("{name}_{picture}"), &figure)?;
        }
    }
    Ok(())
}
