//! The obligations of a function that the search built from a polytope.

use amn_core::{Condition, Expr, Matrix, Network, Node, Rational, Relation};

use super::argument::{Obligation, matrix, nearer_rest, within};
use crate::lyapunov::claim::certificate::Learned;
use crate::lyapunov::claim::{Certificate, Requirement, Stability};
use crate::{Error, Result, System};

/// The parts of the function, as expressions of the offset `y` from the equilibrium.
pub(crate) struct Terms<'a> {
    claim: &'a Stability,
    certificate: &'a Certificate,
    learned: &'a Learned,
    equilibrium: Expr,
    facets: Matrix,
    /// The factor by which one [`step`](Self::step) must shrink the core function.
    factor: Rational,
}

impl<'a> Terms<'a> {
    pub(crate) fn new(claim: &'a Stability, certificate: &'a Certificate, learned: &'a Learned) -> Result<Self> {
        let rate = &certificate.rate;
        let factor = learned.time_step.as_ref().map_or(rate.clone(), |step| Rational::ONE - step * rate);
        if factor.is_negative() {
            return Err(Error::invalid("the certificate", "has a time step too long for its rate"));
        }
        let (equilibrium, facets) = (certificate.equilibrium.clone().into(), matrix(&learned.facets)?);
        Ok(Self { claim, certificate, learned, equilibrium, facets, factor })
    }

    pub(crate) fn obligations(&self) -> Result<Vec<Option<Obligation>>> {
        let Self { claim, learned, equilibrium, .. } = self;
        let z = Expr::variable("z", claim.states());
        let y = &matrix(&learned.frame)? * &z;
        let x = &y + equilibrium;
        let at_z = |condition, violation| Obligation::new(condition, &z, &x, violation);
        let mut all = vec![Obligation::new(Requirement::Equilibrium, &z, equilibrium, !claim.rests(equilibrium))?];

        all.push(nearer_rest(claim, &self.certificate.equilibrium)?);

        // If the polytope is bounded in `z`, the frame is invertible, and the cube holds all of the polytope.
        let (in_polytope, in_cube) = (self.planes(&y).le(1), within(&z, &Rational::ONE));
        let near = learned.approach.as_ref().map_or(true.into(), |approach| within(&y, &approach.excursion));
        all.push(at_z(Requirement::Positivity, &in_polytope & !(&in_cube & near))?);
        if let Some(offsets) = &learned.offsets {
            let planes = self.planes(&y);
            let through_zero = (0..offsets.len()).filter(|facet| offsets[*facet].is_zero());
            let flat = Condition::all(through_zero.map(|facet| planes.at(facet).le(0)));
            all.push(at_z(Requirement::Positivity, flat & &in_cube & !z.equals(0))?);
        }
        let in_scope = if learned.global { true.into() } else { &in_cube & &in_polytope };
        all.push(at_z(Requirement::Domain, &in_scope & !claim.in_domain(&x))?);

        // `scale` bounds the core function from above. For a homogeneous system, the scale 1 stands for all.
        let (scale, in_range) = if learned.homogeneous {
            let switches = switches(&claim.system, &self.certificate.equilibrium, &x)?;
            all.push(at_z(Requirement::Homogeneity, &in_scope & switches)?);
            (Expr::from(1), in_cube)
        } else {
            let scale = Expr::variable("scale", 1);
            let in_range = scale.ge(0) & if learned.global { true.into() } else { in_cube & scale.le(1) };
            (scale, in_range)
        };
        if learned.window > 1 {
            let jumps = !self.planes(&self.step(&y)).le(&scale * &learned.growth);
            all.push(at_z(Requirement::Boundedness, &in_range & self.planes(&y).le(&scale) & jumps)?);
        }
        let (in_core, last, bound) = self.core_within(&y, &scale);
        let grows = !self.planes(&self.step(&last)).le(bound * &self.factor);
        all.push(at_z(Requirement::Decrease, in_range & in_core & grows)?);

        if let (Some(covers), Some(level)) = (&claim.covers, self.certificate.level()) {
            let x = Expr::variable("x", claim.states());
            all.push(Obligation::new(Requirement::Covers, &x, &x, covers.contains(&x) & !self.reaches(&x, level))?);
        }
        Ok(all)
    }

