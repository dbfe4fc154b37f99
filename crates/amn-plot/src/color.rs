//! Colours, and the palette that layers take in turn.

use std::fmt;

/// An opaque colour. The named ones stay distinct under the common colour-vision deficiencies.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Color([u8; 3]);

impl Color {
    /// Deep blue.
    pub const BLUE: Self = Self::rgb(0x00, 0x72, 0xb2);
    /// Orange.
    pub const ORANGE: Self = Self::rgb(0xe6, 0x9f, 0x00);
    /// Bluish green.
    pub const GREEN: Self = Self::rgb(0x00, 0x9e, 0x73);
    /// Vermilion.
    pub const RED: Self = Self::rgb(0xd5, 0x45, 0x1b);
    /// Reddish purple.
    pub const PURPLE: Self = Self::rgb(0xb5, 0x5f, 0xa6);
    /// Sky blue.
    pub const SKY: Self = Self::rgb(0x56, 0xb4, 0xe9);
    /// Middle grey.
    pub const GRAY: Self = Self::rgb(0x80, 0x87, 0x91);
    /// Near black, the colour of text.
    pub const BLACK: Self = Self::rgb(0x1f, 0x24, 0x2b);

    /// The colour with these sRGB components.
    pub const fn rgb(red: u8, green: u8, blue: u8) -> Self {
        Self([red, green, blue])
    }

    /// Blue at -1, white at 0 and red at 1, for signed data.
    pub fn diverging(value: f64) -> Self {
        let Self(full) = if value < 0.0 { Self::BLUE } else { Self::RED };
        let strength = value.abs().min(1.0);
        Self(full.map(|part| (255.0 - strength * f64::from(255 - part)).round() as u8))
    }

    /// Entry `index` of the palette, which repeats after eight.
    pub const fn palette(index: usize) -> Self {
        let palette =
            [Self::BLUE, Self::ORANGE, Self::GREEN, Self::RED, Self::PURPLE, Self::SKY, Self::GRAY, Self::BLACK];
        palette[index % palette.len()]
    }
}

/// Prints `#rrggbb`.
impl fmt::Display for Color {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let [red, green, blue] = self.0;
        write!(formatter, "#{red:02x}{green:02x}{blue:02x}")
    }
}
