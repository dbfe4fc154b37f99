//! Samples to learn from.

use amn_core::{Network, Numbers, Rational};
use ndarray::{Array2, ArrayView2, Axis};

use crate::{Error, Result};

/// Inputs with their targets, one sample per row. Cheap to clone.
///
/// Entries may be `f64` or [`Rational`]. They are kept exactly, and must be finite.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Dataset {
    inputs: Numbers,
    targets: Numbers,
    weights: Numbers,
    labeled: bool,
}

impl Dataset {
    /// Samples for a regression, all of weight 1.
    pub fn new<T: Clone + TryInto<Rational>>(inputs: ArrayView2<'_, T>, targets: ArrayView2<'_, T>) -> Result<Self> {
        let len = inputs.nrows();
        if len != targets.nrows() {
            let targets = targets.nrows();
            return Err(Error::Data(format!("there are {len} rows of inputs, but {targets} of targets")));
        }
        if len == 0 {
            return Err(Error::Data("there are no samples".into()));
        }
        Ok(Self {
            inputs: exact(inputs, "input")?,
            targets: exact(targets, "target")?,
            weights: Numbers::filled(&Rational::ONE, len),
            labeled: false,
        })
    }

    /// Samples for a classifier, whose labels count from 0. Each target is 1 at its label, else 0.
    pub fn labeled<T: Clone + TryInto<Rational>>(
        inputs: ArrayView2<'_, T>,
        labels: &[usize],
        classes: usize,
    ) -> Result<Self> {
        if let Some(row) = labels.iter().position(|&label| label >= classes) {
            return Err(bad_label(row, labels[row] as f64, classes));
        }
        if inputs.nrows() != labels.len() {
            let (rows, labels) = (inputs.nrows(), labels.len());
            return Err(Error::Data(format!("there are {rows} rows of inputs, but {labels} labels")));
        }
        let mut data = Self::new(inputs.view(), inputs.slice_axis(Axis(1), (0..0).into()))?;
        let one_hot = |&label| (0..classes).map(move |class| f64::from(class == label));
        data.targets = Numbers::from_floats(labels.iter().flat_map(one_hot).collect::<Vec<_>>())?;
        data.labeled = true;
        Ok(data)
    }

    /// Splits a table into the inputs and the targets of `network`.
    ///
    /// The targets are the columns of `header` named in `targets`, or without names the last columns.
    /// The others are the inputs, in order. If the network has several outputs, one target column
    /// holds class labels.
    pub fn from_table<T: Clone + TryInto<Rational>>(
        network: &Network,
        table: ArrayView2<'_, T>,
        header: Option<&[String]>,
        targets: &[String],
    ) -> Result<Self> {
        let (columns, input_len, output_len) = (table.ncols(), network.input_len(), network.output_len());
        if let Some(names) = header.map(<[_]>::len).filter(|&names| names != columns) {
            return Err(Error::Data(format!("the header has {names} names for {columns} columns")));
        }
        let chosen = match targets {
            [] => (input_len..columns).collect(),
            names => named_columns(header, names)?,
        };
        let others: Vec<_> = (0..columns).filter(|column| !chosen.contains(column)).collect();
        if others.len() != input_len || ![1, output_len].contains(&chosen.len()) {
            let labels = if output_len > 1 { " (or 1 for class labels)" } else { "" };
            let split = match targets.len() {
                0 => String::new(),
                named => format!(", {named} of them named as targets"),
            };
            return Err(Error::Data(format!(
                "the table has {columns} column(s){split}, but the network needs {input_len} for its \
                 inputs and {output_len} for its targets{labels}"
            )));
        }
        let (inputs, targets) = (table.select(Axis(1), &others), table.select(Axis(1), &chosen));
        if chosen.len() == output_len {
            return Self::new(inputs.view(), targets.view());
        }
        let label = |(row, value): (usize, Rational)| {
            let label = value.to_i64().and_then(|label| usize::try_from(label).ok());
            label.ok_or_else(|| bad_label(row, value.to_f64(), output_len))
        };
        let labels: Result<Vec<_>> = exact(targets.view(), "target")?.iter().enumerate().map(label).collect();
        Self::labeled(inputs.view(), &labels?, output_len)
    }

    /// Multiplies each sample's loss, or the norm of its error, by a weight. None may be negative.
    pub fn with_weights(self, weights: &[f64]) -> Result<Self> {
        if weights.len() != self.len() {
            let (weights, samples) = (weights.len(), self.len());
            return Err(Error::Data(format!("there are {weights} weights for {samples} samples")));
        }
        if let Some(row) = weights.iter().position(|weight| !(0.0..f64::INFINITY).contains(weight)) {
            let (sample, weight) = (row + 1, weights[row]);
            return Err(Error::Data(format!("sample {sample}: the weight {weight} is negative or not finite")));
        }
        if weights.iter().all(|&weight| weight == 0.0) {
            return Err(Error::Data("every sample has the weight 0".into()));
        }
        Ok(Self { weights: Numbers::from_floats(weights)?, ..self })
    }

