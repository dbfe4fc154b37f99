//! The loops in which forms spend their time, in the widest instructions that the processor has.

use pulp::{Arch, Simd, WithSimd};

/// Adds `weight * terms` to the front of `sums`, which must be at least as long.
pub(crate) fn add_scaled(sums: &mut [f64], weight: f64, terms: &[f64]) {
    Arch::new().dispatch(AddScaled { sums: &mut sums[..terms.len()], weight, terms });
}

/// The sum of the absolute values, rounded to nearest at each addition.
pub(crate) fn norm(terms: &[f64]) -> f64 {
    Arch::new().dispatch(Norm(terms))
}

/// The sums of `weight * signed`, of `|weight| * first` and of `|weight| * second`, over slices of one length.
pub(super) fn weighted_sums(weights: &[f64], signed: &[f64], first: &[f64], second: &[f64]) -> [f64; 3] {
    Arch::new().dispatch(WeightedSums([weights, signed, first, second]))
}

struct AddScaled<'a> {
    sums: &'a mut [f64],
    weight: f64,
    terms: &'a [f64],
}

impl WithSimd for AddScaled<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let (sums, last_sums) = S::as_mut_simd_f64s(self.sums);
        let (terms, last_terms) = S::as_simd_f64s(self.terms);
        let weight = simd.splat_f64s(self.weight);
        for (sum, term) in sums.iter_mut().zip(terms) {
            *sum = simd.mul_add_e_f64s(weight, *term, *sum);
        }
        for (sum, term) in last_sums.iter_mut().zip(last_terms) {
            *sum += self.weight * term;
        }
    }
}

struct Norm<'a>(&'a [f64]);

impl WithSimd for Norm<'_> {
    type Output = f64;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> f64 {
        let (terms, last_terms) = S::as_simd_f64s(self.0);
        let mut sums = simd.splat_f64s(0.0);
        for term in terms {
            sums = simd.add_f64s(sums, simd.abs_f64s(*term));
        }
        let mut sum = simd.reduce_sum_f64s(sums);
        for term in last_terms {
            sum += term.abs();
        }
        sum
    }
}

struct WeightedSums<'a>([&'a [f64]; 4]);

impl WithSimd for WeightedSums<'_> {
    type Output = [f64; 3];

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> [f64; 3] {
        let (weights, last_weights) = S::as_simd_f64s(self.0[0]);
        let (signed, last_signed) = S::as_simd_f64s(self.0[1]);
        let (first, last_first) = S::as_simd_f64s(self.0[2]);
        let (second, last_second) = S::as_simd_f64s(self.0[3]);
        let mut sums = [simd.splat_f64s(0.0); 3];
        for (at, &weight) in weights.iter().enumerate() {
            let size = simd.abs_f64s(weight);
            sums[0] = simd.mul_add_e_f64s(weight, signed[at], sums[0]);
            sums[1] = simd.mul_add_e_f64s(size, first[at], sums[1]);
            sums[2] = simd.mul_add_e_f64s(size, second[at], sums[2]);
        }
        let mut sums = [simd.reduce_sum_f64s(sums[0]), simd.reduce_sum_f64s(sums[1]), simd.reduce_sum_f64s(sums[2])];
        for (at, &weight) in last_weights.iter().enumerate() {
            sums[0] += weight * last_signed[at];
            sums[1] += weight.abs() * last_first[at];
            sums[2] += weight.abs() * last_second[at];
        }
        sums
    }
}
