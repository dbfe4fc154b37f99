//! One batch through a model: forwards, and backwards with the weak derivative.

use std::mem::take;

use amn_core::{Node, NodeId};
use ndarray::Array2;

use super::kernels::{Map, view};
use super::loss::logistic;
use crate::{Dataset, Loss, Trainable};

/// A smoothed guard is shaken by up to this many widths. Else training would put an edge on a sample,
/// and fit it with a blend that the hard multiplexer cannot give.
const JITTER: f64 = 4.0;

/// The values and slopes of every node on a batch, in buffers that are used again.
pub(super) struct Pass<'a> {
    pub(super) model: &'a Trainable,
    moving: Vec<bool>,
    /// By node: whether it depends on a layer, so that dropout applies to it.
    hidden: Vec<bool>,
    pub(super) batch: usize,
    pub(super) values: Vec<Vec<f64>>,
    slopes: Vec<Vec<f64>>,
    /// By multiplexer: the share of `otherwise` in each entry, if it is smoothed.
    /// By layer node: the factor that dropout gave each entry of its operand. Else empty.
    factors: Vec<Vec<f64>>,
    /// By jump: the width of the smoothed guard at temperature 1, for each entry.
    pub(super) widths: Vec<Vec<f64>>,
    /// Zero makes every guard hard.
    pub(super) temperature: f64,
    pub(super) dropout: f64,
    pub(super) random: fastrand::Rng,
}

impl<'a> Pass<'a> {
    pub(super) fn new(model: &'a Trainable, seed: u64) -> Self {
        let mut hidden: Vec<bool> = Vec::new();
        for (id, node) in model.structure.graph().nodes() {
            let is_layer = model.structure.layer_index(id).is_some();
            hidden.push(is_layer || node.operands().any(|operand| hidden[operand.index()]));
        }
        let buffers = vec![Vec::new(); hidden.len()];
        Self {
            model,
            moving: model.moving_nodes(),
            hidden,
            batch: 0,
            values: buffers.clone(),
            slopes: buffers.clone(),
            factors: buffers.clone(),
            widths: buffers,
            temperature: 0.0,
            dropout: 0.0,
            random: fastrand::Rng::with_seed(seed),
        }
    }

    /// The weighted mean loss of all samples, and its gradient if one is asked for.
    pub(super) fn whole(
        &mut self,
        parameters: &[f64],
        data: &Dataset,
        loss: Loss,
        mut gradient: Option<&mut [f64]>,
    ) -> f64 {
        let scale = 1.0 / data.weights().iter().sum::<f64>();
        let rows: Vec<_> = (0..data.len()).collect();
        let run = |rows| self.run(parameters, Batch { data, rows, scale }, loss, gradient.as_deref_mut());
        rows.chunks(256).map(run).sum()
    }

    /// Returns the loss of a batch, and adds its gradient to `gradient`.
    pub(super) fn run(
        &mut self,
        parameters: &[f64],
        batch: Batch<'_>,
        loss: Loss,
        gradient: Option<&mut [f64]>,
    ) -> f64 {
        let Batch { data, rows, scale } = batch;
        let network = &self.model.structure.network;
        self.load(data, rows);
        network.graph().nodes().for_each(|(id, _)| self.forward(id, parameters));

        let outputs = network.outputs().iter().map(|port| &self.values[port.node().index()][..]);
        let outputs = outputs.collect::<Vec<_>>().concat();
        let mut targets = Vec::new();
        gather_columns(data.targets(), rows, 0..network.output_len(), &mut targets);
        let weights: Vec<_> = rows.iter().map(|&row| scale * data.weights()[row]).collect();
        let mut slopes = Array2::zeros((network.output_len(), self.batch));
        let total = loss.evaluate(view(&outputs, self.batch), view(&targets, self.batch), &weights, &mut slopes);

        if let Some(gradient) = gradient {
            for (index, slopes) in self.slopes.iter_mut().enumerate().filter(|(index, _)| self.moving[*index]) {
                slopes.clear();
                slopes.resize(self.values[index].len(), 0.0);
            }
            let mut rest = slopes.as_slice().unwrap_or_default();
            for port in network.outputs() {
                let seeds = rest.split_off(..port.len() * self.batch).unwrap_or_default();
                self.slopes[port.node().index()].iter_mut().zip(seeds).for_each(|(sum, seed)| *sum += seed);
            }
            network.graph().nodes().rev().for_each(|(id, _)| self.backward(id, parameters, gradient));
        }
        total
    }

    /// Binds the inputs to some samples.
    pub(super) fn load(&mut self, data: &Dataset, rows: &[usize]) {
        self.batch = rows.len();
        let mut first = 0;
        for port in self.model.structure.network.inputs() {
            gather_columns(data.inputs(), rows, first..first + port.len(), &mut self.values[port.node().index()]);
            first += port.len();
        }
    }

