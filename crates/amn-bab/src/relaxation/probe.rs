//! Values and gradients at a batch of points, in plain floats. Nothing here proves anything.

use pulp::Simd;

use super::curve::Curve;
use super::kernels::gather;
use super::lanes::{Job, Lanes, Table, View, batch_width, dispatch, stride_for};
use super::region::Region;
use super::sweep::{Rule, Seed, Sums, Sweep};
use super::system::{Gate, Kind, PANEL_ROWS, System};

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
    /// About the memory that it needs for a region.
    pub(crate) fn bytes_for(region: &Region) -> usize {
        (2 * region.variables() + region.inputs()) * batch_width() * size_of::<f64>()
    }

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

    /// An input's value in each lane, to be set.
    #[inline]
    pub(crate) fn input_mut(&mut self, input: usize) -> &mut [f64] {
        self.values.row_mut(input)
    }

    /// An input's entry of the last gradient in each lane.
    #[inline]
    pub(crate) fn gradients(&self, input: usize) -> &[f64] {
        self.gradients.row(input)
    }

    /// Evaluates every unit.
    pub(crate) fn evaluate(&mut self, region: &Region) {
        dispatch(self.stride, Forward(self, &region.system));
    }

    /// Differentiates each lane's objective with respect to the inputs, at the evaluated points.
    pub(crate) fn differentiate(&mut self, region: &Region, seeds: &[Seed]) {
        self.sweep.seed(region.variables(), self.stride, seeds);
        self.sweep.include(0..region.inputs());
        dispatch(self.stride, Backward(self, &region.system));
    }
}

struct Forward<'a>(&'a mut Probe, &'a System);

impl Job for Forward<'_> {
    #[inline(always)]
    fn run<S: Simd, const N: usize>(self, simd: S) {
        let Self(probe, system) = self;
        let mut values: View<S, N> = probe.values.view(simd);
        let rows: View<S, N> = probe.rows.view(simd);
        for panel in &system.panels {
            if !panel.is_curved {
                let biases = &system.biases[panel.rows.clone()];
                gather(simd, system.weights_of(panel), biases, system.columns_of(panel), values.rows, rows.rows);
            }
            for (at, variable) in panel.rows.clone().enumerate() {
                let value = match system.kinds[variable] {
                    Kind::Input | Kind::Linear => rows.get(at),
                    Kind::Relu => rows.get(at).positive_part(),
                    Kind::Gate(gate) => if_on(&system.gates[gate as usize], &values, rows.get(at)),
                    Kind::Curved(index) => match system.curves[index as usize] {
                        Curve::Smooth(function, u) => values.get(u as usize).map(|u| function.value(u)),
                        Curve::Square(u) => values.get(u as usize) * values.get(u as usize),
                        Curve::Product(u, v) => values.get(u as usize) * values.get(v as usize),
                    },
                };
                values.set(variable, value);
            }
        }
    }
}

/// `passed` in the lanes where a gate is on, else zero.
#[inline(always)]
fn if_on<S: Simd, const N: usize>(gate: &Gate, values: &View<S, N>, passed: Lanes<S, N>) -> Lanes<S, N> {
    let compared = values.get(gate.compared as usize);
    let depth_inside = (compared - gate.guard.on.lower).min(compared.filled(gate.guard.on.upper) - compared);
    depth_inside.if_negative(passed.filled(0.0), passed)
}

struct Backward<'a>(&'a mut Probe, &'a System);

impl Job for Backward<'_> {
    #[inline(always)]
    fn run<S: Simd, const N: usize>(self, simd: S) {
        let Self(Probe { sweep, values, gradients, .. }, system) = self;
        let mut rule = ChainRule::<S, N> { system, values: values.view(simd), gradients: gradients.view(simd) };
        sweep.run(simd, system, &mut rule);
    }
}

struct ChainRule<'a, S: Simd, const N: usize> {
    system: &'a System,
    values: View<'a, S, N>,
    gradients: View<'a, S, N>,
}

impl<S: Simd, const N: usize> Rule<S, N> for ChainRule<'_, S, N> {
    #[inline(always)]
    fn unit(&mut self, variable: usize, lambda: Lanes<S, N>, _: &mut Sums<S, N>) -> Option<Lanes<S, N>> {
        Some(match self.system.kinds[variable] {
            Kind::Input | Kind::Linear | Kind::Curved(_) => lambda,
            Kind::Relu => self.values.get(variable).if_positive(lambda, lambda.filled(0.0)),
            Kind::Gate(gate) => if_on(&self.system.gates[gate as usize], &self.values, lambda),
        })
    }

    #[inline(always)]
    fn curve(
        &mut self,
        variable: usize,
        index: usize,
        lambda: Lanes<S, N>,
        _: &mut Sums<S, N>,
    ) -> Option<[Lanes<S, N>; 2]> {
        let curve = self.system.curves[index];
        let [left, right] = curve.operands();
        let (u, v) = (self.values.get(left), self.values.get(right));
        let Curve::Smooth(function, _) = curve else { return Some([lambda * v, lambda * u]) };
        let derivative = u.zip_map(self.values.get(variable), |u, value| function.slope(u, value));
        Some([lambda * derivative, lambda.filled(0.0)])
    }

    #[inline(always)]
    fn input(&mut self, variable: usize, lambda: Lanes<S, N>, _: &mut Sums<S, N>) {
        self.gradients.set(variable, lambda);
    }
}
