//! Lemmas, and propagation through them and through the formula.

use amn_circuit::Circuit;
use amn_core::{Clause, Expr, Query, Rational, Relation};
use amn_proof::encode::{Literal, Steps, Subject};

use crate::refutes;

/// Three of the four clauses on the signs of two variables, and the fourth with `y` above `last`.
fn corners(last: i32) -> Query {
    let (x, y) = (Expr::variable("x", 1), Expr::variable("y", 1));
    Query::new(&((x.le(0) | y.le(0)) & (x.le(0) | y.gt(0)) & (x.gt(0) | y.le(0)) & (x.gt(0) | y.gt(last)))).unwrap()
}

fn deduce(steps: &mut Steps, circuit: &Circuit, disjunctions: [usize; 2]) {
    let clauses = circuit.formula().clauses();
    let all: Vec<_> = (0..clauses.len()).filter(|&clause| matches!(clauses[clause], Clause::Any(_))).collect();
    disjunctions.into_iter().for_each(|at| steps.deduce(all[at]));
    steps.evident();
}

fn sign(variable: usize, relation: Relation) -> Literal {
    Literal::bound(Subject::value(variable), relation, &Rational::ZERO)
}

#[test]
fn a_learnt_clause_is_proved_once_and_then_propagates() {
    let proof = |lemma: Vec<Literal>, used: usize| {
        move |steps: &mut Steps, circuit: &Circuit| {
            steps.lemma(7, &lemma);
            deduce(steps, circuit, [0, 1]);
            steps.propagate(used);
            deduce(steps, circuit, [2, 3]);
        }
    };
    assert!(refutes(&corners(0), proof(vec![sign(0, Relation::Le)], 7)));
    assert!(!refutes(&corners(-1), proof(vec![sign(0, Relation::Le)], 7)));
    assert!(!refutes(&corners(0), proof(vec![sign(0, Relation::Le)], 8)));
    // The first side of this one keeps the tie, and the second literal of the next is open.
    assert!(!refutes(&corners(0), proof(vec![sign(0, Relation::Lt)], 7)));
    assert!(!refutes(&corners(0), proof(vec![sign(0, Relation::Le), sign(1, Relation::Le)], 7)));
}

#[test]
fn a_lemma_holds_neither_in_its_own_proof_nor_after_its_branch() {
    let x = Expr::variable("x", 1);
    let query = Query::new(&x.ge(1)).unwrap();
    assert!(!refutes(&query, |steps, _| {
        steps.lemma(0, &[]);
        for _ in 0..2 {
            steps.propagate(0);
            steps.evident();
        }
    }));
    assert!(!refutes(&query, |steps, _| {
        steps.split(Subject::value(0), Relation::Le, &Rational::ZERO);
        steps.lemma(0, &[]);
        (0..2).for_each(|_| steps.evident());
        steps.propagate(0);
        steps.evident();
    }));
}
