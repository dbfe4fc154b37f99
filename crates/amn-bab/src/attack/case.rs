//! The part of a formula that one point of a batch heads for.

use std::rc::Rc;

use amn_core::{Atom, Clause, Interval, Query, Rational};
use rustc_hash::{FxHashMap, FxHashSet};

use super::faces::hidden_faces;
use super::linear::LANES;
use super::pass::Pass;

/// A formula, with what tells its bounds on inputs from the rest.
pub(super) struct Cases<'a> {
    clauses: &'a [Clause],
    /// By node, for an input: the place of its first entry in a point.
    places: Vec<Option<usize>>,
    /// By clause: the comparisons of inputs that stand for it.
    hidden_faces: FxHashMap<usize, Vec<Atom>>,
    /// By clause: whether it holds a comparison of an input.
    bounds_inputs: Vec<bool>,
    input_len: usize,
}

/// A case for each lane.
pub(super) type Batch<'a> = [Rc<Case<'a>>];

/// A box, and the clauses that must hold in it.
#[derive(Default)]
pub(super) struct Case<'a> {
    /// Comparisons of inputs, each with its place in a point.
    faces: Vec<(usize, &'a Atom)>,
    /// The least and the greatest value of each input.
    pub(super) ranges: Vec<[f32; 2]>,
    goals: Vec<usize>,
    /// The goals and all their parts, ascending.
    closure: Vec<usize>,
}

impl<'a> Cases<'a> {
    pub(super) fn new(query: &'a Query) -> Self {
        let (graph, clauses) = (query.graph(), query.formula().clauses());
        let (mut places, mut next) = (vec![None; graph.nodes().len()], 0);
        for (input, _) in graph.inputs() {
            places[input.index()] = Some(next);
            next += graph.len_of(input);
        }
        let hidden_faces = hidden_faces(query);
        let mut bounds_inputs = Vec::<bool>::with_capacity(clauses.len());
        for (position, clause) in clauses.iter().enumerate() {
            bounds_inputs.push(match clause {
                Clause::Atom(atom) => places[atom.node.index()].is_some() || hidden_faces.contains_key(&position),
                Clause::All(parts) | Clause::Any(parts) => parts.iter().any(|&part| bounds_inputs[part]),
            });
        }
        Self { clauses, places, hidden_faces, bounds_inputs, input_len: next }
    }

