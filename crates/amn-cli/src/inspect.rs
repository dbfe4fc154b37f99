//! `amn inspect`.

use std::collections::BTreeMap;

use amn::train::Trainable;
use amn::{Graph, Node, Port};

use crate::console;
use crate::models::ModelArgs;

/// Finding the layers makes exact copies of all weights, which a glance at a huge network should not cost.
const MAX_WEIGHTS_LISTED: usize = 10_000_000;

#[derive(clap::Args)]
pub(crate) struct Arguments {
    #[command(flatten)]
    model: ModelArgs,
}

pub(crate) fn execute(arguments: &Arguments) -> anyhow::Result<()> {
    let loaded = arguments.model.load(true)?;
    let (network, model) = (loaded.network(), loaded.onnx());
    let graph = network.graph();
    let stored = |(_, node): (_, &Node)| match node {
        Node::Affine { terms, bias } if !terms.is_empty() => {
            bias.len() + terms.iter().map(|(matrix, _)| matrix.weights().len()).sum::<usize>()
        }
        _ => 0,
    };
    let describe = |port: &Port, kind: Option<String>| {
        format!("{} {} {:?}", port.name().escape_debug(), kind.as_deref().unwrap_or("real"), port.shape())
    };
    let weights: usize = graph.nodes().map(stored).sum();
    let smooth_units = smooth_units(graph);
    let trainable = (weights <= MAX_WEIGHTS_LISTED).then(|| Trainable::new(network));
    console::print(|out| {
        for (index, port) in network.inputs().iter().enumerate() {
            writeln!(out, "input    {}", describe(port, model.map(|model| model.input_types()[index].to_string())))?;
        }
        for (index, port) in network.outputs().iter().enumerate() {
            write!(out, "output   {}", describe(port, model.map(|model| model.output_types()[index].to_string())))?;
            match model.and_then(|model| model.final_activation(index)) {
                Some(activation) => writeln!(out, ", after a final {activation}")?,
                None => writeln!(out)?,
            }
        }
        writeln!(out, "size     {} in, {} out", network.input_len(), network.output_len())?;
        writeln!(out, "nodes    {}", graph.nodes().len())?;
        writeln!(out, "weights  {weights}")?;
        writeln!(out, "guards   {}", graph.guard_count())?;
        if !smooth_units.is_empty() {
            let counts: Vec<_> = smooth_units.iter().map(|(name, count)| format!("{count} {name}")).collect();
            writeln!(out, "smooth   {}", counts.join(", "))?;
        }
        let Some(trainable) = &trainable else { return writeln!(out, "layers   not listed for so many weights") };
        for (index, layer) in trainable.iter().flat_map(Trainable::layers).enumerate() {
            let ((outputs, inputs), weights) = (layer.shape(), layer.weights().len());
            writeln!(out, "layer    {index}: {inputs} in, {outputs} out, {weights} weights")?;
        }
        Ok(())
    })
}

/// How many entries each function and the product compute.
fn smooth_units(graph: &Graph) -> BTreeMap<String, usize> {
    let mut counts = BTreeMap::new();
    for (id, node) in graph.nodes() {
        if let Node::Entrywise { function, .. } = node {
            *counts.entry(function.to_string()).or_default() += graph.len_of(id);
        } else if let Node::Product { .. } = node {
            *counts.entry("products".to_owned()).or_default() += graph.len_of(id);
        }
    }
    counts
}
