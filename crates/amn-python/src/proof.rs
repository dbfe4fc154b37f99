//! Writing certificates, and answering for their checks.

use std::fmt::Display;
use std::fs::File;
use std::io::{self, Seek};
use std::path::Path;

use amn::Budget;
use amn::proof::Writer;
use amn::run::CertificateCheck;

use crate::answer::Answer;
use crate::error::{Error, Result};

/// Whether the verdict is one that a certificate can show.
pub(crate) fn is_settled(answer: &Answer) -> bool {
    ["proved", "unsat", "infeasible", "optimal"].contains(&answer.verdict())
}

/// Runs `solve` with a writer, and keeps what it wrote at `path` if the verdict is one that has a certificate.
pub(crate) fn record(path: &Path, solve: impl FnOnce(&Writer<File>) -> Result<Answer>) -> Result<Answer> {
    let unwritable = |cause: io::Error| Error::file(format!("cannot write the certificate: {cause}"));
    let writer = tempfile::tempfile().and_then(Writer::new).map_err(unwritable)?;
    let answer = solve(&writer)?;
    if !is_settled(&answer) {
        return Ok(answer);
    }
    let mut draft = writer.finish().map_err(unwritable)?;
    amn::io::write_with(path, |out| draft.rewind().and_then(|()| io::copy(&mut draft, out)).map(drop))?;
    Ok(answer.with("certified", true))
}

/// A check that has failed, which says nothing of the certificate if its budget stopped it.
pub(crate) fn invalid(fault: impl Display, budget: &Budget) -> Answer {
    if budget.is_exhausted() { Answer::timed_out() } else { Answer::new("invalid").with("reason", fault.to_string()) }
}

/// A check that has passed, and what the certificate shows.
pub(crate) fn valid(shown: Vec<Answer>) -> Answer {
    Answer::new("valid").with("shows", Vec::from_iter(shown.iter().map(Answer::data)))
}

/// The answer of a check of tasks.
pub(crate) fn checked_tasks(check: CertificateCheck, budget: &Budget) -> Result<Answer> {
    if let Some(fault) = check.fault {
        return Ok(invalid(fault, budget));
    }
    let shown = check.checked.iter().map(|report| Answer::from_json(serde_json::to_value(report)));
    let uncovered = check.uncovered.iter().map(|name| format!("the certificate says nothing of the task `{name}`"));
    Ok(valid(shown.collect::<Result<_>>()?).with_warnings(uncovered))
}
