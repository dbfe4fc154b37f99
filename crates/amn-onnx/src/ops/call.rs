//! One node as its operator sees it: typed access to its inputs and attributes.

use std::fmt;

use amn_core::Rational;

use crate::ElementType;
use crate::error::{Place, Result, bail, ensure, invalid};
use crate::interpret::{Item, Scope, Session};
use crate::proto::{AttributeValue, Graph, Node};
use crate::tensor::{Tensor, exact, shape};

pub(crate) struct Call<'a> {
    pub(crate) node: &'a Node,
    /// The version of the default domain.
    pub(crate) opset: i64,
    pub(crate) inputs: Vec<Option<Item>>,
    /// With references to a function's attributes resolved.
    pub(crate) attributes: Vec<(&'a str, &'a AttributeValue)>,
    pub(crate) scope: &'a Scope<'a>,
    pub(crate) session: &'a Session<'a>,
}

/// Who says what an operator means.
#[derive(Clone, Copy)]
pub(crate) enum Authority {
    Standard,
    Runtime,
}

impl<'a> Call<'a> {
    /// Tells the user something about this node.
    pub(crate) fn warn(&self, message: fmt::Arguments) {
        self.session.warn(format!("{}: {message}", self.place()));
    }

    /// Warns that the standard and onnxruntime give this node different functions.
    pub(crate) fn disagreement(&self, subject: &str, followed: Authority) {
        let followed = match followed {
            Authority::Standard => "the standard",
            Authority::Runtime => "onnxruntime",
        };
        self.warn(format_args!("the ONNX standard and onnxruntime differ on {subject}; amn follows {followed}"));
    }

    pub(crate) fn place(&self) -> Place {
        crate::interpret::place(self.node)
    }

    /// Whether the node names its output with this number.
    pub(crate) fn wants(&self, output: usize) -> bool {
        self.node.outputs.get(output).is_some_and(|name| !name.is_empty())
    }

    /// Counts scratch work of this shape against the import's limit, before it is done.
    pub(crate) fn charge(&self, shape: &[usize]) -> Result<()> {
        self.session.charge(shape.iter().fold(1, |all, &size| all.saturating_mul(size.max(1))))
    }

    pub(crate) fn item(&self, number: usize) -> Result<&Item> {
        let item = self.inputs.get(number).and_then(Option::as_ref);
        item.ok_or_else(|| invalid!("input {number} is missing"))
    }

    pub(crate) fn input(&self, number: usize) -> Result<&Tensor> {
        self.item(number)?.tensor(self.session)
    }

    pub(crate) fn optional(&self, number: usize) -> Result<Option<&Tensor>> {
        self.item(number).ok().map(|item| item.tensor(self.session)).transpose()
    }

    /// All inputs, of which there must be one.
    pub(crate) fn all_inputs(&self) -> Result<Vec<Tensor>> {
        (0..self.inputs.len().max(1)).map(|number| self.input(number).cloned()).collect()
    }

    pub(crate) fn all_inputs_are_constant(&self) -> Result<bool> {
        self.inputs.iter().flatten().try_fold(true, |all, item| Ok(all && item.outline()?.is_constant()))
    }

    /// An input with at least this rank.
    pub(crate) fn ranked(&self, number: usize, least: usize) -> Result<&Tensor> {
        let tensor = self.input(number)?;
        let shape = tensor.shape();
        ensure!(shape.len() >= least, "input {number} has shape {shape:?} but needs {least} axes");
        Ok(tensor)
    }

    /// An input that must not depend on the network's inputs.
    pub(crate) fn constant(&self, number: usize) -> Result<&Tensor> {
        let tensor = self.input(number)?;
        ensure!(tensor.is_constant(), "input {:?} must not depend on the network's inputs", self.node.inputs[number]);
        Ok(tensor)
    }

    pub(crate) fn optional_constant(&self, number: usize) -> Result<Option<&Tensor>> {
        self.item(number).ok().map(|_| self.constant(number)).transpose()
    }

    pub(crate) fn int_input(&self, number: usize) -> Result<Option<i64>> {
        let one = |tensor: &Tensor| Ok(tensor.reshape(&[])?.ints()?[0]);
        self.optional_constant(number)?.map(one).transpose()
    }

    /// A list that older opsets give as an attribute and newer ones as an input.
    pub(crate) fn ints_or_input(&self, name: &str, number: usize) -> Result<Option<Vec<i64>>> {
        match (self.ints(name)?, self.optional_constant(number)?) {
            (Some(_), Some(_)) => bail!("{name} is given both as an attribute and as an input"),
            (Some(ints), None) => Ok(Some(ints.to_vec())),
            (None, tensor) => tensor.map(Tensor::ints).transpose(),
        }
    }