    /// A case for each lane; nothing if one leaves an input unbounded.
    pub(super) fn draw_batch(&self, rng: &mut fastrand::Rng) -> Option<Vec<Rc<Case<'_>>>> {
        let is_choice = |(clause, &bounds_inputs): (&Clause, &bool)| bounds_inputs && matches!(clause, Clause::Any(_));
        if self.clauses.iter().zip(&self.bounds_inputs).any(is_choice) {
            return (0..LANES).map(|_| self.draw(rng).map(Rc::new)).collect();
        }
        Some(std::iter::repeat_n(Rc::new(self.draw(rng)?), LANES).collect())
    }

    /// A case with a random part of each disjunction that bounds inputs. Other disjunctions stay whole.
    fn draw(&self, rng: &mut fastrand::Rng) -> Option<Case<'_>> {
        let mut case = Case::default();
        let (mut pending, mut seen) = (vec![self.clauses.len() - 1], FxHashSet::default());
        while let Some(clause) = pending.pop() {
            match &self.clauses[clause] {
                Clause::Atom(atom) if self.bounds_inputs[clause] => {
                    let faces = self.hidden_faces.get(&clause).map_or(std::slice::from_ref(atom), Vec::as_slice);
                    let placed =
                        faces.iter().filter_map(|face| Some((self.places[face.node.index()]? + face.index, face)));
                    case.faces.extend(placed);
                }
                Clause::Atom(_) => case.goals.push(clause),
                _ if !seen.insert(clause) => {}
                Clause::All(parts) => pending.extend(parts),
                Clause::Any(parts) if self.bounds_inputs[clause] => pending.push(parts[rng.usize(..parts.len())]),
                Clause::Any(_) => case.goals.push(clause),
            }
        }
        case.ranges = ranges(&case.faces, self.input_len)?;

        seen.clear();
        pending.clone_from(&case.goals);
        while let Some(clause) = pending.pop() {
            if let (true, Clause::All(parts) | Clause::Any(parts)) = (seen.insert(clause), &self.clauses[clause]) {
                pending.extend(parts);
            }
        }
        case.closure = seen.into_iter().collect();
        case.closure.sort_unstable();
        Some(case)
    }

    /// By how much a lane's point misses its case: at most 0 where that holds. `misses` gets the same of each clause.
    pub(super) fn measure(&self, case: &Case, pass: &Pass, lane: usize, misses: &mut Vec<f32>) -> f32 {
        misses.resize(self.clauses.len(), 0.0);
        for &clause in &case.closure {
            misses[clause] = match &self.clauses[clause] {
                Clause::Atom(atom) => miss_of(atom, pass.value(atom.node.index(), atom.index)[lane]),
                Clause::All(parts) => worst(parts, misses),
                Clause::Any(parts) => parts.iter().map(|&part| misses[part]).fold(f32::INFINITY, f32::min),
            };
        }
        worst(&case.goals, misses)
    }

    /// The goals of a case. With a `rank`, its widest disjunction gives way to the part that so many are nearer than.
    pub(super) fn aims(&self, case: &Case, rank: Option<usize>, misses: &[f32]) -> Vec<usize> {
        let parts_of = |goal: usize| if let Clause::Any(parts) = &self.clauses[goal] { &parts[..] } else { &[] };
        let mut aims = case.goals.clone();
        let widest = aims.iter_mut().max_by_key(|goal| parts_of(**goal).len());
        if let Some((widest, rank)) = widest.filter(|goal| !parts_of(**goal).is_empty()).zip(rank) {
            let mut parts = parts_of(*widest).to_vec();
            parts.sort_by(|&a, &b| misses[a].total_cmp(&misses[b]));
            *widest = parts[rank % parts.len()];
        }
        aims
    }

    /// Seeds a lane's loss with the comparisons that stand between it and holding by `margin`, each by its distance.
    ///
    /// Returns how far the loss must fall.
    pub(super) fn seed(&self, aims: &[usize], misses: &[f32], margin: f32, lane: usize, pass: &mut Pass) -> f32 {
        let is_short = |clause: &usize| misses[*clause] >= -margin;
        let mut pending: Vec<_> = aims.iter().copied().filter(is_short).collect();
        let (mut seen, mut seeds) = (FxHashSet::default(), Vec::new());
        while let Some(clause) = pending.pop() {
            match &self.clauses[clause] {
                Clause::Atom(atom) => seeds.push((atom, (misses[clause] + margin).clamp(f32::MIN_POSITIVE, f32::MAX))),
                _ if !seen.insert(clause) => {}
                Clause::All(parts) => pending.extend(parts.iter().copied().filter(is_short)),
                Clause::Any(parts) => pending.extend(parts.iter().find(|&&part| misses[part] == misses[clause])),
            }
        }
        let farthest = seeds.iter().map(|seed| seed.1).fold(0.0, f32::max);
        for &(atom, distance) in &seeds {
            let weight = distance / farthest;
            pass.seed(atom.node.index(), atom.index, lane, if atom.relation.is_upper() { weight } else { -weight });
        }
        seeds.iter().map(|&(_, distance)| distance / farthest * distance).sum()
    }
}

impl Case<'_> {
    /// Moves the entries of a point that rounding has left outside the box onto its faces.
    pub(super) fn move_inside(&self, point: &mut [Rational]) {
        for &(place, atom) in &self.faces {
            if !atom.relation.holds(&point[place], &atom.bound) {
                point[place] = atom.bound.clone();
            }
        }
    }
}

/// The box within these faces, if it is bounded. A range that holds no `f32` shrinks to one beside it.
fn ranges(faces: &[(usize, &Atom)], len: usize) -> Option<Vec<[f32; 2]>> {
    let mut ranges = vec![Interval::ALL; len];
    for &(place, atom) in faces {
        ranges[place] = ranges[place].intersection(Interval::within(atom.relation, &atom.bound));
    }
    let inward = |range: Interval| {
        let (lower, upper) = (range.lower as f32, range.upper as f32);
        let lower = if f64::from(lower) < range.lower { lower.next_up() } else { lower };
        let upper = if f64::from(upper) > range.upper { upper.next_down() } else { upper };
        (upper - lower).is_finite().then_some([lower, upper.max(lower)])
    };
    ranges.into_iter().map(inward).collect()
}

fn miss_of(atom: &Atom, value: f32) -> f32 {
    let excess = (f64::from(value) - atom.bound.to_f64()) as f32;
    match if atom.relation.is_upper() { excess } else { -excess } {
        miss if miss.is_nan() => f32::INFINITY,
        0.0 if atom.relation.is_strict() => f32::MIN_POSITIVE,
        miss => miss,
    }
}

fn worst(clauses: &[usize], misses: &[f32]) -> f32 {
    clauses.iter().map(|&clause| misses[clause]).fold(f32::NEG_INFINITY, f32::max)
}
