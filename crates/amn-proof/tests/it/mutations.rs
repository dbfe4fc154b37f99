//! No change to a certificate, and no other query, gets a false claim past the checker.

use amn_bab::BranchAndBound;
use amn_core::{Budget, Expr, Optimum, Outcome, Query, Rational, Relation};
use amn_proof::encode::{Steps, Subject};
use amn_proof::{Checker, Writer};

use crate::{accepts, certificate, written};

/// Queries that have no solution at level 0, and have one at any level below.
fn families() -> [fn(f64) -> Query; 4] {
    fn hat(x: &Expr) -> Expr {
        (x.sum() + 1).relu() - 2 * x.sum().relu() + (x.sum() - 1).relu() - (x.at(0) - x.at(1)).abs()
    }
    fn query(condition: impl Fn(&Expr) -> amn_core::Condition) -> Query {
        Query::new(&condition(&Expr::variable("x", 2))).unwrap()
    }
    [
        |level| query(|x| x.ge(-2) & x.le(3) & hat(x).gt(1.0 + level)),
        |level| query(|x| x.norm_inf().le(2) & (hat(x).gt(1.0 + level) | hat(&(x + 1)).ge(1.5))),
        |level| query(|x| (x.at(0).sign() - x.at(0).relu() + x.at(1).min(0)).ge(1.0 + level)),
        |level| query(|x| (x.norm1() - 2 * x.norm_inf()).gt(level)),
    ]
}

#[test]
fn every_truncation_and_extension_is_rejected() {
    for query in families().map(|family| family(0.0)) {
        let bytes = certificate(&query);
        assert!(accepts(&bytes, &query));
        assert!((0..bytes.len()).step_by(bytes.len() / 500 + 1).all(|len| !accepts(&bytes[..len], &query)));
        assert!(!accepts(&[&bytes[..], &[0]].concat(), &query));
    }
}

#[test]
fn no_mutation_proves_a_false_claim() {
    let rounds = std::env::var("AMN_FUZZ_ROUNDS").map_or(2000, |rounds| rounds.parse().unwrap());
    let mut rng = fastrand::Rng::with_seed(1);
    for family in families() {
        let (bytes, false_claim) = (certificate(&family(0.0)), family(-1e-9));
        assert!(matches!(false_claim.solve(&BranchAndBound::new(), &Budget::new()), Ok(Outcome::Sat(_))));
        assert!(!accepts(&bytes, &false_claim));
        for _ in 0..rounds {
            let (mut mutant, at) = (bytes.clone(), rng.usize(17..bytes.len()));
            let end = bytes.len().min(at + rng.usize(1..40));
            match rng.u8(..4) {
                0 => mutant[at] ^= 1 << rng.u8(..8),
                1 => mutant[at] = rng.u8(..32),
                2 => drop(mutant.drain(at..end)),
                _ => drop(mutant.splice(at..at, bytes[at..end].to_vec())),
            }
            assert!(!accepts(&mutant, &false_claim));
        }
    }
}

/// A certificate for a query on one variable and no units, with these steps.
fn by_hand(query: &Query, write: impl FnOnce(&mut Steps)) -> bool {
    let mut steps = Steps::default();
    steps.node();
    steps.listed(true);
    write(&mut steps);
    accepts(&written(&steps), query)
}

#[test]
fn branches_must_cover_the_tie_and_none_may_be_dropped() {
    let x = Expr::variable("x", 1);
    let sides = |steps: &mut Steps, leaves: usize| {
        steps.split(Subject::value(0), Relation::Lt, &Rational::ZERO);
        (0..leaves).for_each(|_| steps.evident());
    };
    let nowhere = Query::new(&((x.gt(0) | x.gt(1)) & (x.lt(0) | x.lt(-1)))).unwrap();
    let at_the_tie = Query::new(&((x.ge(0) | x.gt(1)) & (x.le(0) | x.lt(-1)))).unwrap();
    assert!(by_hand(&nowhere, |steps| sides(steps, 2)));
    assert!(!by_hand(&nowhere, |steps| sides(steps, 1)));
    assert!(!by_hand(&at_the_tie, |steps| sides(steps, 2)));
}

#[test]
fn a_bound_that_does_not_follow_is_rejected() {
    let x = Expr::variable("x", 1);
    let query = Query::new(&(x.ge(0) & x.le(1))).unwrap();
    let claims: [fn(&mut Steps); 4] = [
        |steps| steps.row(Subject::value(0), 2.0, 3.0),
        |steps| steps.substitute(Subject::form(0), 2.0, 3.0),
        |steps| steps.bound(Subject::value(0), false, 2.0, &[(Subject::value(0), 1e308)]),
        |steps| steps.bound(Subject::value(0), true, f64::NEG_INFINITY, &[(Subject::value(0), f64::INFINITY)]),
    ];
    for claim in claims {
        assert!(!by_hand(&query, |steps| {
            claim(steps);
            steps.evident();
        }));
    }
}

#[test]
fn an_optimum_is_replayed_only_for_its_own_objective() {
    let x = Expr::variable("x", 2);
    let query = |weight: f64| {
        Query::builder().require(x.norm1().le(1)).maximize(x.at(0).abs() + weight * x.at(1)).build().unwrap()
    };
    let writer = Writer::new(Vec::new()).unwrap();
    let optimum = query(0.5).optimize(&BranchAndBound::new().certifying(&writer), &Budget::new()).unwrap();
    assert!(matches!(&optimum, Optimum::Optimal(best) if best.value == Rational::ONE));
    let bytes = writer.finish().unwrap();
    assert_eq!(query(0.5).optimize(&Checker::new(&bytes[..]).unwrap(), &Budget::new()), Ok(optimum));
    assert!(query(1.5).optimize(&Checker::new(&bytes[..]).unwrap(), &Budget::new()).is_err());
}
