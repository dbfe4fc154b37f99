//! The fields that describe a differential equation and its sampled controller.

use amn_control::{Flow, FlowReach};
use amn_core::Network;

use super::fields::{Fields, at};
use crate::error::{Fault, Result, count};
use crate::eval::value::Shape;
use crate::kind::Field;
use crate::source::Span;

/// A field's function as a network, with the sizes of its arguments.
struct Part {
    network: Network,
    sizes: Vec<usize>,
    name: String,
    span: Span,
}

impl Fields<'_, '_> {
    pub(super) fn flow_reach(&mut self) -> Result<FlowReach> {
        let flow = self.flow()?;
        self.check_claims_something()?;
        if let Some(lemma) = self.get(Field::Lemma) {
            return Err(Fault::new(
                lemma.span,
                "a `lemma` helps an induction, which a task with a `plant` does not use",
            )
            .help("leave it out"));
        }
        let Some(steps) = self.horizon()? else {
            return Err(Fault::new(self.task, "a task with a `plant` needs `steps`")
                .help("add a line `steps = N`; the horizon is `steps*period`"));
        };
        let states = flow.state_len();
        let claim = FlowReach::new(&flow, &self.set(&self.needed(Field::Init)?, states)?, steps);
        let claim = self.optional_set_of(Field::Always, states)?.iter().fold(claim, FlowReach::always);
        Ok(self.optional_set_of(Field::Finally, states)?.iter().fold(claim, FlowReach::finally))
    }

    /// The flow of a task that has a `plant`.
    pub(super) fn flow(&mut self) -> Result<Flow> {
        self.check_flow_fields()?;
        let plant = self.part(Field::Plant, "fn f(x[2], u) = A*x + B*u")?;
        let (has_controller, has_memory) = (self.get(Field::Controller).is_some(), self.get(Field::Memory).is_some());
        let has_disturbance = self.get(Field::Disturbance).is_some();
        plant.check_count(match (has_controller, has_disturbance) {
            (false, false) => ("a plant without a `controller` or a `disturbance`", &["x"]),
            (true, false) => ("a plant with a `controller`", &["x", "u"]),
            (false, true) => ("a plant with a `disturbance`", &["x", "w"]),
            (true, true) => ("a plant with a `controller` and a `disturbance`", &["x", "u", "w"]),
        })?;
        let states = plant.sizes[0];
        plant.check_result(states, "its state is")?;

        let period = self.needed(Field::Period)?;
        let period_value = self.evaluator.as_scalar(&period, "`period`")?;
        let mut flow = Flow::new(&plant.network, period_value).map_err(at(period.span))?;
        if has_controller {
            let memory = has_memory.then(|| self.part(Field::Memory, "fn h(x[2], z) = z + x[0]")).transpose()?;
            let controller = self.part(Field::Controller, "fn g(x[2]) = K*x")?;
            match &memory {
                Some(memory) => {
                    memory.check_count(("a `memory`", &["x", "z"]))?;
                    memory.check_argument(0, states, "the plant's state is")?;
                    memory.check_result(memory.sizes[1], "its own state is")?;
                    controller.check_count(("a controller with a `memory`", &["x", "z"]))?;
                    controller.check_argument(1, memory.sizes[1], "the memory's state is")?;
                }
                None => controller.check_count(("a controller without a `memory`", &["x"]))?,
            }
            controller.check_argument(0, states, "the plant's state is")?;
            controller.check_result(plant.sizes[1], "the plant's input is")?;
            flow = memory
                .iter()
                .map(|memory| &memory.network)
                .fold(flow.with_controller(&controller.network), Flow::with_memory);
        }
        let last_size = plant.sizes[plant.sizes.len() - 1];
        flow = self.optional_set_of(Field::Disturbance, last_size)?.iter().fold(flow, Flow::with_disturbance);
        Ok(self.optional_set_of(Field::Noise, states)?.iter().fold(flow, Flow::with_noise))
    }

    /// For a task with a `system`.
    pub(super) fn refuse_fields_of_flows(&self) -> Result<()> {
        for field in [Field::Plant, Field::Controller, Field::Period, Field::Memory, Field::Noise] {
            if let Some(operand) = self.get(field) {
                let message = format!("`{}` belongs to a differential equation, but `system` is a map", field.as_str());
                return Err(Fault::new(operand.span, message)
                    .help("write `plant = f` in place of `system`, if `f` gives dx/dt"));
            }
        }
        Ok(())
    }

    fn check_flow_fields(&self) -> Result<()> {
        if let Some(system) = self.get(Field::System) {
            return Err(Fault::new(system.span, "this task has both a `system` and a `plant`")
                .help("keep `system` for a map to the next state, or `plant` for dx/dt"));
        }
        if self.get(Field::Period).is_none() {
            return Err(Fault::new(self.task, "this task has no `period`")
                .help("add a line `period = T`, the time between samples"));
        }
        for field in [Field::Memory, Field::Noise].into_iter().filter(|_| self.get(Field::Controller).is_none()) {
            if let Some(operand) = self.get(field) {
                let message = format!("`{}` belongs to a controller, which this task lacks", field.as_str());
                return Err(Fault::new(operand.span, message).help("add a line `controller = g`"));
            }
        }
        Ok(())
    }

    fn part(&mut self, field: Field, example: &str) -> Result<Part> {
        let operand = self.needed(field)?;
        let network = self.evaluator.network_of_numbers(&self.function(&operand, example)?, operand.span)?;
        let sizes = network.inputs().iter().map(|port| port.len()).collect();
        Ok(Part { network, sizes, name: self.evaluator.quote(operand.span).to_string(), span: operand.span })
    }
}

impl Part {
    /// Checks that it has the parameters of its role.
    fn check_count(&self, (role, parameters): (&str, &[&str])) -> Result<()> {
        if self.sizes.len() == parameters.len() {
            return Ok(());
        }
        let taken = count(self.sizes.len(), "argument", "arguments");
        let message = format!("`{}` takes {taken}, but {role} takes {}", self.name, parameters.len());
        Err(Fault::new(self.span, message).help(format!("its parameters are `({})`", parameters.join(", "))))
    }

    fn check_argument(&self, position: usize, len: usize, other: &str) -> Result<()> {
        if self.sizes[position] == len {
            return Ok(());
        }
        let (given, parameter) = (Shape::column(self.sizes[position]), self.network.inputs()[position].name());
        let message = format!("`{}` takes {given} as `{parameter}`, but {other} {}", self.name, Shape::column(len));
        Err(Fault::new(self.span, message).help(format!("write `{parameter}[{len}]`")))
    }

    fn check_result(&self, len: usize, other: &str) -> Result<()> {
        if self.network.output_len() == len {
            return Ok(());
        }
        let (returned, wanted) = (Shape::column(self.network.output_len()), Shape::column(len));
        Err(Fault::new(self.span, format!("`{}` returns {returned}, but {other} {wanted}", self.name))
            .help("a parameter that is a vector has its size in brackets, as in `x[2]`"))
    }
}
