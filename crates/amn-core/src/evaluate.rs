//! Evaluation of a graph: in floats, on a batch, and exactly.

use ndarray::{Array2, ArrayView2, Axis, Zip, s};

use crate::error::same_length;
use crate::{Error, Function, Graph, Matrix, Node, NodeId, Numbers, Rational, Result};

/// A kind of number in which nodes can be evaluated.
pub(crate) trait Scalar: Clone {
    fn constants(numbers: &Numbers) -> Vec<Self>;
    fn add_product(matrix: &Matrix, point: &[Self], sums: &mut [Self]);
    /// `then` if this guard is at most zero, else `otherwise`.
    fn choose(&self, then: &Self, otherwise: &Self) -> Self;
    /// A guard that is at most zero exactly where these entries lie in the second-order cone.
    fn cone_guard(entries: &[Self]) -> Self;
    fn apply(&self, function: Function) -> Result<Self>;
    fn times(&self, other: &Self) -> Self;
}

impl Scalar for f64 {
    fn constants(numbers: &Numbers) -> Vec<Self> {
        numbers.floats().to_vec()
    }

    fn add_product(matrix: &Matrix, point: &[Self], sums: &mut [Self]) {
        matrix.add_product(point, sums);
    }

    /// An undefined guard leaves the result undefined.
    fn choose(&self, then: &Self, otherwise: &Self) -> Self {
        let chosen = if *self <= 0.0 { then } else { otherwise };
        if self.is_nan() { *self } else { *chosen }
    }

    fn cone_guard(entries: &[Self]) -> Self {
        let norm = entries[1..].iter().fold(0.0, |norm: f64, &entry| norm.hypot(entry));
        if norm <= entries[0] { 0.0 } else { norm - entries[0] }
    }

    fn apply(&self, function: Function) -> Result<Self> {
        Ok(float_value(function, *self))
    }

    fn times(&self, other: &Self) -> Self {
        self * other
    }
}

impl Scalar for Rational {
    fn constants(numbers: &Numbers) -> Vec<Self> {
        numbers.iter().collect()
    }

    fn add_product(matrix: &Matrix, point: &[Self], sums: &mut [Self]) {
        matrix.add_exact_product(point, sums);
    }

    fn choose(&self, then: &Self, otherwise: &Self) -> Self {
        if self.is_positive() { otherwise } else { then }.clone()
    }

    fn cone_guard(entries: &[Self]) -> Self {
        entries[1..].iter().map(|entry| entry * entry).sum::<Self>() - &entries[0] * entries[0].abs()
    }

    fn apply(&self, function: Function) -> Result<Self> {
        if !function.is_defined_at_exact(self) {
            return Err(Error::Undefined(function));
        }
        function.exact_value(self).ok_or(Error::Irrational)
    }

    fn times(&self, other: &Self) -> Self {
        self * other
    }
}

/// The value of a node that is not an input, from its operands' values.
pub(crate) fn evaluate_node<T: Scalar>(node: &Node, values: &[Vec<T>]) -> Result<Vec<T>> {
    Ok(match node {
        Node::Input { .. } => unreachable!("inputs are bound by the caller"),
        Node::Affine { terms, bias } => {
            let mut sums = T::constants(bias);
            terms.iter().for_each(|(matrix, operand)| T::add_product(matrix, &values[operand.0], &mut sums));
            sums
        }
        Node::Mux { then, otherwise, guard } => {
            let branches = values[then.0].iter().zip(&values[otherwise.0]);
            let guards = values[guard.0].iter().cycle();
            branches.zip(guards).map(|((x, y), z)| z.choose(x, y)).collect()
        }
        Node::ConeMux { then, otherwise, guard } => {
            let guard = T::cone_guard(&values[guard.0]);
            values[then.0].iter().zip(&values[otherwise.0]).map(|(x, y)| guard.choose(x, y)).collect()
        }
        Node::Entrywise { function, operand } => {
            values[operand.0].iter().map(|entry| entry.apply(*function)).collect::<Result<_>>()?
        }
        Node::Product { left, right } => values[left.0].iter().zip(&values[right.0]).map(|(a, b)| a.times(b)).collect(),
    })
}

/// A function at a float, or NaN where it is undefined.
fn float_value(function: Function, x: f64) -> f64 {
    if function.is_defined_at(x) { function.value(x) } else { f64::NAN }
}

