//! `amn supports`.

use amn::onnx::{OPSET_VERSIONS, supported_operators};

use crate::console;

#[derive(clap::Args)]
#[group(required = true, multiple = false)]
pub(crate) struct Arguments {
    /// The least and the greatest ONNX opset
    #[arg(long)]
    onnx_opset_versions: bool,
    /// The element types for which verdicts are sound
    #[arg(long)]
    onnx_element_types: bool,
    /// The ONNX operators
    #[arg(long)]
    onnx_operators: bool,
    /// The least and the greatest VNN-LIB version
    #[arg(long)]
    vnnlib_versions: bool,
    /// Whether queries may declare hidden nodes
    #[arg(long)]
    hidden_node_theories: bool,
    /// Whether networks may have several inputs and outputs
    #[arg(long, alias = "multiple-inputs-output-theories")]
    multiple_input_output_theories: bool,
    /// Whether queries may declare several networks
    #[arg(long)]
    multiple_network_theories: bool,
    /// Whether one comparison may span several nodes
    #[arg(long)]
    multiple_node_comparison_theories: bool,
    /// The arithmetic that assertions may use
    #[arg(long)]
    arithmetic_complexity_theories: bool,
    /// Whether disjunctions are handled without being multiplied out
    #[arg(long)]
    optimised_disjunctive_reasoning: bool,
    /// Whether `verify` takes --serialise-assignments
    #[arg(long)]
    serialise_assignments: bool,
}

pub(crate) fn execute(asked: &Arguments) -> anyhow::Result<()> {
    let opsets = format!("{}\n{}", OPSET_VERSIONS.start(), OPSET_VERSIONS.end());
    let operators = supported_operators().collect::<Vec<_>>().join("\n");
    let answers = [
        (asked.onnx_opset_versions, &*opsets),
        // The standard lets a solver claim a float type only if it models its rounding.
        (asked.onnx_element_types, "real"),
        (asked.onnx_operators, &*operators),
        (asked.vnnlib_versions, "1.0\n2.0"),
        (asked.hidden_node_theories, "NH\nH"),
        (asked.multiple_input_output_theories, "SIO\nMIO"),
        (asked.multiple_network_theories, "SNET\nMENET\nMINET\nMNET"),
        (asked.multiple_node_comparison_theories, "SNC\nMNC"),
        (asked.arithmetic_complexity_theories, "BND\nOUTC\nLIN\nPOLY"),
        (asked.optimised_disjunctive_reasoning, "true"),
        (asked.serialise_assignments, "true"),
    ];
    console::print(|out| answers.iter().filter(|answer| answer.0).try_for_each(|answer| writeln!(out, "{}", answer.1)))
}
