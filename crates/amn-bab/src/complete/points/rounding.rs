//! Short rationals next to a float point.

use amn_core::Rational;

use super::incumbent::Solution;
use crate::complete::model::Model;
use crate::complete::model::numbers::exact;
use crate::complete::node::Domain;

/// What kind of number a float is rounded to.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Precision {
    /// An `f32` where possible, so that a witness also works in deployment.
    Single,
    /// The simplest fraction nearby, which is where exact ties tend to be.
    Fraction,
    Double,
}

/// A solution of `f32` numbers, or else of `f64` numbers, next to `inputs`. The circuit must be piecewise affine.
pub(in crate::complete) fn round(model: &Model, root: &Domain, inputs: &[f64]) -> Option<Solution> {
    [Precision::Single, Precision::Double].into_iter().find_map(|precision| {
        let inputs = round_inputs(model, root, inputs, precision)?;
        let floats: Vec<_> = inputs.iter().map(Rational::to_f64).collect();
        let failure = model.failures(&model.evaluate(&floats, |_| None).0)[model.root_clause()];
        let holds = failure <= model.tuning.worth_replay && model.is_satisfied(&model.circuit.evaluate(&inputs)?);
        holds.then_some(Solution { inputs, infimum: None })
    })
}

/// Rationals near `inputs` and within their own bounds. Nothing unless all are finite.
pub(super) fn round_inputs(
    model: &Model,
    root: &Domain,
    inputs: &[f64],
    precision: Precision,
) -> Option<Vec<Rational>> {
    let rounded =
        |(input, &value): (usize, &f64)| value.is_finite().then(|| round_input(model, root, input, value, precision));
    inputs[..model.inputs].iter().enumerate().map(rounded).collect()
}

/// A number near `value` within the input's own bounds, or the bound itself if there is none.
fn round_input(model: &Model, root: &Domain, input: usize, value: f64, precision: Precision) -> Rational {
    let broken_bound = |value: &Rational| {
        root.bounds(model, input).find(|&bound| model.threshold(bound).lies_below(value) != bound.above)
    };
    if precision == Precision::Fraction {
        let scale = value.abs().max(root.values[input].width().min(1.0));
        let (centre, reach) = (exact(value), exact(model.tuning.fraction_reach * scale));
        let simplest = (&centre - &reach).simplest_between(&(&centre + &reach));
        if broken_bound(&simplest).is_none() {
            return simplest;
        }
    }
    let single = value as f32;
    let singles = [single, single.next_up(), single.next_down()].map(f64::from);
    let doubles = [value, value.next_up(), value.next_down()];
    let candidates = singles.into_iter().filter(|_| precision == Precision::Single).chain(doubles);
    let inside = candidates.filter(|value| value.is_finite()).map(exact).find(|value| broken_bound(value).is_none());
    inside.unwrap_or_else(|| match broken_bound(&exact(value)) {
        Some(bound) => model.threshold(bound).value.clone(),
        None => exact(value),
    })
}