impl Graph {
    /// Every node's value at a point, in floats, by [`NodeId::index`]. An undefined value is NaN.
    pub fn evaluate(&self, point: &[f64]) -> Result<Vec<Vec<f64>>> {
        self.evaluate_in(point, |_| true)
    }

    /// Every node's exact value at a point, by [`NodeId::index`].
    ///
    /// It fails if any entry is irrational or undefined, even in a branch that is not taken.
    pub fn evaluate_exact(&self, point: &[Rational]) -> Result<Vec<Vec<Rational>>> {
        if !self.has_smooth_nodes() {
            return self.evaluate_in(point, |_| true);
        }
        let all: Vec<_> = self.nodes().map(|(id, _)| id).collect();
        Ok(self.split_by_node(self.exact_nodes(point, &all)?))
    }

    /// The values of the nodes that are needed, which must include their operands. Others may be left empty.
    pub(crate) fn evaluate_in<T: Scalar>(
        &self,
        mut point: &[T],
        is_needed: impl Fn(NodeId) -> bool,
    ) -> Result<Vec<Vec<T>>> {
        same_length("bind the inputs", self.input_len(), point.len())?;
        let mut values = Vec::with_capacity(self.nodes().len());
        for (id, node) in self.nodes() {
            values.push(match node {
                Node::Input { len, .. } => point.split_off(..*len).unwrap_or_default().to_vec(),
                _ if is_needed(id) => evaluate_node(node, &values)?,
                _ => Vec::new(),
            });
        }
        Ok(values)
    }

    /// The joined values of `outputs`, one row per row of `points`. Memory is that of the live nodes.
    pub(crate) fn evaluate_batch(&self, points: ArrayView2<'_, f64>, outputs: &[NodeId]) -> Result<Array2<f64>> {
        /// Enough points to fill the matrix kernels, and few enough to stay in cache.
        const CHUNK: usize = 128;
        same_length("bind the inputs", self.input_len(), points.ncols())?;
        let mut last_use = vec![0; self.nodes().len()];
        for (id, node) in self.nodes() {
            node.operands().for_each(|operand| last_use[operand.0] = id.0);
        }
        outputs.iter().for_each(|output| last_use[output.0] = usize::MAX);
        let mut results = Array2::zeros((points.nrows(), outputs.iter().map(|&id| self.len_of(id)).sum()));
        for first in (0..points.nrows()).step_by(CHUNK) {
            let rows = first..points.nrows().min(first + CHUNK);
            let values = self.evaluate_columns(points.slice(s![rows.clone(), ..]).t(), &last_use);
            let mut column = 0;
            for output in outputs {
                let value = &values[output.0];
                results.slice_mut(s![rows.clone(), column..column + value.nrows()]).assign(&value.t());
                column += value.nrows();
            }
        }
        Ok(results)
    }

    fn evaluate_columns(&self, points: ArrayView2<'_, f64>, last_use: &[usize]) -> Vec<Array2<f64>> {
        let mut values: Vec<Array2<f64>> = Vec::with_capacity(last_use.len());
        let mut bound = 0;
        for (id, node) in self.nodes() {
            let value = match node {
                Node::Input { len, .. } => {
                    bound += len;
                    points.slice(s![bound - len..bound, ..]).as_standard_layout().into_owned()
                }
                Node::Affine { terms, bias } => {
                    let mut sums = Array2::from_shape_fn((bias.len(), points.ncols()), |(row, _)| bias.floats()[row]);
                    terms.iter().for_each(|(matrix, operand)| matrix.add_batch_product(&values[operand.0], &mut sums));
                    sums
                }
                Node::Mux { then, otherwise, guard } => Zip::from(&values[then.0])
                    .and(&values[otherwise.0])
                    .and_broadcast(&values[guard.0])
                    .map_collect(|x, y, z| z.choose(x, y)),
                Node::ConeMux { then, otherwise, guard } => {
                    let guards = values[guard.0].map_axis(Axis(0), |entries| f64::cone_guard(&entries.to_vec()));
                    let branches = Zip::from(&values[then.0]).and(&values[otherwise.0]);
                    branches.and_broadcast(&guards).map_collect(|x, y, z| z.choose(x, y))
                }
                Node::Entrywise { function, operand } => values[operand.0].mapv(|x| float_value(*function, x)),
                Node::Product { left, right } => &values[left.0] * &values[right.0],
            };
            values.push(value);
            for operand in node.operands().filter(|operand| last_use[operand.0] == id.0) {
                values[operand.0] = Array2::zeros((0, 0));
            }
        }
        values
    }
}
