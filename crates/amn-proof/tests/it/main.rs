//! The checker, on certificates from the native solver and on ones written step by step.

mod mutations;
mod scales;
mod smooth;

use amn_core::{Budget, Outcome, Query};
use amn_proof::encode::Steps;
use amn_proof::{Checker, Writer};

/// The native solver's certificate of a query that has no solution.
fn certificate(query: &Query) -> Vec<u8> {
    let writer = Writer::new(Vec::new()).unwrap();
    let outcome = query.solve(&amn_bab::BranchAndBound::new().certifying(&writer), &Budget::new()).unwrap();
    assert!(matches!(outcome, Outcome::Unsat(_)), "{outcome:?}");
    writer.finish().unwrap()
}

/// The certificate that refutes a query by these hints and steps.
fn written(query: &Query, steps: &Steps) -> Vec<u8> {
    let writer = Writer::new(Vec::new()).unwrap();
    writer.unsat(query, |sink| sink.write_all(steps.bytes())).unwrap();
    writer.finish().unwrap()
}

fn accepts(bytes: &[u8], query: &Query) -> bool {
    Checker::new(bytes).is_ok_and(|checker| checker.check(query).is_ok() && checker.next_note() == Ok(None))
}
