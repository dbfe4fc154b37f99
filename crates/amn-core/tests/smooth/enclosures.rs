//! The rational enclosures are held against mpmath, and the float ones, which share no code with them, against those.

use std::f64::consts::FRAC_PI_2;

use amn_core::{Enclosure, Error, Expr, Function, Interval, Matrix, Network, Numbers, Query, Rational};
use fastrand::Rng;

use crate::number;

const FUNCTIONS: [Function; 15] = {
    use Function::*;
    [Sin, Cos, Tan, Atan, Exp, Log, Sqrt, Tanh, Sigmoid, Erf, Reciprocal, Power(2), Power(3), Power(10), Floor]
};

fn rounds() -> usize {
    std::env::var("AMN_FUZZ_ROUNDS").map_or(400, |rounds| rounds.parse().unwrap())
}

fn exact(x: f64) -> Rational {
    Rational::from_f64(x).unwrap()
}

/// The total extension of a formula at a point. Nothing if it is out of range.
fn enclosed(formula: impl Fn(&Expr) -> Expr, x: Rational, bits: usize) -> Option<Enclosure> {
    match Network::from_fn(1, formula).unwrap().evaluate_enclosed(&[x], bits) {
        Ok(mut values) => values.pop(),
        Err(Error::Undefined(_)) => Some(Rational::ZERO.into()),
        Err(error) => {
            assert_eq!(error, Error::Undecided);
            None
        }
    }
}

/// Whether an interval can hold the true value, of which `truth` is a far narrower enclosure.
fn holds(interval: Interval, truth: &Enclosure) -> bool {
    let lower = Rational::from_f64(interval.lower).map_or(interval.lower < 0.0, |lower| &lower <= truth.upper());
    lower && Rational::from_f64(interval.upper).map_or(interval.upper > 0.0, |upper| &upper >= truth.lower())
}

/// Ordinary, huge and tiny floats, and those beside poles, peaks and the seams of the argument reductions.
fn argument(rng: &mut Rng) -> f64 {
    let size = match rng.u8(..8) {
        0 => f64::from_bits(rng.u64(..f64::INFINITY.to_bits())),
        1 => f64::from(rng.u32(..40)) * FRAC_PI_2 / 2.0,
        2 => f64::from(rng.u32(..2_000_000)) * FRAC_PI_2,
        3 => f64::from(rng.u32(..50)) / 8.0,
        4 => rng.f64() * 760.0,
        5 => rng.f64() * 2f64.powi(rng.i32(-60..60)),
        _ => rng.f64() * 7.0,
    };
    let size = f64::from_bits(size.to_bits().saturating_add_signed(rng.i64(-1..=1))).min(f64::MAX);
    if rng.bool() { size } else { -size }
}

#[test]
fn rational_enclosures_agree_with_mpmath() {
    for line in include_str!("reference.txt").lines() {
        let [name, x, value] = line.split(' ').collect::<Vec<_>>()[..] else { panic!("{line}") };
        let function = FUNCTIONS.into_iter().find(|function| function.to_string() == name).unwrap();
        let (x, value) = (number(x), number(value));
        let slack = value.abs() * number("1e-49");
        for (bits, width) in [(0, "1"), (100, "1e-30"), (700, "1e-210")] {
            let found = enclosed(|x| x.entrywise(function), x.clone(), bits).unwrap();
            assert!(found.lower() - &slack <= value && value <= found.upper() + &slack, "{line} at {bits} bits");
            assert!(found.upper() - found.lower() <= value.abs() * number(width), "{line} is wide at {bits} bits");
        }
        if let Some(float) = x.as_f64() {
            assert!(holds(function.image(Interval::point(float)), &value.into()), "{line} in floats");
        }
    }
}

#[test]
fn identities_hold_to_two_thousand_bits() {
    let ones: [fn(&Expr) -> Expr; 5] = [
        |x| x.sin().powi(2) + x.cos().powi(2),
        |x| x.exp().log() / x,
        |x| x.atan().tan() / x,
        |x| x.sqrt().powi(2) / x,
        |x| (x.atan() + x.recip().atan()) * 2 / Expr::pi(),
    ];
    for (one, x) in ones.into_iter().flat_map(|one| ["1/7", "1.3", "40"].map(|x| (one, x))) {
        let found = enclosed(one, number(x), 2000).unwrap();
        assert!(found.lower() <= &Rational::ONE && &Rational::ONE <= found.upper());
        assert!(found.upper() - found.lower() < number("1e-600"));
    }
}

