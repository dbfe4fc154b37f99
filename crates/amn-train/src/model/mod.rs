//! A network with its parameter vector.

mod dual;
mod jacobian;
mod kinks;
mod smooth;
mod structure;
mod wiring;

use std::ops::Range;
use std::sync::Arc;

use amn_core::{Expr, Matrix, Network, Numbers, Rational};

pub use dual::Dual;
pub(crate) use structure::Structure;

use crate::error::require;
use crate::{Error, Result, constant};

/// A network whose weights can move: its structure, its parameter vector, and which parameters are frozen.
///
/// Each dense matrix or convolution is a [`Layer`], whose bias is the constant added right after it
/// (zero if there is none). Everything else is fixed wiring:
/// sums, negation, indexing, scaling entry by entry, smooth functions, products, and the constants in a saturation or a table.
/// A multiplexer whose guard is a multiple of the difference of its branches keeps that guard, so
/// a ReLU, maximum or saturation stays one whatever the parameters.
///
/// A matrix that is used in several places is one layer, and its uses move together. Two matrices
/// are the same if one is a clone of the other, or if they are equal and hold at least four
/// different numbers.
#[derive(Clone, Debug)]
pub struct Trainable {
    pub(crate) structure: Arc<Structure>,
    pub(crate) parameters: Vec<Rational>,
    pub(crate) frozen: Vec<bool>,
}

/// A dense matrix or a convolution with its bias, and their place in the parameter vector.
#[derive(Clone, Debug)]
pub struct Layer {
    /// Gives the layout; its weights are the original ones.
    pub(crate) matrix: Matrix,
    start: usize,
    /// The number of biases, and of consecutive rows that share one.
    channels: usize,
    positions: usize,
    enable: bool,
    last: bool,
}

impl Layer {
    fn new(matrix: Matrix, start: usize) -> Self {
        let (channels, positions) = match matrix.as_convolution() {
            Some(shape) => (shape.output_channels, shape.axes.iter().map(|axis| axis.output).product()),
            None => (matrix.rows(), 1),
        };
        Self { matrix, start, channels, positions, enable: true, last: true }
    }

    /// The numbers of outputs and of inputs.
    pub fn shape(&self) -> (usize, usize) {
        (self.matrix.rows(), self.matrix.columns())
    }

    /// Where its matrix lies, row by row, or its kernels.
    pub fn weights(&self) -> Range<usize> {
        self.start..self.start + self.matrix.weights().len()
    }

    /// Where its biases lie: one for each row, or for each channel of a convolution.
    pub fn biases(&self) -> Range<usize> {
        self.weights().end..self.weights().end + self.channels
    }

    /// Where its weights and then its biases lie.
    pub fn parameters(&self) -> Range<usize> {
        self.start..self.biases().end
    }

    /// Whether it acts on the outputs through guards alone, so that its weak derivative is zero.
    pub fn is_enable(&self) -> bool {
        self.enable
    }

    /// Whether no layer depends on it.
    pub fn is_last(&self) -> bool {
        self.last
    }

    /// The parameter that is the bias of a row.
    pub(crate) fn bias_of(&self, row: usize) -> usize {
        self.weights().end + row / self.positions % self.channels
    }
}

impl Trainable {
    /// Finds the layers of a network. Nothing is frozen, and the function is unchanged.
    pub fn new(network: &Network) -> Result<Self> {
        let (structure, parameters) = Structure::new(network)?;
        if parameters.is_empty() {
            return Err(Error::NoWeights);
        }
        Ok(Self { structure: Arc::new(structure), frozen: vec![false; parameters.len()], parameters })
    }

    /// A multilayer ReLU network with random weights. `widths` lists the input, each hidden layer and the output.
    pub fn multilayer(widths: &[usize], seed: u64) -> Result<Self> {
        let fits = |pair: &[usize]| (1..1 << 28).contains(&pair[0].saturating_mul(pair[1]));
        let valid = widths.len() >= 2 && widths.windows(2).all(fits);
        require(valid, "widths", "two or more positive numbers, with under 2^28 weights in a layer")?;
        let mut random = fastrand::Rng::with_seed(seed);
        let x = Expr::variable("x", widths[0]);
        let mut value = x.clone();
        for (depth, pair) in widths.windows(2).enumerate() {
            // Glorot's range keeps values and gradients at one scale from layer to layer.
            let range = (6.0 / (pair[0] + pair[1]) as f64).sqrt();
            let mut draw = |len: usize| {
                let values = (0..len).map(|_| constant::single(range * (2.0 * random.f64() - 1.0)));
                Numbers::from_floats(values.collect::<Vec<_>>())
            };
            let matrix = Matrix::dense(pair[1], pair[0], draw(pair[0] * pair[1])?)?;
            let operand = if depth == 0 { value } else { value.relu() };
            value = Expr::affine([(matrix, operand)], draw(pair[1])?);
        }
        Self::new(&Network::new(&[x], &[value])?)
    }

