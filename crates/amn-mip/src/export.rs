//! The LP and MPS file formats.

use std::fmt::{self, Display, Formatter};

use amn_bounds::Interval;

use crate::program::{FloatRow, Program, float_terms};

/// Some readers of LP files limit the length of a line.
const TERMS_PER_LINE: usize = 3;

impl Program {
    /// The program in CPLEX LP format. The column `objective` is the user's objective, or zero.
    ///
    /// See [`Program::warnings`] for what the format cannot say.
    pub fn to_lp(&self) -> String {
        Lp(&Table::new(self)).to_string()
    }

    /// The program in free MPS format. The column `objective` is the user's objective, or zero.
    ///
    /// Readers disagree on how to ask for a maximum, so the file then minimises the negative of that
    /// column. See [`Program::warnings`] for what the format cannot say.
    pub fn to_mps(&self) -> String {
        Mps(&Table::new(self)).to_string()
    }
}

/// What both formats hold. The objective is a column, because readers disagree on a constant in it.
struct Table {
    /// The real columns, then the binaries, then the objective.
    columns: Vec<Option<(String, Kind)>>,
    rows: Vec<FloatRow>,
    maximizes: bool,
    notes: Vec<String>,
}

enum Kind {
    Real(Interval),
    Binary,
}

impl Table {
    fn new(program: &Program) -> Self {
        let real = program.columns.iter().map(|column| column.as_ref().map(|c| (c.name.clone(), Kind::Real(c.range))));
        let binary = (0..program.binaries).map(|binary| Some((format!("b{binary}"), Kind::Binary)));
        let columns: Vec<_> =
            real.chain(binary).chain([Some(("objective".into(), Kind::Real(Interval::ALL)))]).collect();

        let mut terms = float_terms(&program.objective);
        terms.push((columns.len() - 1, if program.maximizes { 1.0 } else { -1.0 }));
        let mut rows = vec![FloatRow { terms, limit: -program.objective.constant().to_f64(), is_equation: true }];
        rows.extend(program.rows.iter().map(|row| program.float_row(row)));
        rows.extend(program.choices.iter().map(|switches| program.choice_row(switches)));

        // Readers drop a row without terms, and a column that is in no row.
        let mut in_a_row = vec![false; columns.len()];
        rows.iter().flat_map(|row| &row.terms).for_each(|term| in_a_row[term.0] = true);
        let idle = (0..columns.len()).filter(|&column| columns[column].is_some() && !in_a_row[column]);
        rows[0].terms.extend(idle.map(|column| (column, 0.0)));
        rows.iter_mut().filter(|row| row.terms.is_empty()).for_each(|row| row.terms.push((columns.len() - 1, 0.0)));
        Self { columns, rows, maximizes: program.maximizes, notes: program.warnings() }
    }

    fn name(&self, column: usize) -> &str {
        self.columns[column].as_ref().map_or("", |column| &column.0)
    }

    /// Writes each warning as a comment. They quote users' names, which must not end the line.
    fn write_notes(&self, out: &mut Formatter<'_>, comment: char) -> fmt::Result {
        let printable = |c: char| if c.is_ascii_graphic() { c } else { ' ' };
        for note in &self.notes {
            let note: String = note.chars().map(printable).collect();
            for clause in note.split(": ") {
                writeln!(out, "{comment} {clause:.200}")?;
            }
        }
        Ok(())
    }
}

/// The shortest text that reads back as the same float.
struct Number(f64);

impl Display for Number {
    fn fmt(&self, out: &mut Formatter<'_>) -> fmt::Result {
        match self.0 {
            0.0 => out.write_str("0"),
            f64::INFINITY => out.write_str("+inf"),
            number if (1e-4..1e15).contains(&number.abs()) => write!(out, "{number}"),
            number => write!(out, "{number:e}"),
        }
    }
}

struct Lp<'a>(&'a Table);

impl Display for Lp<'_> {
    fn fmt(&self, out: &mut Formatter<'_>) -> fmt::Result {
        let table = self.0;
        table.write_notes(out, '\\')?;
        writeln!(out, "{}\n goal: objective\nSubject To", if table.maximizes { "Maximize" } else { "Minimize" })?;
        for (position, row) in table.rows.iter().enumerate() {
            write!(out, " r{position}:")?;
            for (count, &(column, weight)) in row.terms.iter().enumerate() {
                let gap = if count > 0 && count % TERMS_PER_LINE == 0 { "\n  " } else { "" };
                let sign = if weight < 0.0 { '-' } else { '+' };
                write!(out, "{gap} {sign} {} {}", Number(weight.abs()), table.name(column))?;
            }
            writeln!(out, " {} {}", if row.is_equation { "=" } else { "<=" }, Number(row.limit))?;
        }
        writeln!(out, "Bounds")?;
        let mut binaries = String::new();
        for (name, kind) in table.columns.iter().flatten() {
            match kind {
                Kind::Real(Interval::ALL) => writeln!(out, " {name} free")?,
                Kind::Real(range) => writeln!(out, " {} <= {name} <= {}", Number(range.lower), Number(range.upper))?,
                Kind::Binary => binaries += &format!(" {name}\n"),
            }
        }
        if !binaries.is_empty() {
            write!(out, "Binaries\n{binaries}")?;
        }
        writeln!(out, "End")
    }
}

struct Mps<'a>(&'a Table);

impl Display for Mps<'_> {
    fn fmt(&self, out: &mut Formatter<'_>) -> fmt::Result {
        let table = self.0;
        table.write_notes(out, '*')?;
        if table.maximizes {
            writeln!(out, "* The goal is the negative of the column `objective`, whose maximum is wanted.")?;
        }
        writeln!(out, "NAME amn FREE\nROWS\n N goal")?;
        let mut by_column = vec![Vec::new(); table.columns.len()];
        for (position, row) in table.rows.iter().enumerate() {
            writeln!(out, " {} r{position}", if row.is_equation { 'E' } else { 'L' })?;
            row.terms.iter().for_each(|&(column, weight)| by_column[column].push((position, weight)));
        }
        writeln!(out, "COLUMNS")?;
        for (column, entries) in by_column.iter().enumerate() {
            for &(row, weight) in entries {
                writeln!(out, " {} r{row} {}", table.name(column), Number(weight))?;
            }
        }
        writeln!(out, " objective goal {}\nRHS", if table.maximizes { -1 } else { 1 })?;
        for (position, row) in table.rows.iter().enumerate() {
            writeln!(out, " rhs r{position} {}", Number(row.limit))?;
        }
        writeln!(out, "BOUNDS")?;
        for (name, kind) in table.columns.iter().flatten() {
            match kind {
                Kind::Binary => writeln!(out, " BV bound {name} 1")?,
                Kind::Real(Interval::ALL) => writeln!(out, " FR bound {name} 0")?,
                Kind::Real(Interval { lower, upper }) => {
                    match lower.is_finite() {
                        true => writeln!(out, " LO bound {name} {}", Number(*lower))?,
                        false => writeln!(out, " MI bound {name} 0")?,
                    }
                    if upper.is_finite() {
                        writeln!(out, " UP bound {name} {}", Number(*upper))?;
                    }
                }
            }
        }
        writeln!(out, "ENDATA")
    }
}
