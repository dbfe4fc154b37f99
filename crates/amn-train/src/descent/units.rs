//! Coordinates in which every layer sees centred inputs, and has inputs and outputs of spread 1.
//!
//! A weight is `scale * u`, and a bias is `scale * v` less the weights times the inputs' means. A
//! step of one size in `u` and `v` then suits data in any unit, and the network itself is unchanged.

use amn_core::NodeId;

use super::aims::Aim;
use super::pass::Pass;
use super::statistics::Summary;
use crate::{Layer, Trainable};

pub(super) struct Units<'a> {
    model: &'a Trainable,
    /// By parameter; zero if it is frozen.
    scales: Vec<f64>,
    /// By layer: the mean that is taken from each input.
    means: Vec<Vec<f64>>,
}

impl<'a> Units<'a> {
    /// The parameters themselves.
    pub(super) fn plain(model: &'a Trainable) -> Self {
        Self { model, scales: model.frozen.iter().map(|&frozen| f64::from(!frozen)).collect(), means: Vec::new() }
    }

    /// Units from the values that `pass` holds, at each layer's first use.
    pub(super) fn measured(pass: &Pass<'a>, aims: &[Vec<Aim>]) -> Self {
        let (structure, mut units) = (&pass.model.structure, Self::plain(pass.model));
        for (id, _) in structure.graph().nodes() {
            let is_first_use = structure.layer_index(id) == Some(units.means.len());
            let Some((layer, operand)) = structure.layer_at(id).filter(|_| is_first_use) else { continue };
            let inputs = input_summaries(pass, layer, operand);
            let outputs = Summary::of_entries(&pass.values[id.index()], pass.batch);
            let (pooled, dense) = (Summary::pooled(&outputs).spread_or_size(), layer.matrix.as_dense().is_some());
            let weights = layer.weights().step_by(inputs.len());
            for (channel, (first, bias)) in weights.zip(layer.biases()).enumerate() {
                let row = if dense { channel } else { 0 };
                let (aim, output) = (aims[id.index()][row], outputs[row]);
                let way = aim.mean.map_or(0.0, |mean| (mean - output.mean).abs() / 10.0);
                let spread = aim.spread.map_or(pooled, |spread| spread.max(output.spread).max(way));
                units.scales[bias] *= spread;
                for (scale, input) in units.scales[first..].iter_mut().zip(&inputs) {
                    *scale *= spread / (input.spread * (inputs.len() as f64).sqrt());
                }
            }
            units.means.push(inputs.iter().map(|input| input.mean).collect());
        }
        units
    }

    /// Turns a gradient in the parameters into one in these units.
    pub(super) fn pull_back(&self, gradient: &mut [f64]) {
        self.for_each_row(gradient, |weights, bias, means| {
            weights.iter_mut().zip(means).for_each(|(slope, mean)| *slope -= *bias * mean);
        });
        gradient.iter_mut().zip(&self.scales).for_each(|(slope, scale)| *slope *= scale);
    }

    /// Turns a step in these units into one in the parameters.
    pub(super) fn push_forward(&self, step: &mut [f64]) {
        step.iter_mut().zip(&self.scales).for_each(|(step, scale)| *step *= scale);
        self.for_each_row(step, |weights, bias, means| {
            *bias -= ndarray::aview1(weights).dot(&ndarray::aview1(means));
        });
    }

    fn for_each_row(&self, vector: &mut [f64], visit: impl Fn(&mut [f64], &mut f64, &[f64])) {
        for (layer, means) in self.model.layers().iter().zip(&self.means) {
            let (weights, biases) = vector[layer.parameters()].split_at_mut(layer.weights().len());
            weights.chunks_exact_mut(means.len()).zip(biases).for_each(|(row, bias)| visit(row, bias, means));
        }
    }
}

/// For each weight of one channel, the mean to take from its input, and a positive spread about that.
pub(super) fn input_summaries(pass: &Pass<'_>, layer: &Layer, operand: NodeId) -> Vec<Summary> {
    let mut inputs = Summary::of_entries(&pass.values[operand.index()], pass.batch);
    let dense = layer.matrix.as_dense().is_some();
    // Centring moves the biases, so it needs all of them free, and one for each row.
    if !dense || pass.model.frozen[layer.biases()].contains(&true) {
        inputs.iter_mut().for_each(|input| *input = Summary { mean: 0.0, spread: input.spread.hypot(input.mean) });
    }
    let pooled = Summary::pooled(&inputs).spread_or_size();
    if !dense {
        return vec![Summary { mean: 0.0, spread: pooled }; layer.weights().len() / layer.biases().len()];
    }
    // Raw inputs each have their own unit. A quiet hidden value may yet wake up.
    let least = if pass.is_hidden(operand) { pooled } else { 0.0 };
    let spread = |input: &Summary| if input.spread > 0.0 { input.spread.max(least) } else { pooled };
    inputs.iter().map(|input| Summary { mean: input.mean, spread: spread(input) }).collect()
}
