//! The `lyapunov` task, and its certificate as model text.

use amn_control::lyapunov::{Certificate, Names, Stability};
use amn_core::{Network, Query};

use super::fields::{Fields, at};
use crate::builtin::Builtin;
use crate::error::{Fault, Result};
use crate::eval::value::{Shape, Value};
use crate::kind::Field;
use crate::model::Model;
use crate::print::{Printer, number, vector};

/// A `lyapunov` task.
#[derive(Clone, Debug)]
pub struct Lyapunov {
    claim: Stability,
    /// What the end of the file calls the claim's functions, if it still has a name for each.
    names: Option<Names>,
    /// The built-ins whose names mean something else at the end of the file.
    hidden: Vec<&'static str>,
    /// The system, if the task does not say which time it is in.
    untimed: Option<Network>,
}

impl Lyapunov {
    /// A claim that no file holds.
    pub(super) fn unwritten(claim: Stability) -> Self {
        Self { claim, names: None, hidden: Vec::new(), untimed: None }
    }

    /// The claim.
    pub fn claim(&self) -> &Stability {
        &self.claim
    }

    /// Text to append to the model file, which defines `equilibrium`, `rate`, `fn V` and `fn region` exactly,
    /// or what [`Certificate::definitions`] has in their place.
    ///
    /// It calls the file's own functions where it can, and spells them out where the file has hidden them.
    ///
    /// # Errors
    /// If the certificate belongs to another claim.
    pub fn format_certificate(&self, certificate: &Certificate) -> amn_control::Result<String> {
        let is_safe = |text: &String| !self.hidden.iter().any(|name| text.contains(&format!("{name}(")));
        let short = self.names.as_ref().map(|names| certificate.definitions(names)).filter(is_safe);
        // A quadratic function that the search found calls no function at all.
        let is_self_contained = certificate.is_quadratic() && !self.claim.has_candidate();
        let short = short.or_else(|| is_self_contained.then(|| certificate.definitions(&Names::new("f"))));
        let definitions = short.map_or_else(|| self.spelt_out(certificate), Ok)?;
        // A comment comes first, since the file need not end with a line break.
        Ok(format!("# Lyapunov certificate\n{definitions}"))
    }

    /// A warning for a claim that was not proved, if `time = continuous` may have been forgotten.
    pub fn time_warning(&self) -> Option<String> {
        const NUDGE: f64 = 1e-3;
        let system = self.untimed.as_ref()?;
        let entry = |axis: usize, offset: f64| {
            let mut state = vec![0.0; system.input_len()];
            state[axis] = offset;
            system.evaluate(&state).map_or(f64::NAN, |image| image[axis])
        };
        // The Jacobian of a stable flow has a negative trace, while that of a sampled plant is near the identity.
        let trace: f64 = (0..system.input_len()).map(|axis| entry(axis, NUDGE) - entry(axis, -NUDGE)).sum();
        (trace < 0.0)
            .then(|| "the system was read in discrete time; if it gives dx/dt, add `time = continuous`".to_owned())
    }

    fn spelt_out(&self, certificate: &Certificate) -> amn_control::Result<String> {
        let may_call_mux = !self.hidden.contains(&"mux");
        let (function, region) =
            (self.claim.function(certificate)?.simplify()?, Query::from(self.claim.region(certificate)?));
        Ok(format!(
            "let equilibrium = {}\nlet rate = {}\n{}{}",
            vector(certificate.equilibrium().iter().cloned()),
            number(certificate.rate()),
            Printer { graph: function.graph(), may_call_mux }.network("V", function.outputs())?,
            Printer { graph: region.graph(), may_call_mux }.set("region", region.formula())?,
        ))
    }
}

impl Fields<'_, '_> {
    pub(crate) fn lyapunov(&mut self, model: &Model) -> Result<Lyapunov> {
        let time = self.get(Field::Time).map(|time| self.evaluator.as_condition(time)).transpose()?;
        let continuous = time.as_ref().is_some_and(|time| time.condition.as_constant() == Some(true));
        let (mut claim, states, continuous, untimed) = if let Some(plant) = self.get(Field::Plant) {
            if let Some(time) = self.get(Field::Time) {
                return Err(Fault::new(time.span, "`time` belongs to a `system`, since a `plant` always gives dx/dt")
                    .help("remove this line"));
            }
            let flow = self.flow()?;
            let claim = Stability::of_flow(&flow).map_err(at(plant.span))?;
            (claim, flow.state_len(), flow.controller().is_none(), None)
        } else {
            let system = self.system()?;
            let claim = if continuous { Stability::new(&system).continuous() } else { Stability::new(&system) };
            (claim, system.state_len(), continuous, time.is_none().then(|| system.network().clone()))
        };
        if let Some(point) = self.get(Field::Equilibrium) {
            claim = claim.equilibrium(self.vector(&point, states, "`equilibrium`")?);
        }
        claim = self.optional_set_of(Field::Domain, states)?.iter().fold(claim, Stability::domain);
        claim = self.optional_set_of(Field::Covers, states)?.iter().fold(claim, Stability::covers);
        let rate = if continuous {
            self.rate(|rate| rate.is_positive(), "above 0 in continuous time")?
        } else {
            self.rate(|rate| !rate.is_negative() && *rate < 1.into(), "at least 0 and below 1")?
        };
        claim = rate.into_iter().fold(claim, Stability::rate);
        claim = self.candidate(states)?.iter().fold(claim, Stability::candidate);
        let hidden = Builtin::names().filter(|name| model.defines(name)).collect();
        Ok(Lyapunov { claim, names: self.names(model), hidden, untimed })
    }

    fn candidate(&mut self, states: usize) -> Result<Option<Network>> {
        let Some(operand) = self.get(Field::Candidate) else { return Ok(None) };
        let function = self.function(&operand, "fn v(x[2]) = norm_inf(x)")?;
        match self.trace(&function, states, operand.span)? {
            (point, Value::Numbers(value)) if value.shape == Shape::SCALAR => {
                Network::new(&[point], &[value.entries]).map(Some).map_err(at(operand.span))
            }
            (_, value) => {
                Err(Fault::new(operand.span, format!("a candidate must return a scalar, but this returns {value}")))
            }
        }
    }

    fn names(&self, model: &Model) -> Option<Names> {
        // A field that is not given is never called, so any name will do.
        let name = |field: Field| match self.get(field).map(|operand| operand.value) {
            Some(Value::Function(function)) => model.name_of(&function),
            _ => Some(field.as_str()),
        };
        Some(Names::new(name(Field::System)?).with_domain(name(Field::Domain)?).with_candidate(name(Field::Candidate)?))
    }
}
