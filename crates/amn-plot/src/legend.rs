//! The legend. It sits above the axes, where it can hide no data.

use crate::svg::{SMALL_TEXT, Svg, text_width};
use crate::{Color, Layer, draw};

const ROW_HEIGHT: f64 = 17.0;
const SWATCH_WIDTH: f64 = 23.0;
const GAP: f64 = 12.0;

struct Entry<'a> {
    layer: &'a Layer,
    color: Color,
    label: &'a str,
}

impl Entry<'_> {
    fn width(&self) -> f64 {
        SWATCH_WIDTH + text_width(self.label, SMALL_TEXT) + GAP
    }
}

/// The labeled layers, wrapped into rows.
pub(crate) struct Legend<'a>(Vec<Vec<Entry<'a>>>);

impl<'a> Legend<'a> {
    pub(crate) fn new(layers: &[(&'a Layer, Color)], width: f64) -> Self {
        let mut rows: Vec<Vec<Entry>> = Vec::new();
        for &(layer, color) in layers {
            let Some(label) = layer.label.as_ref().filter(|_| !layer.shades_nothing()) else { continue };
            let entry = Entry { layer, color, label };
            match rows.last_mut() {
                Some(row) if row_width(row) + entry.width() <= width => row.push(entry),
                _ => rows.push(vec![entry]),
            }
        }
        Self(rows)
    }

    pub(crate) fn height(&self) -> f64 {
        ROW_HEIGHT * self.0.len() as f64
    }

    /// Draws the rows, centred on `middle` and downward from `top`.
    pub(crate) fn draw(&self, svg: &mut Svg, middle: f64, top: f64) {
        for (index, row) in self.0.iter().enumerate() {
            let y = top + ROW_HEIGHT * (index as f64 + 0.5);
            let mut x = middle - (row_width(row) - GAP) / 2.0;
            for entry in row {
                draw::swatch(svg, [x + 9.0, y], entry.layer, entry.color);
                svg.text([x + SWATCH_WIDTH, y + 4.0], SMALL_TEXT, "", entry.label);
                x += entry.width();
            }
        }
    }
}

fn row_width(row: &[Entry]) -> f64 {
    row.iter().map(Entry::width).sum()
}
