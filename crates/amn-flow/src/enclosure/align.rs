//! Moves most of a generator into a longer one that is nearly parallel to it.
//!
//! With `g = a*k + r`, the sum `s*k + t*g` is `(s + a*t)*k + t*r`. So `k` grows by the factor `1 + |a|`, and `g` becomes
//! the short residue `r`, which is cheap to drop. The errors of successive steps are such generators. Without this, a
//! round set that is built from many of them would end as a parallelogram.

use super::Enclosure;
use crate::arithmetic::{add_scaled, norm, rounded_up, with_rounding};
use crate::tuning::DROPPING_GROWTH;

/// The generator `short` is to give `multiple` times `long` to that one.
struct Transfer {
    short: usize,
    long: usize,
    multiple: f64,
}

impl Enclosure {
    /// Shortens up to `most` of the generators of error symbols, where that costs less than to drop them as they are.
    pub(crate) fn align(&mut self, most: usize) {
        let first = self.symbols.first_error();
        let transfers = plan(&self.scaled_generators(first), self.free - first, most);
        if transfers.is_empty() {
            return;
        }
        let mut stretches = vec![0.0; self.free - first];
        transfers.iter().for_each(|transfer| stretches[transfer.long] += transfer.multiple.abs());
        for form in self.forms.iter_mut().filter(|form| form.terms().len() > first) {
            let mut terms = form.terms().to_vec();
            terms.resize(terms.len().max(self.free), 0.0);
            let generators = &mut terms[first..];
            let mut magnitude = norm(generators);
            if magnitude == 0.0 {
                continue;
            }
            for &Transfer { short, long, multiple } in &transfers {
                generators[short] -= multiple * generators[long];
            }
            for (term, &stretch) in generators.iter_mut().zip(&stretches).filter(|(_, stretch)| **stretch != 0.0) {
                *term *= rounded_up(1.0 + stretch, transfers.len());
                magnitude += term.abs();
            }
            *form = self.symbols.form(form.center(), terms, with_rounding(form.error(), magnitude, 2));
        }
    }

    /// The terms from `first` on of each form that has any, in units of their sum.
    fn scaled_generators(&self, first: usize) -> Vec<Vec<f64>> {
        let rows = self.forms.iter().filter_map(|form| {
            let mut row = Vec::from_iter((first..self.free).map(|symbol| form.term(symbol)));
            let scale = 1.0 / norm(&row);
            row.iter_mut().for_each(|term| *term *= scale);
            scale.is_normal().then_some(row)
        });
        rows.collect()
    }
}

/// Transfers from the `most` generators that are cheapest to lose to the others. Any choice is sound.
fn plan(rows: &[Vec<f64>], count: usize, most: usize) -> Vec<Transfer> {
    let length = |column: usize| rows.iter().map(|row| row[column] * row[column]).sum::<f64>().sqrt();
    let mut by_length = Vec::from_iter((0..count).map(|column| (length(column), column)));
    by_length.retain(|(length, _)| length.is_normal());
    by_length.sort_unstable_by(|a, b| b.0.total_cmp(&a.0));
    let unit = |row: &Vec<f64>| Vec::from_iter(by_length.iter().map(|&(length, column)| row[column] / length));
    let directions = Vec::from_iter(rows.iter().map(unit));
    // For each generator, the cosines of its angles with the longer ones.
    let with_longer = |rank: usize| {
        let mut cosines = vec![0.0; rank];
        directions.iter().for_each(|row| add_scaled(&mut cosines, row[rank], &row[..rank]));
        cosines
    };
    let cosines = Vec::from_iter((0..by_length.len()).map(with_longer));

    let cost = |rank: usize| {
        let nearest =
            cosines[rank].iter().fold(0.0, |most, cosine| if cosine.abs() > most { cosine.abs() } else { most });
        by_length[rank].0 * growth(nearest).min(DROPPING_GROWTH)
    };
    let mut lost = Vec::from_iter((1..by_length.len()).map(|rank| (cost(rank), rank)));
    lost.sort_unstable_by(|a, b| a.0.total_cmp(&b.0));
    lost.truncate(most.saturating_sub(count - by_length.len()));
    let mut is_kept = vec![true; by_length.len()];
    lost.iter().for_each(|&(_, rank)| is_kept[rank] = false);

    let transfer = |&(_, rank): &(f64, usize)| {
        let kept = cosines[rank].iter().enumerate().filter(|(longer, _)| is_kept[*longer]);
        let (nearest, &cosine) = kept.max_by(|a, b| a.1.abs().total_cmp(&b.1.abs()))?;
        let ((length, short), (longer, long)) = (by_length[rank], by_length[nearest]);
        (growth(cosine.abs()) < DROPPING_GROWTH).then_some(Transfer { short, long, multiple: cosine * length / longer })
    };
    lost.iter().filter_map(transfer).collect()
}

/// The share of a generator's length by which the set grows, if it is moved over an angle with this cosine.
fn growth(cosine: f64) -> f64 {
    let sine = (1.0 - cosine * cosine).max(0.0).sqrt();
    cosine + (1.0 + DROPPING_GROWTH) * sine - 1.0
}
