//! The value of every declared variable at a witness.

use amn_core::{Enclosure, Error, Interval, Rational, Result, Witness};
use amn_vnnlib::{Assignment, Role, Variable};

use super::Verification;
use crate::LoadedNetwork;

/// A final activation is flat long before this, and differences of such numbers stay finite.
const LARGEST_SCORE: f64 = 1e300;

/// The precision that settles the nearest float, but for its last bit.
const FLOAT_BITS: usize = 56;

/// From this many multiplications on, exact outputs can take far longer than the search for the counterexample.
const LARGE_NETWORK: usize = 1_000_000;

/// The share of the largest output that a quick one may be off by. The true error is far below this bound on it.
const NARROW: f64 = 1e-5;

#[derive(Clone)]
pub(super) struct Counterexample {
    pub(super) witness: Witness,
    pub(super) assignment: Assignment,
    /// The number of outputs that have no value, which the property does not need. The assignment has 0 for them.
    pub(super) gaps: usize,
}

impl Verification {
    pub(super) fn counterexample(&self, witness: Witness) -> Result<Counterexample> {
        let (mut values, mut point, mut gaps) = (Vec::new(), witness.point(), 0);
        for (declaration, loaded) in self.property.declarations().iter().zip(&self.networks) {
            let inputs;
            (inputs, point) = point.split_at(loaded.network().input_len());
            let outputs = activated_outputs(loaded, inputs)?;
            gaps += outputs.iter().filter(|output| output.is_none()).count();
            let outputs: Vec<_> = outputs.into_iter().map(Option::unwrap_or_default).collect();
            let size = |variable: &Variable| variable.shape().iter().product::<usize>();
            let (outputs, hidden) = outputs.split_at(declaration.variables_of(Role::Output).map(size).sum());
            let mut unused = [inputs, outputs, hidden];
            for variable in declaration.variables() {
                let rest = match variable.role() {
                    Role::Input => &mut unused[0],
                    Role::Output => &mut unused[1],
                    _ => &mut unused[2],
                };
                values.push(rest.split_off(..size(variable)).unwrap_or_default().to_vec());
            }
        }
        let assignment = Assignment::new(&self.property, values).map_err(|error| Error::Invalid(error.to_string()))?;
        Ok(Counterexample { witness, assignment, gaps })
    }
}

/// The outputs, with each stripped activation applied in floats.
fn activated_outputs(loaded: &LoadedNetwork, inputs: &[Rational]) -> Result<Vec<Option<Rational>>> {
    let mut outputs = outputs(loaded, inputs)?;
    let mut end = 0;
    for (index, port) in loaded.network().outputs().iter().enumerate() {
        end += port.len();
        let Some(activation) = loaded.onnx().and_then(|model| model.final_activation(index)) else { continue };
        let scores = &mut outputs[end - port.len()..end];
        let float = |score: &Option<Rational>| score.as_ref().map_or(f64::NAN, Rational::to_f64);
        let mut floats: Vec<f64> =
            scores.iter().map(|score| float(score).clamp(-LARGEST_SCORE, LARGEST_SCORE)).collect();
        activation.apply(&mut floats);
        scores.iter_mut().zip(floats).for_each(|(score, float)| *score = Rational::from_f64(float));
    }
    Ok(outputs)
}

/// Each output: exactly if it is rational, otherwise as the nearest float, and nothing if it is undefined.
fn outputs(loaded: &LoadedNetwork, inputs: &[Rational]) -> Result<Vec<Option<Rational>>> {
    let network = loaded.network();
    if let Some(outputs) = quick_outputs(loaded, inputs) {
        return Ok(outputs);
    }
    if !network.graph().has_smooth_nodes() {
        return Ok(network.evaluate_exact(inputs)?.into_iter().map(Some).collect());
    }
    if let Ok(enclosures) = network.evaluate_enclosed(inputs, FLOAT_BITS) {
        return Ok(enclosures.iter().map(written_value).collect());
    }
    // Floats tell which of the outputs are undefined.
    let floats = network.evaluate(&inputs.iter().map(Rational::to_f64).collect::<Vec<_>>())?;
    Ok(floats.into_iter().map(Rational::from_f64).collect())
}

/// The outputs of a large network from float intervals, if those are narrow.
fn quick_outputs(loaded: &LoadedNetwork, inputs: &[Rational]) -> Option<Vec<Option<Rational>>> {
    let network = loaded.network();
    let are_floats = loaded.onnx().is_none_or(|model| model.output_types().iter().all(|kind| kind.is_float()));
    if network.graph().multiplication_count() < LARGE_NETWORK {
        return None;
    }
    let intervals = network.evaluate_intervals(inputs).ok()?;
    let scale = intervals.iter().map(|interval| interval.magnitude()).fold(0.0, f64::max);
    let most_width = if are_floats { NARROW * scale } else { 0.0 };
    let is_narrow = |interval: &Interval| interval.is_finite() && interval.width() <= most_width;
    intervals.iter().all(is_narrow).then(|| intervals.iter().map(|range| Rational::from_f64(range.middle())).collect())
}

fn written_value(enclosure: &Enclosure) -> Option<Rational> {
    enclosure.as_exact().cloned().or_else(|| Rational::from_f64(enclosure.middle().to_f64()))
}
