//! `amn eval`.

use std::fmt::Display;
use std::io::{self, Write};
use std::path::PathBuf;

use amn::ndarray::{ArrayView1, Axis};
use amn::{Error, Rational};
use anyhow::{Context, ensure};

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
    let table = load_table(&arguments.input)?;
    let loaded = arguments.model.load_for_rows(!arguments.exact, Some(table.shape().1))?;
    let network = loaded.network();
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
        let evaluate = |(row, point): (usize, ArrayView1<'_, Rational>)| {
            let outputs = network.evaluate_exact(&point.to_vec());
            let advice = if outputs == Err(Error::Irrational) { " (leave out `--exact`)" } else { "" };
            outputs.with_context(|| format!("{path}: row {} of the data has no exact outputs{advice}", row + 1))
        };
        let outputs = points.rows().into_iter().enumerate().map(evaluate).collect::<Result<Vec<_>, _>>()?;
        let text = |value: &Rational| value.to_decimal().unwrap_or_else(|| value.to_string());
        return console::print(|out| outputs.iter().try_for_each(|row| write_row(out, row.iter().map(text))));
    }
    let outputs = loaded.evaluate_batch(table.to_floats()?.select(Axis(1), &order).view())?;
    if let Some(row) = outputs.rows().into_iter().position(|row| row.iter().any(|value| !value.is_finite())) {
        let row = row + 1;
        console::warn(match network.graph().has_smooth_nodes() {
            true => format!("{path}: an output is undefined, or floats overflow, in row {row} of the data"),
            false => format!("{path}: floats overflow in row {row} of the data; use `--exact`"),
        });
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
