//! Deciding SMT-LIB text.

use std::time::{Duration, Instant};

use amn_core::{Budget, Error, Outcome, Result};

use super::Z3;
use super::commands::{is_term, stated};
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
        let unreadable = |reason: String| Error::Invalid(format!("z3 could not read the script: {reason}"));
        let (text, named) = script.parts();
        let text = stated(text).map_err(unreadable)?;
        if let Some((name, _)) = named.iter().find(|(_, term)| !is_term(term)) {
            return Err(unreadable(format!("the assertion `{}` is not one term", name.escape_default())));
        }
        let start = Instant::now();
        let reply = Session::new(joined(&text, named)).check("", || budget.is_exhausted());
        Ok(match reply {
            Reply::Sat(model) => ScriptOutcome::Sat(model),
            Reply::Unsat => ScriptOutcome::Unsat { core: core(&text, named, 2 * start.elapsed() + ATTEMPT, budget) },
            Reply::Unknown(reason) => ScriptOutcome::Unknown(reason),
            Reply::Rejected(message) => return Err(unreadable(message)),
            Reply::NoNumber(message) => return Err(Error::Unsupported(message)),
            Reply::Stopped => match budget.stopped() {
                Outcome::Unknown(reason) => ScriptOutcome::Unknown(reason),
                _ => ScriptOutcome::TimedOut,
            },
        })
    }
}

fn joined<'a>(text: &str, named: impl IntoIterator<Item = &'a (String, String)>) -> String {
    // A term may end in a comment.
    named.into_iter().fold(format!("{text}\n"), |text, (_, term)| text + "(assert " + term + "\n)")
}

/// Drops ever shorter runs of named assertions, for as long as the rest stays unsatisfiable.
///
/// z3's own cores come from its incremental engine, which is incomplete for nonlinear arithmetic.
fn core(text: &str, named: &[(String, String)], attempt: Duration, budget: &Budget) -> Vec<String> {
    let budget = budget.clone().with_timeout(ATTEMPTS * attempt);
    let mut kept: Vec<_> = named.iter().collect();
    let mut run = kept.len();
    while run > 0 {
        run = run.div_ceil(2);
        let mut start = 0;
        while start < kept.len() && !budget.is_exhausted() {
            let rest = [&kept[..start], &kept[kept.len().min(start + run)..]].concat();
            let slice = budget.clone().with_timeout(attempt);
            match Session::new(joined(text, rest.iter().copied())).check("", || slice.is_exhausted()) {
                Reply::Unsat => kept = rest,
                _ => start += run,
            }
        }
        run -= usize::from(run == 1);
    }
    kept.into_iter().map(|(name, _)| name.clone()).collect()
}
