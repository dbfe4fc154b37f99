//! How far an input can move before a classifier changes its mind.

use amn_core::{Budget, Condition, Enclosure, Evidence, Expr, Matrix, Network, Outcome, Query, Rational, Solver};

use crate::error::require;
use crate::{Result, constant};

/// The inputs of a classifier that lie near one point: each chosen component moves by up to a radius.
///
/// The outputs are scores, and the class is the highest. A tie counts against the classifier, so
/// "safe" holds however ties are broken. A single output is the score of class 1 against 0 for class 0.
#[derive(Clone, Debug)]
#[must_use]
pub struct Neighborhood {
    scores: Network,
    center: Vec<Rational>,
    label: usize,
    components: Vec<usize>,
    limits: Option<[Vec<Rational>; 2]>,
}

/// The misclassification that is searched for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Target {
    /// Some other class scores at least as high as the label.
    AnyOther,
    /// No class scores higher than this one.
    Class(usize),
}

/// A misclassified input, replayed in exact arithmetic.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Adversary {
    /// The whole input.
    pub input: Vec<Rational>,
    /// The class that it gets.
    pub class: usize,
    /// The most that a component moved.
    pub distance: Rational,
}

/// The answer of a search within one radius.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Attack {
    /// This input is misclassified.
    Found(Adversary),
    /// No input is.
    Safe(Evidence),
    /// The solver gave up or was cancelled, for this reason.
    Unknown(String),
    /// The deadline passed.
    TimedOut,
}

/// Two bounds on the largest safe radius.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct SafeRadius {
    /// A radius that is proved safe, and what that rests on; nothing if the centre itself is misclassified.
    pub safe: Option<(Rational, Evidence)>,
    /// The nearest misclassified input that was found; nothing if all are safe up to the limit.
    pub adversary: Option<Adversary>,
    /// `Unknown` or `TimedOut`, if the search ended before the bounds met. Both still hold, but either may be missing.
    pub stopped: Option<Outcome>,
}

impl Neighborhood {
    /// Around a constant point. Every component may move, and the label is the class of the point.
    pub fn new(classifier: &Network, center: impl Into<Expr>) -> Result<Self> {
        let center = constant::point(&center.into(), classifier.input_len(), "center")?;
        require(!center.is_empty() && classifier.output_len() > 0, "classifier", "a network with inputs and outputs")?;
        let scores = match classifier.output_len() {
            1 => Network::from_fn(center.len(), |x| Expr::concat([0.into(), classifier.call(x)]))?,
            _ => classifier.clone(),
        };
        let label = highest(&scores_at(&scores, &center)?, None);
        Ok(Self { scores, label, components: (0..center.len()).collect(), center, limits: None })
    }

    /// Takes this for the right class.
    pub fn with_label(self, label: usize) -> Result<Self> {
        self.check_class(label, "label")?;
        Ok(Self { label, ..self })
    }

    /// Lets only these components move.
    pub fn with_components(self, components: impl IntoIterator<Item = usize>) -> Result<Self> {
        let mut moves = vec![false; self.center.len()];
        for component in components {
            require(component < moves.len(), "components", format!("below {}, the number of inputs", moves.len()))?;
            moves[component] = true;
        }
        require(moves.contains(&true), "components", "at least one input")?;
        Ok(Self { components: (0..moves.len()).filter(|&at| moves[at]).collect(), ..self })
    }

    /// Keeps the inputs from `low` to `high`, as for pixels. Each is one number, or one for each input.
    pub fn with_limits(self, low: impl Into<Expr>, high: impl Into<Expr>) -> Result<Self> {
        let len = self.center.len();
        let (low, high) = (constant::vector(&low.into(), len, "low")?, constant::vector(&high.into(), len, "high")?);
        let inside = (0..len).all(|at| low[at] <= self.center[at] && self.center[at] <= high[at]);
        require(inside, "center", "within the limits")?;
        Ok(Self { limits: Some([low, high]), ..self })
    }

    /// The class that is taken for right.
    pub fn label(&self) -> usize {
        self.label
    }

