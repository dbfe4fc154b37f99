//! From assertions to a condition on expressions, with no more nodes than the comparisons need.

use amn_core::{Condition, Error, Expr, FinalActivation, Matrix, Numbers, Rational, Result};
use rustc_hash::FxHashMap;

use crate::activation::{Restated, Span};
use crate::assertions::{Assertions, Comparison, Entry, Term};
use crate::values::Values;

/// The formula over `variables`, one expression for each before any final activation, with each comparison as
/// `restated`.
pub(crate) fn lower(
    assertions: &Assertions,
    variables: &[Expr],
    span_of: &dyn Fn(Entry) -> Option<Span>,
    restated: &[Restated],
) -> Result<Condition> {
    let mut sums = Sums::default();
    for (comparison, restated) in assertions.comparisons().zip(restated) {
        if comparison.terms.len() > 1 && matches!(restated, Restated::Unchanged | Restated::AgainstZero) {
            sums.add(comparison.terms);
        }
    }
    let nodes = sums.blocks.iter().map(|block| block.to_expr(variables)).collect::<Result<Vec<_>>>()?;
    let mut values = Values::new(variables, span_of, &assertions.derived)?;
    let condition = |(comparison, restated): (Comparison<'_>, &Restated)| {
        let bound = match restated {
            Restated::Unchanged => comparison.bound.clone(),
            Restated::AgainstZero => Rational::ZERO,
            Restated::Constant(truth) => return Ok(Condition::from(*truth)),
            Restated::Threshold(span) => return threshold(comparison, *span, variables, &values),
            Restated::WithinGroup(span) => return Ok(within_group(comparison, *span, variables)),
            Restated::Values => {
                let sum = values.sum(comparison.terms)?;
                return Ok(Condition::entry(&sum, 0, comparison.relation, comparison.bound.clone()));
            }
        };
        let (expr, index) = match comparison.terms {
            [(entry, _)] => (&variables[entry.variable as usize], entry.index as usize),
            terms => {
                let (block, row) = sums.places[terms];
                (&nodes[block], row)
            }
        };
        Ok(Condition::entry(expr, index, comparison.relation, bound))
    };
    let conditions = assertions.comparisons().zip(restated).map(condition).collect::<Result<Vec<_>>>()?;
    Ok(assertions.combine(conditions.into_iter()))
}

/// A comparison of scores in one group. It reads the others with the factor 0, since a softmax reads them too.
fn within_group(comparison: Comparison<'_>, span: Span, variables: &[Expr]) -> Condition {
    let group = || span.group_of(comparison.terms[0].0.index as usize);
    let factor = |index: usize| {
        let term = comparison.terms.iter().find(|term| term.0.index as usize == index);
        term.map_or(Rational::ZERO, |term| term.1.clone())
    };
    let sum = (variables[span.variable as usize].gather(group()) * group().map(factor).collect::<Vec<_>>()).sum();
    Condition::entry(&sum, 0, comparison.relation, comparison.bound.clone())
}

/// One activated entry against a level. The level goes through the inverse function, where a constant needs no
/// relaxation.
fn threshold(comparison: Comparison<'_>, span: Span, variables: &[Expr], values: &Values<'_>) -> Result<Condition> {
    let (entry, level) = (comparison.terms[0].0, Expr::from(comparison.bound));
    let (scores, own) = (&variables[entry.variable as usize], entry.index as usize);
    let log_odds = || (&level / (1 - &level)).log();
    // It has the sign of the activated entry less the level.
    let excess = match span.activation {
        FinalActivation::Sigmoid => scores.at(own) - log_odds(),
        FinalActivation::Tanh => scores.at(own) - ((1 + &level) / (1 - &level)).log() / 2,
        FinalActivation::Softmax { len: 2, .. } => {
            let other = span.group_of(own).filter(|&other| other != own);
            scores.at(own) - scores.gather(other) - log_odds()
        }
        FinalActivation::Softmax { .. } => level.recip() - values.inverse_share(entry, span)?,
        FinalActivation::LogSoftmax { .. } => (-level).exp() - values.inverse_share(entry, span)?,
        other => return Err(Error::Unsupported(format!("the values of a final {other} are not known"))),
    };
    Ok(Condition::entry(&excess, 0, comparison.relation, Rational::ZERO))
}

/// The distinct sums of several terms. Those over the same variables share one affine node, so
/// that a constraint on inputs never seems to depend on a network.
#[derive(Default)]
struct Sums<'a> {
    blocks: Vec<Block<'a>>,
    block_of: FxHashMap<Vec<u32>, usize>,
    places: FxHashMap<&'a [Term], (usize, usize)>,
}

struct Block<'a> {
    variables: Vec<u32>,
    rows: Vec<&'a [Term]>,
}

impl<'a> Sums<'a> {
    fn add(&mut self, terms: &'a [Term]) {
        self.places.entry(terms).or_insert_with(|| {
            let mut variables: Vec<u32> = terms.iter().map(|term| term.0.variable).collect();
            variables.dedup();
            let block = *self.block_of.entry(variables).or_insert_with_key(|variables| {
                self.blocks.push(Block { variables: variables.clone(), rows: Vec::new() });
                self.blocks.len() - 1
            });
            self.blocks[block].rows.push(terms);
            (block, self.blocks[block].rows.len() - 1)
        });
    }
}

impl Block<'_> {
    fn to_expr(&self, values: &[Expr]) -> Result<Expr> {
        let mut entries = vec![Vec::new(); self.variables.len()];
        for (row, terms) in self.rows.iter().enumerate() {
            for (matrix, run) in entries.iter_mut().zip(terms.chunk_by(|a, b| a.0.variable == b.0.variable)) {
                matrix.extend(run.iter().map(|(entry, factor)| (row, entry.index as usize, factor.clone())));
            }
        }
        let term = |(&variable, entries): (&u32, Vec<_>)| {
            let value = &values[variable as usize];
            Ok((Matrix::sparse(self.rows.len(), value.len()?, entries)?, value.clone()))
        };
        let terms = self.variables.iter().zip(entries).map(term).collect::<Result<Vec<_>>>()?;
        Ok(Expr::affine(terms, Numbers::zeros(self.rows.len())))
    }
}
