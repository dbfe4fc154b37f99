//! Angles, as whole quarter turns and a remainder.

use amn_core::Rational;

use super::Interval;
use super::series::{COS, SIN};

pub(super) const QUARTER_TURN: Interval = Interval::near(std::f64::consts::FRAC_PI_2);

/// Their sum holds `pi / 2`. The first two have 32 bits, so their products with small counts are exact.
pub(super) const QUARTER_TURN_PARTS: [Interval; 3] = [
    Interval::point(1.5707963267341256),
    Interval::point(6.077100506303966e-11),
    Interval::near(2.0222662487959506e-21),
];
/// Up to this angle, those parts leave a remainder of full precision.
const SMALL_ANGLE: f64 = 1e6;

/// Pi, cut after 400 places. Any double's count of quarter turns magnifies that error to less than [`PI_ERROR`].
pub(super) const PI: &str = "\
    3.141592653589793238462643383279502884197169399375105820974944592307816406286208998628034825342117067\
    98214808651328230664709384460955058223172535940812848111745028410270193852110555964462294895493038196\
    44288109756659334461284756482337867831652712019091456485669234603486104543266482133936072602491412737\
    245870066063155881748815209209628292540917153643678925903600113305305488204665213841469519415116094";
const PI_ERROR: f64 = 1e-90;

/// `turns * pi / 2 + remainder`, where the remainder is at most about an eighth of a turn.
pub(super) struct Angle {
    turns: Rational,
    remainder: Interval,
}

/// A whole multiple of a quarter turn, where the sine and the cosine are 0, 1 or -1.
pub(super) struct Axis {
    /// The multiple, modulo 4.
    pub(super) quadrant: u8,
    pub(super) place: Interval,
}

impl Angle {
    /// Reduces a finite angle.
    pub(super) fn of(x: f64) -> Self {
        let exact = |float| Rational::from_f64(float).expect("the angle is finite");
        if x.abs() <= SMALL_ANGLE {
            let turns = (x / QUARTER_TURN.lower).round();
            let remainder = QUARTER_TURN_PARTS.iter().fold(Interval::point(x), |rest, &part| rest - part * turns);
            return Self { turns: exact(turns), remainder };
        }
        let quarter_turn = PI.parse::<Rational>().expect("pi is a decimal") * exact(0.5);
        let turns = (exact(x) / &quarter_turn + exact(0.5)).floor();
        let remainder = Interval::around(&(exact(x) - &turns * quarter_turn)) + Interval::new(-PI_ERROR, PI_ERROR);
        Self { turns, remainder }
    }

    /// The sine of this angle plus `shift` quarter turns. One turn gives the cosine.
    pub(super) fn sine(&self, shift: u8) -> Interval {
        let (x, square) = (self.remainder, self.remainder.square());
        let quadrant = (quadrant(&self.turns) + shift) % 4;
        let size = match quadrant % 2 {
            0 => x + x * square * SIN.at(square),
            _ => square * COS.at(square) + 1.0,
        };
        if quadrant < 2 { size } else { -size }
    }

    /// In order, the axes that may lie from this angle to `end`, or the first eight. None that does is skipped.
    pub(super) fn axes_until(&self, end: &Self) -> impl Iterator<Item = Axis> + use<> {
        let first = &self.turns + Rational::from(i32::from(self.remainder.lower > 0.0));
        let last = &end.turns - Rational::from(i32::from(end.remainder.upper < 0.0));
        let turns = (0..8).map(move |step| &first + Rational::from(step)).take_while(move |turns| *turns <= last);
        turns.map(|turns| Axis { quadrant: quadrant(&turns), place: Interval::around(&turns) * QUARTER_TURN })
    }

    /// The last axis before those of [`Angle::axes_until`].
    pub(super) fn axis_before(&self) -> Axis {
        let turns = &self.turns - Rational::from(i32::from(self.remainder.lower <= 0.0));
        Axis { quadrant: quadrant(&turns), place: Interval::around(&turns) * QUARTER_TURN }
    }
}

fn quadrant(turns: &Rational) -> u8 {
    let four = Rational::from(4);
    let rest = turns - (turns / &four).floor() * four;
    rest.to_f64() as u8
}
