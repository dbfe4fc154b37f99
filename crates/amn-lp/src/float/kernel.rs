//! The inner loops, free of branches so that the compiler vectorises them.

use crate::tuning::{
    FEASIBILITY_TOLERANCE, HARRIS_SHARE, INVERSE_NOISE, OPTIMALITY_TOLERANCE, PIVOT_TOLERANCE, SPARSE_PIVOT_ROW,
};

const LANES: usize = 8;

/// Runs `body`, compiled for the CPU's widest vectors. Callees have to be inlined to gain.
#[inline(always)]
pub(super) fn vectorised<T>(body: impl FnOnce() -> T) -> T {
    pulp::Arch::new().dispatch(body)
}

/// `f64::max` without its treatment of NaN, which is one instruction. A NaN `candidate` loses.
#[inline(always)]
pub(super) fn larger(candidate: f64, known: f64) -> f64 {
    if candidate > known { candidate } else { known }
}

/// The dot product of `left` with the start of `right`.
#[inline(always)]
pub(super) fn dot(left: &[f64], right: &[f64]) -> f64 {
    let (left_blocks, left_rest) = left.as_chunks::<4>();
    let (right_blocks, right_rest) = right[..left.len()].as_chunks::<4>();
    let mut sums = [0.0; 4];
    for (a, b) in left_blocks.iter().zip(right_blocks) {
        for lane in 0..4 {
            sums[lane] += a[lane] * b[lane];
        }
    }
    let mut sum = (sums[0] + sums[2]) + (sums[1] + sums[3]);
    for (a, b) in left_rest.iter().zip(right_rest) {
        sum += a * b;
    }
    sum
}

/// `target += factor * source`.
#[inline(always)]
pub(super) fn add_scaled(target: &mut [f64], factor: f64, source: &[f64]) {
    for (entry, addend) in target.iter_mut().zip(source) {
        *entry += factor * addend;
    }
}

/// The largest score, or zero if none is positive.
#[inline(always)]
fn highest(scores: &[f64]) -> f64 {
    let (blocks, rest) = scores.as_chunks::<LANES>();
    let mut lanes = [0.0; LANES];
    for block in blocks {
        for lane in 0..LANES {
            lanes[lane] = larger(block[lane], lanes[lane]);
        }
    }
    lanes.iter().chain(rest).fold(0.0, |best, &score| larger(score, best))
}

/// The place of the largest score, if that is positive.
#[inline(always)]
pub(super) fn best(scores: &[f64]) -> Option<usize> {
    let highest = highest(scores);
    if highest > 0.0 { scores.iter().position(|&score| score == highest) } else { None }
}

/// Harris's ratio test. Candidate `k` is reached after a step of `room[k] / sizes[k]`, and may be
/// overrun by `tolerance`; of those reached before any is overrun, the largest wins.
#[inline(always)]
fn harris(sizes: &mut [f64], room: &[f64], tolerance: f64, scratch: &mut [f64]) -> Option<usize> {
    let scratch = &mut scratch[..sizes.len()];
    for ((speed, size), room) in scratch.iter_mut().zip(sizes.iter_mut()).zip(room) {
        *size = if *size > PIVOT_TOLERANCE { *size } else { 0.0 };
        *speed = *size / (room + tolerance);
    }
    let speed = highest(scratch);
    if speed == 0.0 {
        return None;
    }
    for (size, room) in sizes.iter_mut().zip(room) {
        *size = if room * speed <= *size * (1.0 + 4.0 * f64::EPSILON) { *size } else { 0.0 };
    }
    best(sizes)
}

/// Three vectors with an entry per constraint.
pub(super) type Scratch = [Vec<f64>; 3];

/// The slot whose release moves a row with these `rates` by `sign` at the least cost. `rise` and
/// `fall` are 1 for the slots that may move that way, and otherwise 0.
#[inline(always)]
pub(super) fn dual_ratio_test(
    sign: f64,
    rates: &[f64],
    duals: &[f64],
    [rise, fall]: &[Vec<f64>; 2],
    [sizes, prices, scratch]: &mut Scratch,
) -> Option<usize> {
    let len = rates.len();
    let (duals, rise, fall, sizes, prices) =
        (&duals[..len], &rise[..len], &fall[..len], &mut sizes[..len], &mut prices[..len]);
    for slot in 0..len {
        let rate = sign * rates[slot];
        sizes[slot] = larger(rate * rise[slot], -rate * fall[slot]);
        prices[slot] = larger(if rate > 0.0 { duals[slot] } else { -duals[slot] }, 0.0);
    }
    harris(sizes, prices, HARRIS_SHARE * OPTIMALITY_TOLERANCE, scratch)
}

/// The constraint that stops a move at these `rates`, and the length of the move.
#[inline(always)]
pub(super) fn primal_ratio_test(
    rates: &[f64],
    values: &[f64],
    [lower, upper]: [&[f64]; 2],
    [sizes, room, scratch]: &mut Scratch,
) -> Option<(usize, f64)> {
    let len = rates.len();
    let (values, lower, upper, sizes, room) =
        (&values[..len], &lower[..len], &upper[..len], &mut sizes[..len], &mut room[..len]);
    for index in 0..len {
        let (below, above) = (values[index] - lower[index], upper[index] - values[index]);
        sizes[index] = rates[index].abs();
        room[index] = larger(if rates[index] > 0.0 { above } else { below }, 0.0);
    }
    let index = harris(sizes, room, HARRIS_SHARE * FEASIBILITY_TOLERANCE, scratch)?;
    Some((index, room[index] / rates[index].abs()))
}

/// Raises Devex weights to `reference` times the squared rates.
#[inline(always)]
pub(super) fn raise_weights(weights: &mut [f64], reference: f64, rates: &[f64]) {
    for (weight, rate) in weights.iter_mut().zip(rates) {
        *weight = larger(rate * rate * reference, *weight);
    }
}

/// One Gauss-Jordan step on a row-major matrix. `nonzeros` is scratch space.
#[inline(always)]
pub(super) fn eliminate(matrix: &mut [f64], pivot_row: &[f64], slot: usize, nonzeros: &mut Vec<(usize, f64)>) {
    let reciprocal = 1.0 / pivot_row[slot];
    let is_sparse =
        SPARSE_PIVOT_ROW * pivot_row.iter().filter(|entry| entry.abs() > INVERSE_NOISE).count() < pivot_row.len();
    if is_sparse {
        nonzeros.clear();
        nonzeros.extend(pivot_row.iter().copied().enumerate().filter(|entry| entry.1.abs() > INVERSE_NOISE));
    }
    for row in matrix.chunks_exact_mut(pivot_row.len()) {
        let factor = if row[slot].abs() > INVERSE_NOISE { row[slot] * reciprocal } else { 0.0 };
        if factor != 0.0 && is_sparse {
            nonzeros.iter().for_each(|&(place, entry)| row[place] -= factor * entry);
        } else if factor != 0.0 {
            add_scaled(row, -factor, pivot_row);
        }
        row[slot] = factor;
    }
}
