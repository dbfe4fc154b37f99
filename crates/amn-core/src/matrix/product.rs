//! Products of a matrix with vectors, in floats, in intervals and exactly.

use dashu_int::ops::{BitTest, Gcd};
use dashu_int::{IBig, Sign, UBig};
use dashu_ratio::RBig;
use ndarray::linalg::general_mat_mul;
use ndarray::{Array2, ArrayView1, ArrayViewMut1};

use super::Matrix;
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
        if let Some(dense) = self.as_dense() {
            let point = ArrayView1::from(point);
            return ArrayViewMut1::from(sums)
                .iter_mut()
                .zip(dense.rows())
                .for_each(|(sum, row)| *sum += row.dot(&point));
        }
        let weights = self.weights.floats();
        for (row, sum) in sums.iter_mut().enumerate() {
            self.for_each_in_row(row, |column, at| *sum += weights[at] * point[column]);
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
        for (row, sum) in sums.iter_mut().enumerate() {
            self.for_each_in_row(row, |column, at| {
                *sum = *sum + point[column] * Interval::around(&self.weights.at(at))
            });
        }
    }

    /// The product with the middles of finite intervals, give or take the product of sizes with their radii.
    ///
    /// A float sum of `n` products is off by at most `n * EPSILON` of the sum of their sizes, plus `n` underflows. That
    /// share of each middle is added to its radius, and the sum of the radii is raised by the same share.
    fn add_centred_product(&self, point: &[Interval], sums: &mut [Interval]) {
        let share = (self.columns + 2) as f64 * f64::EPSILON;
        let underflows = self.columns as f64 * f64::MIN_POSITIVE;
        let centred = |x: &Interval| {
            let middle = Interval::point(x.middle());
            (middle.lower, ((*x - middle).abs() + middle.abs() * share).upper)
        };
        let point: Vec<_> = point.iter().map(centred).collect();
        let weights = self.weights.floats();
        for (row, sum) in sums.iter_mut().enumerate() {
            let (mut middle, mut radius) = (0.0, 0.0);
            self.for_each_in_row(row, |column, at| {
                middle += weights[at] * point[column].0;
                radius += weights[at].abs() * point[column].1;
            });
            let radius = (radius * (1.0 + share) + underflows).next_up();
            let is_finite = middle.is_finite() && radius.is_finite();
            *sum =
                if is_finite { *sum + Interval::point(middle) + Interval::new(-radius, radius) } else { Interval::ALL };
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
