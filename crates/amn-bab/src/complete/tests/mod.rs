//! The complete search on its own, under random tuning. Every solution is replayed and every refutation checked.

mod curves;
mod limits;
mod logic;

use std::time::Duration;

use amn_circuit::{Circuit, Purpose};
use amn_core::{Budget, Interval, Query};
use amn_proof::{Checker, Writer};
use fastrand::Rng;

use super::{CompleteSearch, Model};
use crate::certify::write_hint;
use crate::memory::Memory;
use crate::proof::{Proof, Recorder, Slot};
use crate::search::{Status, Subproblem, Task};
use crate::tuning::Tuning;

/// The limit only keeps a search that never ends from hanging the tests.
fn budget() -> Budget {
    Budget::new().with_threads(1).with_timeout(Duration::from_secs(120))
}

fn rounds(default: u64) -> u64 {
    std::env::var("AMN_TEST_ROUNDS").map_or(default, |rounds| rounds.parse().unwrap())
}

/// The default table for every other seed.
fn tuning(seed: u64) -> &'static Tuning {
    if seed.is_multiple_of(2) { Tuning::DEFAULT } else { Tuning::random(&mut Rng::with_seed(seed)) }
}

/// How a search ends, with its certificate if that is `Unsat`.
fn certified(
    query: &Query,
    tuning: &'static Tuning,
    budget: &Budget,
    search: impl for<'a> FnOnce(&'a Model<'a>, Slot) -> Status,
) -> (Status, Vec<u8>) {
    let circuit = &Circuit::new(query, Purpose::Certify, &Budget::new()).unwrap().with_input_ranges(|_| Interval::ALL);
    let (memory, proof) = (&Memory::new(budget), Proof::default());
    let task = Task { query, circuit, budget, tuning, memory, proof: Some(&proof) };
    let mut recorder = Recorder::new(task.proof);
    let root = recorder.attempt();
    recorder.write(|steps| circuit.hints().iter().for_each(|hint| write_hint(steps, hint)));
    let [slot] = recorder.fill(root);

    let status = search(&Model::new(task).unwrap(), slot);
    let writer = Writer::new(Vec::new()).unwrap();
    match &status {
        Status::Sat(inputs) => assert!(task.is_solution(inputs), "{inputs:?} is no solution"),
        Status::Unsat => writer.unsat(|sink| proof.write(root, sink)).unwrap(),
        Status::Paused | Status::Stuck(_) => {}
    }
    (status, writer.finish().unwrap())
}

fn whole_search(model: &Model, slot: Slot) -> Status {
    CompleteSearch::new(model, &Subproblem::default(), slot).run(model.task.budget.threads(), u64::MAX)
}

fn check(certificate: &[u8], query: &Query) -> Result<(), String> {
    Checker::new(certificate).unwrap().check(query).map_err(|invalid| invalid.to_string())
}

/// How the whole search ends. A refutation has been checked.
fn decide(query: &Query, tuning: &'static Tuning, name: &str) -> Status {
    let (status, certificate) = certified(query, tuning, &budget(), whole_search);
    if status == Status::Unsat {
        check(&certificate, query).unwrap_or_else(|invalid| panic!("{name}: {invalid}"));
    }
    status
}
