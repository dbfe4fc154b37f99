//! From expressions to a graph.

use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::{Expr, Term};
use crate::{Error, Graph, Node, NodeId, Result};

/// Adds expressions to one graph, each shared part once.
#[derive(Default)]
pub(crate) struct Compiler {
    graph: Graph,
    /// Holding each term keeps its address, the key, from being used again.
    placed: FxHashMap<*const Term, (NodeId, Arc<Term>)>,
}

impl Compiler {
    /// Starts a graph whose first inputs are these variables.
    pub(crate) fn with_variables(variables: &[Expr]) -> Result<Self> {
        let mut compiler = Self::default();
        for (position, variable) in variables.iter().enumerate() {
            let Node::Input { name, .. } = &variable.term()?.node else {
                return Err(Error::Invalid(format!("input {position} is not a plain variable")));
            };
            if compiler.add(variable)?.0 != position {
                return Err(Error::Invalid(format!("the variable `{name}` is listed twice")));
            }
        }
        Ok(compiler)
    }

    pub(crate) fn add(&mut self, expr: &Expr) -> Result<NodeId> {
        let root = expr.term()?;
        if let Some(placed) = self.placed.get(&Arc::as_ptr(root)) {
            return Ok(placed.0);
        }
        let mut pending = vec![(root, false)];
        while let Some((term, operands_placed)) = pending.pop() {
            if operands_placed {
                let node = term.node.map_operands(|id| self.placed[&Arc::as_ptr(&term.operands[id.0])].0);
                self.placed.insert(Arc::as_ptr(term), (self.graph.push(node)?, term.clone()));
            } else if !self.placed.contains_key(&Arc::as_ptr(term)) {
                pending.push((term, true));
                pending.extend(term.operands.iter().rev().map(|operand| (operand, false)));
            }
        }
        Ok(self.placed[&Arc::as_ptr(root)].0)
    }

    pub(crate) fn finish(self) -> Result<Graph> {
        self.graph.check_names()?;
        Ok(self.graph)
    }
}
