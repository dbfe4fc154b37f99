//! A certificate as a solver that gives only verified answers.

use std::fmt;
use std::io::Read;
use std::sync::{Mutex, PoisonError};

use amn_core::{
    Budget, Error, Evidence, Optimum, Outcome, Partial, Query, Rational, Relation, Solution, Solver, Witness,
    minimize_by_bisection,
};

use crate::check::refute;
use crate::cut::refute_pieces;
use crate::decode::{Checked, Decoder, Invalid, require};
use crate::format::entry;

/// Reads a certificate once, from front to back, and verifies each answer against the query put to it.
///
/// It is a [`Solver`]: whatever code asked the certifying solver can be run again on the checker, and then
/// rests on nothing but that code and this crate. After one invalid entry, all later ones are invalid too.
pub struct Checker<'a>(Mutex<(Decoder<'a>, Option<Invalid>)>);

impl<'a> Checker<'a> {
    /// Opens a certificate, refusing other files and unknown versions.
    pub fn new(source: impl Read + Send + 'a) -> Result<Self, Invalid> {
        let checker = Self(Mutex::new((Decoder::new(source), None)));
        checker.read(|decoder| decoder.header())?;
        Ok(checker)
    }

    /// Verifies that the next entry proves that a query's formula holds nowhere.
    ///
    /// An undefined value, such as the logarithm of zero, counts as 0 here. For a query that may meet one, call
    /// [`Query::solve`] with this checker instead, which also verifies that it does not.
    pub fn check(&self, query: &Query) -> Result<(), Invalid> {
        self.read(|decoder| match decoder.byte()? {
            code @ (entry::UNSAT | entry::CUT) => refute_pieces(query, code, decoder, &Budget::new()),
            _ => Err("the certificate does not claim that the query has no solution".into()),
        })
    }

    /// The next entry, which must be a note; or nothing at the end of the certificate.
    pub fn next_note(&self) -> Result<Option<String>, Invalid> {
        self.read(|decoder| match decoder.byte()? {
            entry::NOTE => decoder.text().map(Some),
            entry::END => require(decoder.byte().is_err(), "there is more after the end").map(|()| None),
            _ => Err("the certificate answers a query that was not asked".into()),
        })
    }

    /// The first fault found so far, even if the code that met it went on.
    pub fn fault(&self) -> Option<Invalid> {
        self.read(|_| Ok(())).err()
    }

    fn read<T>(&self, read: impl FnOnce(&mut Decoder) -> Checked<T>) -> Result<T, Invalid> {
        let (decoder, fault) = &mut *self.0.lock().unwrap_or_else(PoisonError::into_inner);
        match fault {
            Some(fault) => Err(fault.clone()),
            None => read(decoder).map_err(|reason| fault.insert(decoder.invalid(reason)).clone()),
        }
    }
}

const UNDECIDED: &str = "the certificate leaves this query undecided";
const OTHER_ENTRY: &str = "the certificate has no answer to this query";

const NO_SOLUTION: &str = "a claimed solution is none";

/// A point at which the query's formula holds, and a number that the objective there is not above.
fn witness(query: &Query, decoder: &mut Decoder) -> Checked<(Witness, Option<Rational>)> {
    let point = (0..query.graph().input_len()).map(|_| decoder.rational()).collect::<Checked<Vec<_>>>()?;
    let replayed = query.replay(&point).ok().flatten().ok_or(NO_SOLUTION)?;
    let witness = Witness::new(query, point).map_err(|error| error.to_string())?;
    Ok((witness, replayed.minimized))
}

/// A point, and a bound within the tolerance of its value that no point beats.
fn optimum(query: &Query, decoder: &mut Decoder, budget: &Budget) -> Checked<Solution> {
    let (witness, value) = witness(query, decoder)?;
    let (value, bound) = (value.ok_or("the query has no objective")?, decoder.rational()?);
    let better = query.at_level(Relation::Lt, bound.clone()).map_err(|error| error.to_string())?;
    refute(&better, decoder, budget)?;
    let tolerance = Rational::from_f64(budget.tolerance()).unwrap_or_default();
    let allowed = tolerance * value.abs().max(Rational::ONE);
    require(&value - &bound <= allowed, "the bound is too far from the claimed optimum")?;
    Ok(Solution::new(witness, value, bound, Evidence::Exact))
}

/// A check that ran out of budget says nothing of the certificate, though it cannot go on either.
fn stopped_or_failed(invalid: &Invalid, budget: &Budget) -> amn_core::Result<Outcome> {
    if budget.is_exhausted() { Ok(budget.stopped()) } else { Err(Error::Solver(invalid.to_string())) }
}

impl Solver for Checker<'_> {
    fn decide(&self, query: &Query, budget: &Budget) -> amn_core::Result<Outcome> {
        let outcome = self.read(|decoder| match decoder.byte()? {
            entry::SAT => witness(query, decoder).map(|(witness, _)| Outcome::Sat(witness)),
            code @ (entry::UNSAT | entry::CUT) => {
                refute_pieces(query, code, decoder, budget).map(|()| Outcome::Unsat(Evidence::Exact))
            }
            entry::UNKNOWN => Ok(Outcome::Unknown(UNDECIDED.into())),
            _ => Err(OTHER_ENTRY.into()),
        });
        outcome.or_else(|invalid| stopped_or_failed(&invalid, budget))
    }

    fn minimize(&self, query: &Query, budget: &Budget) -> amn_core::Result<Optimum> {
        let optimum = self.read(|decoder| match decoder.byte()? {
            entry::OPTIMAL => optimum(query, decoder, budget).map(|solution| Some(Optimum::Optimal(solution))),
            code @ (entry::UNSAT | entry::CUT) => {
                refute_pieces(query, code, decoder, budget).map(|()| Some(Optimum::Infeasible(Evidence::Exact)))
            }
            entry::UNKNOWN => Ok(Some(Optimum::Unknown(Partial::default(), UNDECIDED.into()))),
            entry::BISECTION => Ok(None),
            _ => Err(OTHER_ENTRY.into()),
        });
        match optimum {
            Err(invalid) => stopped_or_failed(&invalid, budget).map(|outcome| Partial::default().stopped_by(outcome)),
            Ok(Some(optimum)) => Ok(optimum),
            Ok(None) => minimize_by_bisection(query, budget, |query| self.decide(query, budget)),
        }
    }

    fn name(&self) -> &str {
        "certificate"
    }
}

impl fmt::Debug for Checker<'_> {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.debug_struct("Checker").field("fault", &self.fault()).finish_non_exhaustive()
    }
}
