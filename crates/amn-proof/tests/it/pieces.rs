//! Proofs of the pieces of a query compose, and only all of them in their order.

use std::io::Cursor;

use amn_core::{Atom, Expr, Query, Rational, Relation};
use amn_proof::{Cut, Writer};

use crate::{accepts, certificate};

fn cut_at(query: &Query, index: usize, relation: Relation) -> Cut {
    Cut::new(Atom::new(query.graph().inputs().next().unwrap().0, index, relation, Rational::ZERO))
}

fn composed(entries: &[Result<&Vec<u8>, &Cut>]) -> Vec<u8> {
    let writer = Writer::new(Vec::new()).unwrap();
    for entry in entries {
        entry.map_or_else(|cut| writer.cut(cut), |piece| writer.append(Cursor::new(piece))).unwrap();
    }
    writer.finish().unwrap()
}

#[test]
fn a_dropped_doubled_or_swapped_piece_is_invalid() {
    let x = Expr::variable("x", 2);
    let query = Query::new(
        &(x.ge(-1)
            & x.le(1)
            & (x.norm1() - x.relu().sum() * 2 + x.sum()).gt(0.5)
            & (x.abs().at(0) - x.at(1).relu()).gt(0)),
    )
    .unwrap();
    let (outer, inner) = (cut_at(&query, 0, Relation::Le), cut_at(&query, 1, Relation::Gt));
    let [left, right] = outer.sides(&query).unwrap();
    let [top, bottom] = inner.sides(&left).unwrap();
    let [top, bottom, right] = [top, bottom, right].map(|piece| certificate(&piece));
    let entries = [Err(&outer), Err(&inner), Ok(&top), Ok(&bottom), Ok(&right)];
    assert!(accepts(&composed(&entries), &query));
    for at in 0..entries.len() {
        assert!(!accepts(&composed(&[&entries[..at], &entries[at + 1..]].concat()), &query));
        assert!(!accepts(&composed(&[&entries[..=at], &entries[at..]].concat()), &query));
    }
}

#[test]
fn the_proof_of_one_side_does_not_serve_for_the_side_with_the_tie() {
    let x = Expr::variable("x", 1);
    let query = Query::new(&x.equals(0)).unwrap();
    for (relation, empty_side) in [(Relation::Le, 1), (Relation::Lt, 0), (Relation::Ge, 1), (Relation::Gt, 0)] {
        let cut = cut_at(&query, 0, relation);
        let piece = certificate(&cut.sides(&query).unwrap()[empty_side]);
        assert!(!accepts(&composed(&[Err(&cut), Ok(&piece), Ok(&piece)]), &query));
    }
}
