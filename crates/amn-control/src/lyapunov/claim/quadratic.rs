//! The parts of a certificate for quadratic and piecewise-quadratic functions, and for candidates with smooth units.

use amn_core::Rational;
use serde::{Deserialize, Serialize};

/// A matrix, row by row.
pub(crate) type Rows = Vec<Vec<Rational>>;

/// The function `V = |factor·y|²` of the offset `y` from the equilibrium.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Ellipsoid {
    pub(crate) contraction: Contraction,
    /// If present, the equilibrium is only known to lie within these radii of the certificate's.
    pub(crate) enclosure: Option<Vec<Rational>>,
    /// If present, `V <= 1` is only a core, in which all runs from the set to cover arrive.
    pub(crate) arrival: Option<Arrival>,
}

/// What shows that a quadratic form falls on the ellipsoid `|factor·y| <= 1`, or everywhere.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Contraction {
    pub(crate) factor: Rows,
    pub(crate) global: bool,
    /// For each cone of kinks at the equilibrium, a multiplier for each of its sector conditions.
    pub(crate) multipliers: Rows,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Arrival {
    /// The time between looks at the runs: 1 for a map, and the period of a sampled loop.
    pub(crate) period: Rational,
    pub(crate) steps: usize,
    pub(crate) way: Way,
}

/// How it is shown that runs from the set to cover arrive.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Way {
    /// They start in the core.
    AtOnce,
    /// By set propagation from this box about the set.
    Propagation(Hull),
    Descent(Descent),
}

/// A function that falls until a run is in the core: one side of a comparison of the set to cover, less `base`.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Descent {
    pub(crate) comparison: usize,
    pub(crate) base: Rational,
    /// Bounds on the function on the set to cover, outside the core.
    pub(crate) ceiling: Rational,
    pub(crate) floor: Rational,
    /// There, a step multiplies it by at most this.
    pub(crate) factor: Rational,
}

/// A box of states.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Hull {
    pub(crate) lower: Vec<Rational>,
    pub(crate) upper: Vec<Rational>,
}

/// A quadratic form in the *features*, which are the offset and then the ridges.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Piecewise {
    /// Each is the ReLU of an affine function of the features before it. A row ends with its constant.
    pub(crate) ridges: Rows,
    /// The weight of each product of features `i <= j`, in order of `i` and then of `j`.
    pub(crate) weights: Vec<Rational>,
    /// Nothing for a global claim.
    pub(crate) region: Option<Region>,
    pub(crate) multipliers: Vec<Multipliers>,
}

/// The sublevel set on which a piecewise-quadratic function falls.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Region {
    pub(crate) level: Rational,
    /// The multiplier of the level in the decrease condition, on cells away from the equilibrium.
    pub(crate) pull: Rational,
    /// Rows `h` for which the region lies in `h·y <= 1`.
    pub(crate) limits: Rows,
    /// A box that holds the set to cover, and lies in the region.
    pub(crate) hull: Option<Hull>,
}

/// For one inequality on one cell: pairs of the cell's factors, each with the multiplier of their product.
pub(crate) type Multipliers = Vec<(usize, usize, Rational)>;

/// How a candidate with smooth units is checked near the equilibrium, where no bound over a box is tight enough.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case", deny_unknown_fields)]
pub(crate) enum Near {
    /// It is quadratic on cells on which the system is affine. That settles all of `hull`, or all of space.
    Cells { hull: Option<Hull>, multipliers: Vec<Multipliers> },
    /// It is a quadratic form. For a sampled loop, `hull` holds the domain.
    Ellipsoid { contraction: Contraction, hull: Option<Hull> },
    /// It is expanded along rays, within a box of these radii. It grows with the distance or with its square.
    Series { radii: Vec<Rational>, squared: bool },
}

/// A reason for which a certificate may not fit a claim, and whether it applies.
pub(crate) type Fault = (bool, &'static str);

const WRONG_SHAPE: &str = "its matrices have the wrong shape";

impl Ellipsoid {
    pub(crate) fn faults(&self, states: usize) -> Vec<Fault> {
        let is_box = |radii: &Vec<Rational>| radii.len() == states && radii.iter().all(Rational::is_positive);
        let is_local = !self.contraction.global;
        let mut faults = vec![
            (!self.contraction.fits(states) || !self.enclosure.iter().all(is_box), WRONG_SHAPE),
            (is_local && self.enclosure.is_some() && self.arrival.is_none(), "its region has no exact centre"),
            (!is_local && self.arrival.is_some(), "it is global, yet has an arrival"),
        ];
        if let Some(Arrival { period, way, .. }) = &self.arrival {
            faults.push((!period.is_positive(), "its constants must be positive"));
            faults.push((matches!(way, Way::Propagation(hull) if !hull.fits(states)), WRONG_SHAPE));
        }
        faults
    }
}

impl Contraction {
    fn fits(&self, states: usize) -> bool {
        self.factor.len() == states && self.factor.iter().all(|row| row.len() == states)
    }
}

impl Hull {
    fn fits(&self, states: usize) -> bool {
        let is_ordered = self.lower.iter().zip(&self.upper).all(|(lower, upper)| lower <= upper);
        self.lower.len() == states && self.upper.len() == states && is_ordered
    }
}

impl Piecewise {
    pub(crate) fn faults(&self, states: usize) -> Vec<Fault> {
        let features = states + self.ridges.len();
        let is_ragged = self.ridges.iter().enumerate().any(|(index, row)| row.len() != states + index + 1);
        let mut faults = vec![(is_ragged || self.weights.len() != features * (features + 1) / 2, WRONG_SHAPE)];
        if let Some(Region { level, pull, limits, hull }) = &self.region {
            let fits = limits.iter().all(|row| row.len() == states) && hull.iter().all(|hull| hull.fits(states));
            faults.push((!fits, WRONG_SHAPE));
            faults.push((!level.is_positive() || pull.is_negative(), "its constants must be positive"));
        }
        faults
    }
}

impl Near {
    pub(crate) fn fault(&self, states: usize) -> Fault {
        let fits = match self {
            Self::Cells { hull, .. } => hull.iter().all(|hull| hull.fits(states)),
            Self::Ellipsoid { contraction, hull } => {
                contraction.fits(states) && hull.iter().all(|hull| hull.fits(states))
            }
            Self::Series { radii, .. } => radii.len() == states && radii.iter().all(Rational::is_positive),
        };
        (!fits, WRONG_SHAPE)
    }

    /// Whether the candidate lies between multiples of the squared distance.
    pub(crate) fn is_squared(&self) -> bool {
        match self {
            Self::Cells { .. } | Self::Ellipsoid { .. } => true,
            Self::Series { squared, .. } => *squared,
        }
    }
}
