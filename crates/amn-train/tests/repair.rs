//! The least change that gives a property.

use amn_bab::BranchAndBound;
use amn_core::{Budget, Condition, Evidence, Expr, Network, Outcome, Query, Rational, Solver};
use amn_train::{Norm, Repair, Repaired, Trainable};
use ndarray::array;

fn apply(options: &Repair, model: &mut Trainable, property: impl FnOnce(&Expr, &Expr) -> Condition) -> Repaired {
    options.apply(model, |x| x.ge(-2) & x.le(2), property, &BranchAndBound::default(), &Budget::new()).unwrap()
}

/// `|x|`, from two ReLUs.
fn vee() -> Trainable {
    Trainable::new(&Network::from_fn(1, |x| &array![[1.0, 1.0]] * (&array![[1.0], [-1.0]] * x).relu()).unwrap())
        .unwrap()
}

#[test]
fn the_change_is_least_in_each_norm_and_comes_with_its_proof() {
    // Both ends must come down by 1: the bias alone does it, or a third from each of three parameters.
    for (norm, least) in [(Norm::One, 1.0), (Norm::Infinity, 1.0 / 3.0)] {
        let (mut model, mut options) = (vee(), Repair::default());
        options.norm = norm;
        let Repaired::Proved { change, bound, query, .. } = apply(&options, &mut model, |_, y| y.le(1)) else {
            panic!("no repair in {norm:?}")
        };
        assert!(bound.to_f64() <= least && least <= change.to_f64() && (change - bound).to_f64() < 1e-4);
        assert!(matches!(query.solve(&BranchAndBound::default(), &Budget::new()), Ok(Outcome::Unsat(_))));
        assert_eq!(model.parameters()[..4], vee().parameters()[..4]);
        assert_eq!(model.free_indices().len(), 7);
    }
}

#[test]
fn a_random_network_is_repaired_to_an_implication() {
    for seed in 0..4 {
        let mut model = Trainable::multilayer(&[2, 6, 2], seed).unwrap();
        let property = |x: &Expr, y: &Expr| x.at(0).ge(1).implies(y.at(0).gt(y.at(1) + 0.5)) & y.abs().le(1);
        assert!(matches!(apply(&Repair::default(), &mut model, property), Repaired::Proved { .. }), "seed {seed}");
        let network = model.to_network();
        for x in (0..21 * 21).map(|at| [at / 21, at % 21].map(|step| f64::from(step - 10) / 5.0)) {
            let y = network.evaluate(&x).unwrap();
            assert!((x[0] < 1.0 || y[0] > y[1] + 0.5) && y[0].abs().max(y[1].abs()) <= 1.0);
        }
    }
}

#[test]
fn an_equality_is_met_without_a_margin() {
    let mut model = vee();
    assert!(matches!(apply(&Repair::default(), &mut model, |x, y| y.equals(x)), Repaired::Proved { .. }));
    assert_eq!(model.parameters()[4..], [1, -1, 0].map(Rational::from));
}

#[test]
fn what_holds_already_or_cannot_hold_changes_nothing() {
    let (mut model, options) = (vee(), Repair::default());
    assert!(matches!(apply(&options, &mut model, |_, y| y.le(2)), Repaired::Proved { change, .. } if change.is_zero()));
    let bent = apply(&options, &mut model, |x, y| (y - x.clamp(-1, 1)).abs().le(0.1));
    assert!(matches!(bent, Repaired::Impossible { inputs, .. } if inputs.len() >= 3));
    let solver = BranchAndBound::default();
    let empty = options.apply(&mut model, |x| x.lt(0) & x.gt(0), |_, y| y.le(-9), &solver, &Budget::new());
    assert_eq!(empty, Ok(Repaired::EmptyDomain(Evidence::Exact)));
    let stray = options.apply(&mut model, |x| x.le(1), |_, y| y.le(Expr::variable("z", 1)), &solver, &Budget::new());
    assert!(stray.unwrap_err().to_string().contains("`z`"));
    assert_eq!(model.parameters(), vee().parameters());
}

#[test]
fn a_domain_that_may_be_empty_gives_no_proof() {
    /// Leaves a query undecided if it holds at 1, as the domain does, and refutes the others.
    struct Unsure(Outcome);

    impl Solver for Unsure {
        fn decide(&self, query: &Query, _: &Budget) -> amn_core::Result<Outcome> {
            Ok(if query.holds_at(&[Rational::ONE])? { self.0.clone() } else { Outcome::Unsat(Evidence::Exact) })
        }
    }

    let answers = [
        (Outcome::Unknown("unsure".into()), Repaired::Unknown("unsure".into())),
        (Outcome::TimedOut, Repaired::TimedOut),
    ];
    for (outcome, expected) in answers {
        let answer = Repair::default().apply(&mut vee(), |x| x.le(1), |_, y| y.le(2), &Unsure(outcome), &Budget::new());
        assert_eq!(answer, Ok(expected));
    }
}
