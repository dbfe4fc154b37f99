//! Products of a matrix with vectors, in floats, in intervals and exactly.

use dashu_int::ops::{BitTest, Gcd};
use dashu_int::{IBig, Sign, UBig};
use dashu_ratio::RBig;
use ndarray::linalg::general_mat_mul;
use ndarray::{Array2, ArrayView1};

use super::{Layout, Matrix};
use crate::rational::{decompose, times_power_of_two};
use crate::{Interval, Rational};

/// Below this many weights a row, a common denominator costs more than it saves.
const SHORT_ROW: usize = 4;

impl Matrix {
    /// Adds the product to `sums`; both hold one point per column.
    pub(crate) fn add_batch_product(&self, points: &Array2<f64>, sums: &mut Array2<f64>) {
        if let Some(dense) = self.as_dense() {
            return general_mat_mul(1.0, &dense, points, 1.0, sums);
        }
        let weights = self.weights.floats();
        for (row, mut sum) in sums.rows_mut().into_iter().enumerate() {
            self.for_each_in_row(row, |column, at| sum.scaled_add(weights[at], &points.row(column)));
        }
    }

    /// Adds the product to `sums`, in floats.
    pub(crate) fn add_product(&self, point: &[f64], sums: &mut [f64]) {
        self.add_product_with(self.weights.floats(), point, sums);
    }

    /// As [`Self::add_product`], with other weights in this layout.
    fn add_product_with(&self, weights: &[f64], point: &[f64], sums: &mut [f64]) {
        match &*self.layout {
            Layout::Dense => {
                let (point, rows) = (ArrayView1::from(point), weights.chunks(self.columns.max(1)));
                sums.iter_mut().zip(rows).for_each(|(sum, row)| *sum += ArrayView1::from(row).dot(&point));
            }
            Layout::Convolution(convolution) => convolution.add_product(weights, point, sums),
            Layout::Sparse { .. } => {
                for (row, sum) in sums.iter_mut().enumerate() {
                    self.for_each_in_row(row, |column, at| *sum += weights[at] * point[column]);
                }
            }
        }
    }

    /// Adds an enclosure of the product to `sums`.
    pub(crate) fn add_interval_product(&self, point: &[Interval], sums: &mut [Interval]) {
        /// From this many weights a row on, one bound for all roundings is quicker than directing each.
        const LONG_ROW: usize = 16;
        let long_rows = self.as_convolution().is_some() || self.weights.len() >= LONG_ROW * self.rows;
        if long_rows && self.weights.are_floats() && point.iter().all(|x| x.is_finite()) {
            return self.add_centred_product(point, sums);
        }
        let times = |x: Interval, at: usize| match self.weights.floats()[at] {
            _ if !self.weights.are_floats() => x * Interval::around(&self.weights.at(at)),
            1.0 => x,
            -1.0 => -x,
            weight => x * weight,
        };
        for (row, sum) in sums.iter_mut().enumerate() {
            self.for_each_in_row(row, |column, at| *sum = *sum + times(point[column], at));
        }
    }

    /// The product with the middles of finite intervals, give or take the product of sizes with their radii.
    ///
    /// A float sum of `n` products, in any order, is off by at most `n * EPSILON` of the sum of their sizes, plus `n`
    /// underflows. That share of each middle is added to its radius, and the sum of the radii is raised by the same share.
    fn add_centred_product(&self, point: &[Interval], sums: &mut [Interval]) {
        let (weights, terms) = (self.weights.floats(), self.longest_row());
        let product = |weights: &[f64], point: &[f64]| {
            let mut sums = vec![0.0; self.rows];
            self.add_product_with(weights, point, &mut sums);
            sums
        };
        let middles: Vec<_> = point.iter().map(|x| x.middle()).collect();
        let centres = product(weights, &middles);
        // Ties at the jumps of a binarised or quantised network are common, and only an exact sum decides them.
        if point.iter().all(|x| x.lower == x.upper) && sums_are_exact(weights, &middles, terms) {
            return sums.iter_mut().zip(centres).for_each(|(sum, centre)| *sum = *sum + Interval::point(centre));
        }

        let share = (terms + 2) as f64 * f64::EPSILON;
        let underflows = terms as f64 * f64::MIN_POSITIVE;
        // Each operation rounds to nearest, so the next float is above its true result.
        let radius = |(x, &middle): (&Interval, &f64)| {
            let distance = (x.upper - middle).max(middle - x.lower).next_up();
            (distance + (middle.abs() * share).next_up()).next_up()
        };
        let is_zero = |x: &Interval| *x == Interval::ZERO;
        let radii: Vec<_> = point.iter().zip(&middles).map(|x| if is_zero(x.0) { 0.0 } else { radius(x) }).collect();
        let sizes: Vec<_> = weights.iter().map(|weight| weight.abs()).collect();
        for ((sum, centre), radius) in sums.iter_mut().zip(centres).zip(product(&sizes, &radii)) {
            let radius = (radius * (1.0 + share) + underflows).next_up();
            let is_finite = centre.is_finite() && radius.is_finite();
            *sum =
                if is_finite { *sum + Interval::point(centre) + Interval::new(-radius, radius) } else { Interval::ALL };
        }
    }

