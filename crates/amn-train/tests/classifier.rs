//! Adversarial search and safe radii.

use amn_bab::BranchAndBound;
use amn_core::{Budget, Evidence, Network, Rational};
use amn_train::{Attack, Neighborhood, SafeRadius, Target, Trainable};
use ndarray::array;

/// The scores 1, `a + b` and `-2 c`, around the origin.
fn linear() -> Neighborhood {
    let weights = array![[0.0, 0.0, 0.0], [1.0, 1.0, 0.0], [0.0, 0.0, -4.0]];
    Neighborhood::new(&Network::from_fn(3, |x| &weights * x + [1.0, 0.0, 0.0]).unwrap(), [0.0; 3]).unwrap()
}

fn attack(near: &Neighborhood, radius: f64, target: Target) -> Attack {
    near.attack(radius, target, &BranchAndBound::default(), &Budget::new()).unwrap()
}

fn radius(near: &Neighborhood, target: Target) -> SafeRadius {
    near.safe_radius(10, target, &BranchAndBound::default(), &Budget::new()).unwrap()
}

#[test]
fn the_safe_radius_of_a_linear_classifier_is_bracketed() {
    for (near, target, expected, class) in [
        (linear(), Target::AnyOther, 0.25, 2),
        (linear(), Target::Class(1), 0.5, 1),
        (linear().with_components([1]).unwrap(), Target::AnyOther, 1.0, 1),
        (linear().with_limits(0, 1).unwrap(), Target::AnyOther, 0.5, 1),
    ] {
        let bounds = radius(&near, target);
        let (safe, found) = (bounds.safe.unwrap().0.to_f64(), bounds.adversary.unwrap());
        assert!(safe < expected && expected <= found.distance.to_f64() && found.distance.to_f64() - safe <= 1e-6);
        assert_eq!((found.class, bounds.stopped), (class, None));
    }
}

#[test]
fn a_tie_counts_against_the_classifier() {
    assert!(matches!(attack(&linear(), 0.25, Target::AnyOther), Attack::Found(_)));
    assert_eq!(attack(&linear(), 0.25f64.next_down(), Target::AnyOther), Attack::Safe(Evidence::Exact));
}

#[test]
fn either_bound_can_be_missing() {
    let out_of_reach = radius(&linear().with_components([0]).unwrap(), Target::Class(2));
    assert_eq!((out_of_reach.safe, out_of_reach.adversary), (Some((10.into(), Evidence::Exact)), None));
    let wrong = radius(&linear().with_label(1).unwrap(), Target::AnyOther);
    assert_eq!((wrong.safe, wrong.adversary.unwrap().distance), (None, Rational::ZERO));
}

#[test]
fn a_single_output_separates_two_classes() {
    let near = Neighborhood::new(&Network::from_fn(1, |x| x - 1).unwrap(), 3).unwrap();
    assert_eq!(near.label(), 1);
    assert!(matches!(attack(&near, 2.0, Target::Class(0)), Attack::Found(found) if found.input == [Rational::ONE]));
}

#[test]
fn targeted_answers_agree_with_a_grid_on_random_networks() {
    let (mut found, mut safe) = (0, 0);
    for seed in 0..12 {
        let network = Trainable::multilayer(&[4, 8, 3], seed).unwrap().to_network();
        let near = Neighborhood::new(&network, [0.5; 4]).unwrap().with_components([0, 2]).unwrap();
        let class = (near.label() + 1) % 3;
        let wins = |x: &[f64]| {
            let scores = network.evaluate(x).unwrap();
            scores.iter().all(|&score| score <= scores[class] + 1e-12)
        };
        match attack(&near, 3.0, Target::Class(class)) {
            Attack::Found(adversary) => {
                let x: Vec<_> = adversary.input.iter().map(Rational::to_f64).collect();
                assert!(wins(&x) && x[1] == 0.5 && x[3] == 0.5 && adversary.distance <= 3.into());
                found += 1;
            }
            answer => {
                assert_eq!(answer, Attack::Safe(Evidence::Exact));
                let place = |step: i32| 0.5 + f64::from(step - 15) / 5.0;
                assert!((0..31 * 31).all(|at| !wins(&[place(at / 31), 0.5, place(at % 31), 0.5])));
                safe += 1;
            }
        }
    }
    assert!(found > 0 && safe > 0);
}

#[test]
fn bad_arguments_are_errors() {
    assert!(linear().with_components([3]).is_err() && linear().with_components([]).is_err());
    assert!(linear().with_label(3).is_err() && linear().with_limits(1, 2).is_err());
    for (radius, target) in [(-1.0, 1), (f64::NAN, 1), (1.0, 0), (1.0, 3)] {
        assert!(linear().query(radius, Target::Class(target)).is_err());
    }
}
