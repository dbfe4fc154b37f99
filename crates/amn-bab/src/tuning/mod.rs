//! Every tuning constant of the engine: its name, its value, and what it trades.
//!
//! No value may change a verdict. The tests draw others from the range after `in`.

/// Declares a struct of constants with their `DEFAULT` values, and for tests a way to draw others.
macro_rules! table {
    ($(#[$doc:meta])* $table:ident { $($(#[$field_doc:meta])* $name:ident: $type:ty = $value:expr, in $range:expr;)* }) => {
        $(#[$doc])*
        #[derive(Clone, Debug)]
        pub(crate) struct $table {
            $($(#[$field_doc])* pub(crate) $name: $type,)*
        }

        impl $table {
            pub(super) const DEFAULT: Self = Self { $($name: $value,)* };

            /// Each constant is as likely to keep its value as to get another.
            #[cfg(test)]
            pub(crate) fn random(rng: &mut fastrand::Rng) -> Self {
                Self { $($name: if rng.bool() { $value } else { $crate::tuning::draw(rng, $range) as $type },)* }
            }
        }
    };
}

mod attack;
mod complete;
mod portfolio;
mod relaxation;
mod splitting;

pub(crate) use self::attack::Attack;
pub(crate) use self::complete::Complete;
pub(crate) use self::portfolio::Portfolio;
pub(crate) use self::relaxation::Relaxation;
pub(crate) use self::splitting::{Falsifier, InputSplitting, UnitSplitting};

/// All the tables.
#[derive(Clone, Debug)]
pub(crate) struct Tuning {
    pub(crate) attack: Attack,
    pub(crate) relaxation: Relaxation,
    pub(crate) portfolio: Portfolio,
    pub(crate) falsifier: Falsifier,
    pub(crate) input_splitting: InputSplitting,
    pub(crate) unit_splitting: UnitSplitting,
    pub(crate) complete: Complete,
}

impl Tuning {
    pub(crate) const DEFAULT: &Self = &Self {
        attack: Attack::DEFAULT,
        relaxation: Relaxation::DEFAULT,
        portfolio: Portfolio::DEFAULT,
        falsifier: Falsifier::DEFAULT,
        input_splitting: InputSplitting::DEFAULT,
        unit_splitting: UnitSplitting::DEFAULT,
        complete: Complete::DEFAULT,
    };

    /// Tables with other values, which live as long as the test does.
    #[cfg(test)]
    pub(crate) fn random(rng: &mut fastrand::Rng) -> &'static Self {
        Box::leak(Box::new(Self {
            attack: Attack::random(rng),
            relaxation: Relaxation::random(rng),
            portfolio: Portfolio::random(rng),
            falsifier: Falsifier::random(rng),
            input_splitting: InputSplitting::random(rng),
            unit_splitting: UnitSplitting::random(rng),
            complete: Complete::random(rng),
        }))
    }
}

/// A number from a range, evenly in its logarithm where that exists.
#[cfg(test)]
fn draw<T: Into<f64> + Copy>(rng: &mut fastrand::Rng, range: std::ops::Range<T>) -> f64 {
    let (start, end, share) = (range.start.into(), range.end.into(), rng.f64());
    if start > 0.0 { start * (end / start).powf(share) } else { start + share * (end - start) }
}
