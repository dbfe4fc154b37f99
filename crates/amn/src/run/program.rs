//! Runs `prove`, `find`, `minimize` and `maximize` tasks.

use amn_core::{Budget, Evidence, Optimum, Outcome, Partial, Result, Solver, Witness};
use amn_lang::{Program, TaskKind};

use super::{Report, Verdict};

const STRANGE_ANSWER: &str = "the solver gave an answer that this version does not know";

pub(super) fn run(program: &Program, solver: &dyn Solver, budget: &Budget, report: &mut Report) -> Result<()> {
    if program.query().minimized().is_some() {
        return optimize(program, solver, budget, report);
    }
    let proves = report.kind == TaskKind::Prove;
    match program.query().solve(solver, budget)? {
        Outcome::Sat(witness) => {
            report.conclude(if proves { Verdict::Refuted } else { Verdict::Found }, Evidence::Exact);
            explain(program, &witness, report)?;
        }
        Outcome::Unsat(evidence) => {
            report.conclude(if proves { Verdict::Proved } else { Verdict::Infeasible }, evidence)
        }
        Outcome::TimedOut => report.verdict = Verdict::TimedOut,
        Outcome::Unknown(reason) => report.give_up(reason),
        _ => report.give_up(STRANGE_ANSWER.to_owned()),
    }
    Ok(())
}

fn optimize(program: &Program, solver: &dyn Solver, budget: &Budget, report: &mut Report) -> Result<()> {
    let mut partial = Partial::default();
    match program.query().optimize(solver, budget)? {
        Optimum::Optimal(solution) => {
            report.conclude(Verdict::Optimal, solution.evidence);
            partial = Partial::new(Some((solution.witness, solution.value)), Some(solution.bound));
        }
        Optimum::Infeasible(evidence) => report.conclude(Verdict::Infeasible, evidence),
        Optimum::Unbounded(witness) => {
            report.verdict = Verdict::Unbounded;
            explain(program, &witness, report)?;
        }
        Optimum::TimedOut(found) => (report.verdict, partial) = (Verdict::TimedOut, found),
        Optimum::Unknown(found, reason) => {
            report.give_up(reason);
            partial = found;
        }
        _ => report.give_up(STRANGE_ANSWER.to_owned()),
    }
    report.bound = partial.bound;
    if let Some((witness, value)) = partial.best {
        let query = program.query();
        report.value_is_rounded = query.graph().has_smooth_nodes() && query.minimized_at(witness.point()).is_err();
        report.value = Some(value);
        explain(program, &witness, report)?;
    }
    Ok(())
}

fn explain(program: &Program, witness: &Witness, report: &mut Report) -> Result<()> {
    let explanation = program.explain(witness)?;
    report.witness = Some(explanation.unknowns);
    report.values = explanation.values;
    report.failed_assertion = explanation.failed_assertion;
    Ok(())
}