    /// The query for a misclassified input within a radius. Its variable `x` holds the moving components.
    pub fn query(&self, radius: impl Into<Expr>, target: Target) -> Result<Query> {
        let radius = constant::size(&radius.into(), "radius")?;
        let (mut fixed, mut low, mut high) = (self.center.clone(), Vec::new(), Vec::new());
        for &at in &self.components {
            let center = std::mem::take(&mut fixed[at]);
            let (below, above) = (&center - &radius, &center + &radius);
            low.push(self.limits.iter().fold(below, |below, [low, _]| below.max(low[at].clone())));
            high.push(self.limits.iter().fold(above, |above, [_, high]| above.min(high[at].clone())));
        }
        let x = Expr::variable("x", self.components.len());
        let input = if self.components.len() == fixed.len() {
            x.clone()
        } else {
            let places = self.components.iter().enumerate().map(|(column, &row)| (row, column, Rational::ONE));
            Expr::affine([(Matrix::sparse(fixed.len(), self.components.len(), places)?, x.clone())], fixed.into())
        };
        let scores = self.scores.call(&input);
        let lead_over = |class: usize| {
            scores.gather((0..self.scores.output_len()).filter(|&other| other != class)) - scores.at(class)
        };
        let misclassified: Condition = match target {
            Target::AnyOther => !lead_over(self.label).lt(0),
            Target::Class(class) => {
                self.check_class(class, "target")?;
                require(class != self.label, "target", format!("another class than the label, {class}"))?;
                lead_over(class).le(0)
            }
        };
        Ok(Query::builder().variables([&x]).require(x.ge(low) & x.le(high) & misclassified).build()?)
    }

    /// Finds a misclassified input within a radius, or proves that there is none.
    pub fn attack(
        &self,
        radius: impl Into<Expr>,
        target: Target,
        solver: &dyn Solver,
        budget: &Budget,
    ) -> Result<Attack> {
        Ok(match self.query(radius, target)?.solve(solver, budget)? {
            Outcome::Sat(witness) => Attack::Found(self.adversary(witness.point(), target)?),
            Outcome::Unsat(evidence) => Attack::Safe(evidence),
            Outcome::Unknown(reason) => Attack::Unknown(reason),
            _ => Attack::TimedOut,
        })
    }

    /// The largest safe radius up to `limit`, by bisection to within [`Budget::tolerance`].
    pub fn safe_radius(
        &self,
        limit: impl Into<Expr>,
        target: Target,
        solver: &dyn Solver,
        budget: &Budget,
    ) -> Result<SafeRadius> {
        let limit = constant::size(&limit.into(), "limit")?;
        let mut bounds = SafeRadius { safe: None, adversary: None, stopped: None };
        let mut radius = Rational::ZERO;
        loop {
            match self.attack(&radius, target, solver, budget)? {
                Attack::Found(adversary) => bounds.adversary = Some(adversary),
                Attack::Safe(evidence) => bounds.safe = Some((radius, evidence)),
                Attack::Unknown(reason) => return Ok(SafeRadius { stopped: Some(Outcome::Unknown(reason)), ..bounds }),
                Attack::TimedOut => return Ok(SafeRadius { stopped: Some(Outcome::TimedOut), ..bounds }),
            }
            radius = match (&bounds.safe, &bounds.adversary) {
                (Some((safe, _)), None) if *safe < limit => limit.clone(),
                (Some((safe, _)), Some(found)) if &found.distance - safe > budget.gap_at(safe) => {
                    // A short number near the middle keeps the solver's arithmetic cheap.
                    let middle = (safe + &found.distance) / Rational::from(2);
                    let inside = |near: &Rational| safe < near && *near < found.distance;
                    constant::roundings(vec![middle.clone()]).flatten().find(inside).unwrap_or(middle)
                }
                _ => return Ok(bounds),
            };
        }
    }

    fn adversary(&self, moved: &[Rational], target: Target) -> Result<Adversary> {
        let mut input = self.center.clone();
        self.components.iter().zip(moved).for_each(|(&at, value)| input[at] = value.clone());
        let distance = input.iter().zip(&self.center).map(|(new, old)| (new - old).abs()).max().unwrap_or_default();
        let class = match target {
            Target::Class(class) => class,
            Target::AnyOther => highest(&scores_at(&self.scores, &input)?, Some(self.label)),
        };
        Ok(Adversary { input, class, distance })
    }

    fn check_class(&self, class: usize, name: &'static str) -> Result<()> {
        let classes = self.scores.output_len();
        require(class < classes, name, format!("below {classes}, the number of classes"))
    }
}

/// The scores at an input: exactly, or so nearly that only a tie could be put in another order.
fn scores_at(scores: &Network, input: &[Rational]) -> Result<Vec<Rational>> {
    const BITS: usize = 128;
    match scores.evaluate_exact(input) {
        Err(amn_core::Error::Irrational) => {
            Ok(scores.evaluate_enclosed(input, BITS)?.iter().map(Enclosure::middle).collect())
        }
        exact => Ok(exact?),
    }
}

/// The first class of the highest score, apart from one.
fn highest(scores: &[Rational], excluded: Option<usize>) -> usize {
    (0..scores.len()).rev().filter(|&class| Some(class) != excluded).max_by_key(|&class| &scores[class]).unwrap_or(0)
}
