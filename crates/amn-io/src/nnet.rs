//! Stanford's `.nnet` format: a chain of dense layers with ReLUs between them, in lines of numbers.

use std::path::{Path, PathBuf};

use amn_core::{Expr, Matrix, Network, Numbers, Rational};

use crate::limits::MAX_EXACT_CELL_LEN;
use crate::{Error, Place, excerpt, plain_char, read_text};

/// The contents of a `.nnet` file. Each number is exactly the decimal that is written.
///
/// ```
/// let text = "// y = 10 * relu(x / 2), for x up to 4\n2,1,1,1\n1,1,1\n0\n-4\n4\n0,0\n2,10\n1\n0\n1\n0\n";
/// let file = amn_io::Nnet::parse(text)?;
/// assert_eq!(file.network()?.evaluate(&[6.0])?, [20.0]);
/// assert_eq!(file.bare_network().evaluate(&[6.0])?, [6.0]);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug)]
pub struct Nnet {
    bare: Network,
    /// Converters often fill these lines with placeholders, which only matter to the whole network.
    scaling: Result<Scaling, Error>,
    path: Option<PathBuf>,
}

/// What stands between the units of the world and those of the layers.
#[derive(Clone, Debug)]
struct Scaling {
    /// For each input its least and its greatest value, unless that is infinite.
    limits: [Vec<Option<Rational>>; 2],
    /// For each input, and then for each output.
    means: Vec<Rational>,
    ranges: Vec<Rational>,
}

impl Nnet {
    /// Reads a file, which may be gzipped.
    ///
    /// # Errors
    /// If it is unreadable, or its layers do not have the sizes that it declares.
    pub fn load(path: impl AsRef<Path>) -> Result<Self, Error> {
        let path = path.as_ref();
        let file = Self::parse(&read_text(path)?).map_err(|error| error.in_file(path))?;
        Ok(Self { path: Some(path.to_owned()), ..file })
    }

    /// Reads the text of a file.
    ///
    /// # Errors
    /// As [`Nnet::load`].
    pub fn parse(text: &str) -> Result<Self, Error> {
        let mut lines = text.lines().enumerate().filter_map(|(index, text)| Line::new(index + 1, text));
        let mut next = |what: &str| lines.next().ok_or_else(|| Error::new(format!("the file ends before {what}")));
        let sizes = layer_sizes(&next("the number of layers")?, &next("the sizes of the layers")?)?;
        // This line held a flag that is no longer used.
        next("the limits of the inputs")?;
        let limits = [next("the least inputs")?, next("the greatest inputs")?];
        let (means, ranges) = (next("the means")?, next("the ranges")?);
        let scaling = Scaling::read(&limits, &means, &ranges, sizes[0], sizes[sizes.len() - 1]);

        let mut layers = Vec::new();
        for (number, pair) in (1..).zip(sizes.windows(2)) {
            let mut rows = |what: &str, width: usize| {
                let what = format!("the {what} of layer {number}");
                let mut numbers = Vec::new();
                for _ in 0..pair[1] {
                    numbers.extend(next(&format!("the end of {what}"))?.numbers(&what, &[width])?);
                }
                Ok::<_, Error>(Numbers::from(numbers))
            };
            let weights = Matrix::dense(pair[1], pair[0], rows("weights", pair[0])?).map_err(invalid)?;
            layers.push((weights, rows("biases", 1)?));
        }
        if let Some(extra) = lines.next() {
            return Err(extra.error("the file goes on after its last layer"));
        }
        let bare = Network::from_fn(sizes[0], |x| {
            layers.into_iter().enumerate().fold(x.clone(), |values, (number, (weights, bias))| {
                Expr::affine([(weights, if number == 0 { values } else { values.relu() })], bias)
            })
        });
        Ok(Self { bare: bare.map_err(invalid)?, scaling, path: None })
    }

