//! What is known at one node of the search.

use std::sync::Arc;

use amn_core::Interval;

use super::formula::{Clause, Literal};
use super::model::{Kind, Model};
use super::rounding::{NONNEGATIVE, NONPOSITIVE, ZERO, holds_zero};

/// What is known about a clause.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Mark {
    Open,
    /// Follows from the bounds or from its children.
    Holds,
    /// Has to be made true.
    Required,
    Fails,
}

/// One side of a split.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Decision {
    /// A unit passes its form on, or gives zero. A ReLU gives zero at its kink.
    Phase {
        variable: usize,
        active: bool,
    },
    Clause {
        clause: usize,
        holds: bool,
    },
    /// An input is at least, or at most, a value.
    Bisect {
        variable: usize,
        at: f64,
        above: bool,
    },
}

impl Decision {
    pub(super) fn opposite(self) -> Self {
        match self {
            Self::Phase { variable, active } => Self::Phase { variable, active: !active },
            Self::Clause { clause, holds } => Self::Clause { clause, holds: !holds },
            Self::Bisect { variable, at, above } => Self::Bisect { variable, at, above: !above },
        }
    }
}

/// Bounds that hold at every solution within a node.
#[derive(Clone, Debug)]
pub(super) struct Domain {
    pub(super) values: Vec<Interval>,
    /// The range of each unit's form, by variable.
    pub(super) forms: Vec<Interval>,
    /// The ReLUs whose form is strictly positive. Were both sides of a split closed, all patterns of
    /// kinks that meet in one point would have to be searched.
    pub(super) positive: Vec<bool>,
    /// A variable is above its cuts before `start` and below those from `end` on.
    pub(super) open_cuts: Vec<std::ops::Range<u32>>,
    pub(super) marks: Vec<Mark>,
    /// The bounds on the inputs that were given rather than derived.
    pub(super) given: Arc<[Interval]>,
}

impl Domain {
    /// The domain in which only the formula as a whole is required.
    pub(super) fn new(model: &Model) -> Self {
        let mut marks = vec![Mark::Open; model.clauses.len()];
        marks[model.clauses.len() - 1] = Mark::Required;
        Self {
            values: vec![Interval::ALL; model.variables()],
            forms: vec![Interval::ALL; model.variables()],
            positive: vec![false; model.variables()],
            open_cuts: model.cuts.iter().map(|cuts| 0..cuts.len() as u32).collect(),
            marks,
            given: Arc::default(),
        }
    }

    pub(super) fn truth(&self, literal: Literal) -> Option<bool> {
        let (open, cut) = (&self.open_cuts[literal.variable], literal.cut as u32);
        (!open.contains(&cut)).then_some((cut < open.start) == literal.above)
    }

    /// The tightest literal that is known to bound a variable on one side.
    pub(super) fn bound(&self, model: &Model, variable: usize, above: bool) -> Option<Literal> {
        let open = &self.open_cuts[variable];
        let cut = if above { open.start.checked_sub(1)? } else { open.end } as usize;
        (cut < model.cuts[variable].len()).then_some(Literal { variable, cut, above })
    }

    /// Whether a unit passes its form on (`true`) or gives zero, if that is settled.
    pub(super) fn phase(&self, model: &Model, variable: usize) -> Option<bool> {
        match model.kinds[variable] {
            Kind::Input => None,
            Kind::Linear => Some(true),
            Kind::Gate(guard) => self.truth(guard),
            Kind::Relu if self.forms[variable].upper <= 0.0 => Some(false),
            Kind::Relu => (self.forms[variable].lower >= 0.0).then_some(true),
        }
    }

    /// The range of a variable, which is zero for a unit that is switched off.
    pub(super) fn value(&self, model: &Model, variable: usize) -> Interval {
        let range = self.values[variable];
        if self.phase(model, variable) == Some(false) { range.intersection(ZERO) } else { range }
    }

    /// The ranges of a unit's form where the unit gives zero, and where it passes the form on.
    pub(super) fn pieces(&self, model: &Model, variable: usize) -> [Interval; 2] {
        const EMPTY: Interval = Interval::EMPTY;
        let (form, value) = (self.forms[variable], self.values[variable]);
        let [off, on] = match model.kinds[variable] {
            Kind::Input | Kind::Linear => [EMPTY, form],
            Kind::Relu if self.positive[variable] => [EMPTY, if form.upper > 0.0 { form } else { EMPTY }],
            Kind::Relu => [form.intersection(NONPOSITIVE), form.intersection(NONNEGATIVE)],
            Kind::Gate(guard) => {
                [false, true].map(|active| if self.truth(guard) == Some(!active) { EMPTY } else { form })
            }
        };
        [if holds_zero(value) { off } else { EMPTY }, on.intersection(value)]
    }

    /// The required disjunctions that no child is known to satisfy, with their children.
    pub(super) fn open_choices<'a>(&'a self, model: &'a Model) -> impl Iterator<Item = (usize, &'a [usize])> {
        let settled = |child: &usize| matches!(self.marks[*child], Mark::Holds | Mark::Required);
        model.clauses.iter().enumerate().filter_map(move |(index, clause)| match clause {
            Clause::Any(children) if self.marks[index] == Mark::Required => {
                (!children.iter().any(settled)).then_some((index, children.as_slice()))
            }
            _ => None,
        })
    }

    pub(super) fn bytes(&self) -> usize {
        (2 * size_of::<Interval>() + 9) * self.values.len() + self.marks.len() + 200
    }
}
