//! Disjunctions of literals, with unit propagation by two watched literals.

use super::atoms::Lit;
use super::trail::{Conflict, Reason, Trail};

/// Why a checker believes a clause.
#[derive(Clone, Copy, Debug)]
pub(super) enum Origin {
    /// It is a part of the meaning of this conjunction or disjunction of the formula.
    Formula(usize),
    /// It has been proved as the lemma of this number.
    Lemma(usize),
}

pub(super) struct Stored {
    /// The first two are watched. A deleted clause has none.
    pub(super) lits: Vec<Lit>,
    pub(super) origin: Origin,
    /// The number of levels that its literals were on when it was learnt; 0 if it is never deleted.
    glue: u32,
}

#[derive(Clone, Copy)]
struct Watch {
    clause: u32,
    /// Another of its literals. While that is true, the clause need not be read.
    blocker: Lit,
}

pub(super) struct Clauses {
    stored: Vec<Stored>,
    /// For each literal, the clauses to visit when it becomes false.
    watches: Vec<Vec<Watch>>,
    /// The places of deleted clauses.
    free: Vec<u32>,
    /// How many may be deleted.
    pub(super) deletable: usize,
}

impl Clauses {
    pub(super) fn new(atoms: usize) -> Self {
        Self { stored: Vec::new(), watches: vec![Vec::new(); 2 * atoms], free: Vec::new(), deletable: 0 }
    }

    pub(super) fn get(&self, clause: u32) -> &Stored {
        &self.stored[clause as usize]
    }

    /// Adds a clause of distinct literals. Any that are false must come last, or the caller must propagate it.
    pub(super) fn add(&mut self, lits: Vec<Lit>, origin: Origin, glue: u32) -> u32 {
        let clause = self.free.pop().unwrap_or(self.stored.len() as u32);
        if let [first, second, ..] = lits[..] {
            self.watches[first.index()].push(Watch { clause, blocker: second });
            self.watches[second.index()].push(Watch { clause, blocker: first });
        }
        self.deletable += usize::from(glue > 0);
        let stored = Stored { lits, origin, glue };
        match self.stored.get_mut(clause as usize) {
            Some(place) => *place = stored,
            None => self.stored.push(stored),
        }
        clause
    }

    /// Visits the clauses that watch a literal which has become false.
    pub(super) fn propagate(&mut self, falsified: Lit, trail: &mut Trail) -> Result<(), Conflict> {
        let mut watches = std::mem::take(&mut self.watches[falsified.index()]);
        let mut result = Ok(());
        watches.retain_mut(|watch| {
            if result.is_err() || trail.is_true(watch.blocker) {
                return true;
            }
            let lits = &mut self.stored[watch.clause as usize].lits;
            if lits[0] == falsified {
                lits.swap(0, 1);
            }
            watch.blocker = lits[0];
            if trail.is_true(lits[0]) {
                return true;
            }
            let Some(other) = (2..lits.len()).find(|&at| !trail.is_true(!lits[at])) else {
                result = trail.assign(lits[0], Reason::Clause(watch.clause));
                return true;
            };
            lits.swap(1, other);
            self.watches[lits[1].index()].push(*watch);
            false
        });
        self.watches[falsified.index()] = watches;
        result
    }

    /// Deletes the learnt half with the most glue. Only the root level may be on the trail, whose reasons are not read.
    pub(super) fn reduce(&mut self) {
        let mut candidates: Vec<_> = (0..self.stored.len()).filter(|&clause| self.stored[clause].glue > 0).collect();
        candidates.sort_by_key(|&clause| (self.stored[clause].glue, self.stored[clause].lits.len()));
        self.deletable = candidates.len() / 2;
        for &clause in &candidates[self.deletable..] {
            (self.stored[clause].lits, self.stored[clause].glue) = (Vec::new(), 0);
            self.free.push(clause as u32);
        }
        for watches in &mut self.watches {
            watches.retain(|watch| !self.stored[watch.clause as usize].lits.is_empty());
        }
    }

    /// About the memory that it takes.
    pub(super) fn bytes(&self) -> usize {
        let each = size_of::<Stored>() + 4 * size_of::<Watch>();
        self.stored.iter().map(|clause| each + size_of::<Lit>() * clause.lits.capacity()).sum()
    }
}
