//! The enclosures against exact arithmetic, and against the arbitrary precision of `amn-core`.

use amn_core::{Function, Network, Rational};
use fastrand::Rng;

use super::angle::{PI, QUARTER_TURN_PARTS};
use super::{Curve, Interval};

const FUNCTIONS: [Function; 15] = {
    use Function::*;
    [Sin, Cos, Tan, Atan, Exp, Log, Sqrt, Tanh, Sigmoid, Erf, Reciprocal, Power(2), Power(3), Power(8), Floor]
};

fn exact(x: f64) -> Rational {
    Rational::from_f64(x).unwrap()
}

/// The ends of a narrow enclosure of the total extension, or nothing if it is too large to write down.
fn reference(function: Function, x: f64) -> Option<[Rational; 2]> {
    if !function.is_defined_on(amn_core::Interval::point(x)) {
        return Some([Rational::ZERO, Rational::ZERO]);
    }
    let network = Network::from_fn(1, |x| x.entrywise(function)).unwrap();
    let value = network.evaluate_enclosed(&[exact(x)], 128).ok()?.remove(0);
    Some([value.lower().clone(), value.upper().clone()])
}

fn is_at_most(end: f64, value: &Rational) -> bool {
    end == f64::NEG_INFINITY || (end.is_finite() && exact(end) <= *value)
}

/// Whether an interval meets the reference. That is 75 bits narrower, so to meet it is to hold its number.
fn holds(interval: Interval, [lower, upper]: &[Rational; 2]) -> bool {
    is_at_most(interval.lower, upper) && is_at_most(-interval.upper, &-lower)
}

/// A moderate number, one of any size, or one next to a place where some formula changes.
fn argument(rng: &mut Rng) -> f64 {
    let size = match rng.u8(..5) {
        0 | 1 => 8.0 * rng.f64(),
        2 => f64::from_bits(rng.u64(..f64::INFINITY.to_bits())),
        3 => (f64::from(rng.u32(..1 << 22) >> rng.u32(..22)) * std::f64::consts::FRAC_PI_4).next_up(),
        _ => [0.0, 5e-324, 0.17, 1.0, 1f64.next_down(), 1f64.next_up(), 20.0, 709.7, 745.0, 1e6, f64::MAX]
            [rng.usize(..11)],
    };
    if rng.bool() { size } else { -size }
}

#[test]
fn arithmetic_rounds_outward_at_every_scale() {
    let mut rng = Rng::with_seed(1);
    for _ in 0..5000 {
        let (a, b) = (argument(&mut rng), argument(&mut rng));
        let point = Interval::point(a);
        let mut results = vec![(point + b, exact(a) + exact(b)), (point * b, exact(a) * exact(b))];
        results.extend(exact(a).checked_div(&exact(b)).map(|quotient| (point / b, quotient)));
        for (interval, value) in results {
            let tightest = Interval::around(&value);
            assert!(interval.contains(tightest), "{a:e} {b:e} {interval:?}");
            assert!(
                interval == tightest || a.abs().min(tightest.magnitude()) < 1e-280 || b.abs() > 1e300,
                "{a:e} {b:e}"
            );
        }
        let root = point.abs().sqrt();
        assert!(root.square().contains(point.abs()) && exact(root.lower) * exact(root.lower) <= exact(a.abs()));
        assert!(exact(root.upper) * exact(root.upper) >= exact(a.abs()));
    }
}

#[test]
fn the_digits_of_pi_are_right() {
    let pi =
        Network::from_fn(1, |x| x.atan() * 4).unwrap().evaluate_enclosed(&[Rational::ONE], 1400).unwrap().remove(0);
    let digits: Rational = PI.parse().unwrap();
    assert!(digits < *pi.lower() && *pi.upper() < &digits + "1e-400".parse::<Rational>().unwrap());
    let twice =
        |end: fn(&Interval) -> f64| QUARTER_TURN_PARTS.iter().map(|part| exact(2.0 * end(part))).sum::<Rational>();
    assert!(twice(|part| part.lower) < *pi.lower() && *pi.upper() < twice(|part| part.upper));
}

#[test]
fn values_hold_and_are_narrow() {
    let mut rng = Rng::with_seed(2);
    for function in FUNCTIONS {
        for _ in 0..300 {
            let x = argument(&mut rng);
            let value = Curve::of(function).unwrap().image(Interval::point(x));
            let Some(truth) = reference(function, x) else { continue };
            assert!(holds(value, &truth), "{function}({x:e}) is not in {value:?}");
            let allowed = 4e-15 * value.magnitude() + 1e-300;
            assert!(value.upper - value.lower <= allowed, "{function}({x:e}) is only known to be in {value:?}");
        }
    }
}

