//! Elementary functions at a rational that is not 0, by argument reduction and Taylor series.
//!
//! Each result holds the true value whatever the precision, since [`Ball`] counts every error. The numbers of places
//! chosen here only make it about `2^-bits` wide, relative to its size.

use dashu_int::IBig;
use dashu_int::ops::{RemEuclid, SquareRoot, UnsignedAbs};

use super::ball::Ball;
use super::{Enclosure, Precision, floor_in_units};
use crate::Rational;
use crate::rational::times_power_of_two;

/// Further places, which the errors of a long series eat up.
const GUARD_PLACES: usize = 32;

/// The places for a result that is about as small as `x`, or about 1 if `x` is larger.
fn places_near(x: &Rational, bits: usize) -> usize {
    let leading_zeros = if x.is_zero() { 0 } else { (-x.floor_log2()).max(0) };
    bits + GUARD_PLACES + leading_zeros as usize
}

fn fraction(numerator: i32, denominator: i32) -> Rational {
    Rational::from(numerator) / Rational::from(denominator)
}

/// The result for `|x|`, made that of an odd function at `x`.
fn with_sign_of(x: &Rational, at_size: Enclosure) -> Enclosure {
    if x.is_negative() { at_size.negated() } else { at_size }
}

/// The numbers from `1 - 2^-bits` to 1.
fn just_below_one(bits: usize) -> Enclosure {
    Enclosure::new(Rational::ONE - Rational::power_of_two(-(bits as i64)), Rational::ONE)
}

/// `exp(x)`, unless it is out of range.
pub(super) fn exp(x: &Rational, precision: Precision) -> Option<Enclosure> {
    /// The series runs at an argument below `2^-8`, which trades its terms against squarings.
    const REDUCED_EXPONENT: i64 = 8;
    let limit = precision.max_exponent();
    if x.abs() > limit.into() {
        return x.is_negative().then(|| Enclosure::new(Rational::ZERO, Rational::power_of_two(-limit)));
    }
    let halvings = (x.floor_log2() + 1 + REDUCED_EXPONENT).max(0);
    let places = places_near(x, precision.bits) + halvings as usize;
    let reduced = Ball::around(&(x.abs() * Rational::power_of_two(-halvings)), places);
    let mut power = Ball::around(&Rational::ONE, places).series(&reduced, |n| n, |_| 1, 1);
    for _ in 0..halvings {
        power = power.times(&power);
    }
    if x.is_negative() { power.to_enclosure().inverse() } else { Some(power.to_enclosure()) }
}

pub(super) fn sigmoid(x: &Rational, precision: Precision) -> Option<Enclosure> {
    let one = Enclosure::from(Rational::ONE);
    let small = exp(&-x.abs(), precision)?;
    let above_half = one.plus(&small).inverse()?;
    Some(if x.is_negative() { small.times(&above_half) } else { above_half })
}

/// `tanh(x)` as `2 * sigmoid(2x) - 1`. Near 0 the exponential has the places that this cancels.
pub(super) fn tanh(x: &Rational, precision: Precision) -> Option<Enclosure> {
    let two = Rational::from(2);
    let doubled = sigmoid(&(&two * x.abs()), precision)?.times(&two.into());
    Some(with_sign_of(x, doubled.plus(&(-Rational::ONE).into())))
}

/// `x + sign * x^3/3 + x^5/5 + ...` for `|x| <= 1/2`: `atanh(x)` if the sign is 1, and `atan(x)` if it is -1.
fn odd_series(x: &Rational, sign: i32, places: usize) -> Ball {
    let ratio = Ball::around(&(x * x), places).scaled(sign);
    Ball::around(x, places).series(&ratio, |_| 1, |n| 2 * n + 1, 1)
}

/// `pi/4`, by Machin's formula.
fn quarter_pi(places: usize) -> Ball {
    let arctangent = |denominator: i32| odd_series(&fraction(1, denominator), -1, places);
    arctangent(5).scaled(4).plus(&arctangent(239).scaled(-1))
}

