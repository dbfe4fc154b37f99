//! Layers on one pair of axes.

use crate::axis::{Axis, AxisOptions};
use crate::draw::{self, View};
use crate::legend::Legend;
use crate::svg::{Frame, SMALL_TEXT, Svg, text_width};
use crate::{Color, Figure, Layer, Scale};

const LABEL_TEXT: f64 = 12.5;
const LABEL_ROOM: f64 = 20.0;
const TITLE_ROOM: f64 = 22.0;

/// Layers on one pair of axes, drawn in the order they were added.
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct Plot {
    title: Option<String>,
    axes: [AxisOptions; 2],
    equal_aspect: bool,
    bare: bool,
    layers: Vec<Layer>,
}

/// The room around the axes, in pixels. A figure shares it among plots so that they line up.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Margins {
    pub(crate) left: f64,
    pub(crate) top: f64,
    pub(crate) right: f64,
    pub(crate) bottom: f64,
}

impl Plot {
    /// An empty plot with linear axes that fit the data.
    pub fn new() -> Self {
        Self::default()
    }

    /// Adds a layer on top.
    pub fn layer(self, layer: Layer) -> Self {
        self.layers([layer])
    }

    /// Adds several layers on top.
    pub fn layers(mut self, layers: impl IntoIterator<Item = Layer>) -> Self {
        self.layers.extend(layers);
        self
    }

    /// Sets the heading.
    pub fn title(mut self, title: impl Into<String>) -> Self {
        self.title = Some(title.into());
        self
    }

    /// Names the horizontal axis.
    pub fn x_label(mut self, label: impl Into<String>) -> Self {
        self.axes[0].label = Some(label.into());
        self
    }

    /// Names the vertical axis.
    pub fn y_label(mut self, label: impl Into<String>) -> Self {
        self.axes[1].label = Some(label.into());
        self
    }

    /// Sets the horizontal scale.
    pub fn x_scale(mut self, scale: Scale) -> Self {
        self.axes[0].scale = scale;
        self
    }

    /// Sets the vertical scale.
    pub fn y_scale(mut self, scale: Scale) -> Self {
        self.axes[1].scale = scale;
        self
    }

    /// Fixes the horizontal range. If it is empty or off the scale, the axis still fits the data.
    pub fn x_range(mut self, range: [f64; 2]) -> Self {
        self.axes[0].range = Some(range);
        self
    }

    /// Fixes the vertical range. If it is empty or off the scale, the axis still fits the data.
    pub fn y_range(mut self, range: [f64; 2]) -> Self {
        self.axes[1].range = Some(range);
        self
    }

    /// Gives a unit the same length on both axes, so that circles and pixels keep their shape.
    pub fn equal_aspect(mut self) -> Self {
        self.equal_aspect = true;
        self
    }

    /// Leaves out ticks and grid lines, as suits an image.
    pub fn without_ticks(mut self) -> Self {
        self.bare = true;
        self
    }

    /// The SVG document of a figure with this plot alone.
    pub fn to_svg(&self) -> String {
        Figure::from(self.clone()).to_svg()
    }

    pub(crate) fn margins(&self, [width, height]: [f64; 2]) -> Margins {
        let room = |text: &Option<String>, room: f64| if text.is_some() { room } else { 0.0 };
        let ticks = if self.bare { 0.0 } else { 16.0 };
        Margins {
            left: 8.0 + self.tick_room(self.fit()[1], height) + room(&self.axes[1].label, LABEL_ROOM),
            top: 12.0 + room(&self.title, TITLE_ROOM) + Legend::new(&self.colored(), width - 60.0).height(),
            right: 8.0 + ticks,
            bottom: 8.0 + ticks + room(&self.axes[0].label, LABEL_ROOM),
        }
    }

