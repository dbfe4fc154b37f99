//! The operators: finds a node's operator in the table, checks the node against it, and runs it.

mod activation;
mod attention;
mod call;
mod control;
mod convolution;
mod einsum;
mod elementwise;
mod forest;
mod fourier;
mod indexing;
mod legacy;
mod masked;
mod matmul;
mod ml;
mod movement;
mod normalization;
mod pooling;
mod quantize;
mod recurrent;
mod reduce;
mod resize;
mod sampling;
mod sequence;
mod shaping;
mod smooth;
mod table;
mod tree_labels;
mod trees;
mod window;

use std::ops::RangeInclusive;

pub(crate) use call::Call;
use call::required;
pub(crate) use masked::Masked;
pub(crate) use smooth::activate;
use table::{MACHINE_LEARNING, STANDARD};

use crate::error::{Result, bail, ensure};
use crate::interpret::{Item, Smooth};
use crate::proto::Node;
use crate::tensor::{Rounding, Tensor};

/// The versions of the default operator set that the importer was checked against. A newer model
/// is accepted if it uses no operator, attribute or input that is new.
pub const OPSET_VERSIONS: RangeInclusive<i64> = 6..=29;

/// The names of the operators that can be applied to a network's inputs, those of `ai.onnx.ml` last.
/// Some need their other operands to be constant.
pub fn supported_operators() -> impl Iterator<Item = &'static str> {
    let operators = STANDARD.iter().chain(MACHINE_LEARNING);
    operators.filter(|operator| !matches!(operator.3, Build::Folded(_))).map(|operator| operator.0)
}

/// An operator's name, the most inputs that it takes, its attributes, and how to build it.
struct Operator(&'static str, usize, &'static str, Build);

#[derive(Clone, Copy)]
enum Build {
    One(fn(&Call) -> Result<Tensor>),
    Many(fn(&Call) -> Result<Vec<Tensor>>),
    Items(fn(&Call) -> Result<Vec<Item>>),
    /// In an integer type, its result wraps around.
    Arithmetic(fn(&Call) -> Result<Tensor>),
    /// Keeps the entries of input 0 and their order, and so costs nothing after a smooth activation.
    View(fn(&Call) -> Result<Tensor>),
    Rounded(Rounding),
    /// Only for constants.
    Folded(fn(&Call) -> Result<Tensor>),
    /// A smooth function of each entry: in floats for a constant, and in the graph's functions otherwise.
    Entrywise(fn(f64) -> f64, fn(&Tensor) -> Result<Tensor>),
}

fn find(node: &Node) -> Option<&'static Operator> {
    let table = match &*node.domain {
        "" => STANDARD,
        "ai.onnx.ml" => MACHINE_LEARNING,
        _ => return None,
    };
    table.binary_search_by_key(&&*node.operator, |operator| operator.0).ok().map(|at| &table[at])
}

pub(crate) fn is_known(node: &Node) -> bool {
    find(node).is_some()
}

pub(crate) fn run(mut call: Call) -> Result<Vec<Item>> {
    if call.node.domain.is_empty() && call.opset < legacy::FIRST_MODERN {
        ensure!(call.opset > 0, "the model declares no version of the default operator set");
        legacy::upgrade(&mut call)?;
    }
    let build = check(&call)?;
    if let Some(item) = smooth::recognise(&call) {
        return Ok(vec![item]);
    }
    if call.node.operator == "Add"
        && let Some(item) = masked::added(&call)?
    {
        return Ok(vec![item]);
    }
    let activation = smooth::bypass(&mut call)?;
    // As at run time, each folded node gives numbers of its type.
    let is_folded = call.all_inputs_are_constant().unwrap_or(false) && !call.inputs.is_empty();
    let finish = |tensor: Tensor| -> Result<Item> {
        Ok(match &activation {
            Some((activation, origin)) => Smooth::item(*activation, tensor, origin.clone()),
            None if is_folded => tensor.as_stored()?.into(),
            None => tensor.within_type().into(),
        })
    };
    let outputs = match build {
        Build::One(build) => vec![finish(build(&call)?)?],
        Build::Many(build) => build(&call)?.into_iter().map(finish).collect::<Result<_>>()?,
        Build::Items(build) => build(&call)?,
        Build::Arithmetic(build) => vec![finish(build(&call)?.wrapped()?)?],
        Build::View(build) if activation.is_some() => return Ok(vec![finish(build(&call)?)?]),
        Build::View(build) => vec![build(&call)?.into()],
        Build::Rounded(rounding) => vec![call.input(0)?.round(rounding)?.into()],
        Build::Folded(build) => {
            ensure!(
                call.all_inputs_are_constant()?,
                "this operator is supported only on constants, and its operand depends on the network's inputs"
            );
            vec![finish(build(&call)?)?]
        }
        Build::Entrywise(fold, build) => vec![finish(elementwise::smooth(&call, fold, build)?)?],
    };
    // A constant that is only passed on, as old exporters do with shared weights, costs nothing.
    if !matches!(&*call.node.operator, "Constant" | "Identity") {
        let entries = outputs.iter().filter_map(|item| item.outline().ok()).map(Tensor::stored_len);
        call.session.charge(entries.sum())?;
    }
    Ok(outputs)
}

/// An attribute or input that the importer does not know could change the meaning, so it is refused.
fn check(call: &Call) -> Result<Build> {
    let node = call.node;
    let Some(&Operator(_, most_inputs, attributes, build)) = find(node) else {
        match &*node.domain {
            "" | "ai.onnx.ml" => bail!("this operator is not supported"),
            domain => bail!("the operators of the domain {domain:?} are not supported: export with standard ones"),
        }
    };
    let is_known = |name: &str| attributes.split_whitespace().any(|known| known == name);
    ensure!(call.inputs.len() <= most_inputs, "it takes at most {most_inputs} inputs, not {}", call.inputs.len());
    for (number, (name, _)) in call.attributes.iter().enumerate() {
        ensure!(is_known(name), "the attribute {name:?} is not supported");
        ensure!(
            call.attributes[..number].iter().all(|other| other.0 != *name),
            "the attribute {name:?} is given twice"
        );
    }
    Ok(build)
}

#[cfg(test)]
mod tests {
    #[test]
    fn the_tables_are_sorted_for_binary_search() {
        for pair in super::STANDARD.windows(2).chain(super::MACHINE_LEARNING.windows(2)) {
            assert!(pair[0].0 < pair[1].0, "{} comes after {}", pair[0].0, pair[1].0);
        }
    }
}
