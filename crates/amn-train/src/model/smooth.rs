//! What training needs to know of smooth nodes.

use amn_core::Node;

use super::Trainable;
use crate::{Dataset, Error, Result};

impl Trainable {
    /// Refuses a smooth network for a method that reasons about exact values.
    pub(crate) fn refuse_smooth(&self, method: &'static str) -> Result<()> {
        match self.structure.graph().smooth_operation() {
            Some(operation) => Err(Error::Smooth { method, operation }),
            None => Ok(()),
        }
    }

    /// Refuses parameters with which the network is undefined at some sample.
    ///
    /// A pass of descent takes an undefined value for 0, which lets a run move on but must not count as a fit.
    pub(crate) fn check_defined(&self, parameters: &[f64], data: &Dataset) -> Result<()> {
        let is_partial = |node: &Node| matches!(node, Node::Entrywise { function, .. } if !function.is_total());
        if !self.structure.graph().nodes().any(|(_, node)| is_partial(node)) {
            return Ok(());
        }
        let parameters = parameters.iter().map(|&value| value.try_into()).collect::<Result<Vec<_>, _>>()?;
        let outputs = self.structure.network_with(&parameters)?.evaluate_batch(data.inputs())?;
        match outputs.rows().into_iter().position(|row| row.iter().any(|output| output.is_nan())) {
            Some(row) => Err(Error::Undefined { sample: row + 1 }),
            None => Ok(()),
        }
    }
}
