//! Vector expressions, as users write them.

mod atoms;
mod compile;
mod operators;
mod smooth;

use std::fmt;
use std::ops::Range;
use std::sync::Arc;

pub(crate) use compile::Compiler;

use crate::evaluate::evaluate_node;
use crate::graph::MAX_LEN;
use crate::{Error, Graph, Matrix, Node, NodeId, Numbers, Rational, Result};

/// A column vector that depends on variables through affine maps, multiplexers and smooth functions. Cheap to clone.
///
/// Operators and functions work entry by entry, and an operand with one entry is repeated to fit.
/// Whatever depends on no variable and is rational is folded to a constant, exactly. An expression remembers its
/// first error, and reports it when a [`Network`](crate::Network) or [`Query`](crate::Query) is made of it.
#[derive(Clone)]
pub struct Expr(Result<Arc<Term>, Arc<Error>>);

/// A node whose operand ids index `operands`.
pub(crate) struct Term {
    node: Node,
    operands: Vec<Arc<Term>>,
    len: usize,
    /// Whether it or any term below it is a variable.
    has_variables: bool,
    /// Whether it or any term below it is an entrywise function or a product.
    is_smooth: bool,
    /// Whether it or any term below it is a function that is undefined somewhere.
    is_partial: bool,
}

impl Term {
    fn new(node: Node, operands: Vec<Arc<Self>>, len: usize) -> Self {
        let has_variables = matches!(node, Node::Input { .. }) || operands.iter().any(|term| term.has_variables);
        let is_smooth = node.is_smooth() || operands.iter().any(|term| term.is_smooth);
        let is_partial = node.is_partial() || operands.iter().any(|term| term.is_partial);
        Self { node, operands, len, has_variables, is_smooth, is_partial }
    }

    /// Whether two terms are evidently equal, as two uses of `x.at(0)` are. Only a few levels are compared.
    fn is_same(self: &Arc<Self>, other: &Arc<Self>, levels: usize) -> bool {
        if Arc::ptr_eq(self, other) {
            return true;
        }
        levels > 0
            && !matches!(self.node, Node::Input { .. })
            && self.node == other.node
            && self.operands.iter().zip(&other.operands).all(|(a, b)| a.is_same(b, levels - 1))
    }

    /// If the entries at `indices` are plain copies from one operand, that operand and their places in it.
    fn source_of(&self, indices: &[usize]) -> Option<(Arc<Self>, Vec<usize>)> {
        let Node::Affine { terms, bias } = &self.node else { return None };
        let (mut source, mut places) = (None, Vec::new());
        for &row in indices {
            let mut reads = Vec::new();
            for (matrix, operand) in terms {
                if !matrix.is_sparse() {
                    return None;
                }
                matrix.for_each_in_row(row, |column, at| reads.push((*operand, column, matrix.weights().at(at))));
            }
            let [(operand, column, weight)] = &reads[..] else { return None };
            if *weight != Rational::ONE || !bias.at(row).is_zero() || source.get_or_insert(*operand) != operand {
                return None;
            }
            places.push(*column);
        }
        Some((self.operands[source?.0].clone(), places))
    }
}

/// Frees a long chain without recursing along it.
impl Drop for Term {
    fn drop(&mut self) {
        while let Some(operand) = self.operands.pop() {
            if let Some(mut last_owner) = Arc::into_inner(operand) {
                self.operands.append(&mut last_owner.operands);
            }
        }
    }
}

impl Expr {
    /// A new variable with `len` entries. Names must differ within one network or query.
    pub fn variable(name: impl Into<String>, len: usize) -> Self {
        Self::apply(&Node::Input { name: name.into(), len }, &[])
    }

    /// `bias` plus the sum of `matrix * operand`, as one node.
    pub fn affine(terms: impl IntoIterator<Item = (Matrix, Self)>, bias: Numbers) -> Self {
        let (terms, operands): (Vec<_>, Vec<_>) =
            terms.into_iter().enumerate().map(|(at, (matrix, operand))| ((matrix, NodeId(at)), operand)).unzip();
        Self::apply(&Node::Affine { terms, bias }, &operands)
    }