    /// The network with the present parameters, exactly, and the original's ports.
    pub fn to_network(&self) -> Network {
        self.structure.network_with(&self.parameters).expect("new weights change no shape")
    }

    /// The layers, in the order of their first use.
    pub fn layers(&self) -> &[Layer] {
        &self.structure.layers
    }

    /// The parameter vector: each layer's weights and then its biases, frozen or not.
    pub fn parameters(&self) -> &[Rational] {
        &self.parameters
    }

    /// Replaces the whole parameter vector by constants, such as a `Vec<f64>` or a `&[Rational]`.
    pub fn set_parameters(&mut self, parameters: impl Into<Expr>) -> Result<()> {
        self.parameters = constant::point(&parameters.into(), self.parameters.len(), "parameters")?;
        Ok(())
    }

    /// The places of the parameters that are not frozen, in order.
    pub fn free_indices(&self) -> Vec<usize> {
        (0..self.frozen.len()).filter(|&index| !self.frozen[index]).collect()
    }

    /// Keeps the parameters at these places as they are, in every kind of training.
    pub fn freeze(&mut self, indices: impl IntoIterator<Item = usize>) -> Result<()> {
        self.set_frozen(indices, true)
    }

    /// Lets the parameters at these places move again.
    pub fn unfreeze(&mut self, indices: impl IntoIterator<Item = usize>) -> Result<()> {
        self.set_frozen(indices, false)
    }

    /// Freezes the weights and biases of one layer, counted from 0.
    pub fn freeze_layer(&mut self, layer: usize) -> Result<()> {
        let count = self.layers().len();
        require(layer < count, "layer", format!("below {count}, the number of layers"))?;
        self.freeze(self.layers()[layer].parameters())
    }

    /// Freezes the part of each layer that `part` selects; [`Layer::biases`] is such a function.
    pub fn freeze_each(&mut self, mut part: impl FnMut(&Layer) -> Range<usize>) -> Result<()> {
        self.freeze(Arc::clone(&self.structure).layers.iter().flat_map(&mut part))
    }

    /// Freezes the enable layers and every layer that feeds another. The dual is then an affine multiplexing network.
    pub fn freeze_all_but_last(&mut self) {
        for layer in self.structure.layers.iter().filter(|layer| layer.enable || !layer.last) {
            self.frozen[layer.parameters()].fill(true);
        }
    }

    fn set_frozen(&mut self, indices: impl IntoIterator<Item = usize>, frozen: bool) -> Result<()> {
        let mut changed = self.frozen.clone();
        for index in indices {
            let len = changed.len();
            *changed.get_mut(index).ok_or(amn_core::Error::Index { index, len })? = frozen;
        }
        self.frozen = changed;
        Ok(())
    }

    pub(crate) fn floats(&self) -> Vec<f64> {
        self.parameters.iter().map(Rational::to_f64).collect()
    }

    pub(crate) fn free_values(&self) -> Vec<Rational> {
        self.free_indices().into_iter().map(|index| self.parameters[index].clone()).collect()
    }

    /// This model with other values for its free parameters.
    pub(crate) fn with_free_values(&self, values: impl IntoIterator<Item = Rational>) -> Self {
        let mut model = self.clone();
        for (index, value) in self.free_indices().into_iter().zip(values) {
            model.parameters[index] = value;
        }
        model
    }

    pub(crate) fn any_free(&self, range: Range<usize>) -> bool {
        self.frozen[range].contains(&false)
    }

    pub(crate) fn check_free(&self) -> Result<()> {
        if self.frozen.contains(&false) { Ok(()) } else { Err(Error::AllFrozen) }
    }

    /// For each node, whether its value depends on a free parameter.
    pub(crate) fn moving_nodes(&self) -> Vec<bool> {
        let mut moving: Vec<bool> = Vec::new();
        for (id, node) in self.structure.graph().nodes() {
            let free = self.structure.layer_at(id).is_some_and(|(layer, _)| self.any_free(layer.parameters()));
            moving.push(free || node.operands().any(|operand| moving[operand.index()]));
        }
        moving
    }
}
