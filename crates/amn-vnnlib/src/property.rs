//! A parsed property, and the query that it asks of networks.

use std::path::{Path, PathBuf};

use amn_core::{Budget, Clause, Expr, Outcome, Query, Rational, Solver};
use amn_io::Error;
use rustc_hash::FxHashMap;

use crate::activation::{Restated, restate};
use crate::assertions::Assertions;
use crate::binding::Bound;
use crate::lower::lower;
use crate::{Binding, Declaration, Role, Variable};

/// The contents of a VNN-LIB file: declared networks, and assertions on their variables.
#[derive(Clone, Debug)]
pub struct Property {
    version: Version,
    declarations: Vec<Declaration>,
    assertions: Assertions,
    path: Option<PathBuf>,
}

/// A major version of the standard.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Version {
    /// One network, with the scalars `X_i` and `Y_j`.
    One,
    /// Named networks with typed tensors.
    Two,
}

impl Property {
    /// Reads a file of either version, which may be gzipped.
    ///
    /// # Errors
    /// If the file is unreadable, is not VNN-LIB, is not linear, or is past a limit on size.
    pub fn load(path: impl AsRef<Path>) -> Result<Self, Error> {
        let path = path.as_ref();
        let property = Self::parse(&amn_io::read_text(path)?).map_err(|error| error.in_file(path))?;
        Ok(Self { path: Some(path.to_owned()), ..property })
    }

    /// Reads the text of a property.
    ///
    /// # Errors
    /// As [`Property::load`].
    pub fn parse(text: &str) -> Result<Self, Error> {
        let (version, declarations, assertions) = crate::parse::parse(text)?;
        Ok(Self { version, declarations, assertions, path: None })
    }

    /// The version that the file is written in.
    pub fn version(&self) -> Version {
        self.version
    }

    /// The networks, in declared order. There is at least one.
    pub fn declarations(&self) -> &[Declaration] {
        &self.declarations
    }

    /// The variables of all networks, in declared order.
    pub fn variables(&self) -> impl Iterator<Item = &Variable> {
        self.declarations.iter().flat_map(Declaration::variables)
    }

    /// Whether some assertion mentions an output or a hidden variable. If none does, the file
    /// asks nothing of its networks, and may have been cut short.
    #[doc(hidden)]
    pub fn mentions_networks(&self) -> bool {
        let is_input = self.input_flags();
        let mut terms = self.assertions.comparisons().flat_map(|comparison| comparison.terms);
        terms.any(|term| !is_input[term.0.variable as usize])
    }

    /// The query whether some inputs satisfy all assertions. Its variables are the declared inputs.
    ///
    /// `bindings` has a network for each declaration, those marked `equal-to` included.
    ///
    /// # Errors
    /// If a network does not fit its declaration, or a comparison depends on more than the order
    /// that a [`FinalActivation`](amn_core::FinalActivation) keeps.
    pub fn query(&self, bindings: &[Binding]) -> Result<Query, Error> {
        self.build_query(bindings).map_err(|error| match &self.path {
            Some(path) => error.in_file(path),
            None => error,
        })
    }

    /// The query whether some inputs satisfy the assertions when every comparison that involves a
    /// network is taken as true. Its variables are the declared inputs.
    ///
    /// # Errors
    /// If the query is past a limit on size.
    pub fn input_query(&self) -> Result<Query, Error> {
        let is_input = self.input_flags();
        let values: Vec<_> = self.variables().map(|variable| Expr::variable(&variable.name, variable.size())).collect();
        let relaxed: Vec<_> = self
            .assertions
            .comparisons()
            .map(|comparison| comparison.terms.iter().all(|term| is_input[term.0.variable as usize]))
            .map(|is_kept| if is_kept { Restated::Unchanged } else { Restated::Constant(true) })
            .collect();
        let inputs = values.iter().zip(&is_input).filter(|(_, is_input)| **is_input).map(|(value, _)| value);
        lower(&self.assertions, &values, &relaxed)
            .and_then(|condition| Query::builder().variables(inputs).require(condition).build())
            .map_err(|error| Error::new(error.to_string()))
    }

    /// Whether [`Property::input_query`] is proved to have no real solution. An `unsat` then says
    /// nothing about the networks. A box needs no solver.
    #[doc(hidden)]
    pub fn admits_no_input(&self, solver: &dyn Solver, budget: &Budget) -> bool {
        self.input_query().is_ok_and(|query| {
            is_empty_box(&query).unwrap_or_else(|| matches!(query.solve(solver, budget), Ok(Outcome::Unsat(_))))
        })
    }

    fn input_flags(&self) -> Vec<bool> {
        self.variables().map(|variable| variable.role == Role::Input).collect()
    }

    fn build_query(&self, bindings: &[Binding]) -> Result<Query, Error> {
        if bindings.len() != self.declarations.len() {
            let (declared, given) = (self.declarations.len(), bindings.len());
            return Err(Error::new(format!("the property declares {declared} networks, but {given} are bound")));
        }
        let mut bound = Bound::default();
        for (declaration, binding) in self.declarations.iter().zip(bindings) {
            bound.add(declaration, binding)?;
        }
        let restated =
            self.assertions.comparisons().map(|comparison| restate(comparison, |entry| bound.span_of(entry)));
        let restated = restated.collect::<Result<Vec<_>, _>>()?;
        lower(&self.assertions, &bound.values, &restated)
            .and_then(|condition| Query::builder().variables(&bound.inputs).require(condition).build())
            .map_err(|error| Error::new(error.to_string()))
    }
}

/// Whether a conjunction of bounds on variables is empty; nothing for any other query.
fn is_empty_box(query: &Query) -> Option<bool> {
    let has_choices = query.formula().clauses().iter().any(|clause| matches!(clause, Clause::Any(_)));
    if has_choices || query.graph().inputs().count() != query.graph().nodes().len() {
        return None;
    }
    // Ordered so that the lower end of an interval is the greatest, and its upper end the least.
    let mut ends = FxHashMap::<_, [Option<(&Rational, i8)>; 2]>::default();
    for atom in query.formula().atoms() {
        let [lower, upper] = ends.entry((atom.node, atom.index)).or_default();
        let strictness = i8::from(atom.relation.is_strict());
        if atom.relation.is_upper() {
            let end = (&atom.bound, -strictness);
            *upper = Some(upper.map_or(end, |known| known.min(end)));
        } else {
            *lower = (*lower).max(Some((&atom.bound, strictness)));
        }
    }
    Some(ends.values().any(|[lower, upper]| upper.is_some() && lower > upper))
}