#[test]
fn float_enclosures_hold_at_points_and_use_under_two_thirds_of_their_margin() {
    let mut rng = Rng::with_seed(1);
    for function in FUNCTIONS {
        for _ in 0..rounds() {
            let x = argument(&mut rng);
            let Some(truth) = enclosed(|x| x.entrywise(function), exact(x), 70) else { continue };
            let (image, value) = (function.image(Interval::point(x)), function.value(x));
            assert!(holds(image, &truth), "{function} at {x:e}: {image:?}");
            if value.is_normal() && image.is_finite() {
                let error = ((exact(value) - truth.middle()) / truth.middle()).to_f64().abs();
                assert!(error <= 10.0 * f64::EPSILON, "{function} at {x:e} is off by {error:e}");
                assert!(image.width() <= 1e-14 * value.abs() + 1e-322, "{function} at {x:e}: {image:?}");
            }
        }
    }
}

/// An interval, and some numbers in it: its ends, and those where functions peak, bend or jump.
fn interval_with_members(rng: &mut Rng) -> (Interval, Vec<f64>) {
    let start = argument(rng);
    let end = if rng.u8(..4) == 0 { argument(rng) } else { start + rng.f64() * 8.0 * rng.f64() };
    let interval = Interval::point(start).hull(Interval::point(end));
    let turn = |steps: f64| ((interval.lower / FRAC_PI_2).ceil() + steps) * FRAC_PI_2;
    let mut members = vec![start, end, interval.middle(), 0.0, 1.0, turn(0.0), turn(1.0), turn(2.0), turn(3.0)];
    members.retain(|&x| interval.contains(x));
    let lower = if rng.u8(..12) == 0 { f64::NEG_INFINITY } else { interval.lower };
    (Interval::new(lower, if rng.u8(..12) == 0 { f64::INFINITY } else { interval.upper }), members)
}

#[test]
fn images_hold_every_member() {
    let mut rng = Rng::with_seed(2);
    for function in FUNCTIONS {
        for _ in 0..rounds() / 4 {
            let (interval, members) = interval_with_members(&mut rng);
            let image = function.image(interval);
            for x in members {
                let Some(truth) = enclosed(|x| x.entrywise(function), exact(x), 70) else { continue };
                assert!(holds(image, &truth), "{function} on {interval:?} is {image:?}, but not at {x:e}");
            }
        }
    }
}

/// The first and second derivatives, as a table gives them.
fn derivatives(function: Function, x: &Expr) -> [Expr; 2] {
    let logistic_slope = |x: &Expr| x.sigmoid() * (-x).sigmoid();
    let bell = (-x.powi(2)).exp() * 2 / Expr::pi().sqrt();
    match function {
        Function::Sin => [x.cos(), -x.sin()],
        Function::Cos => [-x.sin(), -x.cos()],
        Function::Tan => [x.cos().powi(-2), 2 * x.sin() * x.cos().powi(-3)],
        Function::Atan => [(x * x + 1).recip(), -2 * x * (x * x + 1).powi(-2)],
        Function::Exp => [x.exp(), x.exp()],
        Function::Log => [x.recip(), -x.powi(-2)],
        Function::Sqrt => [0.5 / x.sqrt(), -0.25 / x.sqrt().powi(3)],
        Function::Tanh => [4 * logistic_slope(&(x * 2)), -8 * logistic_slope(&(x * 2)) * x.tanh()],
        Function::Sigmoid => [logistic_slope(x), -logistic_slope(x) * (x / 2).tanh()],
        Function::Erf => [bell.clone(), -2 * x * bell],
        Function::Reciprocal => [-x.powi(-2), 2 * x.powi(-3)],
        Function::Power(n) => {
            let n = n as i32;
            [n * x.powi(n - 1), n * (n - 1) * x.powi(n - 2)]
        }
        Function::Floor => [x * 0.0, x * 0.0],
        other => panic!("{other} is not in the table"),
    }
}

