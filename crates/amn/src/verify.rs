//! Deciding a VNN-LIB property of networks in files.
//!
//! ```
//! use amn::prelude::*;
//! use amn::verify::{Sources, Verification};
//!
//! # fn main() -> std::result::Result<(), Box<dyn std::error::Error>> {
//! # let folder = tempfile::tempdir()?;
//! let (property, model) = (folder.path().join("positive.vnnlib"), folder.path().join("relu.json"));
//! amn::io::write(&property, "(declare-const X_0 Real) (declare-const Y_0 Real) (assert (< Y_0 0))")?;
//! amn::io::write(&model, Network::from_fn(1, Expr::relu)?.to_json())?;
//!
//! let verification = Verification::load(&property, &Sources::new().with_network(&model))?;
//! let report = verification.solve(&BranchAndBound::default(), &Budget::new())?;
//! assert_eq!(report.outcome(), &Outcome::Unsat(Evidence::Exact));
//! # Ok(()) }
//! ```

mod integers;
mod sources;
mod warnings;

use std::io::{Read, Write};
use std::path::Path;

use amn_bab::BranchAndBound;
use amn_core::{Budget, Error, Evidence, Outcome, Query, Rational, Solver, Witness};
use amn_onnx::ElementType;
use amn_proof::{Checker, Writer};
use amn_vnnlib::{Assignment, Binding, Property, Role, Variable};

pub use self::sources::Sources;
use crate::{LoadError, LoadedNetwork};

/// A property with its networks loaded.
#[derive(Clone, Debug)]
pub struct Verification {
    property: Property,
    /// One for each declaration.
    networks: Vec<LoadedNetwork>,
    query: Query,
}

/// The answer about a property.
#[derive(Clone, Debug)]
pub struct Report {
    outcome: Outcome,
    assignment: Option<Assignment>,
    warnings: Vec<String>,
}

impl Verification {
    /// Reads a property and its networks, and builds the query.
    ///
    /// # Errors
    /// If a file is invalid, a network is missing or left over, or one does not fit its declaration.
    pub fn load(property: impl AsRef<Path>, sources: &Sources) -> Result<Self, LoadError> {
        let path = property.as_ref();
        let property = Property::load(path)?;
        let mut networks = sources.load(&property, path, true)?;
        let query = match query_for(&property, &networks) {
            Ok(query) => query,
            Err(comparison) => {
                // If all is well without the activations, then their values are what is asked for.
                property.query(&networks.iter().map(|loaded| loaded.network().clone().into()).collect::<Vec<_>>())?;
                networks = sources.load(&property, path, false).map_err(|error| match error {
                    LoadError::Onnx(operator) => LoadError::FinalActivation { comparison, operator },
                    other => other,
                })?;
                query_for(&property, &networks)?
            }
        };
        Ok(Self { property, networks, query })
    }

    /// The property.
    pub fn property(&self) -> &Property {
        &self.property
    }

    /// The question for a solver, over the reals. Its variables are the declared inputs.
    pub fn query(&self) -> &Query {
        &self.query
    }

    pub(crate) fn is_approximate(&self) -> bool {
        self.networks.iter().any(LoadedNetwork::is_approximate)
    }

    /// Decides the property. `Unsat` means that it holds; a counterexample is replayed exactly, and
    /// is whole and in range where a model's input has an integer type.
    ///
    /// # Errors
    /// If the solver cannot take the query, or fails.
    pub fn solve(&self, solver: &dyn Solver, budget: &Budget) -> Result<Report, Error> {
        self.report(self.decide(solver, budget)?, solver, budget)
    }

    /// As [`Verification::solve`] with the native solver, which also writes down its reasons. After
    /// `Unsat`, finishing `writer` gives a certificate for [`Verification::check`].
    ///
    /// # Errors
    /// If the solver fails, or `writer` does.
    pub fn certify<W: Write + Send>(&self, writer: &Writer<W>, budget: &Budget) -> Result<Report, Error> {
        let outcome = self.decide(&BranchAndBound::new().certifying(writer), budget)?;
        self.report(outcome, &BranchAndBound::new(), budget)
    }

    /// Verifies that a certificate proves this property of these networks. The outcome is `Unsat`,
    /// and rests on no solver.
    ///
    /// # Errors
    /// If it does not, with the reason.
    pub fn check(&self, certificate: impl Read + Send, budget: &Budget) -> Result<Report, Error> {
        let invalid = |reason: &dyn std::fmt::Display| Error::Invalid(reason.to_string());
        let checker = Checker::new(certificate).map_err(|fault| invalid(&fault))?;
        let outcome = self.decide(&checker, budget)?;
        if outcome != Outcome::Unsat(Evidence::Exact) {
            return Err(invalid(&"the certificate does not claim that the property holds"));
        }
        if checker.next_note().map_err(|fault| invalid(&fault))?.is_some() {
            return Err(invalid(&"the certificate goes on after the proof"));
        }
        self.report(outcome, &BranchAndBound::new(), budget)
    }

    fn decide(&self, solver: &dyn Solver, budget: &Budget) -> Result<Outcome, Error> {
        integers::solve(&self.query, &self.integer_inputs(), solver, budget)
    }

