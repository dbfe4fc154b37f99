//! From assertions to a condition on expressions, with no more nodes than the comparisons need.

use amn_core::{Condition, Expr, Matrix, Numbers, Rational, Result};
use rustc_hash::FxHashMap;

use crate::activation::Restated;
use crate::assertions::{Assertions, Term};

/// The formula over `values`, one expression for each variable, with each comparison as `restated`.
pub(crate) fn lower(assertions: &Assertions, values: &[Expr], restated: &[Restated]) -> Result<Condition> {
    let mut sums = Sums::default();
    for (comparison, restated) in assertions.comparisons().zip(restated) {
        if comparison.terms.len() > 1 && !matches!(restated, Restated::Constant(_)) {
            sums.add(comparison.terms);
        }
    }
    let nodes = sums.blocks.iter().map(|block| block.to_expr(values)).collect::<Result<Vec<_>>>()?;
    let conditions = assertions.comparisons().zip(restated).map(|(comparison, restated)| {
        let bound = match restated {
            Restated::Unchanged => comparison.bound.clone(),
            Restated::AgainstZero => Rational::ZERO,
            Restated::Constant(truth) => return Condition::from(*truth),
        };
        let (expr, index) = match comparison.terms {
            [(entry, _)] => (&values[entry.variable as usize], entry.index as usize),
            terms => {
                let (block, row) = sums.places[terms];
                (&nodes[block], row)
            }
        };
        Condition::entry(expr, index, comparison.relation, bound)
    });
    Ok(assertions.combine(conditions))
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
