//! Random networks, and queries on them that evaluation alone can answer.

use std::collections::BTreeSet;

use super::case::{Case, Expected};
use crate::{Condition, Expr, Network, Node, Query, Rational, Relation};

/// Inputs range over the integers, or the reals, from `-RADIUS` to `RADIUS`.
const RADIUS: i32 = 2;
const OUTPUTS: usize = 2;

/// A small network of kinks and jumps with two outputs, the same for the same seed.
///
/// Its weights are small integers and halves, and its guards are reused, so ties at integer inputs are
/// common.
pub fn random_network(seed: u64, input_len: usize) -> Network {
    let mut random = Random(seed);
    let network = Network::from_fn(input_len, |x| {
        let mut values: Vec<_> = (0..input_len).map(|index| x.at(index)).chain([1.into()]).collect();
        let mut guard = random.mixture(&values);
        for _ in 0..3 + random.below(4) {
            guard = if random.below(4) == 0 { guard * random.weight() } else { random.mixture(&values) };
            let (then, otherwise) = (random.mixture(&values), random.mixture(&values));
            values.push(match random.below(6) {
                0 => guard.relu(),
                1 => guard.leaky_relu(random.weight()),
                2 => then.max(otherwise),
                3 => guard.clamp(-1, 1),
                _ => Expr::mux(then, otherwise, &guard),
            });
        }
        Expr::concat((1..=OUTPUTS).map(|back| &values[values.len() - back] + random.mixture(&values)))
    });
    network.expect("scalars always fit together")
}

pub(super) fn cases(seed: u64) -> Vec<Case> {
    let mut cases = on_a_grid(seed);
    cases.extend(on_a_line(seed));
    cases.iter_mut().for_each(|case| case.name = format!("random network {seed}, {}", case.name));
    cases
}

/// Two inputs, held to integers, so that enumeration gives the answer.
fn on_a_grid(seed: u64) -> Vec<Case> {
    let (network, mut random) = (random_network(seed, 2), Random(!seed));
    let axis = || -RADIUS..=RADIUS;
    let points: Vec<_> = axis().flat_map(|a| axis().map(move |b| vec![Rational::from(a), b.into()])).collect();
    let values: Vec<_> = points.iter().map(|point| network.evaluate_exact(point).expect("two inputs")).collect();
    let x = Expr::variable("x", 2);
    let (y, inside) = (network.call(&x), x.ge(-RADIUS) & x.le(RADIUS));
    let on_grid = Condition::all((0..2).map(|index| Condition::any(axis().map(|value| x.at(index).equals(value)))));

    // Slanted equations fix the point, so that bounds alone do not fix the guards.
    let chosen = random.below(points.len());
    let slanted = |x: &Expr| Expr::concat([x.at(0) + x.at(1), x.at(0) - x.at(1)]);
    let at_point = &inside & slanted(&x).equals(slanted(&points[chosen].clone().into()));
    let agrees = y.equals(values[chosen].clone());

    // Thresholds are values that occur, so that strictness decides.
    let atoms = [(); 4].map(|()| {
        let (output, relation) =
            (random.below(OUTPUTS), [Relation::Le, Relation::Lt, Relation::Ge, Relation::Gt][random.below(4)]);
        (output, relation, values[random.below(values.len())][output].clone())
    });
    let formula = |y: &Expr| {
        let [a, b, c, d] = atoms.clone().map(|(output, relation, bound)| Condition::entry(y, output, relation, bound));
        a & (b | c) & d
    };
    let allowed = values.iter().filter(|value| formula(&(*value).clone().into()).as_constant() == Some(true));
    let least = allowed.map(|value| &value[0] + &value[1]).min();
    let on_grid = Query::builder().require(&inside & on_grid & formula(&y)).minimize(y.sum());
    vec![
        Case::deciding("a value is attained", &inside & &agrees, true),
        Case::deciding("the value at a point", &at_point & &agrees, true),
        Case::deciding("another value at a point", at_point & !agrees, false),
        Case::new("the least value on a grid", on_grid, least.map_or(Expected::Unsat, Expected::Best)),
    ]
}

/// One real input, so that following the pieces gives the answer.
fn on_a_line(seed: u64) -> Vec<Case> {
    let network = random_network(seed, 1);
    let output = |x: &Rational| network.evaluate_exact(std::slice::from_ref(x)).expect("one input").swap_remove(0);
    let ends = breakpoints(&network);
    // A piece's infimum is a limit at one of its ends, and is attained within it only if it is flat.
    let (mut attained, mut limits): (Vec<_>, Vec<_>) = (ends.iter().map(output).collect(), Vec::new());
    for piece in ends.windows(2) {
        let (left, right) = limits_on(&piece[0], &piece[1], output);
        attained.extend((left == right).then(|| left.clone()));
        limits.extend([left, right]);
    }
    let infimum = attained.iter().chain(&limits).min().expect("there is a piece").clone();
    let x = Expr::variable("x", 1);
    let (y, inside) = (network.call(&x).at(0), x.ge(-RADIUS) & x.le(RADIUS));
    vec![
        Case::deciding("below the infimum", &inside & y.lt(infimum.clone()), false),
        Case::deciding("at the infimum", &inside & y.le(infimum.clone()), attained.contains(&infimum)),
        Case::new("the infimum", Query::builder().require(inside).minimize(y), Expected::Best(infimum)),
    ]
}

/// Ascending points from `-RADIUS` to `RADIUS`, between which a network of one input is affine.
fn breakpoints(network: &Network) -> Vec<Rational> {
    let graph = network.graph();
    let mut ends = BTreeSet::from([-RADIUS, RADIUS].map(Rational::from));
    for (_, node) in graph.nodes() {
        let Node::Mux { guard, .. } = node else { continue };
        let known: Vec<_> = ends.iter().cloned().collect();
        for (piece, index) in
            known.windows(2).flat_map(|piece| (0..graph.len_of(*guard)).map(move |index| (piece, index)))
        {
            let value = |x: &Rational| {
                graph.evaluate_exact(std::slice::from_ref(x)).expect("one input")[guard.index()][index].clone()
            };
            let (left, right) = limits_on(&piece[0], &piece[1], value);
            if (&left * &right).is_negative() {
                ends.insert(&piece[0] + (&piece[1] - &piece[0]) * &left / (&left - right));
            }
        }
    }
    ends.into_iter().collect()
}

/// The limits at both ends of a function that is affine on the open interval between them.
fn limits_on(left: &Rational, right: &Rational, function: impl Fn(&Rational) -> Rational) -> (Rational, Rational) {
    let third = (right - left) / Rational::from(3);
    let (near, far) = (function(&(left + &third)), function(&(right - &third)));
    let rise = &far - &near;
    (near - &rise, far + rise)
}

/// SplitMix64, written out so that a seed names the same network in every release.
struct Random(u64);

impl Random {
    fn below(&mut self, limit: usize) -> usize {
        self.0 = self.0.wrapping_add(0x9e37_79b9_7f4a_7c15);
        let mixed = (self.0 ^ (self.0 >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        let mixed = (mixed ^ (mixed >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
        ((mixed ^ (mixed >> 31)) % limit as u64) as usize
    }

    fn weight(&mut self) -> f64 {
        [-2.0, -1.0, -1.0, -0.5, 0.5, 1.0, 1.0, 3.0][self.below(8)]
    }

    /// A weighted sum of two of the values.
    fn mixture(&mut self, values: &[Expr]) -> Expr {
        let mut term = || &values[self.below(values.len())] * self.weight();
        term() + term()
    }
}
