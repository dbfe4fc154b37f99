//! Clause learning, against enumeration and against the tree.

use std::time::{Duration, Instant};

use amn_circuit::{Circuit, Purpose};
use amn_core::{Condition, Expr, Query, Rational, Relation};
use fastrand::Rng;

use super::{budget, certified, check, decide, rounds, tuning};
use crate::complete::learning::Learner;
use crate::complete::node::Inferences;
use crate::complete::{Model, TreeSearch, is_combinatorial, root};
use crate::engine::Engine;
use crate::memory::Memory;
use crate::proof::Slot;
use crate::search::{Status, Subproblem, Turn};
use crate::tuning::Tuning;

fn learner_alone(model: &Model, slot: Slot) -> Status {
    let (root, slot) = root(model, &Subproblem::default(), Inferences::new(model.task.recorder(), slot));
    let turn = Turn { threads: 1, until: Instant::now() + Duration::from_secs(120) };
    slot.map_or(Status::Unsat, |slot| Learner::new(model, &root, slot).unwrap().take_turn(turn))
}

fn tree_alone(model: &Model, slot: Slot) -> Status {
    let (root, slot) = root(model, &Subproblem::default(), Inferences::new(model.task.recorder(), slot));
    TreeSearch::new(model, root, slot, false).run(model.task.budget, u64::MAX)
}

/// Whether one of the two searches finds a solution. Its refutation has been checked.
fn is_sat(query: &Query, seed: u64, search: fn(&Model, Slot) -> Status) -> bool {
    match certified(query, tuning(seed), &budget(), search) {
        (Status::Sat(_), _) => true,
        (Status::Unsat, certificate) => {
            check(&certificate, query).map(|()| false).unwrap_or_else(|why| panic!("seed {seed}: {why}"))
        }
        (other, _) => panic!("seed {seed}: {other:?}"),
    }
}

/// Three variables, each with the truth that satisfies the clause.
type Triple = [(usize, bool); 3];

fn random_triples(rng: &mut Rng, variables: usize) -> Vec<Triple> {
    (0..variables * 43 / 10).map(|_| [(); 3].map(|()| (rng.usize(..variables), rng.bool()))).collect()
}

/// The same formula as a network, as comparisons, as gates, and as a network with weights that are no floats.
fn encodings(triples: &[Triple], variables: usize) -> [Query; 4] {
    let x = Expr::variable("x", variables);
    let value = |&(variable, truth): &(usize, bool)| if truth { x.at(variable) } else { 1 - x.at(variable) };
    let total = |terms: Vec<Expr>| Expr::concat(terms).sum();
    let network = |scale: Expr| {
        let misses = triples.iter().map(|triple| (&scale * (1 - total(triple.iter().map(value).collect()))).relu());
        x.ge(0) & x.le(1) & total(misses.collect()).le(0) & (&scale * (&x - (2 * &x - 1).relu())).sum().le(0)
    };
    let comparison =
        |&(variable, truth): &(usize, bool)| if truth { x.at(variable).gt(0) } else { x.at(variable).le(0) };
    let bit = |&(variable, truth): &(usize, bool)| Expr::mux(i32::from(!truth), i32::from(truth), x.at(variable));
    let broken = triples.iter().map(|triple| Expr::mux(1, 0, total(triple.iter().map(bit).collect())));
    [
        network(1.into()),
        Condition::all(triples.iter().map(|triple| Condition::any(triple.iter().map(comparison)))),
        total(broken.collect()).lt(1),
        network(Rational::fraction(1, 3).unwrap().into()),
    ]
    .map(|condition| Query::new(&condition).unwrap())
}

#[test]
fn three_sat_agrees_with_enumeration_however_it_is_written() {
    let mut verdicts = [0; 2];
    for seed in 0..rounds(40) {
        let mut rng = Rng::with_seed(seed);
        let variables = rng.usize(5..15);
        let triples = random_triples(&mut rng, variables);
        let satisfies = |bits: u32, triple: &Triple| triple.iter().any(|&(at, truth)| (bits >> at & 1 == 1) == truth);
        let expected = (0..1 << variables).any(|bits| triples.iter().all(|triple| satisfies(bits, triple)));
        for query in encodings(&triples, variables) {
            assert_eq!(is_sat(&query, seed, learner_alone), expected, "seed {seed}");
        }
        verdicts[usize::from(expected)] += 1;
    }
    assert!(verdicts.iter().all(|&count| count > 5), "{verdicts:?}");
}

