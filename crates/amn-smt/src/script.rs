//! Problems given as SMT-LIB text, for what a query cannot say: products of unknowns, integers.

use std::collections::BTreeMap;

use amn_core::Rational;

/// SMT-LIB declarations and assertions, some of them named so that a conflict can be explained.
///
/// ```
/// let mut script = amn_smt::Script::new("(declare-const w Real)");
/// script.assert_named("first row", "(= (* w w) 2)");
/// assert!(script.to_string().contains("(assert (= (* w w) 2)"));
/// ```
#[derive(Clone, Debug, Default)]
pub struct Script {
    text: String,
    named: Vec<(String, String)>,
}

impl Script {
    /// A script of declarations, definitions and assertions. It needs no `check-sat`.
    ///
    /// Commands that ask for output, and a last `exit`, are passed over. Any other command or option is an error.
    pub fn new(text: impl Into<String>) -> Self {
        Self { text: text.into(), named: Vec::new() }
    }

    /// Asserts the Boolean `term`. The name, which can be any text, stands for it in a core.
    pub fn assert_named(&mut self, name: impl Into<String>, term: impl Into<String>) {
        self.named.push((name.into(), term.into()));
    }

    /// The names of the named assertions, in order.
    pub fn names(&self) -> impl ExactSizeIterator<Item = &str> {
        self.named.iter().map(|(name, _)| name.as_str())
    }

    /// The unnamed part, and the name and the term of each named assertion.
    #[cfg(feature = "z3")]
    pub(crate) fn parts(&self) -> (&str, &[(String, String)]) {
        (&self.text, &self.named)
    }
}

impl std::fmt::Display for Script {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        writeln!(formatter, "{}", self.text)?;
        self.named
            .iter()
            .try_for_each(|(name, term)| writeln!(formatter, "(assert {term}) ; {}", name.escape_default()))
    }
}

/// The answer to a [`Script`].
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum ScriptOutcome {
    /// The assertions hold under these values.
    Sat(Assignment),
    /// The assertions contradict each other.
    #[non_exhaustive]
    Unsat {
        /// Named assertions that suffice for that, together with the unnamed ones. The list is
        /// shortened while that is cheap, so it need not be minimal.
        core: Vec<String>,
    },
    /// The solver gave up, or was cancelled, for this reason.
    Unknown(String),
    /// The deadline passed.
    TimedOut,
}

/// Values of a script's real and integer constants.
#[derive(Clone, Debug, Default)]
pub struct Assignment {
    values: BTreeMap<String, (Rational, bool)>,
}

impl Assignment {
    /// The value of a constant, or `None` if any value will do. An irrational value is cut to 60
    /// decimal places.
    pub fn value(&self, name: &str) -> Option<&Rational> {
        self.values.get(name).map(|(value, _)| value)
    }

    /// False if the constant is irrational, so that [`value`](Self::value) only approximates it.
    pub fn is_exact(&self, name: &str) -> bool {
        self.values.get(name).is_none_or(|&(_, exact)| exact)
    }

    #[cfg(feature = "z3")]
    pub(crate) fn insert(&mut self, name: String, value: Rational, exact: bool) {
        self.values.insert(name, (value, exact));
    }
}
