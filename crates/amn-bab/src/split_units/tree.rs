//! A region, with what all its branches share.

use crate::relaxation::{Kind, Region, Seed, Workspace};

/// Widths and price scales are kept above this, so that none is zero.
const TINY: f64 = 1e-100;

pub(super) struct Tree {
    pub(super) region: Region,
    /// The open units that may be split, by kind. Curves are split at their operands.
    pub(super) relus: Vec<usize>,
    pub(super) gates: Vec<usize>,
    pub(super) curves: Vec<usize>,
    /// The size of price to expect on each variable.
    pub(super) price_scales: Vec<f64>,
    /// Whether all open units lie in one layer.
    pub(super) is_shallow: bool,
}

impl Tree {
    pub(super) fn new(region: Region) -> Self {
        let (mut relus, mut gates, mut curves) = (Vec::new(), Vec::new(), Vec::new());
        for unit in region.open() {
            match region.kind(unit) {
                Kind::Relu => relus.push(unit),
                Kind::Gate(_) => gates.push(unit),
                Kind::Curved(_) => curves.push(unit),
                Kind::Input | Kind::Linear => {}
            }
        }
        let is_shallow = region.layers().filter(|layer| layer.clone().any(|unit| region.is_open(unit))).count() <= 1;
        Self { region, relus, gates, curves, price_scales: Vec::new(), is_shallow }
    }

    /// Forgets the units from this variable on, which an earlier row cannot depend on.
    pub(super) fn truncate(&mut self, end: usize) {
        for units in [&mut self.relus, &mut self.gates, &mut self.curves] {
            units.retain(|&unit| unit < end);
        }
    }

    /// Sizes the prices by a sample of objectives, one to a lane.
    ///
    /// A price is what the objective gains for each unit by which its row moves.
    pub(super) fn scale_prices(&mut self, sample: &[Seed], workspace: &mut Workspace) {
        let region = &self.region;
        let lanes = sample.last().map_or(1, |seed| seed.lane + 1);
        workspace.lower_bounds(region, sample, lanes, region.variables());
        let width = |variable: usize| region.range(variable).width() + TINY;
        let weight = |unit: usize| workspace.coefficients(unit).iter().map(|c| c.abs()).sum::<f64>() / lanes as f64;
        let stakes = || region.open().map(|unit| weight(unit) * width(unit)).filter(|&stake| stake > 0.0);
        let typical_stake = stakes().sum::<f64>() / stakes().count().max(1) as f64;
        let objective_width = sample.iter().map(|seed| width(seed.variable)).fold(0.0, f64::max);

        let mut is_operand = vec![false; region.variables()];
        self.curves.iter().flat_map(|&curve| region.deciding_rows(curve)).for_each(|row| is_operand[row] = true);
        let scale = |variable: usize| match region.kind(variable) {
            // A limit on an output, or a guard, can move the objective as far as it goes.
            Kind::Linear if !is_operand[variable] => objective_width / width(variable),
            Kind::Input | Kind::Linear | Kind::Relu | Kind::Gate(_) | Kind::Curved(_) => {
                2.0 * (weight(variable) + typical_stake / width(variable))
            }
        };
        self.price_scales = (0..region.variables()).map(|variable| scale(variable).max(TINY)).collect();
    }
}
