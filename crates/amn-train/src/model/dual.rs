//! A network as a function of its parameters.

use amn_core::{Expr, Matrix, Network, Node, NodeId, Numbers, Rational};

use super::{Layer, Trainable};
use crate::{Error, Result, constant};

/// The outputs of a [`Trainable`] at one input, as a function of its free parameters.
#[derive(Clone, Debug)]
pub struct Dual<'a> {
    model: &'a Trainable,
    input: Vec<Rational>,
}

impl Dual<'_> {
    /// The exact outputs for these values of the free parameters, in the order of [`Trainable::free_indices`].
    pub fn evaluate(&self, parameters: impl Into<Expr>) -> Result<Vec<Rational>> {
        let values = constant::point(&parameters.into(), self.model.free_indices().len(), "parameters")?;
        Ok(self.model.with_free_values(values).to_network().evaluate_exact(&self.input)?)
    }

    /// The dual as a network with the input `theta`, if [`Trainable::has_affine_dual`].
    pub fn to_network(&self) -> Result<Network> {
        self.model.check_free()?;
        let theta = Expr::variable("theta", self.model.free_indices().len());
        let outputs = DualBuilder::new(self.model, &theta)?.outputs(&self.input)?;
        Ok(Network::new(&[theta], &[outputs])?)
    }
}

impl Trainable {
    /// The dual at a constant input.
    pub fn dual(&self, input: impl Into<Expr>) -> Result<Dual<'_>> {
        let input = constant::point(&input.into(), self.structure.network.input_len(), "input")?;
        Ok(Dual { model: self, input })
    }

    /// Whether the dual is an affine multiplexing network: no node is smooth, and no free weight
    /// multiplies a value that depends on a free parameter.
    pub fn has_affine_dual(&self) -> bool {
        if self.structure.graph().has_smooth_nodes() {
            return false;
        }
        let moving = self.moving_nodes();
        let mut uses = self.structure.graph().nodes().filter_map(|(id, _)| self.structure.layer_at(id));
        !uses.any(|(layer, operand)| moving[operand.index()] && self.any_free(layer.weights()))
    }

    /// Writes the affine dual at many inputs as expressions of one vector of free parameters.
    pub(crate) fn dual_builder<'a>(&'a self, theta: &'a Expr) -> Result<DualBuilder<'a>> {
        DualBuilder::new(self, theta)
    }
}

pub(crate) struct DualBuilder<'a> {
    model: &'a Trainable,
    theta: &'a Expr,
    /// By parameter: its place in `theta`, unless it is frozen.
    places: Vec<Option<usize>>,
    /// The network in which every free parameter is zero.
    frozen_part: Network,
}

impl<'a> DualBuilder<'a> {
    fn new(model: &'a Trainable, theta: &'a Expr) -> Result<Self> {
        model.refuse_smooth("the dual as a network")?;
        if !model.has_affine_dual() {
            return Err(Error::NonlinearDual);
        }
        let mut next = 0..;
        let places = model.frozen.iter().map(|&frozen| if frozen { None } else { next.next() }).collect();
        let frozen_part = model.with_free_values(std::iter::repeat(Rational::ZERO)).to_network();
        Ok(Self { model, theta, places, frozen_part })
    }

    pub(crate) fn outputs(&self, mut input: &[Rational]) -> Result<Expr> {
        let mut values: Vec<Expr> = Vec::new();
        for (id, node) in self.frozen_part.graph().nodes() {
            let of = |operand: &NodeId| values[operand.index()].clone();
            let value = match node {
                Node::Input { len, .. } => input.split_off(..*len).unwrap_or_default().into(),
                Node::Affine { terms, bias } => {
                    let terms = terms.iter().map(|(matrix, operand)| (matrix.clone(), of(operand)));
                    let fixed = Expr::affine(terms, bias.clone());
                    match self.model.structure.layer_at(id) {
                        Some((layer, operand)) if self.model.any_free(layer.parameters()) => {
                            &self.free_part(layer, of(&operand).as_constant())? * self.theta + fixed
                        }
                        _ => fixed,
                    }
                }
                Node::Mux { then, otherwise, guard } => select(&of(then), &of(otherwise), &of(guard))?,
                Node::ConeMux { then, otherwise, guard } => {
                    let guard = of(guard);
                    guard.slice(1..guard.len()?).norm2_le(guard.at(0)).select(of(then), of(otherwise))
                }
                _ => unreachable!("smooth nodes were refused, and a structure holds no others"),
            };
            values.push(value);
        }
        Ok(Expr::concat(self.frozen_part.outputs().iter().map(|port| &values[port.node().index()])))
    }

    /// The map from `theta` to a layer's outputs. The operand is constant if any weight is free.
    fn free_part(&self, layer: &Layer, operand: Option<&Numbers>) -> Result<Matrix> {
        let mut entries = Vec::new();
        for row in 0..layer.matrix.rows() {
            entries.extend(self.places[layer.bias_of(row)].map(|place| (row, place, Rational::ONE)));
            if let Some(operand) = operand {
                layer.matrix.for_each_in_row(row, |column, at| {
                    let place = self.places[layer.weights().start + at];
                    entries.extend(place.map(|place| (row, place, operand.at(column))));
                });
            }
        }
        Ok(Matrix::sparse(layer.matrix.rows(), self.theta.len()?, entries)?)
    }
}

/// A multiplexer, or just wiring if the guard is known.
fn select(then: &Expr, otherwise: &Expr, guard: &Expr) -> Result<Expr> {
    let Some(guard) = guard.as_constant() else { return Ok(Expr::mux(then, otherwise, guard)) };
    let len = then.len()?;
    let pick = |row: usize| if guard.at(row % guard.len()).is_positive() { len + row } else { row };
    Ok(Expr::concat([then, otherwise]).gather((0..len).map(pick)))
}
