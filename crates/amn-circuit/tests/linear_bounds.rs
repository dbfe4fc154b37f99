//! Linear bounds of curved units hold against enclosures of the true functions, and close in quadratically.

use amn_circuit::unit::{Line, product, smooth};
use amn_core::{Function, Interval, Rational};
use fastrand::Rng;

const FUNCTIONS: [Function; 15] = {
    use Function::*;
    [Sin, Cos, Tan, Atan, Exp, Log, Sqrt, Tanh, Sigmoid, Erf, Reciprocal, Power(2), Power(3), Power(6), Floor]
};

/// Ranges of every size, often across an inflection or a pole, or ending at one.
fn random_range(rng: &mut Rng) -> Interval {
    let quarter_turns = f64::from(rng.i32(-4..=4)) * std::f64::consts::FRAC_PI_2;
    let anywhere = (rng.f64() - 0.5) * 10f64.powi(rng.i32(-20..20));
    let nearby = 8.0 * (rng.f64() - 0.5);
    let anchor = rng.choice([0.0, quarter_turns, anywhere, nearby]).unwrap();
    let scale = 10f64.powi(rng.i32(-12..3).max(rng.i32(-12..2)));
    let mut reach = || if rng.u8(..5) == 0 { 0.0 } else { scale * rng.f64() };
    Interval::new(anchor - reach(), anchor + reach())
}

fn random_point(rng: &mut Rng, range: Interval) -> f64 {
    let inside = (range.lower + rng.f64() * range.width()).min(range.upper);
    rng.choice([range.lower, range.upper, inside, inside, inside, 0f64.clamp(range.lower, range.upper)]).unwrap()
}

fn enclosure(line: Line, z: f64) -> Interval {
    Interval::point(z) * line.slope + Interval::point(line.offset)
}

#[test]
fn lines_enclose_every_function() {
    let mut rng = Rng::with_seed(1);
    for function in FUNCTIONS.into_iter().cycle().take(30_000) {
        let range = random_range(&mut rng);
        let lines = smooth::lines(function, range, random_point(&mut rng, range));
        for z in [0; 12].map(|_| random_point(&mut rng, range)) {
            let value = function.image(Interval::point(z));
            let is_below = lines.below.offset == f64::NEG_INFINITY || enclosure(lines.below, z).lower <= value.upper;
            let is_above = lines.above.offset == f64::INFINITY || enclosure(lines.above, z).upper >= value.lower;
            assert!(is_below && is_above, "{function} on {range:?} at {z}: {lines:?}");
            assert!(smooth::preimage(function, value).contains(z), "{function} at {z}");
        }
    }
}

#[test]
fn lines_close_in_quadratically() {
    for function in FUNCTIONS.into_iter().filter(|function| *function != Function::Floor) {
        for centre in
            [0.0, 0.7, std::f64::consts::PI].into_iter().filter(|&centre| function.is_total() || centre != 0.0)
        {
            let lines = smooth::lines(function, Interval::new(centre - 1e-4, centre + 2e-4), centre + 5e-5);
            let gap = lines.above.at(centre) - lines.below.at(centre);
            assert!(gap < 1e-6 * function.value(centre).abs().max(1.0), "{function} at {centre}: {gap}");
        }
    }
}

#[test]
fn the_line_under_a_wide_sigmoid_is_the_tangent_from_its_far_end() {
    // It passes through (3, tanh 3) and touches at about -1.1, which gives -0.3178 in the middle.
    let below = smooth::lines(Function::Tanh, Interval::new(-3.0, 3.0), 0.0).below;
    assert!((below.at(3.0) - 3f64.tanh()).abs() < 1e-3 && below.at(0.0) > -0.34, "{below:?}");
}

#[test]
fn planes_enclose_a_product() {
    let mut rng = Rng::with_seed(2);
    let exact = |value: f64| Rational::from_f64(value).unwrap();
    for _ in 0..5000 {
        let ranges = [0; 2].map(|_| random_range(&mut rng));
        let planes = product::planes(ranges[0], ranges[1], ranges.map(|range| random_point(&mut rng, range)));
        let [u, v] = ranges.map(|range| exact(random_point(&mut rng, range)));
        let rest = &u * &v - exact(planes.left) * &u - exact(planes.right) * &v;
        assert!(exact(planes.offset.lower) <= rest && rest <= exact(planes.offset.upper));
    }
}