    /// The multiplexer: `then` where `guard <= 0`, else `otherwise`.
    pub fn mux(then: impl Into<Self>, otherwise: impl Into<Self>, guard: impl Into<Self>) -> Self {
        let (then, otherwise, guard) = (then.into(), otherwise.into(), guard.into());
        Self::attempt(|| {
            let len = common_len("choose between branches", then.len()?, otherwise.len()?)?;
            let len = common_len("guard", len, guard.len()?)?;
            let node = Node::Mux { then: NodeId(0), otherwise: NodeId(1), guard: NodeId(2) };
            Ok(Self::apply(&node, &[then.repeated(len), otherwise.repeated(len), guard]))
        })
    }

    /// `then` where `norm2(guard[1..]) <= guard[0]`, else `otherwise`.
    pub(crate) fn cone_mux(then: Self, otherwise: Self, guard: Self) -> Self {
        let node = Node::ConeMux { then: NodeId(0), otherwise: NodeId(1), guard: NodeId(2) };
        Self::apply(&node, &[then, otherwise, guard])
    }

    /// The parts, one below the other.
    pub fn concat(parts: impl IntoIterator<Item = impl Into<Self>>) -> Self {
        /// Each term spans all rows, so joining in small groups keeps memory near linear.
        const GROUP: usize = 8;
        let parts: Vec<Self> = parts.into_iter().map(Into::into).collect();
        if let [only] = &parts[..] {
            return only.clone();
        }
        Self::attempt(|| {
            let lens = parts.iter().map(Self::len).collect::<Result<Vec<_>>>()?;
            let total = lens.iter().sum();
            Node::Input { name: String::new(), len: total }.checked_len(|_| 0)?;
            if let Some(constants) = parts.iter().map(Self::as_constant).collect::<Option<Vec<_>>>() {
                return Ok(constants.into_iter().flat_map(Numbers::iter).collect::<Numbers>().into());
            }
            if parts.len() > GROUP {
                let groups: Vec<Self> = parts.chunks(parts.len().div_ceil(GROUP)).map(Self::concat).collect();
                return Ok(Self::concat(groups));
            }
            let (mut terms, mut first) = (Vec::new(), 0);
            for (part, len) in parts.iter().zip(lens) {
                let entries = (0..len).map(|at| (first + at, at, Rational::ONE));
                terms.push((Matrix::sparse(total, len, entries)?, part.clone()));
                first += len;
            }
            Ok(Self::affine(terms, Numbers::zeros(total)))
        })
    }

    /// The entries at `indices`, in that order.
    pub fn gather(&self, indices: impl IntoIterator<Item = usize>) -> Self {
        Self::attempt(|| {
            let (len, indices) = (self.len()?, indices.into_iter().take(MAX_LEN + 1).collect::<Vec<_>>());
            if let Some(&index) = indices.iter().find(|&&index| index >= len) {
                return Err(Error::Index { index, len });
            }
            // Picking from the part that holds the entries leaves out the smooth nodes of the other parts.
            let (mut term, mut indices) = (self.term()?.clone(), indices);
            while term.is_smooth
                && !indices.iter().copied().eq(0..term.len)
                && let Some(source) = term.source_of(&indices)
            {
                (term, indices) = source;
            }
            let (len, whole) = (term.len, Self(Ok(term)));
            if indices.iter().copied().eq(0..len) {
                return Ok(whole);
            }
            if let Some(values) = whole.as_constant() {
                return Ok(indices.into_iter().map(|index| values.at(index)).collect::<Numbers>().into());
            }
            let ones = Numbers::filled(&Rational::ONE, indices.len());
            Ok(&Matrix::picking(indices, len, ones) * whole)
        })
    }

    /// One entry, counted from 0.
    pub fn at(&self, index: usize) -> Self {
        self.gather([index])
    }

    /// A run of entries.
    pub fn slice(&self, range: Range<usize>) -> Self {
        self.gather(range)
    }

    /// The number of entries, or the first error made in building this.
    #[expect(clippy::len_without_is_empty, reason = "the length can be an error")]
    pub fn len(&self) -> Result<usize> {
        Ok(self.term()?.len)
    }

    /// The exact value, if it depends on no variable.
    pub fn as_constant(&self) -> Option<&Numbers> {
        self.0.as_ref().ok()?.node.as_constant()
    }

