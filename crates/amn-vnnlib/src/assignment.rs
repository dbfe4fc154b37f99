//! Satisfying assignments as text.

use std::fmt;

use amn_core::Rational;
use amn_io::Error;

use crate::{Property, Role, Variable};

/// A value for every variable of a property. Displays in the command-line form of the standard.
///
/// Inputs are written in full wherever their decimals end, so that the text is the very point.
/// So are whole numbers. Any other value is written as the nearest `f64`.
#[derive(Clone, Debug)]
pub struct Assignment {
    variables: Vec<(Variable, Vec<Rational>)>,
}

impl Assignment {
    /// Pairs [`Property::variables`] with their values, each flattened row-major.
    ///
    /// # Errors
    /// If the values do not have the declared sizes.
    pub fn new(property: &Property, values: Vec<Vec<Rational>>) -> Result<Self, Error> {
        if !property.variables().map(Variable::size).eq(values.iter().map(Vec::len)) {
            return Err(Error::new("the values do not have the sizes of the declared variables"));
        }
        Ok(Self { variables: property.variables().cloned().zip(values).collect() })
    }

    /// Each variable with its values, in declared order.
    pub fn variables(&self) -> impl ExactSizeIterator<Item = (&Variable, &[Rational])> {
        self.variables.iter().map(|(variable, values)| (variable, &values[..]))
    }

    /// The numbers that the text of this assignment says.
    #[must_use]
    pub fn as_written(&self) -> Self {
        let read =
            |variable: &Variable, value: &Rational| numeral(variable, value).parse().unwrap_or_else(|_| value.clone());
        let reread = |(variable, values): (&Variable, &[Rational])| {
            (variable.clone(), values.iter().map(|value| read(variable, value)).collect())
        };
        Self { variables: self.variables().map(reread).collect() }
    }

    /// The form of a VNN-COMP result file: `((X_0 0.5) ... (Y_0 1.25))`, one pair a line.
    pub fn to_vnncomp(&self) -> String {
        let pairs: Vec<String> = self
            .variables()
            .flat_map(|(variable, values)| {
                let pair = |(index, value)| format!("({}_{index} {})", variable.name, numeral(variable, value));
                values.iter().enumerate().map(pair)
            })
            .collect();
        format!("({})\n", pairs.join("\n "))
    }
}

impl fmt::Display for Assignment {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for (variable, values) in self.variables() {
            let shape: Vec<String> = variable.shape.iter().map(usize::to_string).collect();
            writeln!(f, "{} {} [{}]", variable.name, variable.element_type, shape.join(","))?;
            values.iter().try_for_each(|value| writeln!(f, "{}", numeral(variable, value)))?;
        }
        Ok(())
    }
}

/// The standard's numerals have no exponent, and those of a fractional type have a point.
fn numeral(variable: &Variable, value: &Rational) -> String {
    let nearest = value.to_f64();
    let exact = (variable.role == Role::Input || value.is_integer()).then(|| value.to_decimal()).flatten();
    let digits =
        exact.unwrap_or_else(|| if nearest.is_finite() { nearest.to_string() } else { value.floor().to_string() });
    let is_whole_type = variable.element_type.contains("int") || variable.element_type == "bool";
    if is_whole_type || digits.contains('.') { digits } else { digits + ".0" }
}
