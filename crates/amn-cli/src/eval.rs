//! `amn eval`.

use std::fmt::Display;
use std::io::{self, Write};
use std::path::PathBuf;

use amn::Rational;
use amn::ndarray::Axis;
use anyhow::ensure;

use crate::console;
use crate::models::ModelArgs;
use crate::options::load_table;

#[derive(clap::Args)]
pub(crate) struct Arguments {
    /// A table with one row for each point: all inputs, flattened row-major in declared order; `-` is standard input
    #[arg(long, value_name = "ROWS.csv")]
    input: PathBuf,
    /// Compute without rounding, and print fractions where decimals do not end
    #[arg(long)]
    exact: bool,
    #[command(flatten)]
    model: ModelArgs,
}

pub(crate) fn execute(arguments: &Arguments) -> anyhow::Result<()> {
    let loaded = arguments.model.load(!arguments.exact)?;
    let (network, table) = (loaded.network(), load_table(&arguments.input)?);
    let (path, (rows, columns), inputs) = (arguments.input.display(), table.shape(), network.input_len());
    let advice = if (rows, columns) == (inputs, 1) { "; write a point as one row" } else { "" };
    ensure!(
        columns == inputs,
        "{path}: the rows have length {columns}, but the network's input has length {inputs}{advice}"
    );
    let (order, warning) = table.column_order(network, &[])?;
    warning.iter().for_each(console::warn);
    if arguments.exact {
        let points = table.to_rationals()?.select(Axis(1), &order);
        let outputs = points.rows().into_iter().map(|point| network.evaluate_exact(&point.to_vec()));
        let outputs = outputs.collect::<Result<Vec<_>, _>>()?;
        let text = |value: &Rational| value.to_decimal().unwrap_or_else(|| value.to_string());
        return console::print(|out| outputs.iter().try_for_each(|row| write_row(out, row.iter().map(text))));
    }
    let outputs = loaded.evaluate_batch(table.to_floats()?.select(Axis(1), &order).view())?;
    if let Some(row) = outputs.rows().into_iter().position(|row| row.iter().any(|value| !value.is_finite())) {
        console::warn(format_args!("{path}: floats overflow in row {} of the data; use `--exact`", row + 1));
    }
    // Adding zero turns -0 into 0, and `{:?}` writes very large and small numbers with an exponent.
    let text = |value: &f64| format!("{:?}", value + 0.0);
    console::print(|out| outputs.rows().into_iter().try_for_each(|row| write_row(out, row.iter().map(text))))
}

fn write_row(out: &mut dyn Write, cells: impl Iterator<Item = impl Display>) -> io::Result<()> {
    for (index, cell) in cells.enumerate() {
        write!(out, "{}{cell}", if index == 0 { "" } else { "," })?;
    }
    writeln!(out)
}