    /// Adds the product to `sums`, exactly.
    pub(crate) fn add_exact_product(&self, point: &[Rational], sums: &mut [Rational]) {
        let long_rows = self.as_convolution().is_some() || self.weights.len() >= SHORT_ROW * self.rows;
        if !(long_rows && self.weights.are_floats()) {
            for (row, sum) in sums.iter_mut().enumerate() {
                self.for_each_in_row(row, |column, at| *sum += self.weights.at(at) * &point[column]);
            }
            return;
        }
        let (point, weights) = (ScaledPoint::new(point), self.weights.floats());
        let mut terms = Vec::new();
        for (row, sum) in sums.iter_mut().enumerate() {
            terms.clear();
            self.for_each_in_row(row, |column, at| {
                if weights[at] != 0.0 && !point.numerators[column].is_zero() {
                    terms.push((column, decompose(weights[at])));
                }
            });
            *sum += point.dot(&terms);
        }
    }
}

/// Whether floats hold every sum of up to `terms` products of a weight and an entry.
///
/// Each is a multiple of the product of the two lowest bits, and is below `terms` times that of the two highest.
fn sums_are_exact(weights: &[f64], point: &[f64], terms: usize) -> bool {
    let bits = |values: &[f64]| {
        let parts = values.iter().filter(|&&value| value != 0.0).map(|&value| decompose(value));
        let ends = parts.map(|(mantissa, exponent)| (exponent, exponent + i64::from(mantissa.abs().ilog2()) + 1));
        ends.reduce(|a, b| (a.0.min(b.0), a.1.max(b.1)))
    };
    let Some((of_point, of_weights)) = bits(point).zip(bits(weights)) else { return true };
    let lowest = of_point.0 + of_weights.0;
    let highest = of_point.1 + of_weights.1 + i64::from(terms.next_power_of_two().ilog2());
    highest - lowest <= i64::from(f64::MANTISSA_DIGITS)
        && lowest >= f64::MIN_EXP.into()
        && highest < f64::MAX_EXP.into()
}

/// A vector over one denominator, with its numerators also cut into signed 32-bit limbs.
struct ScaledPoint {
    numerators: Vec<IBig>,
    denominator: UBig,
    limbs: Vec<i64>,
    limbs_each: usize,
}

impl ScaledPoint {
    fn new(point: &[Rational]) -> Self {
        let point: Vec<_> = point.iter().map(Rational::to_big).collect();
        let mut denominator = UBig::ONE;
        for value in &point {
            if !(&denominator % value.denominator()).is_zero() {
                denominator *= value.denominator() / (&denominator).gcd(value.denominator());
            }
        }
        let numerators: Vec<IBig> = point.iter().map(|v| v.numerator() * (&denominator / v.denominator())).collect();
        let limbs_each = numerators.iter().map(|numerator| numerator.bit_len() / 32 + 1).max().unwrap_or(1);
        let mut limbs = vec![0; limbs_each * point.len()];
        for (numerator, limbs) in numerators.iter().zip(limbs.chunks_mut(limbs_each)) {
            let (sign, magnitude) = numerator.clone().into_parts();
            for (limb, bytes) in limbs.iter_mut().zip(magnitude.to_le_bytes().chunks(4)) {
                let value = bytes.iter().rev().fold(0, |value, &byte| value << 8 | i64::from(byte));
                *limb = if sign == Sign::Negative { -value } else { value };
            }
        }
        Self { numerators, denominator, limbs, limbs_each }
    }

    /// The sum of `mantissa * 2^exponent * self[column]`.
    ///
    /// Weights near the largest become integers below 2^62 at one scale. Their products with limbs
    /// are below 2^94, so 2^33 of them add up in an `i128`. The few others take big integers.
    fn dot(&self, terms: &[(usize, (i64, i64))]) -> Rational {
        let top = |&(_, (mantissa, exponent)): &(usize, (i64, i64))| exponent + i64::from(mantissa.abs().ilog2()) + 1;
        let Some(scale) = terms.iter().map(top).max().map(|top| top - 62) else { return Rational::ZERO };
        let finest = terms.iter().fold(scale, |finest, &(_, (_, exponent))| finest.min(exponent));
        let mut total = IBig::ZERO;
        let mut sums = vec![0i128; self.limbs_each];
        for &(column, (mantissa, exponent)) in terms {
            if exponent < scale {
                total += (&self.numerators[column] * mantissa) << (exponent - finest) as usize;
                continue;
            }
            let weight = i128::from(mantissa << (exponent - scale));
            let limbs = &self.limbs[column * self.limbs_each..][..self.limbs_each];
            sums.iter_mut().zip(limbs).for_each(|(sum, &limb)| *sum += weight * i128::from(limb));
        }
        total += sums.iter().rev().fold(IBig::ZERO, |high, &sum| (high << 32) + sum) << (scale - finest) as usize;
        if total.is_zero() {
            return Rational::ZERO;
        }
        Rational::from_big(match usize::try_from(-finest) {
            Ok(shift) => RBig::from_parts(total, &self.denominator << shift),
            Err(_) => times_power_of_two(total, finest) / &self.denominator,
        })
    }
}
