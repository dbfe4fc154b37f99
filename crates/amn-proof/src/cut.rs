//! Cuts of a query into pieces, whose proofs are made apart and then composed.

use amn_core::{Atom, Budget, Query, Result};

use crate::check::{STOPPED, refute};
use crate::decode::{Checked, Decoder, require};
use crate::format::entry;

/// A comparison that divides a query's solutions between two pieces.
///
/// ```
/// use std::io::Cursor;
///
/// use amn_bab::BranchAndBound;
/// use amn_core::{Atom, Budget, Expr, Query, Rational, Relation, Solver};
/// use amn_proof::{Checker, Cut, Writer};
///
/// let x = Expr::variable("x", 1);
/// let query = Query::new(&(x.abs().le(1) & x.relu().gt(2)))?;
/// let (input, _) = query.graph().nodes().next().unwrap();
/// let cut = Cut::new(Atom::new(input, 0, Relation::Le, Rational::ZERO));
///
/// let whole = Writer::new(Vec::new())?;
/// whole.cut(&cut)?;
/// for piece in cut.sides(&query)? {
///     let part = Writer::new(Vec::new())?;
///     BranchAndBound::new().certifying(&part).decide(&piece, &Budget::new())?;
///     whole.append(Cursor::new(part.finish()?))?;
/// }
/// Checker::new(&whole.finish()?[..])?.check(&query)?;
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Cut(Atom);

impl Cut {
    /// The cut along a comparison of any entry of a query's graph, such as an input or a guard.
    pub fn new(atom: Atom) -> Self {
        Self(atom)
    }

    /// What holds on the first side.
    pub fn atom(&self) -> &Atom {
        &self.0
    }

    /// The query where the comparison holds, and where it fails. A tie belongs to exactly one.
    pub fn sides(&self, query: &Query) -> Result<[Query; 2]> {
        Ok([query.and(self.0.clone())?, query.and(opposite(&self.0))?])
    }
}

fn opposite(atom: &Atom) -> Atom {
    Atom::new(atom.node, atom.index, atom.relation.negated(), atom.bound.clone())
}

/// Reads a tree of cuts whose leaves are refutations. The code of its first entry has been read.
pub(crate) fn refute_pieces(query: &Query, mut code: u8, decoder: &mut Decoder, budget: &Budget) -> Checked<()> {
    // The comparisons that lead to the piece at hand, each with whether its other side is still to come.
    let mut path = Vec::<(Atom, bool)>::new();
    loop {
        require(!budget.is_exhausted(), STOPPED)?;
        match code {
            entry::CUT => path.push((read_atom(query, decoder)?, true)),
            entry::UNSAT => {
                let mut piece = query.clone();
                for (atom, _) in &path {
                    require(!budget.is_exhausted(), STOPPED)?;
                    piece = piece.and(atom.clone()).map_err(|error| error.to_string())?;
                }
                refute(&piece, decoder, budget)?;
                let Some(depth) = path.iter().rposition(|(_, is_open)| *is_open) else { return Ok(()) };
                path.truncate(depth + 1);
                path[depth] = (opposite(&path[depth].0), false);
            }
            _ => return Err("a piece of the query has no refutation".into()),
        }
        code = decoder.byte()?;
    }
}

fn read_atom(query: &Query, decoder: &mut Decoder) -> Checked<Atom> {
    let graph = query.graph();
    let (node, _) = graph.nodes().nth(decoder.below(usize::MAX)?).ok_or("a cut names no node of this query")?;
    Ok(Atom::new(node, decoder.below(graph.len_of(node))?, decoder.relation()?, decoder.rational()?))
}