    /// Whether it depends on a variable. One that does not may still be irrational, and so no [constant](Self::as_constant).
    pub fn has_variables(&self) -> bool {
        self.0.as_ref().is_ok_and(|term| term.has_variables)
    }

    /// Whether it holds a function that is undefined somewhere, such as a logarithm or a quotient.
    pub fn may_be_undefined(&self) -> bool {
        self.0.as_ref().is_ok_and(|term| term.is_partial)
    }

    pub(crate) fn term(&self) -> Result<&Arc<Term>> {
        self.0.as_ref().map_err(|error| (**error).clone())
    }

    pub(crate) fn attempt(build: impl FnOnce() -> Result<Self>) -> Self {
        build().unwrap_or_else(|error| Self(Err(Arc::new(error))))
    }

    /// A single entry repeated `len` times; anything else as it is.
    pub(crate) fn repeated(&self, len: usize) -> Self {
        match self.as_constant() {
            Some(value) if value.len() == 1 => Numbers::filled(&value.at(0), len).into(),
            _ if self.len() == Ok(1) => self.gather(std::iter::repeat_n(0, len)),
            _ => self.clone(),
        }
    }

    /// Applies a node whose operand ids index `operands`, folding it if they are constant and it is rational.
    pub(crate) fn apply(node: &Node, operands: &[Self]) -> Self {
        Self::attempt(|| {
            let terms = node.operands().map(|id| operands[id.0].term().cloned()).collect::<Result<Vec<_>>>()?;
            let mut places = 0..;
            let local = node.map_operands(|_| NodeId(places.next().unwrap_or_default()));
            let len = local.checked_len(|id| terms[id.0].len)?;
            if let Some(value) = folded(&local, &terms) {
                return Ok(value.into());
            }
            if let Node::Product { left, right } = node {
                let (left, right) = (&operands[left.0], &operands[right.0]);
                if left.as_constant().or(right.as_constant()).is_some() {
                    return Ok(left * right);
                }
                /// Deep enough to see the square in `(x[0] - a) * (x[0] - a)`.
                const LEVELS: usize = 3;
                if terms[0].is_same(&terms[1], LEVELS) {
                    return Ok(left.powi(2));
                }
            }
            Ok(Self(Ok(Arc::new(Term::new(local, terms, len)))))
        })
    }
}

/// The value of a node on operands that are all constant, if it is defined and rational.
fn folded(node: &Node, operands: &[Arc<Term>]) -> Option<Numbers> {
    let constants: Vec<_> = operands.iter().map(|operand| operand.node.as_constant()).collect::<Option<_>>()?;
    if constants.is_empty() {
        return None;
    }
    let values: Vec<Vec<Rational>> = constants.iter().map(|values| values.iter().collect()).collect();
    evaluate_node(node, &values).ok().map(Numbers::from)
}

impl Graph {
    /// Every node as an expression of `arguments`, one for each input, by [`NodeId::index`].
    pub fn call(&self, arguments: &[Expr]) -> Result<Vec<Expr>> {
        let inputs = self.inputs().count();
        if inputs != arguments.len() {
            return Err(Error::Invalid(format!("{} arguments were given for {inputs} inputs", arguments.len())));
        }
        for ((input, _), argument) in self.inputs().zip(arguments) {
            crate::error::same_length("bind an input", self.len_of(input), argument.len()?)?;
        }
        let mut arguments = arguments.iter();
        let mut values = Vec::with_capacity(self.nodes().len());
        for (_, node) in self.nodes() {
            let argument = matches!(node, Node::Input { .. }).then(|| arguments.next()).flatten();
            values.push(argument.cloned().unwrap_or_else(|| Expr::apply(node, &values)));
        }
        Ok(values)
    }
}

/// The length to which two operands broadcast.
pub(crate) fn common_len(operation: &'static str, left: usize, right: usize) -> Result<usize> {
    match (left, right) {
        (1, len) | (len, 1) => Ok(len),
        _ if left == right => Ok(left),
        _ => Err(Error::lengths(operation, left, right)),
    }
}

impl fmt::Debug for Expr {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.debug_struct("Expr").field("len", &self.len()).finish_non_exhaustive()
    }
}
