//! The two matrix products: a panel's transpose times multipliers, and a panel times values.
//!
//! Both keep a block of sums in registers, and broadcast weights against rows of lanes.

use pulp::Simd;

use super::lanes::Lanes;

/// Calls `$block::<_, _, SIZE>(.., first)` on blocks that cover `0..$count`, as large as the registers allow.
macro_rules! in_blocks {
    ($count:expr, $block:ident($($argument:expr),*)) => {{
        let mut first = 0;
        if N * 7 < S::REGISTER_COUNT {
            while first + 6 <= $count {
                $block::<S, N, 6>($($argument,)* first);
                first += 6;
            }
        }
        if N * 4 <= S::REGISTER_COUNT {
            while first + 3 <= $count {
                $block::<S, N, 3>($($argument,)* first);
                first += 3;
            }
        }
        if first + 2 <= $count {
            $block::<S, N, 2>($($argument,)* first);
            first += 2;
        }
        while first < $count {
            $block::<S, N, 1>($($argument,)* first);
            first += 1;
        }
    }};
}

/// For each `k`, adds `weights[starts[r] + k] * multipliers[r]` over all `r` to `sums[columns[k]]`.
#[inline(never)]
pub(super) fn scatter<S: Simd, const N: usize>(
    simd: S,
    weights: &[f64],
    starts: &[usize],
    multipliers: &[[S::f64s; N]],
    columns: &[u32],
    sums: &mut [[S::f64s; N]],
) {
    simd.vectorize(
        #[inline(always)]
        || in_blocks!(columns.len(), scatter_block(simd, weights, starts, multipliers, columns, sums)),
    );
}

#[inline(always)]
fn scatter_block<S: Simd, const N: usize, const BLOCK: usize>(
    simd: S,
    weights: &[f64],
    starts: &[usize],
    multipliers: &[[S::f64s; N]],
    columns: &[u32],
    sums: &mut [[S::f64s; N]],
    first: usize,
) {
    let columns = &columns[first..first + BLOCK];
    let mut block = [Lanes::<S, N>::splat(simd, 0.0); BLOCK];
    for at in 0..BLOCK {
        block[at].vectors = sums[columns[at] as usize];
    }
    for (&start, &multiplier) in starts.iter().zip(multipliers) {
        let weights = &weights[start + first..][..BLOCK];
        for at in 0..BLOCK {
            block[at] = block[at].plus(weights[at], Lanes::of(simd, multiplier));
        }
    }
    for at in 0..BLOCK {
        sums[columns[at] as usize] = block[at].vectors;
    }
}

/// Sets `results[r]` to `biases[r]` plus row `r` of `weights` times the `values` at `columns`.
#[inline(never)]
pub(super) fn gather<S: Simd, const N: usize>(
    simd: S,
    weights: &[f64],
    biases: &[f64],
    columns: &[u32],
    values: &[[S::f64s; N]],
    results: &mut [[S::f64s; N]],
) {
    simd.vectorize(
        #[inline(always)]
        || in_blocks!(biases.len(), gather_block(simd, weights, biases, columns, values, results)),
    );
}

#[inline(always)]
fn gather_block<S: Simd, const N: usize, const BLOCK: usize>(
    simd: S,
    weights: &[f64],
    biases: &[f64],
    columns: &[u32],
    values: &[[S::f64s; N]],
    results: &mut [[S::f64s; N]],
    first: usize,
) {
    let mut block = [Lanes::<S, N>::splat(simd, 0.0); BLOCK];
    let mut rows = [weights; BLOCK];
    for at in 0..BLOCK {
        block[at] = Lanes::splat(simd, biases[first + at]);
        rows[at] = &weights[(first + at) * columns.len()..][..columns.len()];
    }
    for (k, &column) in columns.iter().enumerate() {
        let value = Lanes::of(simd, values[column as usize]);
        for at in 0..BLOCK {
            block[at] = block[at].plus(rows[at][k], value);
        }
    }
    for at in 0..BLOCK {
        results[first + at] = block[at].vectors;
    }
}
