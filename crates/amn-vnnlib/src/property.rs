//! A parsed property, and the query that it asks of networks.

use std::path::{Path, PathBuf};

use amn_core::{Budget, Clause, Condition, Expr, Outcome, Query, Rational, Solver};
use amn_io::Error;
use rustc_hash::FxHashMap;

use crate::activation::{Restated, Span, restate};
use crate::assertions::{Assertions, Comparison, Entry};
use crate::binding::Bound;
use crate::lower::lower;
use crate::{Assignment, Binding, Declaration, Role, Variable};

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
    /// If the file is unreadable, is not VNN-LIB, or is past a limit on size.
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
    pub fn mentions_networks(&self) -> bool {
        self.assertions.rest_on(&self.input_flags()).contains(&false)
    }

    /// The query whether some inputs satisfy all assertions. Its variables are the declared inputs.
    ///
    /// `bindings` has a network for each declaration, those marked `equal-to` included.
    ///
    /// # Errors
    /// If a network does not fit its declaration.
    pub fn query(&self, bindings: &[Binding]) -> Result<Query, Error> {
        let bound = self.bind(bindings)?;
        let condition = self.condition(&bound.values, &|entry| bound.span_of(entry));
        let query =
            condition.and_then(|condition| Query::builder().variables(&bound.inputs).require(condition).build());
        query.map_err(|error| self.error(Error::new(error.to_string())))
    }

    /// Whether some comparison depends on the values of a final activation, and not just on the order that it keeps.
    ///
    /// # Errors
    /// As [`Property::query`].
    pub fn needs_activated_values(&self, bindings: &[Binding]) -> Result<bool, Error> {
        let bound = self.bind(bindings)?;
        let are_unactivated = self.assertions.rest_on(&bound.unactivated());
        let restated =
            self.assertions.comparisons().map(|comparison| restate(comparison, |entry| bound.span_of(entry)));
        let needs_values = |restated: Restated| matches!(restated, Restated::Threshold(_) | Restated::Values);
        Ok(restated.zip(are_unactivated).any(|(restated, is_unactivated)| !is_unactivated && needs_values(restated)))
    }

    /// Each of [`Property::variables`] as an expression: an input as a variable of its name, and any other as what
    /// its network computes from those, before any final activation.
    ///
    /// # Errors
    /// As [`Property::query`].
    pub fn expressions(&self, bindings: &[Binding]) -> Result<Vec<Expr>, Error> {
        Ok(self.bind(bindings)?.values)
    }

    /// What the assertions say of the inputs alone: every comparison that involves a network is taken as true.
    /// `expressions` has one for each of [`Property::variables`].
    ///
    /// # Errors
    /// If the expressions do not have the declared sizes.
    pub fn input_condition(&self, expressions: &[Expr]) -> Result<Condition, Error> {
        if !self.variables().map(|variable| Ok(variable.size())).eq(expressions.iter().map(Expr::len)) {
            return Err(Error::new("the expressions do not have the sizes of the declared variables"));
        }
        let are_kept = self.assertions.rest_on(&self.input_flags());
        let relax =
            |(comparison, is_kept)| if is_kept { restate(comparison, |_| None) } else { Restated::Constant(true) };
        let relaxed: Vec<_> = self.assertions.comparisons().zip(are_kept).map(relax).collect();
        lower(&self.assertions, expressions, &|_| None, &relaxed).map_err(|error| Error::new(error.to_string()))
    }

    /// The query whether some inputs satisfy [`Property::input_condition`]. Its variables are the declared inputs.
    ///
    /// # Errors
    /// If the query is past a limit on size.
    pub fn input_query(&self) -> Result<Query, Error> {
        let values: Vec<_> = self.variables().map(|variable| Expr::variable(&variable.name, variable.size())).collect();
        let inputs = values.iter().zip(self.input_flags()).filter(|(_, is_input)| *is_input).map(|(value, _)| value);
        let query = Query::builder().variables(inputs).require(self.input_condition(&values)?).build();
        query.map_err(|error| Error::new(error.to_string()))
    }

    /// Whether the assertions certainly hold for these values, whatever the networks compute.
    pub fn is_satisfied_by(&self, assignment: &Assignment) -> bool {
        let values: Vec<_> = assignment.variables().map(|(_, values)| Expr::from(values)).collect();
        let fits = self.variables().map(Variable::size).eq(assignment.variables().map(|(_, values)| values.len()));
        let holds = || Query::new(&self.condition(&values, &|_| None)?)?.holds_at(&[]);
        fits && holds().unwrap_or(false)
    }

    /// Whether [`Property::input_query`] is proved to have no real solution. An `unsat` then says
    /// nothing about the networks. A box needs no solver.
    pub fn admits_no_input(&self, solver: &dyn Solver, budget: &Budget) -> bool {
        self.input_query().is_ok_and(|query| {
            is_empty_box(&query).unwrap_or_else(|| matches!(query.solve(solver, budget), Ok(Outcome::Unsat(_))))
        })
    }

    fn input_flags(&self) -> Vec<bool> {
        self.variables().map(|variable| variable.role == Role::Input).collect()
    }

    fn error(&self, error: Error) -> Error {
        self.path.iter().fold(error, Error::in_file)
    }

    fn bind(&self, bindings: &[Binding]) -> Result<Bound, Error> {
        if bindings.len() != self.declarations.len() {
            let (declared, given) = (self.declarations.len(), bindings.len());
            let message = format!("the property declares {declared} networks, but {given} are bound");
            return Err(self.error(Error::new(message)));
        }
        let mut bound = Bound::default();
        for (declaration, binding) in self.declarations.iter().zip(bindings) {
            bound.add(declaration, binding).map_err(|error| self.error(error))?;
        }
        Ok(bound)
    }

    fn condition(&self, values: &[Expr], span_of: &dyn Fn(Entry) -> Option<Span>) -> amn_core::Result<Condition> {
        let partial_groups = |comparison: Comparison<'_>| {
            let span = span_of(comparison.terms.first()?.0)?;
            (span.activation.axis().is_some() && values[span.variable as usize].may_be_undefined()).then_some(span)
        };
        let restate = |comparison: Comparison<'_>| match restate(comparison, span_of) {
            Restated::Unchanged => partial_groups(comparison).map_or(Restated::Unchanged, Restated::WithinGroup),
            // What may be undefined is not within any range.
            Restated::Constant(_) if values[comparison.terms[0].0.variable as usize].may_be_undefined() => {
                Restated::Values
            }
            restated => restated,
        };
        let restated: Vec<_> = self.assertions.comparisons().map(restate).collect();
        lower(&self.assertions, values, span_of, &restated)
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