#[test]
fn images_and_lines_hold_on_ranges_of_any_size() {
    let mut rng = Rng::with_seed(3);
    for function in FUNCTIONS {
        let curve = Curve::of(function).unwrap();
        for _ in 0..60 {
            let start = argument(&mut rng);
            let end = if rng.bool() { argument(&mut rng) } else { start + 4.0 * rng.f64() };
            let range = Interval::point(start).hull(end.into());
            let (weight, slope) = (argument(&mut rng), argument(&mut rng));
            let (image, least) = (curve.image(range), curve.least(weight, slope, range));
            for z in [start, end, start.midpoint(end), 0f64.clamp(range.lower, range.upper)] {
                let Some(truth) = reference(function, z) else { continue };
                assert!(holds(image, &truth), "{function}({z:e}) is not in {image:?}");
                let tilted = truth.map(|value| value * exact(weight) - exact(slope) * exact(z));
                let is_above = tilted.iter().any(|value| is_at_most(least, value));
                assert!(is_above, "{weight:e} {function} - {slope:e} z falls below {least:e} at {z:e}");
            }
        }
    }
}

/// The least that floats find: the best of a grid, improved on ever finer grids around it.
fn sampled_least(tilted: impl Fn(f64) -> f64, range: Interval) -> f64 {
    let (mut window, mut best) = (range, range.lower);
    for points in [2000, 16, 16, 16, 16, 16, 16, 16, 16, 16, 16, 16, 16, 16] {
        let step = (window.upper - window.lower) / f64::from(points);
        let grid = (0..=points).map(|index| (window.lower + step * f64::from(index)).min(range.upper));
        best = grid.chain([best]).min_by(|a, b| tilted(*a).total_cmp(&tilted(*b))).unwrap();
        window = range.intersection(Interval::new(best - step, best + step));
    }
    tilted(best)
}

#[test]
fn a_line_is_as_close_as_a_search_finds_it() {
    let mut rng = Rng::with_seed(4);
    for function in FUNCTIONS {
        let curve = Curve::of(function).unwrap();
        for _ in 0..300 {
            let centre = [0.0, 3.0, 1000.0][rng.usize(..3)] * (2.0 * rng.f64() - 1.0) + rng.f64() - 0.5;
            let radius = [1e-6, 0.5, 2.0, 12.0][rng.usize(..4)] * rng.f64();
            let range = Interval::new(centre - radius, centre + radius);
            // The slope of a short chord, so that the least is often inside the range.
            let touch = range.lower + 2.0 * radius * rng.f64();
            let weight = 4.0 * rng.f64() - 2.0;
            let chord = (function.value(touch + 1e-3) - function.value(touch)) / 1e-3;
            let slope = if rng.u8(..4) == 0 { 4.0 * rng.f64() - 2.0 } else { weight * chord };
            let image = curve.image(range);
            let scale = weight.abs() * image.magnitude() + slope.abs() * range.magnitude() + 1e-280;
            if !(image.is_finite() && scale.is_finite()) {
                continue;
            }
            let found = sampled_least(|z| weight * function.value(z) - slope * z, range);
            let gap = (found - curve.least(weight, slope, range)) / scale;
            // On a staircase, the search may settle on the wrong stair.
            let allowed = if function == Function::Floor { 1e-2 } else { 1e-12 };
            assert!((-1e-14..allowed).contains(&gap), "{weight} {function} - {slope} z on {range:?}: {gap:e}");
        }
    }
}

#[test]
fn poles_and_undefined_parts_are_accounted_for() {
    let image = |curve: Curve, lower, upper| curve.image(Interval::new(lower, upper));
    assert_eq!(image(Curve::Tan, 1.5, 1.6), Interval::ALL);
    assert_eq!(image(Curve::Reciprocal, 0.0, 2.0), Interval::NON_NEGATIVE);
    assert_eq!(image(Curve::Log, -1.0, 0.5), -Interval::NON_NEGATIVE);
    assert_eq!(image(Curve::Sqrt, -4.0, 4.0), Interval::new(0.0, 2.0));
    assert_eq!(Curve::Sin.image(Interval::ALL), Interval::new(-1.0, 1.0));
    assert_eq!(Curve::Log.least(1.0, 1.0, Interval::new(0.0, 1.0)), f64::NEG_INFINITY);
    assert_eq!(Curve::Reciprocal.least(-1.0, 1.0, Interval::new(0.0, 1.0)), f64::NEG_INFINITY);
    // `1/z + z` is 2 or more for positive `z`, but the extension makes it 0 at 0.
    assert_eq!(Curve::Reciprocal.least(1.0, -1.0, Interval::new(0.0, 3.0)), 0.0);
    assert_eq!(Curve::Log.least(-1.0, -1.0, Interval::new(0.0, 3.0)), 0.0);
}