    /// `V(x)`: the core function at the end of the approach, or more if the run strays or leaves the domain.
    pub(crate) fn value(&self, x: &Expr) -> Expr {
        let (mut y, mut parts) = (x - &self.equilibrium, Vec::new());
        if let Some(approach) = &self.learned.approach {
            let (mut strayed, mut outside) = (Expr::from(0), Expr::from(0));
            for _ in 0..approach.steps {
                outside = self.claim.in_domain(&(&y + &self.equilibrium)).select(&outside, 2);
                strayed = strayed.max(y.norm_inf() / &approach.excursion) * &self.factor;
                y = self.step(&y);
            }
            parts.extend([strayed, outside]);
        }
        parts.push(self.planes(&y));
        let mut weight = Rational::ONE;
        for _ in 1..self.learned.window {
            (y, weight) = (self.step(&y), weight / &self.factor);
            parts.push(self.planes(&y).max_entry() * &weight);
        }
        Expr::concat(parts).max_entry()
    }

    /// The affine functions whose maximum is `N(y)`.
    fn planes(&self, y: &Expr) -> Expr {
        let linear = &self.facets * y;
        self.learned.offsets.as_ref().map_or(linear.clone(), |offsets| linear - offsets.clone())
    }

    /// The next offset; in continuous time, by an Euler step.
    fn step(&self, y: &Expr) -> Expr {
        let image = self.claim.system.network().call(&(y + &self.equilibrium));
        self.learned.time_step.as_ref().map_or(&image - &self.equilibrium, |step| y + &image * step)
    }

    /// That the core function is at most `scale`; with the last offset of the window, and the bound on its gauge.
    fn core_within(&self, y: &Expr, scale: &Expr) -> (Condition, Expr, Expr) {
        let (mut y, mut bound) = (y.clone(), scale.clone());
        let mut parts = vec![self.planes(&y).le(&bound)];
        for _ in 1..self.learned.window {
            (y, bound) = (self.step(&y), bound * &self.factor);
            parts.push(self.planes(&y).le(&bound));
        }
        (Condition::all(parts), y, bound)
    }

    /// A condition that implies `V(x) <= level`, where the level is 1 if there is an approach.
    fn reaches(&self, x: &Expr, level: Rational) -> Condition {
        let (mut y, mut parts) = (x - &self.equilibrium, Vec::new());
        if let Some(approach) = &self.learned.approach {
            for _ in 0..approach.steps {
                parts.extend([within(&y, &approach.excursion), self.claim.in_domain(&(&y + &self.equilibrium))]);
                y = self.step(&y);
            }
        }
        self.core_within(&y, &level.into()).0 & Condition::all(parts)
    }
}

/// That some multiplexer takes another branch at `x` than at `equilibrium`. Those are exempt whose guard is zero
/// and whose branches are equal at the equilibrium.
///
/// Wherever this is false, each node's change from its value at the equilibrium is one positively homogeneous
/// function of the offset, by induction over the nodes.
fn switches(system: &System, equilibrium: &[Rational], x: &Expr) -> Result<Condition> {
    let network = Network::from_fn(system.state_len(), |x| system.next(x))?;
    let graph = network.graph();
    let (at_rest, at_x) = (graph.evaluate_exact(equilibrium)?, graph.call(std::slice::from_ref(x))?);
    let mut switches = Vec::new();
    for (_, node) in graph.nodes() {
        let (then, otherwise, guard) = match node {
            Node::Input { .. } | Node::Affine { .. } => continue,
            Node::Mux { then, otherwise, guard } => (&at_rest[then.index()], &at_rest[otherwise.index()], guard),
            _ => return Ok(true.into()),
        };
        let guards = &at_rest[guard.index()];
        for (entry, value) in guards.iter().enumerate() {
            let equal = if guards.len() == 1 { then == otherwise } else { then[entry] == otherwise[entry] };
            if !(value.is_zero() && equal) {
                let other_side = if value.is_positive() { Relation::Le } else { Relation::Gt };
                switches.push(Condition::entry(&at_x[guard.index()], entry, other_side, Rational::ZERO));
            }
        }
    }
    Ok(Condition::any(switches))
}
