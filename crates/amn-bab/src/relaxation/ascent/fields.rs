//! What an ascent stores for each unit and lane.

use pulp::Simd;

use crate::relaxation::lanes::{Lanes, Table, View};

/// One row of lanes that each unit has.
#[derive(Clone, Copy)]
pub(super) enum Field {
    /// The ends of the unit's range, which a lane may have narrowed.
    Lower,
    Upper,
    /// For a ReLU, the slope of its upper line. For a gate that a lane has split: 1 if it is on there, and -1 if off.
    Phase,
    /// What is optimised, and the range in which it stays.
    Parameter,
    LeastParameter,
    MostParameter,
    /// The parameter in the lane's best pass so far.
    BestParameter,
    /// Adamax's running mean of the gradient, and its decaying maximum.
    Momentum,
    Peak,
    /// The unit's coefficient in the last pass.
    Lambda,
    /// Its row, averaged over the minimisers of the passes.
    MeanRow,
    /// What the last recorded pass chose for it, or NaN. A product's second multiplier is kept as its `Phase`.
    Multiplier,
}

pub(super) const FIELDS: usize = Field::Multiplier as usize + 1;

/// The fields of every unit, by its variable.
#[derive(Default)]
pub(super) struct Fields {
    table: Table,
    inputs: usize,
}

/// The same as vectors.
pub(super) struct FieldView<'a, S: Simd, const N: usize> {
    rows: View<'a, S, N>,
    inputs: usize,
}

impl Fields {
    pub(super) fn shape(&mut self, inputs: usize, variables: usize, stride: usize) {
        self.inputs = inputs;
        self.table.shape((variables - inputs) * FIELDS, stride);
    }

    #[inline(always)]
    pub(super) fn get(&self, variable: usize, field: Field) -> &[f64] {
        self.table.row((variable - self.inputs) * FIELDS + field as usize)
    }

    #[inline(always)]
    pub(super) fn entry(&mut self, variable: usize, field: Field, lane: usize) -> &mut f64 {
        &mut self.table.row_mut((variable - self.inputs) * FIELDS + field as usize)[lane]
    }

    #[inline(always)]
    pub(super) fn view<S: Simd, const N: usize>(&mut self, simd: S) -> FieldView<'_, S, N> {
        FieldView { rows: self.table.view(simd), inputs: self.inputs }
    }
}

impl<S: Simd, const N: usize> FieldView<'_, S, N> {
    #[inline(always)]
    pub(super) fn get(&self, variable: usize, field: Field) -> Lanes<S, N> {
        self.rows.get((variable - self.inputs) * FIELDS + field as usize)
    }

    #[inline(always)]
    pub(super) fn set(&mut self, variable: usize, field: Field, lanes: Lanes<S, N>) {
        self.rows.set((variable - self.inputs) * FIELDS + field as usize, lanes);
    }

    /// Gives every lane of a unit the same fields.
    #[inline(always)]
    pub(super) fn fill(&mut self, simd: S, variable: usize, fields: &[f64; FIELDS]) {
        for (field, &value) in fields.iter().enumerate() {
            self.rows.set((variable - self.inputs) * FIELDS + field, Lanes::splat(simd, value));
        }
    }

    /// The ends of a unit's range.
    #[inline(always)]
    pub(super) fn range(&self, variable: usize) -> (Lanes<S, N>, Lanes<S, N>) {
        (self.get(variable, Field::Lower), self.get(variable, Field::Upper))
    }
}
