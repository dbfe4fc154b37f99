//! A graph entry by entry, for those who write solvers, encodings and proofs.
//!
//! [`lower`] gives each entry of each node an exact affine [`Form`]. It multiplies affine nodes out, and asks a
//! [`Lowering`] what stands for each entry of any other node: usually a new variable.

mod form;

pub use form::Form;

use crate::{Error, Function, Graph, Matrix, Node, NodeId, Numbers};

/// For each node so far, the form of each entry.
pub type Forms = Vec<Vec<Form>>;

/// The choices that turn a graph into scalars. Variables `0..graph.input_len()` are the entries of a point.
pub trait Lowering {
    /// Why it may stop.
    type Error: From<Error>;

    /// Comes before each node, and may replace the forms of earlier nodes by equal ones.
    fn prepare(&mut self, _id: NodeId, _node: &Node, _forms: &mut Forms) -> Result<(), Self::Error> {
        Ok(())
    }

    /// The entry of an input that has this place in a point.
    fn input(&mut self, place: usize) -> Form {
        Form::variable(place)
    }

    /// The entries of an affine node.
    fn affine(&mut self, terms: &[(Matrix, NodeId)], bias: &Numbers, forms: &Forms) -> Result<Vec<Form>, Self::Error> {
        Ok((0..bias.len()).map(|row| affine_entry(terms, bias, row, forms)).collect())
    }

    /// An entry that is `then` where `guard <= 0`, else `otherwise`.
    fn mux(&mut self, then: &Form, otherwise: &Form, guard: &Form) -> Result<Form, Self::Error>;

    /// An entry that is `then` where `guard` lies in the second-order cone, else `otherwise`.
    fn cone_mux(&mut self, then: &Form, otherwise: &Form, guard: &[Form]) -> Result<Form, Self::Error>;

    /// An entry that is a function of `operand`.
    fn entrywise(&mut self, function: Function, operand: &Form) -> Result<Form, Self::Error>;

    /// An entry that is `left` times `right`.
    fn product(&mut self, left: &Form, right: &Form) -> Result<Form, Self::Error>;
}

/// The form of every entry of a graph. Nodes, and the entries of each, are visited in order.
pub fn lower<L: Lowering>(graph: &Graph, lowering: &mut L) -> Result<Forms, L::Error> {
    let mut forms = Forms::new();
    let mut places = 0..;
    for (id, node) in graph.nodes() {
        lowering.prepare(id, node, &mut forms)?;
        let of = |operand: &NodeId| &forms[operand.index()];
        let entries = 0..graph.len_of(id);
        let own: Result<Vec<Form>, L::Error> = match node {
            Node::Input { len, .. } => Ok(places.by_ref().take(*len).map(|place| lowering.input(place)).collect()),
            Node::Affine { terms, bias } => lowering.affine(terms, bias, &forms),
            Node::Mux { then, otherwise, guard } => {
                let guard_of = |at: usize| &of(guard)[at % of(guard).len()];
                entries.map(|at| lowering.mux(&of(then)[at], &of(otherwise)[at], guard_of(at))).collect()
            }
            Node::ConeMux { then, otherwise, guard } => {
                entries.map(|at| lowering.cone_mux(&of(then)[at], &of(otherwise)[at], of(guard))).collect()
            }
            Node::Entrywise { function, operand } => {
                entries.map(|at| lowering.entrywise(*function, &of(operand)[at])).collect()
            }
            Node::Product { left, right } => {
                entries.map(|at| lowering.product(&of(left)[at], &of(right)[at])).collect()
            }
        };
        forms.push(own?);
    }
    Ok(forms)
}

/// One entry of an affine node, multiplied out.
pub fn affine_entry(terms: &[(Matrix, NodeId)], bias: &Numbers, row: usize, forms: &Forms) -> Form {
    let mut parts = Vec::new();
    for (matrix, operand) in terms {
        let operands = &forms[operand.index()];
        if matrix.as_dense().is_some() {
            parts.reserve(matrix.columns());
        }
        matrix.for_each_in_row(row, |column, at| parts.push((matrix.weights().at(at), &operands[column])));
    }
    Form::sum(parts, bias.at(row))
}
