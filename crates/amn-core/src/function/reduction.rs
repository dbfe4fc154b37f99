//! Sine, cosine and tangent in floats, at any size of argument. Errors are counted as in [`super::kernel`].

use std::f64::consts::{FRAC_2_PI, FRAC_PI_2};

use super::kernel::{horner, inverse_factorials, nearest_integer, power_of_two};

/// An angle as `quarter_turns * pi/2 + rest`, up to whole turns.
///
/// `|rest| < 0.786`, and it is within `3u` of its true value, so that its sign is the true one.
#[derive(Clone, Copy)]
pub(super) struct Angle {
    quarter_turns: u8,
    rest: f64,
}

impl Angle {
    /// Reduces a float. An infinite one gives NaN.
    pub(super) fn of(x: f64) -> Self {
        if x.abs() < 0.785 {
            return Self { quarter_turns: 0, rest: x };
        }
        Self::by_subtraction(x).unwrap_or_else(|| Self::by_long_product(x))
    }

    /// Cody and Waite's reduction, unless the argument is large or very near a multiple of `pi/2`.
    fn by_subtraction(x: f64) -> Option<Self> {
        /// `pi/2` in three parts. The first two have 33 bits, so that their products with `k` are exact.
        const PARTS: [f64; 3] = [1.5707963267341256, 6.077100506303966e-11, 2.0222662487959506e-21];
        if x.abs() >= power_of_two(20) {
            return None;
        }
        let k = nearest_integer(x * FRAC_2_PI);
        let rest = ((x - k * PARTS[0]) - k * PARTS[1]) - k * PARTS[2];
        // The first difference is exact, and the others lose `2u`. The last part brings an absolute error below
        // `3u * |k| * 2^-68`, which this test keeps below `u / 5` of the rest.
        let is_accurate = rest.abs() >= k.abs() * power_of_two(-64);
        is_accurate.then_some(Self { quarter_turns: (k as i64 & 3) as u8, rest })
    }

    /// Payne and Hanek's reduction, for `|x| > 1/2`: the product with those bits of `2/pi` that matter.
    ///
    /// The fraction of a quarter turn is found to `2^-125`. No float comes nearer to a multiple of `pi/2` than `2^-62`
    /// of a quarter turn, so only the conversion, the constant and the last product count, with `1u` each.
    fn by_long_product(x: f64) -> Self {
        /// The bits of `2/pi`, from the 64 before the binary point on.
        const TWO_OVER_PI: [u64; 21] = [
            0,
            0xa2f9_836e_4e44_1529,
            0xfc27_57d1_f534_ddc0,
            0xdb62_9599_3c43_9041,
            0xfe51_63ab_debb_c561,
            0xb724_6e3a_424d_d2e0,
            0x0649_2eea_09d1_921c,
            0xfe1d_eb1c_b129_a73e,
            0xe882_35f5_2ebb_4484,
            0xe99c_7026_b45f_7e41,
            0x3991_d639_8353_39f4,
            0x9c84_5f8b_bdf9_283b,
            0x1ff8_97ff_de05_980f,
            0xef2f_118b_5a0a_6d1f,
            0x6d36_7ecf_27cb_09b7,
            0x4f46_3f66_9e5f_ea2d,
            0x7527_bac7_ebe5_f17b,
            0x3d07_39f7_8a52_92ea,
            0x6bfb_5fb1_1f8d_5d08,
            0x5603_3046_fc7b_6bab,
            0xf0cf_bc20_9af4_361d,
        ];
        if !x.is_finite() {
            return Self { quarter_turns: 0, rest: f64::NAN };
        }
        let bits = x.abs().to_bits();
        let mantissa = u128::from(bits & ((1 << 52) - 1) | 1 << 52);
        let exponent = (bits >> 52) as i64 - 1075;
        // Bits before this one contribute whole turns.
        let first_bit = (exponent + 62) as usize;
        let window = |word: usize| {
            let at = first_bit / 64 + word;
            let pair = u128::from(TWO_OVER_PI[at]) << 64 | u128::from(TWO_OVER_PI[at + 1]);
            (pair << (first_bit % 64)) >> 64
        };
        // Quarter turns modulo 4, with 126 bits after the binary point.
        let turns = ((mantissa * window(0)) << 64)
            .wrapping_add(mantissa * window(1))
            .wrapping_add((mantissa * window(2)) >> 64);
        let quarter_turns = (turns.wrapping_add(1 << 125) >> 126) as u8;
        let fraction = (turns << 2) as i128;
        let rest = fraction as f64 * power_of_two(-128) * FRAC_PI_2;
        if x < 0.0 {
            Self { quarter_turns: (4 - quarter_turns) % 4, rest: -rest }
        } else {
            Self { quarter_turns, rest }
        }
    }

    /// The angle a quarter turn further on.
    pub(super) fn turned(self) -> Self {
        Self { quarter_turns: (self.quarter_turns + 1) % 4, ..self }
    }

    /// The true `floor(angle / (pi/2))`, modulo 4.
    pub(super) fn quadrant(self) -> u8 {
        (self.quarter_turns + if self.rest < 0.0 { 3 } else { 0 }) % 4
    }

    /// Whether it is exactly a whole number of quarter turns, as only 0 and its turns are.
    pub(super) fn is_on_axis(self) -> bool {
        self.rest == 0.0
    }

    /// The sine, within `8u`: `3u` from the rest, and `5u` from either series.
    pub(super) fn sin(self) -> f64 {
        const SINE: [f64; 9] = inverse_factorials(1, 2);
        const COSINE: [f64; 9] = inverse_factorials(0, 2);
        let square = -(self.rest * self.rest);
        let is_near_zero = self.quarter_turns & 1 == 0;
        let value = if is_near_zero { self.rest * horner(&SINE, square) } else { horner(&COSINE, square) };
        if self.quarter_turns < 2 { value } else { -value }
    }

    /// The cosine, within `8u`.
    pub(super) fn cos(self) -> f64 {
        self.turned().sin()
    }

    /// The tangent, within `17u`.
    pub(super) fn tan(self) -> f64 {
        self.sin() / self.cos()
    }
}
