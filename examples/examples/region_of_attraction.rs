//! Regions of attraction: the paper's linear example (section 3.1), and the basin of its saturated loop.
//!
//! The function printed in the paper is no Lyapunov function for the printed matrix; the search finds one that is.

use amn::bab::BranchAndBound;
use amn::control::lyapunov::{Names, Stability, Verdict};
use amn::control::{Set, System};
use amn::{Budget, Network};
use amn_examples::{Result, save};
use ndarray::array;

fn main() -> Result {
    let (solver, budget) = (BranchAndBound::new(), Budget::new());
    let linear = System::from_fn(2, |x| &array![[0.7005, -0.2638], [-0.2278, -0.4627]] * x)?;
    let square = Set::from_fn(2, |x| x.abs().le(10))?;

    let printed = array![
        [0.0, 1.0],
        [-0.1612, -0.102],
        [0.4614, 0.0155],
        [-0.4212, 0.1433],
        [-0.5156, 0.0796],
        [0.5036, -0.1632]
    ];
    let printed = Network::from_fn(2, |x| (&printed * x).max_entry())?;
    let report = Stability::new(&linear).domain(&square.clone()).candidate(&printed).prove(&solver, &budget)?;
    println!("the printed function is {}", report.verdict());
    assert!(matches!(report.verdict(), Verdict::Refuted(_)));

    let claim = Stability::new(&linear).covers(&square);
    let report = claim.prove(&solver, &budget)?;
    println!("the square is {}", report.verdict());
    print!("{}", report.certificate().ok_or("the square was not covered")?.definitions(&Names::new("f")));
    for (name, figure) in claim.figures(&report)? {
        save(&format!("attraction_{name}"), &figure)?;
    }

    // With only a domain, the region is as large as can be proved.
    let (a, b, gain) = (array![[0.8, 0.5], [-0.4, 1.2]], array![[0.0], [1.0]], array![[0.2888, -1.835]]);
    let saturated = System::from_fn(2, |x| &a * x + &b * (&gain * x).clamp(-7, 7))?;
    let claim = Stability::new(&saturated).domain(&Set::from_fn(2, |x| x.abs().le(100))?);
    let report = claim.prove(&solver, &budget)?;
    println!("the saturated loop is {}", report.verdict());
    let region = claim.region(report.certificate().ok_or("no region was proved")?)?;
    let (mut certified, mut converging) = (0, 0);
    for [first, second] in (-25..25).flat_map(|row| (-25..25).map(move |column| [4 * row + 2, 4 * column + 2])) {
        let end = saturated.simulate(&[first.into(), second.into()], 150)?.remove(150);
        converging += 16 * i32::from(end.iter().all(|entry| entry.abs() < 1e-3));
        certified += 16 * i32::from(region.contains_point(&[first.into(), second.into()])?);
    }
    println!("its area is about {certified}, of the {converging} from which simulation converges");
    for (name, figure) in claim.figures(&report)? {
        save(&format!("basin_{name}"), &figure)?;
    }
    Ok(())
}
