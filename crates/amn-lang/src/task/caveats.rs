//! Finds out whether a proof says less than it seems to.

use std::collections::BTreeMap;
use std::time::Duration;

use amn_core::{Budget, Condition, Outcome, Query, Rational, Result, Solver, Witness};

use super::explanation::first_holding;
use super::program::Program;
use crate::eval::draft::Requirement;

/// The search for a point that meets the requirements may take this long.
const VACUITY_TIME: Duration = Duration::from_secs(20);
/// The other checks are advice, and not worth a long wait.
const ADVICE_TIME: Duration = Duration::from_secs(1);

impl Program {
    /// Warnings for a `prove` task that has been proved. They take further queries, of bounded time.
    ///
    /// It warns if no point meets the requirements, if none reaches an assertion or meets its
    /// premise, and if an assertion needs a requirement that comes after it.
    ///
    /// # Errors
    /// If the solver fails.
    pub fn caveats(&self, solver: &dyn Solver, budget: &Budget) -> Result<Vec<String>> {
        let feasible = self.parts.feasible().build()?;
        let warning = match search(&feasible, solver, &budget.clone().with_timeout(VACUITY_TIME))? {
            Outcome::Sat(witness) => {
                let mut warnings = self.idle_assertions(&witness, solver, &budget.clone().with_timeout(ADVICE_TIME))?;
                warnings.extend(self.late_requirement(solver, &budget.clone().with_timeout(ADVICE_TIME))?);
                return Ok(warnings);
            }
            Outcome::Unsat(_) => "the claim is vacuous: no point meets the requirements",
            _ => "the claim may be vacuous: no point that meets the requirements was found in time",
        };
        Ok(vec![warning.to_owned()])
    }

    fn idle_assertions(&self, feasible: &Witness, solver: &dyn Solver, budget: &Budget) -> Result<Vec<String>> {
        let parts = &*self.parts;
        if parts.assertions.is_empty() {
            return Ok(vec!["the claim is vacuous: no `assert` is ever run".to_owned()]);
        }
        let mut by_line = BTreeMap::<usize, Vec<Condition>>::new();
        for assertion in &parts.assertions {
            by_line.entry(parts.source.line(assertion.span)).or_default().push(assertion.applies.clone());
        }
        let mut warnings = Vec::new();
        for (line, rounds) in by_line.into_iter().take_while(|_| !budget.is_exhausted()) {
            let applies = Condition::any(rounds);
            if !feasible.satisfies(&applies)?
                && let Outcome::Unsat(_) = search(&parts.feasible().require(applies).build()?, solver, budget)?
            {
                warnings.push(format!(
                    "the assertion on line {line} is vacuous: no point meets the requirements and its own premises"
                ));
            }
        }
        Ok(warnings)
    }

    /// Looks for a point that fails an assertion and meets the requirements above it.
    fn late_requirement(&self, solver: &dyn Solver, budget: &Budget) -> Result<Option<String>> {
        let parts = &*self.parts;
        let early = parts.assertions.iter().take_while(|a| a.requirements_before < parts.requirements.len());
        let (mut met, mut counted, mut failures) = (Condition::from(true), 0, Vec::new());
        for assertion in early {
            let between = &parts.requirements[counted..assertion.requirements_before];
            met = met & all_met(between);
            counted = assertion.requirements_before;
            failures.push((assertion.span, &met & &assertion.fails));
        }
        let some_fails = |failures: &[(_, Condition)]| Condition::any(failures.iter().map(|(_, fails)| fails.clone()));
        if failures.is_empty() {
            return Ok(None);
        }
        let query = parts.unconstrained().require(some_fails(&failures)).build()?;
        let Outcome::Sat(witness) = search(&query, solver, budget)? else { return Ok(None) };
        let assertion = first_holding(&witness, &failures, some_fails)?;
        let requirement = first_holding(&witness, &parts.requirements, |some| !all_met(some))?;
        Ok(assertion.zip(requirement).map(|(&(assertion, _), requirement)| {
            let (first, later) = (parts.source.line(assertion), parts.source.line(requirement.span));
            format!("the assertion on line {first} holds only because of a later `require`, on line {later}")
        }))
    }
}

fn all_met(requirements: &[Requirement]) -> Condition {
    Condition::all(requirements.iter().map(|requirement| requirement.condition.clone()))
}

/// Tries the origin, which most requirements allow, before it asks the solver.
fn search(query: &Query, solver: &dyn Solver, budget: &Budget) -> Result<Outcome> {
    let origin = vec![Rational::ZERO; query.graph().input_len()];
    if query.is_witness(&origin)? { Witness::new(query, origin).map(Outcome::Sat) } else { query.solve(solver, budget) }
}
