//! A witness in the words of the model file.

use amn_core::{Condition, Enclosure, Error, Expr, Rational, Result, Witness};

use super::program::{Program, any_fails};
use crate::eval::draft::Assertion;

/// What a task's names are worth at a witness.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Explanation {
    /// The unknowns in their order. The rounds of a `var` in a loop are joined.
    pub unknowns: Vec<NamedValue>,
    /// The task's own `let`s that depend on an unknown, as they are at its end. One that is undefined is left out.
    pub values: Vec<NamedValue>,
    /// The first assertion that fails.
    pub failed_assertion: Option<FailedAssertion>,
}

/// A name with its value.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct NamedValue {
    /// The name.
    pub name: String,
    /// The entries of its vector.
    pub entries: Vec<Rational>,
    /// False if some entry is irrational, and so is given to about 20 digits only.
    pub is_exact: bool,
}

impl NamedValue {
    /// Names an exact vector.
    pub fn new(name: impl Into<String>, entries: Vec<Rational>) -> Self {
        Self { name: name.into(), entries, is_exact: true }
    }
}

/// An assertion that is false at a witness.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct FailedAssertion {
    /// Its line, counted from 1.
    pub line: usize,
    /// Its condition as written, on one line.
    pub text: String,
    /// The counters of the loops around it, then the names in it that depend on an unknown.
    pub values: Vec<NamedValue>,
}

impl Program {
    /// Evaluates the task's names at a witness of its [query](Self::query), exactly where they are rational.
    ///
    /// # Errors
    /// If the witness belongs to another query.
    pub fn explain(&self, witness: &Witness) -> Result<Explanation> {
        let parts = &*self.parts;
        let mut unknowns: Vec<_> = parts.group_names.iter().map(|name| NamedValue::new(name, Vec::new())).collect();
        let instances = evaluate(witness, parts.unknowns.iter().map(|(_, unknown)| ("", unknown)))?;
        for (&(group, _), instance) in parts.unknowns.iter().zip(instances) {
            unknowns[group].entries.extend(instance.entries);
        }
        let values = evaluate(witness, parts.values.iter().map(|(name, value)| (name.as_str(), value)))?;
        let failed = first_holding(witness, &parts.assertions, any_fails)?;
        let failed_assertion = failed.map(|assertion| self.describe(assertion, witness)).transpose()?;
        Ok(Explanation { unknowns, values, failed_assertion })
    }

    fn describe(&self, assertion: &Assertion, witness: &Witness) -> Result<FailedAssertion> {
        let source = &*self.parts.source;
        let text = &source.text;
        let counter = |&(name, round): &(crate::source::Span, i64)| NamedValue::new(name.of(text), vec![round.into()]);
        let mut values: Vec<_> = assertion.counters.iter().map(counter).collect();
        values.extend(evaluate(witness, assertion.values.iter().map(|(name, value)| (name.of(text), value)))?);
        Ok(FailedAssertion { line: source.line(assertion.span), text: assertion.span.one_line(text), values })
    }
}

/// The first item that holds at a witness, given the condition that some item of a run holds.
///
/// Items share most of their graph, so bisecting is far cheaper than evaluating each.
pub(super) fn first_holding<'a, T>(
    witness: &Witness,
    mut items: &'a [T],
    some_holds: impl Fn(&[T]) -> Condition,
) -> Result<Option<&'a T>> {
    if !witness.satisfies(&some_holds(items))? {
        return Ok(None);
    }
    while items.len() > 1 {
        let (front, back) = items.split_at(items.len() / 2);
        items = if witness.satisfies(&some_holds(front))? { front } else { back };
    }
    Ok(items.first())
}

/// Evaluates all values in one pass over their shared graph.
fn evaluate<'a>(
    witness: &Witness,
    values: impl Iterator<Item = (&'a str, &'a Expr)> + Clone,
) -> Result<Vec<NamedValue>> {
    let joined = Expr::concat(values.clone().map(|(_, value)| value));
    let mut entries = match enclose(witness, &joined) {
        Ok(entries) => entries.into_iter(),
        // A name may be undefined where no branch uses it, which must not hide the others.
        Err(Error::Undefined(_) | Error::Undecided) => {
            return Ok(values.filter_map(|(name, value)| Some(named(name, &enclose(witness, value).ok()?))).collect());
        }
        Err(error) => return Err(error),
    };
    values.map(|(name, value)| Ok(named(name, &Vec::from_iter(entries.by_ref().take(value.len()?))))).collect()
}

fn enclose(witness: &Witness, value: &Expr) -> Result<Vec<Enclosure>> {
    /// Enough for the nearest float.
    const BITS: usize = 64;
    match witness.evaluate(value) {
        Err(Error::Irrational) => witness.enclose(value, BITS),
        exact => Ok(exact?.into_iter().map(Enclosure::from).collect()),
    }
}

fn named(name: &str, entries: &[Enclosure]) -> NamedValue {
    let is_exact = entries.iter().all(|entry| entry.as_exact().is_some());
    NamedValue { is_exact, ..NamedValue::new(name, entries.iter().map(Enclosure::middle).collect()) }
}