    /// Adds the assignment and the warnings; `solver` serves only those.
    fn report(&self, outcome: Outcome, solver: &dyn Solver, budget: &Budget) -> Result<Report, Error> {
        let assignment = match &outcome {
            Outcome::Sat(witness) => Some(self.assignment(witness)?),
            _ => None,
        };
        Ok(Report { warnings: self.answer_warnings(&outcome, solver, budget), outcome, assignment })
    }

    /// The places in a point that must be whole numbers.
    fn integer_inputs(&self) -> Vec<integers::Run> {
        let (mut runs, mut end) = (Vec::new(), 0);
        for (declaration, loaded) in self.property.declarations().iter().zip(&self.networks) {
            for (index, port) in loaded.network().inputs().iter().enumerate() {
                end += port.len();
                let declared = || Some(declaration.variables_of(Role::Input).nth(index)?.element_type().to_owned());
                let kind = loaded.onnx().map(|model| model.input_types()[index].to_string()).or_else(declared);
                runs.extend(kind.and_then(|kind| integers::Run::new(end - port.len()..end, &kind)));
            }
        }
        runs
    }

    fn assignment(&self, witness: &Witness) -> Result<Assignment, Error> {
        let (mut values, mut point) = (Vec::new(), witness.point());
        for (declaration, loaded) in self.property.declarations().iter().zip(&self.networks) {
            let inputs;
            (inputs, point) = point.split_at(loaded.network().input_len());
            let outputs = activated_outputs(loaded, inputs)?;
            let size = |variable: &Variable| variable.shape().iter().product::<usize>();
            let (outputs, hidden) = outputs.split_at(declaration.variables_of(Role::Output).map(size).sum());
            let mut unused = [inputs, outputs, hidden];
            for variable in declaration.variables() {
                let rest = match variable.role() {
                    Role::Input => &mut unused[0],
                    Role::Output => &mut unused[1],
                    _ => &mut unused[2],
                };
                values.push(rest.split_off(..size(variable)).unwrap_or_default().to_vec());
            }
        }
        Assignment::new(&self.property, values).map_err(|error| Error::Invalid(error.to_string()))
    }
}

impl Report {
    /// The verdict, with the exact inputs after `Sat`.
    pub fn outcome(&self) -> &Outcome {
        &self.outcome
    }

    /// After `Sat`, the value of every declared variable.
    pub fn assignment(&self) -> Option<&Assignment> {
        self.assignment.as_ref()
    }

    /// What a user should know about this answer, besides [`Verification::warnings`].
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }

    /// Writes each variable of the assignment, if there is one, as an ONNX tensor `NAME.pb` in
    /// `folder`. A `real` variable is written as `float64`.
    ///
    /// # Errors
    /// If the folder or a file cannot be written.
    pub fn save_tensors(&self, folder: impl AsRef<Path>) -> Result<(), amn_io::Error> {
        let (folder, Some(assignment)) = (folder.as_ref(), &self.assignment) else { return Ok(()) };
        std::fs::create_dir_all(folder)
            .map_err(|cause| amn_io::Error::new(format!("cannot make the folder: {cause}")).in_file(folder))?;
        assignment.variables().try_for_each(|(variable, values)| {
            let kind = variable.element_type().parse().unwrap_or(ElementType::Float64);
            let values: Vec<f64> = values.iter().map(Rational::to_f64).collect();
            let tensor = amn_onnx::encode_tensor(variable.name(), kind, variable.shape(), &values);
            amn_io::write(folder.join(format!("{}.pb", variable.name())), tensor)
        })
    }
}

fn query_for(property: &Property, networks: &[LoadedNetwork]) -> Result<Query, amn_io::Error> {
    property.query(&networks.iter().map(binding).collect::<Vec<_>>())
}

fn binding(loaded: &LoadedNetwork) -> Binding {
    let outputs = 0..loaded.network().outputs().len();
    let activations = outputs.filter_map(|output| Some((output, loaded.onnx()?.final_activation(output)?)));
    activations.fold(loaded.network().clone().into(), |binding, (output, activation)| {
        binding.with_final_activation(output, activation)
    })
}

/// The exact outputs, except that a stripped activation is applied in floats.
fn activated_outputs(loaded: &LoadedNetwork, inputs: &[Rational]) -> Result<Vec<Rational>, Error> {
    let mut outputs = loaded.network().evaluate_exact(inputs)?;
    let mut end = 0;
    for (index, port) in loaded.network().outputs().iter().enumerate() {
        end += port.len();
        let Some(activation) = loaded.onnx().and_then(|model| model.final_activation(index)) else { continue };
        let exact = &mut outputs[end - port.len()..end];
        // Clamping keeps differences finite; the activations are flat long before.
        let mut floats: Vec<f64> = exact.iter().map(|value| value.to_f64().clamp(-1e300, 1e300)).collect();
        activation.apply(&mut floats);
        for (value, float) in exact.iter_mut().zip(floats) {
            *value = float.try_into()?;
        }
    }
    Ok(outputs)
}
