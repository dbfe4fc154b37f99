//! Finds the units that select among others, such as the rounds of a wide maximum.
//!
//! In `max(a, b) = a + relu(b - a)`, splitting the ReLU makes the units within `a` or those within
//! `b` irrelevant. Splitting from the top thus takes one leaf per operand, and any other order
//! exponentially many. The pattern is recognised numerically, since forms are multiplied out; a
//! false match would only cost time.

use super::{Form, Kind};

/// Two derivatives that differ by less, relatively, are taken to be the same.
const SAME: f64 = 1e-9;

/// The trees of selecting units. Each list has an entry per variable.
pub(in crate::complete) struct Selection {
    selectors: Vec<Option<u32>>,
    /// Whether it chooses among other ReLUs or gates.
    pub(in crate::complete) selects: Vec<bool>,
    pub(in crate::complete) is_in_wide_tree: Vec<bool>,
}

impl Selection {
    /// A tree is *wide* if it has at least `wide` selectors.
    pub(super) fn new(kinds: &[Kind], forms: &[Form], outputs: impl Iterator<Item = usize>, wide: usize) -> Self {
        let selectors = selectors(kinds, forms, outputs);
        let (mut selects, mut sizes) = (vec![false; kinds.len()], vec![0; kinds.len()]);
        for unit in (0..kinds.len()).filter(|&unit| kinds[unit].has_phases()) {
            sizes[unit] += usize::from(selects[unit]);
            if let Some(selector) = selectors[unit] {
                selects[selector as usize] = true;
                sizes[selector as usize] += sizes[unit];
            }
        }
        let mut is_in_wide_tree = vec![false; kinds.len()];
        for unit in (0..kinds.len()).rev() {
            is_in_wide_tree[unit] =
                selectors[unit].map_or(sizes[unit] >= wide, |above| is_in_wide_tree[above as usize]);
        }
        Self { selectors, selects, is_in_wide_tree }
    }

    /// A unit, its selector, that one's selector, and so on.
    pub(in crate::complete) fn upward(&self, unit: usize) -> impl Iterator<Item = usize> {
        std::iter::successors(Some(unit), |&unit| self.selectors[unit].map(|selector| selector as usize))
    }
}

/// For each variable, the later unit through whose choice alone it reaches the `outputs`.
fn selectors(kinds: &[Kind], forms: &[Form], outputs: impl Iterator<Item = usize>) -> Vec<Option<u32>> {
    let mut random = fastrand::Rng::with_seed(1);
    let mut generic = || 0.25 + 0.5 * random.f64();
    // The derivative of a generic mix of the outputs, when every unit has a generic slope.
    let mut influence = vec![0.0; kinds.len()];
    outputs.for_each(|output| influence[output] += generic());
    let mut slopes = vec![1.0; kinds.len()];
    for unit in (0..kinds.len()).rev() {
        if kinds[unit] != Kind::Linear {
            slopes[unit] = generic();
        }
        let weight = influence[unit] * slopes[unit];
        forms[unit].add_to(&mut influence, weight);
    }

    let mut selectors = vec![None; kinds.len()];
    for unit in (0..kinds.len()).filter(|&unit| kinds[unit].has_phases()) {
        let mut pending = vec![(unit, influence[unit])];
        while let Some((reader, weight)) = pending.pop() {
            for &(operand, coefficient) in &forms[reader].terms {
                let (operand, through) = (operand as usize, weight * coefficient);
                let own = influence[operand];
                let matches = |slope: f64| (own - slope * through).abs() < SAME * own.abs();
                if selectors[operand].is_some() || !(matches(slopes[unit]) || matches(slopes[unit] - 1.0)) {
                    continue;
                }
                if kinds[operand] == Kind::Linear {
                    pending.push((operand, through));
                }
                // A maximum within a minimum needs no split of the latter.
                if kinds[unit] != Kind::Relu || kinds[operand] != Kind::Relu || own * influence[unit] > 0.0 {
                    selectors[operand] = Some(unit as u32);
                }
            }
        }
    }
    selectors
}
