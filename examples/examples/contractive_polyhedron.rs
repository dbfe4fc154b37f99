//! Saturated state feedback, and a polyhedron that it shrinks (Milani 1999; section 3.2 of the paper).
//!
//! The polyhedron is nearly as large as it can be: one per cent more, and a step leaves it.

use amn::Budget;
use amn::Network;
use amn::bab::BranchAndBound;
use amn::control::{Contraction, Plant};
use amn_examples::{Result, save};
use ndarray::{Axis, array, concatenate};

fn main() -> Result {
    let plant = Plant::linear(&array![[0.8, 0.5], [-0.4, 1.2]], &array![[0.0], [1.0]])?.saturated(-7, 7)?;
    let system = plant.close(&Network::from_fn(2, |x| &array![[0.2888, -1.835]] * x)?)?;

    // The polyhedron is symmetric: |slabs * x| <= widths.
    let slabs = array![
        [0.2888, -1.8350],
        [0.9650, -2.0576],
        [1.0008, 1.7891],
        [1.5951, -1.9866],
        [1.4970, 2.0590],
        [2.0707, -1.5864],
    ];
    let widths = array![35.4375, 48.2116, 48.1152, 62.5184, 62.3934, 76.2996];
    let (faces, offsets) = (concatenate![Axis(0), slabs, -&slabs], concatenate![Axis(0), widths, widths]);

    let (solver, budget) = (BranchAndBound::new(), Budget::new());
    for (name, scale, contracts) in [("contractive_polyhedron", 1.0, true), ("enlarged_polyhedron", 1.01, false)] {
        let claim = Contraction::new(&system, &faces, &offsets * scale)?;
        let report = claim.prove(&solver, &budget)?;
        let rate = report.least_rate().and_then(|rate| rate.upper.as_ref()).ok_or("no rate was found")?;
        println!("scaled by {scale}: {}, least rate {:.6}", report.verdict(), rate.to_f64());
        for state in report.counterexample().iter().flat_map(|run| run.states()) {
            println!("  ({:.4}, {:.4})", state[0].to_f64(), state[1].to_f64());
        }
        assert_eq!(report.verdict().holds(), Some(contracts));
        save(name, &claim.figure(&report, &solver, &budget)?)?;
    }
    Ok(())
}
