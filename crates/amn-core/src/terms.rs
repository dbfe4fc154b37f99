//! Sparse sums.

use crate::Rational;

/// Sorts terms by their key, adds up those that share one, and drops zeros.
pub fn merge_terms<K: Ord>(terms: &mut Vec<(K, Rational)>) {
    terms.sort_by(|a, b| a.0.cmp(&b.0));
    terms.dedup_by(|next, kept| {
        let is_repeat = next.0 == kept.0;
        if is_repeat {
            kept.1 += &next.1;
        }
        is_repeat
    });
    terms.retain(|term| !term.1.is_zero());
}