    /// The number of samples, at least 1.
    #[expect(clippy::len_without_is_empty, reason = "a data set is never empty")]
    pub fn len(&self) -> usize {
        self.weights.len()
    }

    /// The inputs, as the nearest floats.
    pub fn inputs(&self) -> ArrayView2<'_, f64> {
        self.rows_of(&self.inputs)
    }

    /// The targets, as the nearest floats.
    pub fn targets(&self) -> ArrayView2<'_, f64> {
        self.rows_of(&self.targets)
    }

    /// The weight of each sample.
    pub fn weights(&self) -> &[f64] {
        self.weights.floats()
    }

    /// The share of the samples, unweighted, whose largest output is at their largest target.
    ///
    /// A single output stands for class 1 where it is positive, and a single target where it is above 1/2.
    pub fn accuracy(&self, network: &Network) -> Result<f64> {
        self.check_fits(network)?;
        let (outputs, targets): (Array2<f64>, _) = (network.evaluate_batch(self.inputs())?, self.targets());
        let class = |scores: ndarray::ArrayView1<'_, f64>, threshold: f64| match scores.len() {
            1 => usize::from(scores[0] > threshold),
            len => (0..len).fold(0, |best, at| if scores[at] > scores[best] { at } else { best }),
        };
        let right = |&row: &usize| class(outputs.row(row), 0.0) == class(targets.row(row), 0.5);
        Ok((0..self.len()).filter(right).count() as f64 / self.len() as f64)
    }

    pub(crate) fn is_labeled(&self) -> bool {
        self.labeled
    }

    /// One sample's exact input, target and weight.
    pub(crate) fn sample(&self, row: usize) -> (Vec<Rational>, Vec<Rational>, Rational) {
        let entries = |numbers: &Numbers| {
            let width = numbers.len() / self.len();
            (row * width..(row + 1) * width).map(|at| numbers.at(at)).collect()
        };
        (entries(&self.inputs), entries(&self.targets), self.weights.at(row))
    }

    pub(crate) fn check_fits(&self, network: &Network) -> Result<()> {
        let data = (self.inputs().ncols(), self.targets().ncols());
        let needed = (network.input_len(), network.output_len());
        if data == needed {
            return Ok(());
        }
        Err(Error::Data(format!(
            "the samples have {} input(s) and {} target(s), but the network has {} and {}",
            data.0, data.1, needed.0, needed.1
        )))
    }

    fn rows_of<'a>(&self, numbers: &'a Numbers) -> ArrayView2<'a, f64> {
        ArrayView2::from_shape((self.len(), numbers.len() / self.len()), numbers.floats())
            .expect("the entries fill whole rows")
    }
}

fn exact<T: Clone + TryInto<Rational>>(table: ArrayView2<'_, T>, role: &str) -> Result<Numbers> {
    let convert = |((row, column), entry): ((usize, usize), &T)| {
        let value = entry.clone().try_into().ok().filter(|value: &Rational| value.to_f64().is_finite());
        value.ok_or_else(|| Error::Data(format!("sample {}: {role} {} is not a finite number", row + 1, column + 1)))
    };
    table.indexed_iter().map(convert).collect()
}

fn named_columns(header: Option<&[String]>, names: &[String]) -> Result<Vec<usize>> {
    let header = header.ok_or_else(|| Error::Data("targets are named, but the table has no header".into()))?;
    let mut columns = Vec::new();
    for name in names {
        let mut matches = (0..header.len()).filter(|&column| header[column] == *name);
        columns.push(match (matches.next(), matches.next()) {
            (Some(column), None) if !columns.contains(&column) => column,
            (Some(_), None) => return Err(Error::Data(format!("the target `{name}` is named twice"))),
            (Some(_), Some(_)) => return Err(Error::Data(format!("several columns are named `{name}`"))),
            (None, _) => {
                let known = header.join(", ");
                return Err(Error::Data(format!("no column is named `{name}`; the columns are {known}")));
            }
        });
    }
    Ok(columns)
}

fn bad_label(row: usize, label: f64, classes: usize) -> Error {
    let (sample, last) = (row + 1, classes.saturating_sub(1));
    Error::Data(format!("sample {sample}: the class label {label} is not a whole number from 0 to {last}"))
}
