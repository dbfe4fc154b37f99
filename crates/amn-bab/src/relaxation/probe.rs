//! Values and gradients at a batch of points, in plain floats. Nothing here proves anything.

use pulp::Simd;

use super::backward::{Rule, Seed, Sweep};
use super::kernels::gather;
use super::lanes::{Job, Lanes, Table, View, dispatch, stride_for};
use super::region::Region;
use super::system::{Kind, PANEL_ROWS};

/// One point of a region in each lane.
#[derive(Default)]
pub(crate) struct Probe {
    sweep: Sweep,
    values: Table,
    gradients: Table,
    rows: Table,
    stride: usize,
}

impl Probe {
    /// Makes room for `lanes` points, which the caller then writes.
    pub(crate) fn load(&mut self, region: &Region, lanes: usize) {
        self.stride = stride_for(lanes);
        self.values.shape(region.variables(), self.stride);
        self.gradients.shape(region.inputs(), self.stride);
        self.rows.shape(PANEL_ROWS, self.stride);
    }

    /// A variable's value in each lane.
    #[inline]
    pub(crate) fn values(&self, variable: usize) -> &[f64] {
        self.values.row(variable)
    }

    /// An input's value in each lane, to be set, with its entry of the last gradient.
    #[inline]
    pub(crate) fn input_mut(&mut self, input: usize) -> (&mut [f64], &[f64]) {
        (self.values.row_mut(input), self.gradients.row(input))
    }

    /// Evaluates every unit.
    pub(crate) fn evaluate(&mut self, region: &Region) {
        dispatch(self.stride, Forward(self, region));
    }

    /// Differentiates each lane's objective with respect to the inputs, at the evaluated points.
    pub(crate) fn differentiate(&mut self, region: &Region, seeds: &[Seed]) {
        self.sweep.plant(region.variables(), self.stride, seeds);
        self.sweep.include(0..region.inputs());
        dispatch(self.stride, Backward(self, region));
    }
}

struct Forward<'a>(&'a mut Probe, &'a Region);

impl Job for Forward<'_> {
    #[inline(always)]
    fn run<S: Simd, const N: usize>(self, simd: S) {
        let system = &*self.1.system;
        let mut values: View<S, N> = self.0.values.view(simd);
        let rows: View<S, N> = self.0.rows.view(simd);
        for panel in &system.panels {
            let biases = &system.biases[panel.rows.clone()];
            gather(simd, system.weights_of(panel), biases, system.columns_of(panel), values.rows, rows.rows);
            for (at, variable) in panel.rows.clone().enumerate() {
                let z = rows.get(at);
                let value = match system.kinds[variable] {
                    Kind::Relu => z.positive_part(),
                    Kind::Gate(gate) => {
                        let gate = system.gates[gate as usize];
                        let guard = values.get(gate.guard as usize);
                        (guard - gate.on.lower).min(z.filled(gate.on.upper) - guard).if_negative(z.filled(0.0), z)
                    }
                    Kind::Input | Kind::Linear => z,
                };
                values.set(variable, value);
            }
        }
    }
}

struct Backward<'a>(&'a mut Probe, &'a Region);

struct ChainRule<'a, S: Simd, const N: usize> {
    kinds: &'a [Kind],
    values: View<'a, S, N>,
    gradients: View<'a, S, N>,
}

impl Job for Backward<'_> {
    #[inline(always)]
    fn run<S: Simd, const N: usize>(self, simd: S) {
        let Self(Probe { sweep, values, gradients, .. }, Region { system, .. }) = self;
        let mut rule =
            ChainRule::<S, N> { kinds: &system.kinds, values: values.view(simd), gradients: gradients.view(simd) };
        sweep.run(simd, system, &mut rule);
    }
}

impl<S: Simd, const N: usize> Rule<S, N> for ChainRule<'_, S, N> {
    #[inline(always)]
    fn unit(&mut self, variable: usize, lambda: Lanes<S, N>, _: &mut Lanes<S, N>) -> Option<Lanes<S, N>> {
        if self.kinds[variable] == Kind::Linear {
            return Some(lambda);
        }
        Some(self.values.get(variable).abs().if_positive(lambda, lambda.filled(0.0)))
    }

    #[inline(always)]
    fn input(&mut self, variable: usize, lambda: Lanes<S, N>, _: &mut Lanes<S, N>, _: &mut Lanes<S, N>) {
        self.gradients.set(variable, lambda);
    }
}