    /// Evaluates one node from its operands.
    pub(super) fn forward(&mut self, id: NodeId, parameters: &[f64]) {
        let (structure, batch) = (&*self.model.structure, self.batch);
        let (mut value, mut factors) = (take(&mut self.values[id.index()]), take(&mut self.factors[id.index()]));
        value.resize(structure.graph().len_of(id) * batch, 0.0);
        factors.clear();
        match (structure.layer_at(id), structure.graph().node(id)) {
            (Some((layer, operand)), _) => {
                for (row, sums) in value.chunks_exact_mut(batch).enumerate() {
                    sums.fill(parameters[layer.bias_of(row)]);
                }
                if self.dropout > 0.0 && self.hidden[operand.index()] {
                    let (len, kept) = (self.values[operand.index()].len(), 1.0 / (1.0 - self.dropout));
                    factors.extend((0..len).map(|_| if self.random.f64() < self.dropout { 0.0 } else { kept }));
                }
                let map = Map { matrix: &layer.matrix, weights: &parameters[layer.weights()], batch };
                map.forward(&thinned(&self.values[operand.index()], &factors), &mut value);
            }
            (_, Node::Affine { terms, bias }) => {
                value.chunks_exact_mut(batch).zip(bias.floats()).for_each(|(sums, &bias)| sums.fill(bias));
                for (matrix, operand) in terms {
                    let map = Map { matrix, weights: matrix.weights().floats(), batch };
                    map.forward(&self.values[operand.index()], &mut value);
                }
            }
            (_, node @ (Node::Mux { then, otherwise, .. } | Node::ConeMux { then, otherwise, .. })) => {
                let mut jitter = self.is_smoothed(id).then(|| self.random.fork());
                let guards = self.guards(node);
                let (low, high) = (&self.values[then.index()], &self.values[otherwise.index()]);
                for (row, value) in value.chunks_exact_mut(batch).enumerate() {
                    let (first, guard) = (row * batch, row * batch % guards.len());
                    let entries = value.iter_mut().zip(&low[first..]).zip(&high[first..]).zip(&guards[guard..]);
                    let Some(random) = &mut jitter else {
                        entries.for_each(|(((value, &x), &y), &z)| *value = if z <= 0.0 { x } else { y });
                        continue;
                    };
                    let width = self.temperature * self.widths[id.index()][guard / batch];
                    for (((value, x), y), z) in entries {
                        let z = z / width + JITTER * (2.0 * random.f64() - 1.0);
                        // Beyond 40 widths the logistic is 0 or 1 to within rounding.
                        let share = if z.abs() < 40.0 { logistic(z) } else { f64::from(z > 0.0) };
                        *value = x + share * (y - x);
                        factors.push(share);
                    }
                }
            }
            (_, Node::Entrywise { function, operand }) => {
                value.iter_mut().zip(&self.values[operand.index()]).for_each(|(value, &x)| *value = function.value(x));
            }
            (_, Node::Product { left, right }) => {
                let factors = self.values[left.index()].iter().zip(&self.values[right.index()]);
                value.iter_mut().zip(factors).for_each(|(value, (x, y))| *value = x * y);
            }
            (_, Node::Input { .. }) => {}
            _ => unreachable!("a structure holds no other nodes"),
        }
        (self.values[id.index()], self.factors[id.index()]) = (value, factors);
    }

