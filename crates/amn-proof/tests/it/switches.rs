//! Rounded steps through jumps and wide maxima.

use amn_circuit::{Circuit, UnitKind};
use amn_core::{Expr, Query, Rational, Relation};
use amn_proof::encode::{Steps, Subject};

use crate::refutes;

/// Gives every unit its size and loose bounds.
fn rows(steps: &mut Steps, circuit: &Circuit) {
    (circuit.inputs()..circuit.variables()).for_each(|unit| steps.row(Subject::form(unit), -1e6, 1e6));
}

/// On `[-1, 1]`, a jump from 0 to 1 at zero, less `x`, comes arbitrarily close to 1.
fn jump_reaches(level: f64) -> Query {
    let x = Expr::variable("x", 1);
    Query::new(&(x.ge(-1) & x.le(1) & (x.le(0).select(0, 1) - &x).ge(level))).unwrap()
}

#[test]
fn a_gate_is_bounded_in_each_phase_and_between_them() {
    let (gate, sum) = (1, Subject::value(2));
    let shows = |level: f64, is_split: bool, items: &[(Subject, f64)]| {
        refutes(&jump_reaches(level), |steps, circuit| {
            assert!(matches!(circuit.unit(gate).unwrap().kind(), UnitKind::Gate(_)));
            steps.row(Subject::form(gate), 1.0, 1.0);
            rows(steps, circuit);
            if is_split {
                steps.split(Subject::value(0), Relation::Le, &Rational::ZERO);
                steps.refute(items);
            }
            steps.refute(items);
        })
    };
    let (plain, guided) = ([(sum, -1.0)], [(sum, -1.0), (Subject::right(gate), -1.0)]);
    for (peak, is_split, items) in [(2.0, false, &plain[..]), (1.0, true, &plain), (1.0, false, &guided)] {
        assert!(shows(peak + 1e-12, is_split, items));
        assert!(!shows(peak - 1e-12, is_split, items));
    }
}

#[test]
fn a_gate_keeps_the_slopes_that_it_is_given_even_where_it_is_decided() {
    // Where `x > 0` the gate is `x`, and the difference is 0. Slopes of 0 bound it only by 1/2.
    let x = Expr::variable("x", 1);
    let reaches = |level: f64| Query::new(&(x.gt(0.5) & x.le(1) & (x.le(0.25).select(0, &x) - &x).ge(level))).unwrap();
    let shows = |level: f64, slope: f64| {
        refutes(&reaches(level), |steps, circuit| {
            steps.row(Subject::form(1), 0.0, 1.0);
            rows(steps, circuit);
            steps.relax(1, slope, slope);
            steps.refute(&[(Subject::value(2), -1.0)]);
        })
    };
    assert!(shows(0.01, 1.0) && !shows(0.01, 0.0) && shows(0.51, 0.0));
    assert!([0.0, 1.0, 2.0, f64::INFINITY].into_iter().all(|slope| !shows(0.0, slope)));
}

#[test]
fn a_wide_maximum_lies_between_the_ends_of_its_operands() {
    let x = Expr::variable("x", 6);
    let greatest = (1..6).fold(x.at(0), |greatest, at| greatest.max(x.at(at) + at as f64 / 8.0));
    let least = (1..6).fold(x.at(0), |least, at| least.min(x.at(at) + at as f64 / 8.0));
    for (extremum, lower, upper) in [(greatest, -0.375, 1.625), (least, -1.0, 1.0)] {
        let query = Query::new(&(x.ge(-1) & x.le(1) & (extremum.gt(upper) | extremum.lt(lower)))).unwrap();
        let shows = |lower: f64, upper: f64| {
            refutes(&query, |steps, circuit| {
                steps.row(Subject::value(circuit.variables() - 1), lower, upper);
                steps.evident();
            })
        };
        assert!(shows(lower, upper));
        assert!(!shows(lower.next_up(), upper) && !shows(lower, upper.next_down()));
    }
}
