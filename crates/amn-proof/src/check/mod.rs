//! The check of one refutation against one query.
//!
//! The state is a set of facts that hold at every solution in the current branch. A branching step goes
//! through a fact and its negation, so the branches cover every solution, ties included; each ends at a
//! leaf that shows that it has none.

mod circuit;
mod exact;
mod rounded;
mod state;

use amn_core::{Budget, Query};

use self::circuit::Circuit;
use self::rounded::Rounded;
use self::state::{Fact, State, Subject};
use crate::decode::{Checked, Decoder, require};
use crate::format::{RELATIONS, step};

const STOPPED: &str = "the check was stopped";

/// Reads hints and steps, and succeeds only if they prove that the query has no solution.
pub(crate) fn refute(query: &Query, decoder: &mut Decoder, budget: &Budget) -> Checked<()> {
    let circuit = Circuit::read(query, decoder, budget)?;
    let mut rounded = Rounded::new(&circuit);
    let mut state = State::new(&circuit);
    state.learn(Fact::Clause(circuit.clauses.len() - 1, true));
    // The second sides that are still to be refuted, each with the state to go back to.
    let mut open: Vec<(usize, Fact)> = Vec::new();
    let variables = circuit.listed.len();
    let subject = |decoder: &mut Decoder| {
        decoder.below(2 * variables).map(|code| Subject::new(&circuit, circuit.listed[code / 2], code % 2 == 1))
    };
    let multipliers = |decoder: &mut Decoder| -> Checked<Vec<_>> {
        (0..decoder.below(1 << 28)?).map(|_| Ok((subject(decoder)?, decoder.float()?))).collect()
    };
    for count in 0u64.. {
        require(count % 256 != 0 || !budget.is_exhausted(), STOPPED)?;
        let code = decoder.byte()?;
        let closes = match code {
            step::SPLIT | step::ASSUME => {
                let fact = match code {
                    step::SPLIT => Fact::Bound(subject(decoder)?, RELATIONS[decoder.below(4)?], decoder.rational()?),
                    _ => Fact::Clause(decoder.below(circuit.clauses.len())?, true),
                };
                open.push((state.mark(), fact.negated()));
                state.learn(fact);
                continue;
            }
            step::ROW | step::SUBSTITUTE | step::LOWER | step::UPPER => {
                let (subject, mut range) = (subject(decoder)?, [f64::NEG_INFINITY, f64::INFINITY]);
                let mut given = Vec::new();
                if matches!(code, step::ROW | step::SUBSTITUTE) {
                    range = [decoder.float()?, decoder.float()?];
                } else {
                    range[usize::from(code == step::UPPER)] = decoder.float()?;
                    given = multipliers(decoder)?;
                }
                let follows = match code {
                    _ if state.is_contradicted() => true,
                    step::ROW => rounded.row_implies(&mut state, subject, range),
                    _ => rounded.implies(&state, subject, range, &given),
                };
                require(follows, "a claimed bound does not follow")?;
                state.narrow(subject, range);
                continue;
            }
            step::EVIDENT => state.is_contradicted() || state.contradicts_formula(),
            step::OFF_GRAPH => exact::is_off_graph(&state, circuit.listed[decoder.below(variables)?]),
            step::EXACT | step::EXACT_THROUGH => {
                let entry =
                    |decoder: &mut Decoder| Ok((circuit.listed[decoder.below(variables)?], decoder.rational()?));
                let given = (0..decoder.below(1 << 28)?).map(|_| entry(decoder)).collect::<Checked<Vec<_>>>()?;
                exact::refutes(&state, given, code == step::EXACT_THROUGH)
            }
            step::REFUTE => rounded.least(&state, None, &multipliers(decoder)?) > 0.0,
            _ => return Err(format!("{code} is not a step")),
        };
        require(closes || state.is_contradicted(), "a branch is closed without a contradiction")?;

        let Some((mark, fact)) = open.pop() else { break };
        state.undo(mark);
        state.learn(fact);
    }
    Ok(())
}