    /// The layers alone, whose inputs and outputs are in normalised units.
    pub fn bare_network(&self) -> &Network {
        &self.bare
    }

    /// The function that the format defines: each input is held within its limits and normalised, and the outputs
    /// of the layers are scaled back.
    ///
    /// # Errors
    /// If the limits, means or ranges do not fit the layers.
    pub fn network(&self) -> Result<Network, Error> {
        let in_file = |error: Error| self.path.iter().fold(error, Error::in_file);
        let scaling = self.scaling.as_ref().map_err(|error| in_file(error.clone()))?;
        let inputs = self.bare.input_len();
        let (input_means, output_means) = scaling.means.split_at(inputs);
        let (input_ranges, output_ranges) = scaling.ranges.split_at(inputs);
        let network = Network::from_fn(inputs, |x| {
            let normalised = (scaling.limited(x) - input_means) / input_ranges;
            self.bare.call(&normalised) * output_ranges + output_means
        });
        network.map_err(|error| in_file(invalid(error)))
    }
}

impl Scaling {
    fn read(limits: &[Line; 2], means: &Line, ranges: &Line, inputs: usize, outputs: usize) -> Result<Self, Error> {
        // One mean and one range usually serve all outputs.
        let lengths = [inputs + 1, inputs + outputs];
        let scaling = Self {
            limits: [limits[0].limits("the least inputs", inputs)?, limits[1].limits("the greatest inputs", inputs)?],
            means: means.numbers("the means", &lengths)?,
            ranges: ranges.numbers("the ranges", &lengths)?,
        };
        if scaling.ranges.iter().any(Rational::is_zero) {
            return Err(ranges.error("a range cannot be 0"));
        }
        let [least, greatest] = &scaling.limits;
        if least.iter().zip(greatest).any(|(least, greatest)| greatest.is_some() && least > greatest) {
            return Err(limits[1].error("an input's greatest value is below its least"));
        }
        Ok(scaling)
    }

    fn limited(&self, x: &Expr) -> Expr {
        let finite = |side: &[Option<Rational>]| side.iter().cloned().collect::<Option<Vec<_>>>();
        let [least, greatest] = &self.limits;
        if let Some((least, greatest)) = finite(least).zip(finite(greatest)) {
            return x.clamp(least, greatest);
        }
        Expr::concat(least.iter().zip(greatest).enumerate().map(|(index, (least, greatest))| {
            let raised = least.iter().fold(x.at(index), |entry, least| entry.max(least));
            greatest.iter().fold(raised, |entry, greatest| entry.min(greatest))
        }))
    }
}

/// The size of the input and of each layer. The first line has their count, and may repeat the first and the last.
fn layer_sizes(header: &Line, line: &Line) -> Result<Vec<usize>, Error> {
    let (declared, sizes) = (header.counts()?, line.counts()?);
    if sizes.len() - 1 != declared[0] {
        let (layers, found) = (declared[0], sizes.len());
        return Err(line.error(format!("expected the sizes of the input and of {layers} layers, but found {found}")));
    }
    let ends = [sizes[0], sizes[sizes.len() - 1]];
    if declared.len() > 2 && declared[1..3] != ends {
        return Err(header.error(format!("the next line gives {} inputs and {} outputs", ends[0], ends[1])));
    }
    Ok(sizes)
}

/// A line that is neither blank nor a comment. It has at least one cell.
struct Line {
    number: usize,
    text: String,
}

impl Line {
    fn new(number: usize, text: &str) -> Option<Self> {
        let uncommented = text.split_once("//").map_or(text, |(before, _)| before);
        let line = Self { number, text: uncommented.chars().map(plain_char).collect() };
        let has_cells = line.cells().next().is_some();
        has_cells.then_some(line)
    }

    fn cells(&self) -> impl Iterator<Item = &str> {
        self.text.split([',', ' ', '\t', '\r']).filter(|cell| !cell.is_empty())
    }