#[test]
fn large_formulas_are_recognised_and_decided_alike() {
    for seed in 0..4 {
        let queries = encodings(&random_triples(&mut Rng::with_seed(seed), 70), 70);
        let verdicts = queries.each_ref().map(|query| {
            let (budget, circuit) = (budget(), Circuit::new(query, Purpose::Solve, &budget()).unwrap());
            assert!(is_combinatorial(Engine::DEFAULT.task(query, &circuit, &budget, &Memory::new(&budget))));
            let status = decide(query, Tuning::DEFAULT, &format!("seed {seed}"));
            assert!(matches!(status, Status::Sat(_) | Status::Unsat), "seed {seed}");
            status == Status::Unsat
        });
        assert!(verdicts.iter().all(|&verdict| verdict == verdicts[0]), "seed {seed}");
    }
}

/// Kinks, jumps and nested formulas with small weights, so that ties abound. Some inputs are unbounded.
fn random_modes(rng: &mut Rng) -> Query {
    let inputs = rng.usize(1..5);
    let (x, divisor) = (Expr::variable("x", inputs), rng.i32(1..4));
    let mut pool: Vec<_> = (0..inputs).map(|input| x.at(input)).collect();
    let affine = |rng: &mut Rng, pool: &[Expr]| {
        let constant = Expr::from(rng.i32(-2..=2)) / divisor;
        (0..rng.usize(..3)).fold(constant, |sum, _| sum + rng.i32(-2..=2) * &pool[rng.usize(..pool.len())])
    };
    for _ in 0..rng.usize(..9) {
        let [a, b, guard] = [(); 3].map(|()| affine(rng, &pool));
        let guard = guard + &pool[rng.usize(..pool.len())];
        pool.push(if rng.bool() { guard.relu() } else { Expr::mux(a, b, guard) });
    }
    let atom = |rng: &mut Rng| {
        let relation = [Relation::Le, Relation::Lt, Relation::Ge, Relation::Gt][rng.usize(..4)];
        Condition::entry(&(affine(rng, &pool) + &pool[rng.usize(..pool.len())]), 0, relation, Rational::ZERO)
    };
    let mut parts = Vec::new();
    for _ in 0..rng.usize(2..12) {
        let [a, b, c] = [(); 3].map(|()| atom(rng));
        parts.push(
            [a.clone() | b.clone(), (a.clone() & b.clone()) | c.clone(), a.clone() | b | c, a][rng.usize(..4)].clone(),
        );
    }
    parts.extend((0..inputs).filter(|_| rng.u8(..4) > 0).map(|input| x.at(input).ge(-2) & x.at(input).le(2)));
    Query::new(&Condition::all(parts)).unwrap()
}

#[test]
fn modes_with_ties_get_the_same_verdict_from_both_searches() {
    let mut verdicts = [0; 2];
    for seed in 0..rounds(3000) {
        let query = random_modes(&mut Rng::with_seed(seed));
        let verdict = is_sat(&query, seed, tree_alone);
        assert_eq!(is_sat(&query, seed, learner_alone), verdict, "seed {seed}");
        verdicts[usize::from(verdict)] += 1;
    }
    assert!(verdicts.iter().all(|&count| count > 300), "{verdicts:?}");
}

#[test]
fn jobs_fit_on_one_machine_exactly_when_there_is_time() {
    let (starts, lengths) = (Expr::variable("start", 5), [3, 1, 4, 2, 5]);
    let before = |a: usize, b: usize| (starts.at(a) + lengths[a]).le(starts.at(b));
    let apart = (0..5).flat_map(|a| (0..a).map(move |b| (a, b))).map(|(a, b)| before(a, b) | before(b, a));
    let schedule = Condition::all(apart) & starts.ge(0);
    for (relation, fits) in [(Relation::Le, true), (Relation::Lt, false)] {
        let in_time = (0..5).map(|job| Condition::entry(&starts, job, relation, (15 - lengths[job]).into()));
        let query = Query::new(&(schedule.clone() & Condition::all(in_time))).unwrap();
        assert_eq!(is_sat(&query, 0, learner_alone), fits);
    }
}
