//! The choice of each branch's next split, from the coefficients of its last bound.

use amn_circuit::Circuit;

use super::branch::{Branch, Split, gates_with_guard_of};
use super::tree::Tree;
use crate::relaxation::{Ascent, Kind, MAX_WIDTH};
use crate::tuning;

/// A split, and what the relaxation that it tightens costs the bound at most.
#[derive(Clone, Copy)]
pub(super) struct Choice {
    pub(super) split: Split,
    pub(super) loss: f64,
}

/// The best split so far in each lane.
struct Ballot {
    choices: [Option<Choice>; MAX_WIDTH],
    scores: [f64; MAX_WIDTH],
}

/// For each lane of an ascent, the split that promises most, if any promises anything.
pub(super) fn choose<'a>(
    ascent: &Ascent,
    tree: &Tree,
    circuit: &Circuit,
    branches: impl ExactSizeIterator<Item = &'a Branch>,
    tuning: &tuning::UnitSplitting,
) -> [Option<Choice>; MAX_WIDTH] {
    let lanes = branches.len();
    // For each unit, the lanes that have split it, as bits.
    let mut split_in = vec![0u32; tree.region.variables()];
    for (lane, branch) in branches.enumerate() {
        for side in &branch.sides {
            match side.split {
                Split::Relu(relu) => split_in[relu as usize] |= 1 << lane,
                Split::Gate(gate) => {
                    gates_with_guard_of(gate as usize, tree, circuit).for_each(|twin| split_in[twin] |= 1 << lane)
                }
                Split::Operand(..) => {}
            }
        }
    }
    let mut ballot = Ballot { choices: [None; MAX_WIDTH], scores: [0.0; MAX_WIDTH] };
    ballot.score_relus(ascent, tree, lanes, &split_in, tuning);
    ballot.score_gates(ascent, tree, lanes, &split_in);
    ballot.score_operands(ascent, tree, lanes, tuning);
    ballot.choices
}

impl Ballot {
    fn score_relus(
        &mut self,
        ascent: &Ascent,
        tree: &Tree,
        lanes: usize,
        split_in: &[u32],
        tuning: &tuning::UnitSplitting,
    ) {
        for &relu in &tree.relus {
            let (range, gap) = (tree.region.range(relu), tree.region.gap(relu));
            // A ReLU that is mostly off is worth more than its gap says: one side loses it altogether.
            // In deeper networks the coefficients shift with each split, and that counts for less.
            let rarity = range.width() / range.upper;
            let stake = gap * if tree.is_shallow { rarity } else { rarity.sqrt() };
            for (lane, &coefficient) in ascent.coefficients(relu)[..lanes].iter().enumerate() {
                // Only a negative coefficient meets the loose upper line.
                let weight = (-coefficient).max(tuning.convex_weight * coefficient);
                if weight * stake > self.scores[lane] && split_in[relu] >> lane & 1 == 0 {
                    self.choices[lane] = Some(Choice { split: Split::Relu(relu as u32), loss: weight * gap });
                    self.scores[lane] = weight * stake;
                }
            }
        }
    }

    fn score_gates(&mut self, ascent: &Ascent, tree: &Tree, lanes: usize, split_in: &[u32]) {
        for &gate in &tree.gates {
            for (lane, &coefficient) in ascent.coefficients(gate)[..lanes].iter().enumerate() {
                let loss = coefficient.abs() * tree.region.gap(gate);
                if loss > self.scores[lane] && split_in[gate] >> lane & 1 == 0 {
                    self.choices[lane] = Some(Choice { split: Split::Gate(gate as u32), loss });
                    self.scores[lane] = loss;
                }
            }
        }
    }

    /// An operand's loss is that of all the curves that read it. A gap shrinks with the width of each operand.
    fn score_operands(&mut self, ascent: &Ascent, tree: &Tree, lanes: usize, tuning: &tuning::UnitSplitting) {
        if tree.curves.is_empty() {
            return;
        }
        let region = &tree.region;
        let share_left = |row: usize, lane: usize| ascent.range(row, lane).width() / region.range(row).width();
        let mut operands: Vec<_> =
            tree.curves.iter().flat_map(|&curve| region.deciding_rows(curve).map(|row| (row, curve))).collect();
        operands.sort_unstable();
        operands.dedup();
        for readers in operands.chunk_by(|a, b| a.0 == b.0) {
            let mut losses = [0.0; MAX_WIDTH];
            for &(_, curve) in readers {
                let ([left, right], gap) = (region.deciding_rows(curve), region.gap(curve));
                for (lane, coefficient) in ascent.coefficients(curve)[..lanes].iter().enumerate() {
                    losses[lane] += coefficient.abs() * gap * share_left(left, lane) * share_left(right, lane);
                }
            }
            let (row, first_reader) = readers[0];
            let Kind::Curved(index) = region.kind(first_reader) else { continue };
            for (lane, &loss) in losses[..lanes].iter().enumerate() {
                // Halving either operand of a product gains the same at first, so the one that is less split goes first.
                let share = share_left(row, lane);
                let score = tuning.operand_weight * loss * share.powf(tuning.width_exponent);
                if !(score > self.scores[lane] && share > tuning.narrowest_operand) {
                    continue;
                }
                let range = ascent.range(row, lane);
                let at = region.curve(index).split_point(range);
                if range.lower < at && at < range.upper {
                    self.choices[lane] = Some(Choice { split: Split::Operand(row as u32, at), loss });
                    self.scores[lane] = score;
                }
            }
        }
    }
}