    fn counts(&self) -> Result<Vec<usize>, Error> {
        let count = |cell: &str| {
            let count = cell.parse::<u32>().ok().filter(|&count| count > 0).map(|count| count as usize);
            count.ok_or_else(|| self.error(format!("expected a count above 0, but found {}", excerpt(cell))))
        };
        self.cells().map(count).collect()
    }

    fn numbers(&self, what: &str, lengths: &[usize]) -> Result<Vec<Rational>, Error> {
        self.check_length(what, lengths)?;
        self.cells().map(|cell| self.number(cell)).collect()
    }

    fn limits(&self, what: &str, length: usize) -> Result<Vec<Option<Rational>>, Error> {
        self.check_length(what, &[length])?;
        let is_infinite = |cell: &str| cell.trim_start_matches(['+', '-']).to_lowercase().starts_with("inf");
        self.cells().map(|cell| (!is_infinite(cell)).then(|| self.number(cell)).transpose()).collect()
    }

    fn check_length(&self, what: &str, lengths: &[usize]) -> Result<(), Error> {
        let found = self.cells().count();
        match lengths.contains(&found) {
            true => Ok(()),
            false => Err(self.error(format!("a line of {what} needs {} numbers, but this has {found}", lengths[0]))),
        }
    }

    fn number(&self, cell: &str) -> Result<Rational, Error> {
        let value = Some(cell).filter(|cell| cell.len() <= MAX_EXACT_CELL_LEN).and_then(|cell| cell.parse().ok());
        value.ok_or_else(|| self.error(format!("{} is not a number", excerpt(cell))))
    }

    fn error(&self, message: impl Into<String>) -> Error {
        Error::new(message).at(Place::new(self.number, 1))
    }
}

fn invalid(error: amn_core::Error) -> Error {
    Error::new(error.to_string())
}

#[cfg(test)]
mod tests {
    use super::*;

    const LAYERS: &str = "1,-1,\n0.5,2,\n0,\n-1,\n3,1,\n0.1,\n";

    fn file(scaling: &str) -> Nnet {
        Nnet::parse(&format!("// A title\n2,2,1,2,\n2,2,1,\n0,\n{scaling}\n{LAYERS}")).unwrap()
    }

    fn at(network: &Network, point: [i32; 2]) -> String {
        network.evaluate_exact(&point.map(Rational::from)).unwrap()[0].to_string()
    }

    #[test]
    fn the_whole_network_limits_and_normalises() {
        let file = file("-inf,0,\n9,Inf,\n1,2,7,\n2,4,10,");
        assert_eq!(at(file.bare_network(), [3, 1]), "43/5");
        // The layers see [4, -1/2], and then [-2, 25].
        assert_eq!(at(&file.network().unwrap(), [50, -3]), "143");
        assert_eq!(at(&file.network().unwrap(), [-3, 102]), "488");
    }

    #[test]
    fn placeholders_only_keep_the_scaling_from_being_read() {
        let file = file("0\n0\nThis line is unused\n0");
        assert_eq!(at(file.bare_network(), [3, 1]), "43/5");
        assert_eq!(file.network().unwrap_err().place(), Some(Place::new(5, 1)));
    }

    #[test]
    fn layers_must_have_their_declared_sizes() {
        let head = "2,2,1,2\n2,2,1\n0\n0,0\n1,1\n0,0,0\n1,1,1\n";
        for (layers, cause) in [
            (LAYERS.replace("3,1,", "3,"), "12:1: a line of the weights of layer 2 needs 2 numbers"),
            (LAYERS.replace("0.1,", ""), "ends before the end of the biases of layer 2"),
            (LAYERS.replace("0.5", "nan"), "`nan` is not a number"),
            (LAYERS.repeat(2), "goes on after"),
        ] {
            let message = Nnet::parse(&format!("{head}{layers}")).unwrap_err().to_string();
            assert!(message.contains(cause), "{message}");
        }
    }
}
