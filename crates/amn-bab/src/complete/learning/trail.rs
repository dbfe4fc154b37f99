//! The literals and bounds that are in force, in the order in which they were found, each with its reason.

use super::atoms::{Lit, Side};

/// The place of an entry in the trail.
pub(super) type Position = u32;

/// Stands for the position of what the root says.
pub(super) const ROOT: Position = Position::MAX;

/// `side >= least`, or with `is_strict`, `side > least`. The stronger of two is the greater.
#[derive(Clone, Copy, Debug, PartialEq, PartialOrd)]
pub(super) struct Bound {
    pub(super) least: f64,
    pub(super) is_strict: bool,
}

impl Bound {
    pub(super) const ZERO: Self = Self::closed(0.0);
    pub(super) const POSITIVE: Self = Self { least: 0.0, is_strict: true };

    pub(super) const fn closed(least: f64) -> Self {
        Self { least, is_strict: false }
    }

    /// Whether no number meets both this and a bound on the opposite side.
    pub(super) fn crosses(self, opposite: Self) -> bool {
        self.least > -opposite.least || (self.least == -opposite.least && (self.is_strict || opposite.is_strict))
    }
}

/// A bound, and the entry that set it.
#[derive(Clone, Copy, Debug)]
pub(super) struct Known {
    pub(super) bound: Bound,
    pub(super) position: Position,
}

#[derive(Clone, Copy, Debug)]
pub(super) enum Change {
    Assign(Lit),
    /// A literal follows, but is false already.
    Contradict(Lit),
    Tighten {
        side: Side,
        bound: Bound,
        before: Known,
    },
}

#[derive(Clone, Copy, Debug)]
pub(super) enum Reason {
    Decision,
    /// Another entry about the same subject says as much.
    Implied(Position),
    /// The other literals of this clause are false.
    Clause(u32),
    /// The other terms of this row leave no more room.
    Row(u32),
    /// These entries leave nothing else of a unit's graph.
    Graph(u32, [Position; 2]),
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Entry {
    pub(super) change: Change,
    pub(super) reason: Reason,
    /// The number of decisions up to it.
    pub(super) level: u32,
}

/// Two entries that contradict each other.
pub(super) struct Conflict(pub(super) [Position; 2]);

pub(super) struct Trail {
    pub(super) entries: Vec<Entry>,
    /// The position of each decision.
    decisions: Vec<usize>,
    /// For each literal, whether it is true.
    is_true: Vec<bool>,
    /// For each assigned atom, its entry.
    positions: Vec<Position>,
    /// For each side.
    bounds: Vec<Known>,
}

impl Trail {
    /// A trail with the root's bound on each side.
    pub(super) fn new(atoms: usize, bounds: impl Iterator<Item = f64>) -> Self {
        Self {
            entries: Vec::new(),
            decisions: Vec::new(),
            is_true: vec![false; 2 * atoms],
            positions: vec![ROOT; atoms],
            bounds: bounds.map(|least| Known { bound: Bound::closed(least), position: ROOT }).collect(),
        }
    }

    pub(super) fn level(&self) -> u32 {
        self.decisions.len() as u32
    }

    pub(super) fn entry(&self, position: Position) -> &Entry {
        &self.entries[position as usize]
    }

    /// Whether an entry holds whatever is decided.
    pub(super) fn is_fixed(&self, position: Position) -> bool {
        position == ROOT || self.entry(position).level == 0
    }

    pub(super) fn is_true(&self, lit: Lit) -> bool {
        self.is_true[lit.index()]
    }

    pub(super) fn truth(&self, lit: Lit) -> Option<bool> {
        (self.is_true(lit) || self.is_true(!lit)).then_some(self.is_true(lit))
    }

    /// The entry that assigned a literal's atom.
    pub(super) fn position(&self, lit: Lit) -> Position {
        self.positions[lit.atom()]
    }

    pub(super) fn known(&self, side: Side) -> Known {
        self.bounds[side.index()]
    }

    /// The entry that bounded a side just before `position`.
    pub(super) fn position_before(&self, side: Side, position: Position) -> Position {
        let mut found = self.known(side).position;
        while found != ROOT && found >= position {
            let Change::Tighten { before, .. } = self.entry(found).change else { unreachable!("it set a bound") };
            found = before.position;
        }
        found
    }

    /// Starts a level with a literal that is not assigned.
    pub(super) fn decide(&mut self, lit: Lit) {
        self.decisions.push(self.entries.len());
        let _never_a_conflict = self.assign(lit, Reason::Decision);
    }

    pub(super) fn assign(&mut self, lit: Lit, reason: Reason) -> Result<(), Conflict> {
        match self.truth(lit) {
            Some(true) => {}
            Some(false) => return Err(Conflict([self.push(Change::Contradict(lit), reason), self.position(lit)])),
            None => {
                self.is_true[lit.index()] = true;
                self.positions[lit.atom()] = self.push(Change::Assign(lit), reason);
            }
        }
        Ok(())
    }

    /// Sets a bound that is at least as strong as the known one.
    pub(super) fn tighten(&mut self, side: Side, bound: Bound, reason: Reason) -> Result<(), Conflict> {
        let position = self.push(Change::Tighten { side, bound, before: self.known(side) }, reason);
        self.bounds[side.index()] = Known { bound, position };
        let opposite = self.known(side.opposite());
        if bound.crosses(opposite.bound) { Err(Conflict([position, opposite.position])) } else { Ok(()) }
    }

    fn push(&mut self, change: Change, reason: Reason) -> Position {
        self.entries.push(Entry { change, reason, level: self.level() });
        (self.entries.len() - 1) as Position
    }

    /// Takes back all entries above a level, and tells `unassigned` of each literal among them.
    pub(super) fn backtrack(&mut self, level: u32, mut unassigned: impl FnMut(Lit)) {
        let Some(&start) = self.decisions.get(level as usize) else { return };
        self.decisions.truncate(level as usize);
        for entry in self.entries.drain(start..).rev() {
            match entry.change {
                Change::Assign(lit) => {
                    self.is_true[lit.index()] = false;
                    unassigned(lit);
                }
                Change::Contradict(_) => {}
                Change::Tighten { side, before, .. } => self.bounds[side.index()] = before,
            }
        }
    }
}
