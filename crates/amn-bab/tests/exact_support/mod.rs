//! Answers that are given twice, with and without a certificate, which is then checked.

use amn_bab::BranchAndBound;
use amn_core::{Budget, Optimum, Outcome, Query};
use amn_proof::{Checker, Writer};

pub(crate) fn is_sat(query: &Query, budget: &Budget, name: &str) -> bool {
    let (solver, writer) = (BranchAndBound::new(), Writer::new(Vec::new()).unwrap());
    let plain = query.solve(&solver, budget);
    let certified = query.solve(&solver.certifying(&writer), budget);
    let checked = query.solve(&Checker::new(&writer.finish().unwrap()[..]).unwrap(), budget);
    match [plain, certified, checked] {
        [Ok(Outcome::Sat(_)), Ok(Outcome::Sat(_)), Ok(Outcome::Sat(_))] => true,
        [Ok(Outcome::Unsat(_)), Ok(Outcome::Unsat(_)), Ok(Outcome::Unsat(_))] => false,
        other => panic!("{name}: {other:?}"),
    }
}

pub(crate) fn certified_optimum(query: &Query, budget: &Budget, name: &str) -> Optimum {
    let writer = Writer::new(Vec::new()).unwrap();
    let certified = query.optimize(&BranchAndBound::new().certifying(&writer), budget);
    let checked = query.optimize(&Checker::new(&writer.finish().unwrap()[..]).unwrap(), budget);
    match (certified, checked) {
        (Ok(certified), Ok(checked)) if certified == checked => checked,
        other => panic!("{name}: {other:?}"),
    }
}
