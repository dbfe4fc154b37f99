//! Starting weights that suit the data.

use amn_core::NodeId;

use super::aims::Aim;
use super::pass::Pass;
use super::statistics::Summary;
use super::units::input_summaries;
use crate::Layer;

/// Where gradient descent begins. Frozen parameters are never changed.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Start {
    /// Several runs, of which the best is kept: from the given weights, then from each of the other
    /// starts. Small problems get more runs. The result is never worse than the given weights.
    #[default]
    Best,
    /// The model's own weights, as suits fine-tuning.
    Given,
    /// The model's own weights, but with each enable weight's edge moved to a different place among the data.
    Spread,
    /// New random weights, scaled to the data, with every kink and edge spread over them.
    Random,
}

/// Moves the parameters to a start, layer by layer, on the samples that `pass` holds. Leaves every
/// node evaluated there.
pub(super) fn place(start: Start, pass: &mut Pass<'_>, aims: &[Vec<Aim>], parameters: &mut [f64]) {
    let structure = &*pass.model.structure;
    let mut placed = vec![false; structure.layers.len()];
    let mut quantile = pass.random.f64();
    for (id, _) in structure.graph().nodes() {
        if let (Some(index), Some((layer, operand))) = (structure.layer_index(id), structure.layer_at(id)) {
            let moves = start == Start::Random || (start == Start::Spread && layer.is_enable());
            if moves && !std::mem::replace(&mut placed[index], true) {
                if start == Start::Random || parameters[layer.weights()].iter().all(|&weight| weight == 0.0) {
                    draw_weights(pass, layer, operand, &aims[id.index()], parameters);
                }
                pass.forward(id, parameters);
                shift_biases(pass, layer, id, &aims[id.index()], &mut quantile, parameters);
            }
        }
        pass.forward(id, parameters);
    }
}

fn draw_weights(pass: &mut Pass<'_>, layer: &Layer, operand: NodeId, aims: &[Aim], parameters: &mut [f64]) {
    let inputs = input_summaries(pass, layer, operand);
    for (at, index) in layer.weights().enumerate().filter(|(_, index)| !pass.model.frozen[*index]) {
        let row = if layer.matrix.as_dense().is_some() { at / inputs.len() } else { 0 };
        // An output starts near its mean; a hidden value starts with a spread of about 1.
        let spread = aims[row].spread.map_or(1.0, |spread| 0.5 * spread);
        let uniform = (2.0 * pass.random.f64() - 1.0) * (3.0 / inputs.len() as f64).sqrt();
        parameters[index] = uniform * spread / inputs[at % inputs.len()].spread;
    }
}

/// Gives each output its mean, and makes every other row cross its threshold between two samples.
fn shift_biases(pass: &Pass<'_>, layer: &Layer, id: NodeId, aims: &[Aim], quantile: &mut f64, parameters: &mut [f64]) {
    /// Steps of the golden ratio cover the unit interval evenly, however many are taken.
    const STEP: f64 = 0.618_033_988_749_895;
    let channels = layer.biases().len();
    let mut values = vec![(Aim::default(), Vec::new()); channels];
    for (row, entries) in pass.values[id.index()].chunks_exact(pass.batch).enumerate() {
        let channel = &mut values[layer.bias_of(row) - layer.biases().start];
        channel.0 = aims[row];
        channel.1.extend_from_slice(entries);
    }
    for (channel, (aim, mut values)) in values.into_iter().enumerate() {
        let bias = layer.biases().start + channel;
        if pass.model.frozen[bias] {
            continue;
        }
        if let Some(mean) = aim.mean {
            parameters[bias] += mean - Summary::of(&values).mean;
            continue;
        }
        *quantile = (*quantile + STEP).fract();
        values.sort_by(f64::total_cmp);
        values.dedup();
        // Counting along the first input, whatever the sign of its weight, keeps the places apart.
        if parameters[layer.weights().start + channel * (layer.weights().len() / channels)] < 0.0 {
            values.reverse();
        }
        let below = (*quantile * (values.len() - 1) as f64) as usize;
        parameters[bias] += aim.threshold - values[below].midpoint(values[(below + 1).min(values.len() - 1)]);
    }
}
