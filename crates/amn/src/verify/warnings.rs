//! What a user should know about a question and its answer.

use std::time::Duration;

use amn_core::{Budget, Evidence, Outcome, Port, Rational, Solver, Witness};
use amn_io::excerpt;
use amn_vnnlib::{Declaration, Role, Version};

use super::{Verification, integers};
use crate::LoadedNetwork;

/// The time for finding out whether an `unsat` is vacuous.
const VACUITY_TIME: Duration = Duration::from_secs(1);

impl Verification {
    /// What a user should know about the question, whatever its answer.
    pub fn warnings(&self) -> Vec<String> {
        let mut warnings = Vec::new();
        if let Some(typed) = self.property.variables().find(|variable| variable.element_type().contains("float")) {
            let kind = typed.element_type();
            warnings.push(format!("the query is typed {kind}, but is decided over the real numbers"));
        }
        for warning in self.networks.iter().flat_map(LoadedNetwork::warnings) {
            if !warnings.contains(warning) {
                warnings.push(warning.clone());
            }
        }
        if self.property.version() != Version::One {
            for (declaration, loaded) in self.property.declarations().iter().zip(&self.networks) {
                warnings.extend(misplaced_name(declaration, Role::Input, loaded.network().inputs()));
                warnings.extend(misplaced_name(declaration, Role::Output, loaded.network().outputs()));
            }
        }
        if !self.property.mentions_networks() {
            warnings.push("no assertion mentions an output; is the property complete?".to_owned());
        }
        warnings
    }

    pub(super) fn answer_warnings(&self, outcome: &Outcome, solver: &dyn Solver, budget: &Budget) -> Vec<String> {
        let mut warnings = self.reals_taken_as_whole();
        match outcome {
            Outcome::Sat(witness) => warnings.extend(rounding(witness)),
            Outcome::Unsat(evidence) => {
                if *evidence != Evidence::Exact {
                    warnings.push(format!("the evidence is {evidence}: it rests on the solver's tolerances"));
                }
                warnings.extend(self.vacuity(solver, &budget.clone().with_timeout(VACUITY_TIME)));
            }
            _ => {}
        }
        warnings
    }

    fn vacuity(&self, solver: &dyn Solver, budget: &Budget) -> Option<String> {
        let runs = self.integer_inputs();
        let has_no_whole_input = || {
            let outcome = self.property.input_query().map(|query| integers::solve(&query, &runs, solver, budget));
            matches!(outcome, Ok(Ok(Outcome::Unsat(_))))
        };
        let subject = if self.property.admits_no_input(solver, budget) {
            "no input"
        } else if !runs.is_empty() && has_no_whole_input() {
            "no input that is whole and in its type's range"
        } else {
            return None;
        };
        Some(format!("{subject} meets the assertions, so this says nothing about the network"))
    }

    fn reals_taken_as_whole(&self) -> Vec<String> {
        let mut warnings = Vec::new();
        for (declaration, loaded) in self.property.declarations().iter().zip(&self.networks) {
            let Some(model) = loaded.onnx() else { continue };
            let variables: Vec<_> = declaration.variables_of(Role::Input).collect();
            for (index, (port, kind)) in loaded.network().inputs().iter().zip(model.input_types()).enumerate() {
                // The `X` of VNN-LIB 1.0 spans all inputs.
                let variable = variables[index.min(variables.len() - 1)];
                if variable.is_real()
                    && let Some(run) = integers::Run::new(0..port.len(), &kind.to_string())
                {
                    let (name, theirs) = (excerpt(variable.name()), excerpt(port.name()));
                    warnings.push(format!(
                        "{name} is declared real, but the model's input {theirs} is {kind}, so only {run} are considered"
                    ));
                }
            }
        }
        warnings
    }
}

/// Tensors are bound by position, which a variable with the name of another port belies.
fn misplaced_name(declaration: &Declaration, role: Role, ports: &[Port]) -> Option<String> {
    // Hidden tensors follow the outputs.
    let pairs = || declaration.variables_of(role).zip(ports);
    let is_named = |port: &Port, name: &str| port.name().eq_ignore_ascii_case(name);
    pairs().filter(|(variable, port)| !is_named(port, variable.name())).find_map(|(variable, port)| {
        let (_, namesake) = pairs().find(|(_, other)| is_named(other, variable.name()))?;
        let [name, bound, namesake] = [variable.name(), port.name(), namesake.name()].map(excerpt);
        let what = if role == Role::Input { "input" } else { "output" };
        Some(format!(
            "{name} stands for the model's {what} {bound}, not its {namesake}: tensors are bound in the order \
             of their declarations, not by name"
        ))
    })
}

fn rounding(witness: &Witness) -> Option<String> {
    let has_no_decimal = |value: &Rational| value.as_f64().is_none() && value.to_decimal().is_none();
    witness.variables().find_map(|(name, values)| {
        let index = values.iter().position(has_no_decimal)?;
        Some(format!("the assignment is rounded: entry {index} of {name} is exactly {}", values[index]))
    })
}