    pub(crate) fn draw(&self, svg: &mut Svg, cell: Frame, margins: Margins) {
        let axes = self.fit();
        let view = View { frame: self.frame(cell, margins, axes), axes };
        let (frame, layers) = (view.frame, self.colored());
        let [middle_x, middle_y] = frame.middle();
        if !self.bare {
            draw_ticks(svg, &view, cell.height);
        }
        svg.clipped(frame, |svg| {
            for &(layer, color) in &layers {
                draw::layer(svg, &view, layer, color);
            }
        });
        svg.path(&frame.outline(), "fill=\"none\" stroke=\"#aab0b8\"");

        let legend = Legend::new(&layers, cell.width - 60.0);
        legend.draw(svg, middle_x, frame.top - 4.0 - legend.height());
        if let Some(title) = &self.title {
            let room = 2.0 * (cell.right() - middle_x);
            svg.heading([middle_x, frame.top - margins.top + 22.0], 13.5, room, title);
        }
        if let Some(label) = &self.axes[0].label {
            let y = frame.bottom() + if self.bare { 17.0 } else { 34.0 };
            svg.text([middle_x, y], LABEL_TEXT, "text-anchor=\"middle\"", label);
        }
        if let Some(label) = &self.axes[1].label {
            let x = frame.left - margins.left + LABEL_ROOM - 2.0;
            let upright = format!("text-anchor=\"middle\" transform=\"rotate(-90 {x:.1} {middle_y:.1})\"");
            svg.text([x, middle_y], LABEL_TEXT, &upright, label);
        }
    }

    fn fit(&self) -> [Axis; 2] {
        [0, 1].map(|axis| {
            let values: Vec<_> = self.layers.iter().flat_map(|layer| layer.extent(axis)).collect();
            Axis::fit(&self.axes[axis], &values)
        })
    }

    fn frame(&self, cell: Frame, margins: Margins, axes: [Axis; 2]) -> Frame {
        let room = [
            (cell.width - margins.left - margins.right).max(1.0),
            (cell.height - margins.top - margins.bottom).max(1.0),
        ];
        let [mut width, mut height] = room;
        if self.equal_aspect {
            let ratio = axes[0].span() / axes[1].span();
            width = (room[1] * ratio).clamp(1.0, room[0]);
            height = (room[0] / ratio).clamp(1.0, room[1]);
        }
        Frame {
            left: cell.left + margins.left + (room[0] - width) / 2.0,
            top: cell.top + margins.top + (room[1] - height) / 2.0,
            width,
            height,
        }
    }

    fn tick_room(&self, axis: Axis, cell_height: f64) -> f64 {
        if self.bare {
            return 0.0;
        }
        let ticks = vertical_ticks(axis, cell_height);
        6.0 + ticks.iter().map(|(_, label)| text_width(label, SMALL_TEXT)).fold(0.0, f64::max)
    }

    /// Each layer with its own colour, or else the next that no layer has asked for.
    fn colored(&self) -> Vec<(&Layer, Color)> {
        let taken = |color: &Color| self.layers.iter().any(|layer| layer.color == Some(*color));
        let mut free = (0..8).map(Color::palette).filter(|color| !taken(color)).chain((0..).map(Color::palette));
        self.layers.iter().map(|layer| (layer, layer.color.or_else(|| free.next()).unwrap_or(Color::BLACK))).collect()
    }
}

/// These depend on the cell and not on the frame, because the frame depends on their labels.
fn vertical_ticks(axis: Axis, cell_height: f64) -> Vec<(f64, String)> {
    axis.ticks((cell_height / 60.0).max(3.5))
}

fn draw_ticks(svg: &mut Svg, &View { frame, axes }: &View, cell_height: f64) {
    let mut lines = String::new();
    for (fraction, label) in axes[0].ticks(frame.width / 65.0) {
        let x = frame.left + fraction * frame.width;
        lines += &format!("M{x:.1} {:.1}V{:.1}", frame.top, frame.bottom());
        svg.text([x, frame.bottom() + 15.0], SMALL_TEXT, "text-anchor=\"middle\" fill=\"#565d66\"", &label);
    }
    for (fraction, label) in vertical_ticks(axes[1], cell_height) {
        let y = frame.bottom() - fraction * frame.height;
        lines += &format!("M{:.1} {y:.1}H{:.1}", frame.left, frame.right());
        svg.text([frame.left - 6.0, y + 4.0], SMALL_TEXT, "text-anchor=\"end\" fill=\"#565d66\"", &label);
    }
    svg.path(&lines, "fill=\"none\" stroke=\"#e9ebee\"");
}
