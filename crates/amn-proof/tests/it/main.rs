//! The checker, on certificates from the native solver and on ones written step by step.

mod lemmas;
mod mutations;
mod near_misses;
mod packing;
mod pieces;
mod scales;
mod smooth;
mod switches;
mod threads;

use amn_circuit::{Circuit, Hint, Purpose};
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

/// The hints that the native solver would give for a query, and the circuit that they lead to.
fn lowered(query: &Query) -> (Steps, Circuit) {
    let (circuit, mut steps) = (Circuit::new(query, Purpose::Certify, &Budget::new()).unwrap(), Steps::default());
    for hint in circuit.hints() {
        match hint {
            Hint::Node => steps.node(),
            Hint::Name(node, index) => steps.name(*node, *index),
            Hint::Mux(slope) => steps.mux(slope.as_ref()),
            Hint::Unit(distance) => steps.unit(*distance),
            Hint::Listed(is_listed) => steps.listed(*is_listed),
        }
    }
    (steps, circuit)
}

/// Whether these steps refute a query, after the native solver's hints.
fn refutes(query: &Query, write: impl FnOnce(&mut Steps, &Circuit)) -> bool {
    let (mut steps, circuit) = lowered(query);
    write(&mut steps, &circuit);
    accepts(&written(&steps), query)
}

/// The certificate whose refutation is these hints and steps.
fn written(steps: &Steps) -> Vec<u8> {
    let writer = Writer::new(Vec::new()).unwrap();
    writer.unsat(|sink| sink.write_all(steps.bytes())).unwrap();
    writer.finish().unwrap()
}

fn accepts(bytes: &[u8], query: &Query) -> bool {
    Checker::new(bytes).is_ok_and(|checker| checker.check(query).is_ok() && checker.next_note() == Ok(None))
}
