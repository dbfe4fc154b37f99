//! Branches, which become multiplexers, and loops, which are unrolled.

use super::{Call, required, sequence};
use crate::ElementType;
use crate::error::{Result, bail, ensure};
use crate::interpret::Item;
use crate::proto::Graph;
use crate::tensor::{Tensor, shape};

fn run(call: &Call, graph: &Graph, arguments: Vec<Item>) -> Result<Vec<Item>> {
    call.session.run_subgraph(graph, arguments, call.scope)
}

/// The value of a condition with one entry, if it is known at import.
fn known(condition: &Tensor) -> Result<Option<bool>> {
    let condition = condition.reshape(&[])?;
    condition.is_constant().then(|| Ok(condition.floats()?[0] != 0.0)).transpose()
}

fn merge(call: &Call, condition: &Tensor, then: &[Item], otherwise: &[Item]) -> Result<Vec<Item>> {
    ensure!(then.len() == otherwise.len(), "the branches differ in their number of outputs");
    let merge = |(then, otherwise): (&Item, &Item)| {
        let (then, otherwise) = (then.tensor(call.session)?, otherwise.tensor(call.session)?);
        ensure!(then.shape() == otherwise.shape(), "a shape cannot depend on the network's inputs");
        call.charge(then.shape())?;
        Ok(condition.reshape(&[])?.select(then, otherwise)?.into())
    };
    then.iter().zip(otherwise).map(merge).collect()
}

pub(super) fn branch(call: &Call) -> Result<Vec<Item>> {
    let condition = call.input(0)?;
    let side = |name| run(call, call.graph(name)?, Vec::new());
    match known(condition)? {
        Some(true) => side("then_branch"),
        Some(false) => side("else_branch"),
        None => merge(call, condition, &side("then_branch")?, &side("else_branch")?),
    }
}

fn items_from(call: &Call, first: usize) -> Result<Vec<Item>> {
    (first..call.inputs.len()).map(|number| call.item(number).cloned()).collect()
}

/// Adds one iteration's scan outputs to those of the earlier ones.
fn record(call: &Call, scans: &mut Vec<Vec<Tensor>>, outputs: &[Item]) -> Result<()> {
    scans.resize(outputs.len(), Vec::new());
    for (scan, output) in scans.iter_mut().zip(outputs) {
        scan.push(output.tensor(call.session)?.clone());
    }
    Ok(())
}

pub(super) fn repeat(call: &Call) -> Result<Vec<Item>> {
    let (body, trips) = (call.graph("body")?, call.int_input(0)?);
    let always = Tensor::scalar(1).with_type(ElementType::Bool);
    let mut running = call.optional(1)?.unwrap_or(&always).clone();
    let (mut state, mut scans) = (items_from(call, 2)?, Vec::new());
    for trip in 0..trips.unwrap_or(i64::MAX) {
        let is_running = known(&running)?;
        if is_running == Some(false) {
            break;
        }
        let counter = Tensor::from_ints([trip]).reshape(&[])?;
        let outputs = run(call, body, [vec![counter.into(), always.clone().into()], state.clone()].concat())?;
        ensure!(outputs.len() > state.len(), "the body has too few outputs");
        let (next, scanned) = outputs[1..].split_at(state.len());
        state = if is_running.is_some() {
            next.to_vec()
        } else {
            let is_bounded = trips.is_some() && scanned.is_empty();
            ensure!(is_bounded, "a loop whose end depends on the inputs needs a trip count, and no scan outputs");
            merge(call, &running, next, &state)?
        };
        record(call, &mut scans, scanned)?;
        if call.optional(1)?.is_some() {
            running = running.and(outputs[0].tensor(call.session)?)?;
        } else if Some(trip + 1) != trips {
            ensure!(
                known(outputs[0].tensor(call.session)?)? == Some(true),
                "the loop has no condition input, and runtimes disagree on whether the condition that its body \
                 computes then ends it: give it a condition input that is true"
            );
        }
    }
    for scan in scans {
        state.push(Tensor::stack(&scan, 0)?.into());
    }
    Ok(state)
}

pub(super) fn scan(call: &Call) -> Result<Vec<Item>> {
    if call.opset >= 9 {
        return scan_sample(call, items_from(call, 0)?, "scan_input_directions");
    }
    // In opset 8 every operand has a batch axis in front.
    ensure!(call.item(0).is_err(), "sequence_lens is not supported: convert the model to opset 9");
    let (batch, mut results) = (call.ranked(1, 1)?.shape()[0], Vec::new());
    for sample in 0..batch {
        let operand = |number| {
            let operand = call.ranked(number, 1)?;
            ensure!(operand.shape()[0] == batch, "the inputs differ in their batch size");
            Ok(operand.index(0, sample)?.into())
        };
        let operands = (1..call.inputs.len()).map(operand).collect::<Result<_>>()?;
        record(call, &mut results, &scan_sample(call, operands, "directions")?)?;
    }
    results.iter().map(|samples| Ok(Tensor::stack(samples, 0)?.into())).collect()
}

fn scan_sample(call: &Call, mut state: Vec<Item>, directions: &str) -> Result<Vec<Item>> {
    let setting = |name: &str, number: usize| {
        Ok::<_, crate::error::Fault>(call.ints(name)?.and_then(|list| list.get(number)).map_or(0, |&value| value))
    };
    let Some(kept) = state.len().checked_sub(call.count("num_scan_inputs", None)?) else {
        bail!("num_scan_inputs is more than the number of inputs");
    };
    let mut inputs = Vec::new();
    for (number, item) in state.split_off(kept).iter().enumerate() {
        let x = item.tensor(call.session)?;
        let axis = shape::position(setting("scan_input_axes", number)?, x.rank(), "axis")?;
        inputs.push((x.clone(), axis, setting(directions, number)? != 0));
    }
    let steps = inputs[0].0.shape()[inputs[0].1];
    ensure!(inputs.iter().all(|(x, axis, _)| x.shape()[*axis] == steps), "the scan inputs differ in length");
    let mut scans = Vec::new();
    for step in 0..steps {
        for (x, axis, reverse) in &inputs {
            call.charge(&[x.len() / steps])?;
            state.push(x.index(*axis, if *reverse { steps - 1 - step } else { step })?.into());
        }
        state = run(call, call.graph("body")?, state)?;
        ensure!(state.len() >= kept, "the body has too few outputs");
        record(call, &mut scans, &state.split_off(kept))?;
    }
    for (number, mut scan) in scans.into_iter().enumerate() {
        if setting("scan_output_directions", number)? != 0 {
            scan.reverse();
        }
        let axis = shape::position(setting("scan_output_axes", number)?, scan[0].rank() + 1, "axis")?;
        state.push(Tensor::stack(&scan, axis)?.into());
    }
    Ok(state)
}

pub(super) fn map(call: &Call) -> Result<Vec<Item>> {
    let (body, operands) = (call.graph("body")?, items_from(call, 0)?);
    let mut results = vec![Vec::new(); body.outputs.len()];
    for position in 0..sequence::elements(call, 0)?.len() {
        let argument = |operand: &Item| match operand {
            Item::Sequence(elements) => Ok(required("an element", elements.get(position))?.clone().into()),
            other => Ok(other.clone()),
        };
        record(call, &mut results, &run(call, body, operands.iter().map(argument).collect::<Result<_>>()?)?)?;
    }
    Ok(results.into_iter().map(|elements| Item::Sequence(elements.into())).collect())
}
