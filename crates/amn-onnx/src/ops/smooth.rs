//! Sigmoid, tanh and softmax. They wait as an [`Item::Smooth`] until it is known what uses them.

use std::rc::Rc;

use super::masked::Contest;
use super::{Call, movement, reduce};
use crate::error::{Place, Result, bail};
use crate::interpret::{Item, Session, Smooth};
use crate::tensor::{Extreme, Tensor, shape};
use amn_core::{FinalActivation, Function};

pub(super) fn defer(call: &Call, activation: FinalActivation, x: Tensor) -> Result<Item> {
    if x.is_constant() {
        let mut values = x.floats()?;
        activation.apply(&mut values);
        return Ok(Tensor::from_floats(values, x.element_type()).reshape(x.shape())?.as_stored()?.into());
    }
    Ok(Smooth::item(activation, x, call.place()))
}

/// The true values of an activation.
pub(crate) fn activate(activation: FinalActivation, x: &Tensor, session: &Session) -> Result<Tensor> {
    session.charge(4 * x.len())?;
    let values = match activation {
        FinalActivation::Sigmoid => return x.apply(Function::Sigmoid),
        FinalActivation::Tanh => return x.apply(Function::Tanh),
        FinalActivation::Softmax { len, stride } => {
            session.charge(Tensor::softmax_cost(x.len(), len))?;
            x.softmax_groups(&shape::runs(x.len(), (len, stride)))?
        }
        FinalActivation::LogSoftmax { len, stride } => {
            let blocks = x.len() / (len * stride);
            let totals = x.log_sum_exp_groups(&shape::runs(x.len(), (len, stride)))?.reshape(&[blocks, 1, stride])?;
            x.reshape(&[blocks, len, stride])?.sub(&totals)?.reshape(x.shape())?
        }
        _ => bail!("the activation {activation} is not supported"),
    };
    Ok(values.increasing_in(x, activation.axis()))
}

/// The softmax or log-softmax that this node completes, if an exporter has spelt one out or split it in two.
pub(super) fn recognise(call: &Call) -> Option<Item> {
    use FinalActivation::{LogSoftmax, Softmax};
    let (activation, scores) = match (&*call.node.operator, &call.inputs[..]) {
        ("Sub", [Some(Item::Tensor(left)), Some(Item::Tensor(right))]) => (left.log_softmax_by(right)?, left.clone()),
        ("Div", [Some(Item::Tensor(left)), Some(Item::Tensor(right))]) => left.softmax_by(right)?,
        (operator, [Some(Item::Smooth(smooth))]) => match (operator, smooth.activation) {
            ("Exp", LogSoftmax { len, stride }) => (Softmax { len, stride }, smooth.operand.clone()),
            ("Log", Softmax { len, stride }) => (LogSoftmax { len, stride }, smooth.operand.clone()),
            _ => return None,
        },
        _ => return None,
    };
    Some(Smooth::item(activation, scores, call.place()))
}

pub(super) fn entrywise(call: &Call, activation: FinalActivation) -> Result<Vec<Item>> {
    Ok(vec![defer(call, activation, call.input(0)?.clone())?])
}

pub(super) fn softmax(call: &Call, logarithmic: bool) -> Result<Vec<Item>> {
    let (view, axis) = reduce::softmax_view(call, call.item(0)?.outline()?)?;
    let (_, len, stride) = shape::around(view.shape(), axis);
    let activation = match logarithmic {
        true => FinalActivation::LogSoftmax { len, stride },
        false => FinalActivation::Softmax { len, stride },
    };
    match (call.item(0)?, Contest::masked(call, Extreme::Max)) {
        // A log-softmax only shifts the scores of each group, which this one undoes.
        (Item::Smooth(inner), _) if inner.activation == (FinalActivation::LogSoftmax { len, stride }) => {
            Ok(vec![defer(call, activation, inner.operand.clone())?])
        }
        (_, Some(contest)) if !logarithmic && view.len() > 0 => {
            call.charge(&[Tensor::softmax_cost(view.len(), len)])?;
            let groups = contest.admit(shape::runs(view.len(), (len, stride)))?;
            Ok(vec![contest.entries.softmax_groups(&groups)?.into()])
        }
        _ => entrywise(call, activation),
    }
}

/// Where an operator's result follows exactly from the operands of the activations among its inputs,
/// puts those in their place. Gives the activation that then follows the operator, if one does.
pub(super) fn bypass(call: &mut Call) -> Result<Option<(FinalActivation, Place)>> {
    let Some(smooth) = (0..call.inputs.len()).find_map(|number| smooth_input(call, number)).cloned() else {
        return Ok(None);
    };
    let (activation, is_first) = (smooth.activation, smooth_input(call, 0).is_some());
    let is_entrywise = activation.axis().is_none();
    let is_alike = |number| smooth_input(call, number).is_some_and(|other| other.activation == activation);
    let are_alike = is_entrywise && (0..call.inputs.len()).all(is_alike);
    // The input beside the activation, for an operator that has two.
    let other = usize::from(is_first);
    let (replaced, after) = match &*call.node.operator {
        "Flatten" | "Reshape" | "Squeeze" | "Unsqueeze" if is_first => (1, Some(activation)),
        "Gather" | "Slice" | "Transpose" if is_first && is_entrywise => (1, Some(activation)),
        "Concat" if are_alike => (call.inputs.len(), Some(activation)),
        "Transpose" => match transposed(&smooth, &movement::permutation(call, smooth.operand.rank())?) {
            Some(moved) => (1, Some(moved)),
            None => return Ok(None),
        },
        // 1 - sigmoid(x) = sigmoid(0 - x)
        "Sub" if activation == FinalActivation::Sigmoid && !is_first && zero_if_all(call, 0, 1.0)? => {
            (2, Some(activation))
        }
        "Equal" | "Greater" | "GreaterOrEqual" | "Less" | "LessOrEqual" if is_entrywise => {
            let at_zero = if activation == FinalActivation::Sigmoid { 0.5 } else { 0.0 };
            if !are_alike && !zero_if_all(call, other, at_zero)? {
                return Ok(None);
            }
            (2, None)
        }
        _ => return Ok(None),
    };
    for input in call.inputs.iter_mut().take(replaced).flatten() {
        *input = input.outline()?.clone().into();
    }
    Ok(after.map(|activation| (activation, smooth.origin.clone())))
}

fn smooth_input<'a>(call: &'a Call, number: usize) -> Option<&'a Rc<Smooth>> {
    if let Ok(Item::Smooth(smooth)) = call.item(number) { Some(smooth) } else { None }
}

/// Whether an input is a constant whose entries all equal `value`. If so, they become zero.
fn zero_if_all(call: &mut Call, number: usize, value: f64) -> Result<bool> {
    let Item::Tensor(tensor) = call.item(number)? else { return Ok(false) };
    if !tensor.is_all(value) {
        return Ok(false);
    }
    call.inputs[number] = Some(tensor.sub(tensor)?.into());
    Ok(true)
}

/// A softmax along one axis, after that axis has moved.
fn transposed(smooth: &Smooth, order: &[usize]) -> Option<FinalActivation> {
    let (before, (len, stride)) = (smooth.operand.shape(), smooth.activation.axis()?);
    let place = order.iter().position(|&axis| (before[axis], shape::around(before, axis).2) == (len, stride))?;
    let stride = order[place + 1..].iter().map(|&axis| before[axis]).product();
    Some(match smooth.activation {
        FinalActivation::LogSoftmax { .. } => FinalActivation::LogSoftmax { len, stride },
        _ => FinalActivation::Softmax { len, stride },
    })
}
