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

mod counterexample;
mod lattice;
mod sources;
mod warnings;
mod written;

use std::io::{Read, Write};
use std::path::Path;

use amn_bab::BranchAndBound;
use amn_core::{Budget, Error, Evidence, Explained, Outcome, Query, Reason, Solver};
use amn_onnx::ElementType;
use amn_proof::{Checker, Writer};
use amn_vnnlib::{Assignment, Binding, Property, Role};

use self::counterexample::Counterexample;
pub use self::sources::Sources;
pub(crate) use self::warnings::source_warnings;
use crate::{LoadError, LoadedNetwork};

/// A property with its networks loaded.
#[derive(Clone, Debug)]
pub struct Verification {
    property: Property,
    /// One for each declaration.
    networks: Vec<LoadedNetwork>,
    query: Query,
    writes_tensors: bool,
}

/// The answer about a property.
#[derive(Clone, Debug)]
pub struct Report {
    outcome: Outcome,
    reason: Option<Reason>,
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
        if sources.approximates() && property.needs_activated_values(&bindings(&networks))? {
            networks = sources.load(&property, path, false)?;
        }
        let query = property.query(&bindings(&networks))?;
        Ok(Self { property, networks, query, writes_tensors: false })
    }

    /// Asks for a counterexample that also holds with its `real` variables in `float64`, as
    /// [`Report::save_tensors`] writes them.
    #[must_use]
    pub fn for_tensors(self) -> Self {
        Self { writes_tensors: true, ..self }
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
    /// is whole and in range where a model's input has an integer type. It also holds in the types that its
    /// variables are declared with, or else a warning says that no such point was found.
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
        if outcome.answer != Outcome::Unsat(Evidence::Exact) {
            return Err(invalid(&"the certificate does not claim that the property holds"));
        }
        if checker.next_note().map_err(|fault| invalid(&fault))?.is_some() {
            return Err(invalid(&"the certificate goes on after the proof"));
        }
        self.report(outcome, &BranchAndBound::new(), budget)
    }

    fn decide(&self, solver: &dyn Solver, budget: &Budget) -> Result<Explained<Outcome>, Error> {
        lattice::solve(&self.query, &self.integer_inputs(), usize::MAX, solver, budget)
    }

    /// Adds the assignment and the warnings; `solver` serves only those.
    fn report(&self, decided: Explained<Outcome>, solver: &dyn Solver, budget: &Budget) -> Result<Report, Error> {
        let Explained { answer: outcome, reason, .. } = decided;
        let mut warnings = self.reals_taken_as_whole();
        let Outcome::Sat(found) = outcome else {
            warnings.extend(self.proof_warnings(&outcome, solver, budget));
            return Ok(Report { outcome, reason, assignment: None, warnings });
        };
        let first = self.counterexample(found)?;
        let Counterexample { witness, assignment, gaps } = self.writable(&first, solver, budget).unwrap_or_else(|| {
            warnings.push(self.unwritable(&first.witness));
            first
        });
        if gaps > 0 {
            warnings
                .push(format!("{gaps} outputs have no value at this point, or none that floats hold; 0 is written"));
        }
        Ok(Report { outcome: Outcome::Sat(witness), reason, assignment: Some(assignment), warnings })
    }

    /// The places in a point that must be whole numbers.
    fn integer_inputs(&self) -> Vec<lattice::Run> {
        let (mut runs, mut end) = (Vec::new(), 0);
        for (declaration, loaded) in self.property.declarations().iter().zip(&self.networks) {
            for (index, port) in loaded.network().inputs().iter().enumerate() {
                end += port.len();
                let declared = || declaration.variables_of(Role::Input).nth(index)?.element_type().parse().ok();
                let kind = loaded.onnx().map(|model| model.input_types()[index]).or_else(declared);
                let places = end - port.len()..end;
                runs.extend(kind.filter(|kind| !kind.is_float()).map(|kind| lattice::Run { places, kind }));
            }
        }
        runs
    }
}

impl Report {
    /// The verdict, with the exact inputs after `Sat`.
    pub fn outcome(&self) -> &Outcome {
        &self.outcome
    }

    /// After `Unknown`, why, as a type that code can branch on.
    pub fn reason(&self) -> Option<Reason> {
        self.reason
    }

    /// After `Sat`, the value of every declared variable.
    ///
    /// Inputs are exact. So are rational outputs, unless the network takes a million multiplications or more.
    pub fn assignment(&self) -> Option<&Assignment> {
        self.assignment.as_ref()
    }

    /// What a user should know about this answer, besides [`Verification::warnings`].
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }

    /// Writes each variable of the assignment, if there is one, as an ONNX tensor `NAME.pb` in
    /// `folder`. A `real` variable is written as `float64`, which [`Verification::for_tensors`] allows for.
    ///
    /// # Errors
    /// If the folder or a file cannot be written.
    pub fn save_tensors(&self, folder: impl AsRef<Path>) -> Result<(), amn_io::Error> {
        let (folder, Some(assignment)) = (folder.as_ref(), &self.assignment) else { return Ok(()) };
        std::fs::create_dir_all(folder)
            .map_err(|cause| amn_io::Error::new(format!("cannot make the folder: {cause}")).in_file(folder))?;
        assignment.variables().try_for_each(|(variable, values)| {
            let kind = variable.element_type().parse().unwrap_or(ElementType::Float64);
            let tensor = amn_onnx::encode_exact_tensor(variable.name(), kind, variable.shape(), values);
            amn_io::write(folder.join(format!("{}.pb", variable.name())), tensor)
        })
    }
}

pub(crate) fn bindings(networks: &[LoadedNetwork]) -> Vec<Binding> {
    networks.iter().map(binding).collect()
}

fn binding(loaded: &LoadedNetwork) -> Binding {
    let outputs = 0..loaded.network().outputs().len();
    let activations = outputs.filter_map(|output| Some((output, loaded.onnx()?.final_activation(output)?)));
    activations.fold(loaded.network().clone().into(), |binding, (output, activation)| {
        binding.with_final_activation(output, activation)
    })
}
