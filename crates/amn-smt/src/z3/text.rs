//! Deciding SMT-LIB text.

use std::time::{Duration, Instant};

use amn_core::{Budget, Error, Outcome, Result};

use super::Z3;
use super::session::{Reply, Session};
use crate::{Script, ScriptOutcome};

/// The time for one attempt to shorten a core, beyond twice that of the first proof.
const ATTEMPT: Duration = Duration::from_millis(500);
/// The time for all attempts together, in attempts.
const ATTEMPTS: u32 = 10;

impl Z3 {
    /// Decides SMT-LIB text in any logic that z3 knows. Text that it cannot read is an error.
    ///
    /// ```
    /// use amn_smt::{Script, ScriptOutcome, Z3};
    ///
    /// let mut script = Script::new("(declare-const w Real)");
    /// script.assert_named("positive", "(> w 0)");
    /// script.assert_named("negative square", "(< (* w w) 0)");
    /// let outcome = Z3::new().decide_script(&script, &amn_core::Budget::new())?;
    /// assert!(matches!(outcome, ScriptOutcome::Unsat { core, .. } if core.contains(&"negative square".into())));
    /// # Ok::<(), amn_core::Error>(())
    /// ```
    pub fn decide_script(&self, script: &Script, budget: &Budget) -> Result<ScriptOutcome> {
        let start = Instant::now();
        let reply = Session::new(script.to_string()).check("", || budget.is_exhausted());
        Ok(match reply {
            Reply::Sat(model) => ScriptOutcome::Sat(model),
            Reply::Unsat => ScriptOutcome::Unsat { core: core(script, 2 * start.elapsed() + ATTEMPT, budget) },
            Reply::Unknown(reason) => ScriptOutcome::Unknown(reason),
            Reply::Rejected(message) => return Err(Error::Invalid(format!("z3 could not read the script: {message}"))),
            Reply::Stopped => match budget.stopped() {
                Outcome::Unknown(reason) => ScriptOutcome::Unknown(reason),
                _ => ScriptOutcome::TimedOut,
            },
        })
    }
}

/// Drops ever shorter runs of named assertions, for as long as the rest stays unsatisfiable.
///
/// z3's own cores come from its incremental engine, which is incomplete for nonlinear arithmetic.
fn core(script: &Script, attempt: Duration, budget: &Budget) -> Vec<String> {
    let budget = budget.clone().with_timeout(ATTEMPTS * attempt);
    let names: Vec<_> = script.names().collect();
    let mut kept: Vec<_> = (0..names.len()).collect();
    let mut run = kept.len();
    while run > 0 {
        run = run.div_ceil(2);
        let mut start = 0;
        while start < kept.len() && !budget.is_exhausted() {
            let rest = [&kept[..start], &kept[kept.len().min(start + run)..]].concat();
            let slice = budget.clone().with_timeout(attempt);
            match Session::new(script.text_with(rest.iter().copied())).check("", || slice.is_exhausted()) {
                Reply::Unsat => kept = rest,
                _ => start += run,
            }
        }
        run -= usize::from(run == 1);
    }
    kept.into_iter().map(|position| names[position].to_owned()).collect()
}
