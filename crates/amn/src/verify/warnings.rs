//! What a user should know about a question and its answer.

use std::time::Duration;

use amn_core::{Budget, Evidence, Explained, Outcome, Port, Rational, Solver, Witness};
use amn_io::excerpt;
use amn_vnnlib::{Declaration, Property, Role, Version};

use super::{Verification, lattice};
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
        warnings.extend(source_warnings(&self.property, &self.networks));
        if !self.property.mentions_networks() {
            warnings.push("no assertion mentions an output; is the property complete?".to_owned());
        }
        warnings
    }

    pub(super) fn proof_warnings(&self, outcome: &Outcome, solver: &dyn Solver, budget: &Budget) -> Vec<String> {
        let Outcome::Unsat(evidence) = outcome else { return Vec::new() };
        let inexact = format!("the evidence is {evidence}: it rests on the solver's tolerances");
        let vacuity = self.vacuity(solver, &budget.clone().with_timeout(VACUITY_TIME));
        (*evidence != Evidence::Exact).then_some(inexact).into_iter().chain(vacuity).collect()
    }

    /// For a counterexample that holds over the reals, but not as it is written.
    pub(super) fn unwritable(&self, witness: &Witness) -> String {
        let has_no_decimal = |value: &Rational| value.as_f64().is_none() && value.to_decimal().is_none();
        let fraction = witness.variables().find_map(|(name, values)| {
            let index = values.iter().position(has_no_decimal)?;
            Some(format!("; entry {index} of {name} is exactly {}", values[index]))
        });
        format!(
            "the assignment holds over the reals, but not once it is rounded to the types that it is written in, and \
             none was found that does{}",
            fraction.unwrap_or_default()
        )
    }

    fn vacuity(&self, solver: &dyn Solver, budget: &Budget) -> Option<String> {
        let runs = self.integer_inputs();
        let has_no_whole_input = || {
            let outcome =
                self.property.input_query().map(|query| lattice::solve(&query, &runs, usize::MAX, solver, budget));
            matches!(outcome, Ok(Ok(Explained { answer: Outcome::Unsat(_), .. })))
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

    pub(super) fn reals_taken_as_whole(&self) -> Vec<String> {
        let mut warnings = Vec::new();
        for (declaration, loaded) in self.property.declarations().iter().zip(&self.networks) {
            let Some(model) = loaded.onnx() else { continue };
            let variables: Vec<_> = declaration.variables_of(Role::Input).collect();
            for (index, (port, kind)) in loaded.network().inputs().iter().zip(model.input_types()).enumerate() {
                // The `X` of VNN-LIB 1.0 spans all inputs.
                let variable = variables[index.min(variables.len() - 1)];
                if variable.is_real() && !kind.is_float() {
                    let (least, greatest) = kind.finite_range();
                    let (name, theirs) = (excerpt(variable.name()), excerpt(port.name()));
                    warnings.push(format!(
                        "{name} is declared real, but the model's input {theirs} is {kind}, so only whole numbers from \
                         {least} to {greatest} are considered"
                    ));
                }
            }
        }
        warnings
    }
}

/// What a user should know about the networks of a property, and about how they are bound to it.
pub(crate) fn source_warnings(property: &Property, networks: &[LoadedNetwork]) -> Vec<String> {
    let mut warnings = Vec::new();
    for warning in networks.iter().flat_map(LoadedNetwork::warnings) {
        if !warnings.contains(warning) {
            warnings.push(warning.clone());
        }
    }
    if property.version() != Version::One {
        for (declaration, loaded) in property.declarations().iter().zip(networks) {
            warnings.extend(misplaced_name(declaration, Role::Input, loaded.network().inputs()));
            warnings.extend(misplaced_name(declaration, Role::Output, loaded.network().outputs()));
        }
    }
    warnings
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
