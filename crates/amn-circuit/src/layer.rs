//! Convolutions whose rows are not multiplied out.

use std::sync::{Arc, OnceLock};

use amn_core::scalar::{Form, Forms};
use amn_core::{Matrix, NodeId, Rational};

/// The linear part of an affine node, applied to variables of a circuit.
#[derive(Debug)]
pub(crate) struct Layer {
    /// Each matrix with the variable in each of its columns, or none where the operand is zero.
    terms: Vec<(Matrix, Vec<Option<u32>>)>,
    /// Whether a variable stands in two columns, as it does after upsampling.
    has_repeats: bool,
}

/// One row of a layer, plus a constant.
#[derive(Clone, Debug)]
pub(crate) struct LayerRow {
    pub(crate) layer: Arc<Layer>,
    row: usize,
    pub(crate) constant: Rational,
    exact: OnceLock<Form>,
}

impl Layer {
    /// The layer of an affine node, if every entry of its operands is a variable or zero.
    pub(crate) fn new(terms: &[(Matrix, NodeId)], forms: &Forms) -> Option<Self> {
        let column = |form: &Form| match form.as_variable() {
            Some(variable) => u32::try_from(variable).ok().map(Some),
            None => (*form == Form::default()).then_some(None),
        };
        let term = |(matrix, operand): &(Matrix, NodeId)| {
            let columns = forms[operand.index()].iter().map(column).collect::<Option<Vec<_>>>()?;
            Some((matrix.clone(), columns))
        };
        let terms = terms.iter().map(term).collect::<Option<Vec<_>>>()?;
        let mut variables: Vec<u32> = terms.iter().flat_map(|term| term.1.iter().flatten().copied()).collect();
        variables.sort_unstable();
        Some(Self { terms, has_repeats: variables.windows(2).any(|pair| pair[0] == pair[1]) })
    }

    /// The same layer on other variables. Only rows that read none of those that are gone stay right.
    pub(crate) fn renumbered(&self, place_of: impl Fn(usize) -> Option<usize>) -> Self {
        let moved = |column: &Option<u32>| place_of((*column)? as usize).map(|place| place as u32);
        let terms = self.terms.iter().map(|(matrix, columns)| (matrix.clone(), columns.iter().map(moved).collect()));
        Self { terms: terms.collect(), has_repeats: self.has_repeats }
    }
}

impl LayerRow {
    pub(crate) fn new(layer: Arc<Layer>, row: usize, constant: Rational) -> Self {
        Self { layer, row, constant, exact: OnceLock::new() }
    }

    /// The same row of another layer, with another constant.
    pub(crate) fn moved(&self, layer: Arc<Layer>, constant: Rational) -> Self {
        Self::new(layer, self.row, constant)
    }

    /// The exact row, which is made on first use.
    pub(crate) fn form(&self) -> &Form {
        self.exact.get_or_init(|| self.multiplied_out())
    }

    /// Visits each variable once, with the float nearest to its coefficient.
    #[inline]
    pub(crate) fn for_each_weight(&self, mut visit: impl FnMut(usize, f64)) {
        if self.layer.has_repeats {
            let form = self.multiplied_out();
            return form.terms().iter().for_each(|(variable, weight)| visit(*variable, weight.to_f64()));
        }
        for (matrix, columns) in &self.layer.terms {
            let weights = matrix.weights().floats();
            matrix.for_each_in_row(self.row, |column, at| {
                if let Some(variable) = columns[column] {
                    visit(variable as usize, weights[at]);
                }
            });
        }
    }

    fn multiplied_out(&self) -> Form {
        let mut terms = Vec::new();
        for (matrix, columns) in &self.layer.terms {
            matrix.for_each_in_row(self.row, |column, at| {
                terms.extend(columns[column].map(|variable| (variable as usize, matrix.weights().at(at))));
            });
        }
        Form::new(terms, self.constant.clone())
    }
}