/// `log(x)` for `x > 0`, as `k * log(2) + 2 * atanh(s)` with `|s| <= 1/5`.
pub(super) fn log(x: &Rational, bits: usize) -> Enclosure {
    let k = (x * fraction(3, 2)).floor_log2();
    let mantissa = x * Rational::power_of_two(-k);
    let s = (&mantissa - Rational::ONE) / (&mantissa + Rational::ONE);
    let places = places_near(&s, bits);
    let mut half = odd_series(&s, 1, places);
    if k != 0 {
        half = half.plus(&odd_series(&fraction(1, 3), 1, places).scaled(k));
    }
    half.scaled(2).to_enclosure()
}

pub(super) fn atan(x: &Rational, bits: usize) -> Enclosure {
    let (size, places) = (x.abs(), places_near(x, bits));
    let angle = if size <= fraction(1, 2) {
        odd_series(&size, -1, places)
    } else if size < 2.into() {
        let rest = (&size - Rational::ONE) / (&size + Rational::ONE);
        quarter_pi(places).plus(&odd_series(&rest, -1, places))
    } else {
        quarter_pi(places).scaled(2).plus(&odd_series(&(-Rational::ONE / size), -1, places))
    };
    with_sign_of(x, angle.to_enclosure())
}

/// `sin(x + quarter_turns * pi/2)`. Here `x` may be 0.
pub(super) fn sin(x: &Rational, quarter_turns: u8, precision: Precision) -> Enclosure {
    let mut places = places_near(x, precision.bits);
    let (rest, turns) = if x.abs() <= Rational::ONE {
        (Ball::around(x, places), quarter_turns)
    } else if x.floor_log2() > precision.max_exponent() {
        return Enclosure::new(-Rational::ONE, Rational::ONE);
    } else {
        // The error of `pi/2` is multiplied by about `x`.
        places += x.floor_log2() as usize;
        let (angle, half_pi) = (Ball::around(x, places), quarter_pi(places).scaled(2));
        let k = angle.nearest_multiple_of(&half_pi);
        let turns = u8::try_from((&k).rem_euclid(IBig::from(4))).expect("a remainder by 4 is small");
        (angle.plus(&half_pi.scaled(-k)), turns + quarter_turns)
    };
    // `|rest|` is at most about pi/2, so each term after the second is less than half of the one before.
    let ratio = rest.times(&rest).scaled(-1);
    let value = if turns % 2 == 0 {
        rest.series(&ratio, |n| 2 * n * (2 * n + 1), |_| 1, 1)
    } else {
        Ball::around(&Rational::ONE, places).series(&ratio, |n| (2 * n - 1) * 2 * n, |_| 1, 1)
    };
    value.scaled(if turns % 4 < 2 { 1 } else { -1 }).to_enclosure()
}

pub(super) fn erf(x: &Rational, bits: usize) -> Option<Enclosure> {
    let square = x * x;
    if square >= bits.into() {
        // `1 - erf(|x|)` is below `exp(-x^2)`.
        return Some(with_sign_of(x, just_below_one(bits)));
    }
    // The terms grow to `exp(x^2)` before they fall, which they do by half from `n = 2 x^2` on.
    let settled = 2 * (square.to_f64_up() as usize + 1);
    let places = places_near(x, bits) + settled;
    let ratio = Ball::around(&square, places).scaled(-1);
    let integral = Ball::around(x, places).series(&ratio, |n| n, |n| 2 * n + 1, settled as u64);

    let guarded_bits = bits + GUARD_PLACES;
    let quarter_pi = quarter_pi(guarded_bits).to_enclosure();
    let half_root_pi = sqrt(quarter_pi.lower(), guarded_bits).hull(&sqrt(quarter_pi.upper(), guarded_bits));
    Some(integral.to_enclosure().times(&half_root_pi.inverse()?))
}

/// `sqrt(x)` for `x > 0`.
pub(super) fn sqrt(x: &Rational, bits: usize) -> Enclosure {
    let unit = x.floor_log2() / 2 - bits as i64;
    let root = floor_in_units(x, 2 * unit).unsigned_abs().sqrt();
    let end = |units: IBig| Rational::from_big(times_power_of_two(units, unit));
    Enclosure::new(end(root.clone().into()), end((root + 1u8).into()))
}
