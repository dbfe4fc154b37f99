//! The ranges that a formula's comparisons imply directly.

use std::hash::Hash;

use amn_core::{Clause, Formula, Interval};
use rustc_hash::{FxHashMap, FxHashSet};

/// Disjunctions nested deeper than this are taken to imply nothing.
const MAX_DEPTH: usize = 4;

/// Pairs of a subject and a range that holds it wherever the formula holds. A subject may come twice.
///
/// `read` gives an atom's subject and range, or nothing for an atom that is of no interest.
pub(crate) fn implied_ranges<A, K: Copy + Eq + Hash>(
    formula: &Formula<A>,
    read: impl Fn(&A) -> Option<(K, Interval)>,
) -> Vec<(K, Interval)> {
    let mut walk = Walk { clauses: formula.clauses(), read, effort: 16 * formula.clauses().len() + 1000 };
    walk.conjunction(formula.root(), 0)
}

/// For each clause, whether conjunctions alone lead to it from the whole formula.
pub(crate) fn required_clauses<A>(clauses: &[Clause<A>]) -> Vec<bool> {
    let mut required = vec![false; clauses.len()];
    required[clauses.len() - 1] = true;
    for (position, clause) in clauses.iter().enumerate().rev() {
        if let (true, Clause::All(parts)) = (required[position], clause) {
            parts.iter().for_each(|&part| required[part] = true);
        }
    }
    required
}

struct Walk<'a, A, F> {
    clauses: &'a [Clause<A>],
    read: F,
    /// Shared clauses are visited once per path; giving up early only loses ranges.
    effort: usize,
}

impl<A, K: Copy + Eq + Hash, F: Fn(&A) -> Option<(K, Interval)>> Walk<'_, A, F> {
    fn conjunction(&mut self, root: usize, depth: usize) -> Vec<(K, Interval)> {
        let (mut ranges, mut pending, mut seen) = (Vec::new(), vec![root], FxHashSet::default());
        while let Some(clause) = pending.pop().filter(|_| self.effort > 0) {
            self.effort -= 1;
            match &self.clauses[clause] {
                Clause::Atom(atom) => ranges.extend((self.read)(atom)),
                Clause::All(parts) if seen.insert(clause) => pending.extend(parts),
                Clause::Any(parts) if depth < MAX_DEPTH && seen.insert(clause) => {
                    ranges.extend(self.disjunction(parts, depth + 1));
                }
                Clause::All(_) | Clause::Any(_) => {}
            }
        }
        ranges
    }

    /// The hull, for the subjects that every alternative bounds.
    fn disjunction(&mut self, parts: &[usize], depth: usize) -> FxHashMap<K, Interval> {
        let mut common: Option<FxHashMap<K, Interval>> = None;
        let (mut pending, mut seen) = (parts.to_vec(), FxHashSet::default());
        while let Some(part) = pending.pop() {
            if let Clause::Any(inner) = &self.clauses[part] {
                pending.extend(inner.iter().filter(|&&clause| seen.insert(clause)));
                continue;
            }
            let mut own = FxHashMap::<K, Interval>::default();
            for (subject, range) in self.conjunction(part, depth) {
                own.entry(subject).and_modify(|known| *known = known.intersection(range)).or_insert(range);
            }
            if let Some(common) = &common {
                own.retain(|subject, range| common.get(subject).map(|other| *range = range.hull(*other)).is_some());
            }
            if own.is_empty() {
                return own;
            }
            common = Some(own);
        }
        common.unwrap_or_default()
    }
}
