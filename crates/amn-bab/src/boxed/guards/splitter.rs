//! Bounds on a batch of branches, each a set of ReLUs with fixed signs, and the choice of the next split.

use std::sync::Arc;

use crate::relaxation::{Ascent, Kind, MAX_WIDTH, Region, Seed, Workspace};
use amn_core::Interval;

use crate::boxed::scribe::Scribe;
use crate::proof::Slot;

/// The longest step of a parameter, whose natural size is 1.
const MAX_RATE: f64 = 0.5;
const MIN_RATE: f64 = 0.15;

/// A region, with what all its branches share.
pub(super) struct Tree {
    pub(super) region: Region,
    /// The open ReLUs that the objectives may depend on.
    pub(super) ramps: Vec<usize>,
    /// The size of price to expect on each variable.
    pub(super) scales: Vec<f64>,
    /// Whether all open ReLUs lie in one layer, so that their bounds owe nothing to a relaxation.
    pub(super) is_shallow: bool,
}

#[derive(Clone)]
pub(super) struct Branch {
    /// ReLUs, each with whether its row is above zero.
    splits: Vec<(u32, bool)>,
    /// The best parameters and step length so far along its path.
    parameters: Arc<[f32]>,
    rate: f64,
    pub(super) slot: Slot,
}

impl Tree {
    /// Sizes the prices by a sample of objectives, one to a lane.
    pub(super) fn new(region: Region, sample: &[Seed], workspace: &mut Workspace) -> Self {
        let lanes = sample.last().map_or(1, |seed| seed.lane + 1);
        workspace.lower_bounds(&region, sample, lanes, region.variables());
        let width = |variable: usize| region.range(variable).width() + 1e-100;
        let weight = |unit: usize| workspace.coefficients(unit).iter().map(|c| c.abs()).sum::<f64>() / lanes as f64;
        let ramps: Vec<_> = region.open().filter(|&unit| region.kind(unit) == Kind::Relu).collect();
        let losses = || ramps.iter().map(|&unit| weight(unit) * width(unit)).filter(|&loss| loss > 0.0);
        let typical = losses().sum::<f64>() / losses().count().max(1) as f64;
        let reach = sample.iter().map(|seed| width(seed.variable)).fold(0.0, f64::max);
        let scale = |unit: usize| match region.kind(unit) {
            Kind::Linear => reach / width(unit),
            _ => 2.0 * (weight(unit) + typical / width(unit)),
        };
        let scales = (0..region.variables()).map(|unit| scale(unit).max(1e-100)).collect();
        let is_shallow = region.layers().filter(|layer| layer.clone().any(|unit| region.is_open(unit))).count() <= 1;
        Self { region, ramps, scales, is_shallow }
    }
}

impl Branch {
    pub(super) fn root(slot: Slot) -> Self {
        Self { splits: Vec::new(), parameters: Arc::new([]), rate: MAX_RATE, slot }
    }

    /// The bounds that its splits put on rows.
    pub(super) fn bounds(&self) -> impl Iterator<Item = (usize, Interval)> + '_ {
        let [below, above] = [Interval::new(f64::NEG_INFINITY, 0.0), Interval::new(0.0, f64::INFINITY)];
        self.splits.iter().map(move |&(unit, active)| (unit as usize, if active { above } else { below }))
    }

    /// Starts a lane on this branch.
    pub(super) fn enter(&self, ascent: &mut Ascent, tree: &Tree, lane: usize, goal: f64) {
        self.bounds().for_each(|(unit, range)| ascent.impose(unit, lane, range, tree.scales[unit]));
        ascent.set_parameters(lane, &self.parameters);
        ascent.aim(lane, goal, self.rate);
    }

    /// Takes over what a lane has learnt.
    pub(super) fn learn(&mut self, ascent: &Ascent, lane: usize) {
        self.parameters = ascent.parameters(lane).into();
        let factor = if ascent.overshot(lane) { 0.6 } else { 1.25 };
        self.rate = (factor * self.rate).clamp(MIN_RATE, MAX_RATE);
    }

    /// The two sides of a ReLU: first where its row is at most zero.
    pub(super) fn split(mut self, tree: &Tree, unit: usize, scribe: &mut Scribe) -> [Self; 2] {
        // What was a slope is from now on a price.
        if let Some(parameter) = Arc::make_mut(&mut self.parameters).get_mut(unit - tree.region.inputs()) {
            *parameter = 0.0;
        }
        let slots = scribe.split(self.slot, &tree.region, unit, 0.0);
        let mut sides = [self.clone(), self];
        for ((side, slot), active) in sides.iter_mut().zip(slots).zip([false, true]) {
            side.splits.push((unit as u32, active));
            side.slot = slot;
        }
        sides
    }
}

/// For each lane, the ReLU whose split promises most, and what its relaxation costs the bound at most.
pub(super) fn choose<'a>(
    ascent: &Ascent,
    tree: &Tree,
    branches: impl ExactSizeIterator<Item = &'a Branch>,
) -> [Option<(usize, f64)>; MAX_WIDTH] {
    let (lanes, mut split) = (branches.len(), vec![0u32; tree.region.variables()]);
    for (lane, branch) in branches.enumerate() {
        branch.splits.iter().for_each(|&(unit, _)| split[unit as usize] |= 1 << lane);
    }
    let (mut choices, mut best) = ([None; MAX_WIDTH], [0.0; MAX_WIDTH]);
    for &unit in &tree.ramps {
        let (range, gap) = (tree.region.range(unit), tree.region.gap(unit));
        // A ReLU that is mostly off is worth more than its gap says: one side loses it altogether.
        // In deeper networks the coefficients shift with each split, and that counts for less.
        let rarity = range.width() / range.upper;
        let stake = gap * if tree.is_shallow { rarity } else { rarity.sqrt() };
        for (lane, &coefficient) in ascent.coefficients(unit)[..lanes].iter().enumerate() {
            // Only a negative coefficient meets the loose upper line.
            let weight = (-coefficient).max(0.01 * coefficient);
            if weight * stake > best[lane] && split[unit] >> lane & 1 == 0 {
                (choices[lane], best[lane]) = (Some((unit, weight * gap)), weight * stake);
            }
        }
    }
    choices
}