#[test]
fn derivatives_hold_every_member_and_are_tight_at_points() {
    let mut rng = Rng::with_seed(3);
    for function in FUNCTIONS {
        let images = |x: Interval| [function.derivative_image(x), function.second_derivative_image(x)];
        for _ in 0..rounds() / 10 {
            let (interval, members) = interval_with_members(&mut rng);
            for (x, order) in members.into_iter().flat_map(|x| [(x, 0), (x, 1)]) {
                let Some(truth) = enclosed(|x| derivatives(function, x)[order].clone(), exact(x), 70) else { continue };
                let (wide, thin) = (images(interval)[order], images(Interval::point(x))[order]);
                assert!(holds(wide, &truth) && holds(thin, &truth), "{function}, order {order}, {interval:?}, {x:e}");
                if thin != Interval::ALL {
                    assert!(thin.lower >= 0.0 || thin.upper <= 0.0, "{function} at {x:e} has no sign: {thin:?}");
                }
                if thin != Interval::ALL && (1e-9..10.0).contains(&x.abs()) {
                    assert!(thin.width() <= 1e-12 * thin.magnitude(), "{function} at {x:e}: {thin:?}");
                }
            }
        }
    }
}

#[test]
fn poles_peaks_and_exact_values_are_placed_exactly() {
    let (below, above) = (FRAC_PI_2, FRAC_PI_2.next_up());
    assert!(Function::Tan.is_defined_on(Interval::new(-below, below)));
    assert!(Function::Tan.is_defined_on(Interval::new(above, 4.0)));
    assert!(!Function::Tan.is_defined_on(Interval::new(below, above)));
    assert_eq!(Function::Sin.image(Interval::new(0.0, 3.0)), Interval::new(0.0, 1.0));
    assert!(Function::Cos.image(Interval::new(0.1, 6.1)).upper < 0.996);
    assert_eq!(Function::Reciprocal.image(Interval::new(0.0, 2.0)), Interval::NON_NEGATIVE);
    assert_eq!(Function::Log.image(Interval::ONE), Interval::ZERO);
    for function in FUNCTIONS {
        assert_eq!(function.image(Interval::ZERO), Interval::point(function.value(0.0)), "{function}");
        assert!(function.image(Interval::EMPTY).is_empty());
    }
}

#[test]
fn interval_arithmetic_holds_the_exact_result() {
    let mut rng = Rng::with_seed(4);
    for _ in 0..rounds() {
        let [(a, xs), (b, ys)] = [(); 2].map(|()| interval_with_members(&mut rng));
        for (x, y) in xs.iter().flat_map(|&x| ys.iter().map(move |&y| (exact(x), exact(y)))) {
            let quotient = x.checked_div(&y).unwrap_or_default();
            for (interval, value) in [(a + b, &x + &y), (a * b, &x * &y), (a / b, quotient), (a.abs(), x.abs())] {
                assert!(holds(interval, &value.into()), "{a:?} and {b:?} give {interval:?}");
            }
        }
    }
}

#[test]
fn a_long_row_that_cancels_is_not_decided_by_its_rounding() {
    let mut rng = Rng::with_seed(5);
    for _ in 0..rounds() / 4 {
        let mut draw = || Vec::from_iter((0..40).map(|_| (rng.f64() - 0.5) * 2f64.powi(rng.i32(-20..20))));
        let (weights, point) = (draw(), Vec::from_iter(draw().into_iter().map(exact)));
        let value: Rational = weights.iter().zip(&point).map(|(&weight, x)| exact(weight) * x * x).sum();
        let row = Matrix::dense(1, 40, Numbers::from_floats(weights).unwrap()).unwrap();
        let sum = &row * Expr::variable("x", 40).powi(2);
        let holds = |condition| Query::new(&condition).unwrap().holds_at(&point).unwrap();
        assert!(holds(sum.equals(&value)) && !holds(sum.lt(&value)) && !holds(sum.gt(&value)));
    }
}