    /// Passes a node's slopes on to its operands and its parameters.
    fn backward(&mut self, id: NodeId, parameters: &[f64], gradient: &mut [f64]) {
        if !self.moving[id.index()] {
            return;
        }
        let (structure, batch) = (&*self.model.structure, self.batch);
        let mut all_slopes = take(&mut self.slopes);
        let (earlier, own) = all_slopes.split_at_mut(id.index());
        let (slopes, factors) = (&own[0], &self.factors[id.index()]);
        match (structure.layer_at(id), structure.graph().node(id)) {
            (Some((layer, operand)), _) => {
                let map = Map { matrix: &layer.matrix, weights: &parameters[layer.weights()], batch };
                if self.model.any_free(layer.weights()) {
                    let operand = thinned(&self.values[operand.index()], factors);
                    map.weight_gradient(slopes, &operand, &mut gradient[layer.weights()]);
                }
                for (row, slopes) in view(slopes, batch).rows().into_iter().enumerate() {
                    gradient[layer.bias_of(row)] += slopes.sum();
                }
                let sums = &mut earlier[operand.index()];
                if self.moving[operand.index()] && factors.is_empty() {
                    map.backward(slopes, sums);
                } else if self.moving[operand.index()] {
                    let mut through = vec![0.0; sums.len()];
                    map.backward(slopes, &mut through);
                    sums.iter_mut().zip(&*thinned(&through, factors)).for_each(|(sum, slope)| *sum += slope);
                }
            }
            (_, Node::Affine { terms, .. }) => {
                for (matrix, operand) in terms.iter().filter(|(_, operand)| self.moving[operand.index()]) {
                    let map = Map { matrix, weights: matrix.weights().floats(), batch };
                    map.backward(slopes, &mut earlier[operand.index()]);
                }
            }
            (_, &Node::Mux { then, otherwise, guard }) if self.is_smoothed(id) => {
                for (branch, base, sign) in [(then, 1.0, -1.0), (otherwise, 0.0, 1.0)] {
                    for ((sum, slope), share) in earlier[branch.index()].iter_mut().zip(slopes).zip(factors) {
                        *sum += slope * (base + sign * share);
                    }
                }
                let (low, high) = (&self.values[then.index()], &self.values[otherwise.index()]);
                let (sums, widths) = (&mut earlier[guard.index()], &self.widths[id.index()]);
                for first in (0..slopes.len()).step_by(batch) {
                    let row = first / batch % widths.len();
                    let steepness = 1.0 / (self.temperature * widths[row]);
                    for (at, sum) in (first..first + batch).zip(&mut sums[row * batch..]) {
                        *sum += slopes[at] * (high[at] - low[at]) * factors[at] * (1.0 - factors[at]) * steepness;
                    }
                }
            }
            (_, node @ (Node::Mux { then, otherwise, .. } | Node::ConeMux { then, otherwise, .. })) => {
                let guards = self.guards(node);
                for (branch, enabled) in [(then, true), (otherwise, false)] {
                    for (row, sums) in earlier[branch.index()].chunks_exact_mut(batch).enumerate() {
                        let guards = &guards[row * batch % guards.len()..];
                        for ((sum, &slope), &z) in sums.iter_mut().zip(&slopes[row * batch..]).zip(guards) {
                            *sum += if (z <= 0.0) == enabled { slope } else { 0.0 };
                        }
                    }
                }
            }
            (_, &Node::Entrywise { function, operand }) => {
                let points = self.values[operand.index()].iter().zip(&self.values[id.index()]);
                for ((sum, outer), (&x, &value)) in earlier[operand.index()].iter_mut().zip(slopes).zip(points) {
                    *sum += outer * function.slope(x, value);
                }
            }
            (_, &Node::Product { left, right }) => {
                for (factor, other) in [(left, right), (right, left)] {
                    let sums = earlier[factor.index()].iter_mut().zip(slopes);
                    sums.zip(&self.values[other.index()]).for_each(|((sum, outer), other)| *sum += outer * other);
                }
            }
            _ => unreachable!("an input does not move, and a structure holds no other nodes"),
        }
        self.slopes = all_slopes;
    }

    /// The guard of a jump that free parameters can move.
    pub(super) fn moving_guard(&self, id: NodeId) -> Option<NodeId> {
        let structure = &self.model.structure;
        let guard = structure.graph().node(id).operands().nth(2);
        guard.filter(|guard| structure.jumps[id.index()] && self.moving[guard.index()])
    }

    pub(super) fn is_hidden(&self, id: NodeId) -> bool {
        self.hidden[id.index()]
    }

    fn is_smoothed(&self, id: NodeId) -> bool {
        self.temperature > 0.0 && self.moving_guard(id).is_some()
    }

    /// A multiplexer's guard; for a cone, how far each sample lies outside it.
    fn guards(&self, node: &Node) -> std::borrow::Cow<'_, [f64]> {
        match node {
            Node::Mux { guard, .. } => self.values[guard.index()][..].into(),
            Node::ConeMux { guard, .. } => {
                let guards = view(&self.values[guard.index()], self.batch);
                let excess = |guard: ndarray::ArrayView1<'_, f64>| {
                    guard.iter().skip(1).fold(0.0, |norm: f64, &entry| norm.hypot(entry)) - guard[0]
                };
                guards.columns().into_iter().map(excess).collect()
            }
            _ => unreachable!("only multiplexers have guards"),
        }
    }
}

/// Some samples, whose weights are multiplied by `scale`.
#[derive(Clone, Copy)]
pub(super) struct Batch<'a> {
    pub(super) data: &'a Dataset,
    pub(super) rows: &'a [usize],
    pub(super) scale: f64,
}

/// Values after dropout, which left these factors or none.
fn thinned<'a>(values: &'a [f64], factors: &[f64]) -> std::borrow::Cow<'a, [f64]> {
    if factors.is_empty() { values.into() } else { values.iter().zip(factors).map(|(a, b)| a * b).collect() }
}

/// Transposes part of a table, a few rows at a time so that whole cache lines are written.
fn gather_columns(
    table: ndarray::ArrayView2<'_, f64>,
    rows: &[usize],
    columns: std::ops::Range<usize>,
    block: &mut Vec<f64>,
) {
    const LINE: usize = 8;
    let (width, entries) = (table.ncols(), table.to_slice().unwrap_or_default());
    block.resize(columns.len() * rows.len(), 0.0);
    for (group, few) in rows.chunks(LINE).enumerate() {
        for (column, line) in columns.clone().zip(block.chunks_exact_mut(rows.len())) {
            line[group * LINE..].iter_mut().zip(few).for_each(|(entry, row)| *entry = entries[row * width + column]);
        }
    }
}
