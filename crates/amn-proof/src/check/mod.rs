//! The check of one refutation against one query.
//!
//! The state is a set of facts that hold at every solution in the current branch. A branching step goes
//! through a fact and its negation, so the branches cover every solution, ties included; each ends at a
//! leaf that shows that it has none.

mod circuit;
mod curved;
mod exact;
mod lower;
mod outward;
mod pass;
mod rounded;
mod state;

use amn_core::{Budget, Query};

use self::circuit::{Circuit, Curved, Kind};
use self::curved::Slopes;
use self::pass::Item;
use self::rounded::Rounded;
use self::state::{Fact, State, Subject};
use crate::decode::{Checked, Decoder, require};
use crate::enclosure::Interval;
use crate::format::{MAX_LIST, RELATIONS, step};

const STOPPED: &str = "the check was stopped";
/// Steps between two readings of the clock.
const STEPS_PER_POLL: u64 = 256;

/// Reads hints and steps, and succeeds only if they prove that the query has no solution.
pub(crate) fn refute(query: &Query, decoder: &mut Decoder, budget: &Budget) -> Checked<()> {
    let circuit = lower::lower(query, decoder, budget)?;
    let mut check = Check { circuit: &circuit, decoder, rounded: Rounded::new(&circuit), state: State::new(&circuit) };
    check.state.learn(Fact::Clause(circuit.clauses.len() - 1, true));
    // The second sides that are still to be refuted, each with the state to go back to.
    let mut open: Vec<(usize, Fact)> = Vec::new();
    for count in 0u64.. {
        require(count % STEPS_PER_POLL != 0 || !budget.is_exhausted(), STOPPED)?;
        match check.step()? {
            Step::Inference => {}
            Step::Branch(fact) => {
                open.push((check.state.mark(), fact.negated()));
                check.state.learn(fact);
            }
            Step::Leaf { closes } => {
                require(closes || check.state.is_contradicted(), "a branch is closed without a contradiction")?;
                let Some((mark, fact)) = open.pop() else { break };
                check.state.undo(mark);
                check.state.learn(fact);
            }
        }
    }
    Ok(())
}

/// What a step does to the tree.
enum Step {
    /// The state has been narrowed.
    Inference,
    Branch(Fact),
    Leaf {
        closes: bool,
    },
}

struct Check<'a, 'source> {
    circuit: &'a Circuit,
    decoder: &'a mut Decoder<'source>,
    rounded: Rounded,
    state: State<'a>,
}

impl Check<'_, '_> {
    fn step(&mut self) -> Checked<Step> {
        let code = self.decoder.byte()?;
        Ok(match code {
            step::SPLIT => {
                let subject = self.subject()?;
                let relation = RELATIONS[self.decoder.below(RELATIONS.len())?];
                Step::Branch(Fact::Bound(subject, relation, self.decoder.rational()?))
            }
            step::ASSUME => Step::Branch(Fact::Clause(self.decoder.below(self.circuit.clauses.len())?, true)),
            step::ROW | step::SUBSTITUTE | step::LOWER | step::UPPER => self.bound(code)?,
            step::RELAX => self.relax()?,
            step::EVIDENT => Step::Leaf { closes: self.state.is_contradicted() || self.state.contradicts_formula() },
            step::OFF_GRAPH => {
                let variable = self.variable()?;
                Step::Leaf { closes: exact::is_off_graph(&self.state, variable) }
            }
            step::EXACT | step::EXACT_THROUGH => {
                let multipliers = self.list(|check| Ok((check.variable()?, check.decoder.rational()?)))?;
                Step::Leaf { closes: exact::refutes(&self.state, multipliers, code == step::EXACT_THROUGH) }
            }
            step::REFUTE => {
                let items = self.list(Self::item)?;
                Step::Leaf { closes: self.state.is_contradicted() || self.rounded.refutes(&self.state, &items) }
            }
            _ => return Err(format!("{code} is not a step that this amn knows")),
        })
    }

    /// An inference that claims bounds on a subject.
    fn bound(&mut self, code: u8) -> Checked<Step> {
        let (subject, mut claim, mut items) = (self.subject()?, Interval::ALL, Vec::new());
        if code != step::UPPER {
            claim.lower = self.decoder.float()?;
        }
        if code != step::LOWER {
            claim.upper = self.decoder.float()?;
        }
        if matches!(code, step::LOWER | step::UPPER) {
            items = self.list(Self::item)?;
        }
        let follows = match code {
            _ if self.state.is_contradicted() => true,
            step::ROW => self.rounded.row_implies(&mut self.state, subject, claim),
            _ => self.rounded.implies(&self.state, subject, claim, &items),
        };
        require(follows, "a claimed bound does not follow")?;
        self.state.narrow(subject, claim);
        Ok(Step::Inference)
    }

    /// An inference that claims nothing: the checker finds the image and the offsets itself.
    fn relax(&mut self) -> Checked<Step> {
        let variable = self.variable()?;
        let Kind::Curved(unit) = self.circuit.kinds[variable] else {
            return Err("a unit is relaxed that is neither smooth nor a product".into());
        };
        let (below, above) = (self.slopes(unit)?, self.slopes(unit)?);
        if !self.state.is_contradicted() {
            self.state.set_relaxation(variable, unit.relaxation(&self.state, below, above));
            self.state.narrow(Subject { variable, is_form: false }, unit.image(&self.state));
        }
        Ok(Step::Inference)
    }

    fn slopes(&mut self, unit: Curved) -> Checked<Slopes> {
        let mut slopes = [0.0; 2];
        for slope in &mut slopes[..unit.operands().count()] {
            *slope = self.decoder.float()?;
        }
        Ok(slopes)
    }

    fn variable(&mut self) -> Checked<usize> {
        Ok(self.circuit.listed[self.decoder.below(self.circuit.listed.len())?])
    }

    /// A variable, and whether its form is meant.
    fn place(&mut self) -> Checked<(usize, bool)> {
        let code = self.decoder.below(2 * self.circuit.listed.len())?;
        Ok((self.circuit.listed[code / 2], code % 2 == 1))
    }

    fn subject(&mut self) -> Checked<Subject> {
        let (variable, is_form) = self.place()?;
        Ok(Subject::new(self.circuit, variable, is_form))
    }

    fn item(&mut self) -> Checked<Item> {
        let (variable, is_form) = self.place()?;
        let operand = match self.circuit.kinds[variable] {
            _ if !is_form => None,
            Kind::Input | Kind::Linear => None,
            Kind::Relu | Kind::Gate(_) | Kind::Curved(Curved::Smooth(..)) => Some(0),
            Kind::Curved(Curved::Product(..)) => Some(self.decoder.below(2)?),
        };
        let number = self.decoder.float()?;
        Ok(match operand {
            Some(operand) => Item::Multiplier { variable, operand, mu: number },
            None => Item::Price { variable, price: number },
        })
    }

    fn list<T>(&mut self, mut read: impl FnMut(&mut Self) -> Checked<T>) -> Checked<Vec<T>> {
        (0..self.decoder.below(MAX_LIST)?).map(|_| read(self)).collect()
    }
}
