//! A map whose keys are linear forms up to a factor.

use rustc_hash::FxHashMap;

use super::Linear;
use amn_core::Rational;

/// The variables of a form, and two ratios that its multiples share: cheaper than dividing every weight.
type Signature = (Vec<usize>, Rational, Rational);

/// Forms that have variables, each with a position.
#[derive(Default)]
pub(super) struct Directions(FxHashMap<Signature, Vec<(Linear, usize)>>);

impl Directions {
    /// The position of the known form of which `form` is a multiple, with that factor. A form in a new
    /// direction gets the position `next`.
    pub(super) fn find_or_insert(&mut self, form: &Linear, next: usize) -> (usize, Rational) {
        let (first, last) = (&form.terms[0].1, &form.terms[form.terms.len() - 1].1);
        let variables = form.terms.iter().map(|term| term.0).collect();
        let similar = self.0.entry((variables, last / first, &form.constant / first)).or_default();
        let found = similar.iter().find_map(|(known, position)| Some((*position, form.ratio_to(known)?)));
        found.unwrap_or_else(|| {
            similar.push((form.clone(), next));
            (next, Rational::ONE)
        })
    }
}
