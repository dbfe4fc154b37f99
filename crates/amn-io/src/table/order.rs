//! Matching the columns of a table with the inputs of a network.

use std::collections::{HashMap, HashSet};

use amn_core::Network;

use super::Table;
use crate::{Error, excerpt};

/// The columns that a warning lists.
const SHOWN: usize = 6;

impl Table {
    /// All columns, in the order that puts the network's inputs first and in declared order, and `last` last.
    ///
    /// A header that names every entry of the inputs decides their order: `u` for a scalar, and `x0`, `x_0`
    /// or `x[0]` in a vector, counted from 0 or from 1, in any letter case. Other columns keep their
    /// order. Any other header says nothing of the order, which then comes with a warning.
    ///
    /// # Errors
    /// If the header names only some inputs, and a scalar one is not where its position says.
    pub fn column_order(&self, network: &Network, last: &[usize]) -> Result<(Vec<usize>, Option<String>), Error> {
        let (names, width) = (self.names().unwrap_or_default(), self.shape.1);
        // Letter case counts only in the names that it alone tells apart.
        let mut cased = told_apart_by_case(names.iter().map(String::as_str));
        cased.extend(told_apart_by_case(network.inputs().iter().map(amn_core::Port::name)));
        let key = |name: &str| {
            let lower = letters(name).to_lowercase();
            if cased.contains(stem(&lower)) { letters(name) } else { lower }
        };
        let others: Vec<usize> = (0..width).filter(|column| !last.contains(column)).collect();
        // A name that stands twice names no column.
        let mut columns = HashMap::<String, Option<usize>>::new();
        for (column, name) in others.iter().filter_map(|&column| Some((column, names.get(column)?))) {
            columns.entry(key(name)).and_modify(|known| *known = None).or_insert(Some(column));
        }
        let entries = || network.inputs().iter().flat_map(|port| (0..port.len()).map(move |index| (port, index)));
        let named_from = |first: usize| -> Option<Vec<usize>> {
            let mut unused = columns.clone();
            let column_of = |(port, index): (&amn_core::Port, usize)| {
                let name = key(port.name());
                let whole = (port.len() == 1).then(|| unused.remove(&name)).flatten();
                whole.or_else(|| unused.remove(&format!("{name}{}", index + first)))?
            };
            entries().map(column_of).collect()
        };
        let inputs = named_from(0).or_else(|| named_from(1)).unwrap_or_default();
        if inputs.is_empty() {
            for (position, (port, _)) in entries().enumerate().filter(|(_, (port, _))| port.len() == 1) {
                if let Some(&Some(column)) = columns.get(&key(port.name()))
                    && others.get(position) != Some(&column)
                {
                    return Err(self.error(format!(
                        "the column {} is not input number {}, as the network declares; put the inputs first and in \
                         order, or name every one in the header",
                        excerpt(&names[column]),
                        position + 1
                    )));
                }
            }
        }
        let mut is_placed = vec![false; width];
        let all = inputs.iter().chain(&others).chain(last).copied();
        let order: Vec<_> =
            all.filter(|&column| column < width && !std::mem::replace(&mut is_placed[column], true)).collect();
        let is_unchecked = inputs.is_empty() && !names.is_empty() && network.input_len() > 1;
        let warning = is_unchecked.then(|| {
            let taken = order.iter().take(network.input_len().min(SHOWN)).map(|&column| excerpt(&names[column]));
            let more = if network.input_len() > SHOWN { " and so on" } else { "" };
            let message = format!(
                "the header does not name the network's inputs, so they are taken in order: {}{more}",
                Vec::from_iter(taken).join(", ")
            );
            self.error(message).to_string()
        });
        Ok((order, warning))
    }
}

/// A name without its punctuation.
fn letters(name: &str) -> String {
    name.replace(|c: char| !c.is_alphanumeric(), "")
}

/// A name without the index at its end.
fn stem(name: &str) -> &str {
    name.trim_end_matches(|c: char| c.is_ascii_digit())
}

/// The stems, in lower case, of the names that differ from another in letter case alone.
fn told_apart_by_case<'a>(names: impl Iterator<Item = &'a str>) -> HashSet<String> {
    let (mut spellings, mut stems) = (HashMap::new(), HashSet::new());
    for name in names.map(letters) {
        let lower = name.to_lowercase();
        if *spellings.entry(lower.clone()).or_insert_with(|| name.clone()) != name {
            stems.insert(stem(&lower).to_owned());
        }
    }
    stems
}

#[cfg(test)]
mod tests {
    use amn_core::Expr;

    use super::*;

    fn order(header: &str, last: &[usize]) -> Result<Vec<usize>, Error> {
        let (x, u) = (Expr::variable("x", 2), Expr::variable("u", 1));
        let network = Network::new(&[x.clone(), u.clone()], &[x + u]).unwrap();
        Table::parse(&format!("{header}\n5,6,7,8\n")).unwrap().column_order(&network, last).map(|(order, warning)| {
            assert_eq!(warning.is_some_and(|text| text.ends_with("`angle`, `speed`, `u`")), header.contains("angle"));
            order
        })
    }

    #[test]
    fn a_header_that_names_every_input_decides_their_order() {
        assert_eq!(order("u,x_1,x_0,y", &[]).unwrap(), [2, 1, 0, 3]);
        assert_eq!(order("y,x[0],x[1],u", &[]).unwrap(), [1, 2, 3, 0]);
        assert_eq!(order("x2,x1,y,u", &[]).unwrap(), [1, 0, 3, 2]);
    }

    #[test]
    fn letter_case_counts_only_where_it_tells_names_apart() {
        assert_eq!(order("U,X_1,x_0,y", &[]).unwrap(), [2, 1, 0, 3]);
        assert_eq!(order("U,X1,X0,u", &[]).unwrap(), [2, 1, 3, 0]);
        assert!(order("U,angle,speed,y", &[]).is_err());
    }

    #[test]
    fn other_headers_go_by_position_unless_they_contradict_it() {
        assert_eq!(order("angle,speed,u,y", &[]).unwrap(), [0, 1, 2, 3]);
        assert_eq!(order("y,angle,speed,u", &[0]).unwrap(), [1, 2, 3, 0]);
        assert!(order("u,angle,speed,y", &[]).unwrap_err().message().contains("`u` is not input number 3"));
    }
}