    pub(crate) fn attribute(&self, name: &str) -> Option<&'a AttributeValue> {
        self.attributes.iter().find(|(own, _)| *own == name).map(|(_, value)| *value)
    }

    fn list<T>(
        &self,
        name: &str,
        kind: &str,
        read: fn(&'a AttributeValue) -> Option<&'a [T]>,
    ) -> Result<Option<&'a [T]>> {
        match self.attribute(name) {
            None => Ok(None),
            Some(AttributeValue::Empty) => Ok(Some(&[])),
            Some(value) => read(value).map(Some).ok_or_else(|| invalid!("{name} must hold {kind}")),
        }
    }

    pub(crate) fn ints(&self, name: &str) -> Result<Option<&'a [i64]>> {
        self.list(name, "integers", |value| match value {
            AttributeValue::Ints(ints) => Some(ints),
            _ => None,
        })
    }

    pub(crate) fn floats(&self, name: &str) -> Result<Option<&'a [f32]>> {
        self.list(name, "floats", |value| match value {
            AttributeValue::Floats(floats) => Some(floats),
            _ => None,
        })
    }

    pub(crate) fn strings(&self, name: &str) -> Result<Option<&'a [String]>> {
        self.list(name, "strings", |value| match value {
            AttributeValue::Strings(strings) => Some(strings),
            _ => None,
        })
    }

    pub(crate) fn int(&self, name: &str) -> Result<Option<i64>> {
        Ok(single(name, self.ints(name)?)?.copied())
    }

    pub(crate) fn flag(&self, name: &str, default: bool) -> Result<bool> {
        Ok(self.int(name)?.map_or(default, |value| value != 0))
    }

    pub(crate) fn axis(&self, default: i64, rank: usize) -> Result<usize> {
        shape::position(self.int("axis")?.unwrap_or(default), rank, "axis")
    }

    /// A count of at least one.
    pub(crate) fn count(&self, name: &str, default: Option<i64>) -> Result<usize> {
        let count = required(name, self.int(name)?.or(default))?;
        ensure!(count > 0, "{name} must be positive, not {count}");
        shape::size(count, name)
    }

    pub(crate) fn float(&self, name: &str, default: f32) -> Result<Rational> {
        let value = single(name, self.floats(name)?)?.copied().unwrap_or(default);
        exact(value.into()).map_err(|fault| fault.about(format_args!("{name}")))
    }

    /// A float attribute as a tensor without axes.
    pub(crate) fn scalar(&self, name: &str, default: f32) -> Result<Tensor> {
        Ok(Tensor::scalar(self.float(name, default)?))
    }

    /// A string attribute that must be one of `choices`, the first of which is the default.
    pub(crate) fn choice(&self, name: &str, choices: &[&'static str]) -> Result<&'static str> {
        let Some(given) = self.string(name)? else { return Ok(choices[0]) };
        let found = choices.iter().copied().find(|choice| *choice == given);
        found.ok_or_else(|| invalid!("{name} {given:?} is not supported: use one of {choices:?}"))
    }

    pub(crate) fn string(&self, name: &str) -> Result<Option<&'a str>> {
        Ok(single(name, self.strings(name)?)?.map(String::as_str))
    }

    /// A tensor attribute, or a list of numbers as a vector.
    pub(crate) fn tensor(&self, name: &str) -> Result<Option<Tensor>> {
        Ok(Some(match self.attribute(name) {
            None => return Ok(None),
            Some(AttributeValue::Tensor(tensor)) => self.session.load(tensor)?,
            Some(AttributeValue::Ints(ints)) => Tensor::from_ints(ints.iter().copied()),
            Some(_) => {
                let floats = self.floats(name)?.unwrap_or_default();
                Tensor::from_floats(floats.iter().map(|&x| x.into()), ElementType::Float32)
            }
        }))
    }

    /// The first of these attributes that is there and not empty, as a tensor.
    pub(crate) fn first_tensor(&self, names: &[&str]) -> Result<Option<Tensor>> {
        for name in names {
            if let Some(tensor) = self.tensor(name)?.filter(|tensor| tensor.len() > 0) {
                return Ok(Some(tensor));
            }
        }
        Ok(None)
    }

    pub(crate) fn graph(&self, name: &str) -> Result<&'a Graph> {
        match required(name, self.attribute(name))? {
            AttributeValue::Graph(graph) => Ok(graph),
            _ => bail!("{name} must hold a graph"),
        }
    }
}

pub(crate) fn required<T>(name: &str, value: Option<T>) -> Result<T> {
    value.ok_or_else(|| invalid!("{name} is missing"))
}

fn single<'a, T>(name: &str, list: Option<&'a [T]>) -> Result<Option<&'a T>> {
    match list {
        None => Ok(None),
        Some([value]) => Ok(Some(value)),
        Some(list) => bail!("{name} must hold one value, not {}", list.len()),
    }
}
