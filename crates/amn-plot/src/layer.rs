//! The things a plot can show, and their style.

use crate::{Color, Error, Grid};

/// The symbol drawn at a point.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Marker {
    /// A filled disc.
    #[default]
    Circle,
    /// A filled square.
    Square,
    /// A filled square on its corner.
    Diamond,
    /// A diagonal cross.
    Cross,
}

/// One thing to draw, in data coordinates `[x, y]`, with its style.
#[derive(Clone, Debug)]
#[must_use]
pub struct Layer {
    pub(crate) shape: Shape,
    /// The extent of the grid that the shape came from.
    canvas: Option<[[f64; 2]; 2]>,
    pub(crate) label: Option<String>,
    pub(crate) color: Option<Color>,
    pub(crate) size: Option<f64>,
    pub(crate) opacity: Option<f64>,
    pub(crate) dashed: bool,
}

#[derive(Clone, Debug)]
pub(crate) enum Shape {
    Lines(Vec<Vec<[f64; 2]>>),
    /// Closed curves, filled by the even-odd rule.
    Area {
        curves: Vec<Vec<[f64; 2]>>,
        outlined: bool,
    },
    Boxes(Vec<[[f64; 2]; 2]>),
    Markers(Vec<[f64; 2]>, Marker),
    /// A line across the plot, on which coordinate `axis` equals `value`.
    Rule {
        axis: usize,
        value: f64,
    },
    Image {
        columns: usize,
        shades: Vec<Color>,
    },
    Text([f64; 2], String),
}

impl Layer {
    fn new(shape: Shape) -> Self {
        Self { shape, canvas: None, label: None, color: None, size: None, opacity: None, dashed: false }
    }

    /// Straight segments through `points`.
    pub fn line(points: impl IntoIterator<Item = [f64; 2]>) -> Self {
        Self::lines([points])
    }

    /// Many lines with one style and one legend entry.
    pub fn lines(lines: impl IntoIterator<Item = impl IntoIterator<Item = [f64; 2]>>) -> Self {
        Self::new(Shape::Lines(lines.into_iter().map(Vec::from_iter).collect()))
    }

    /// A staircase that holds each `y` until the next point's `x`.
    pub fn steps(points: impl IntoIterator<Item = [f64; 2]>) -> Self {
        let mut corners: Vec<[f64; 2]> = Vec::new();
        for [x, y] in points {
            corners.extend(corners.last().map(|&[_, held]| [x, held]));
            corners.push([x, y]);
        }
        Self::line(corners)
    }

    /// A symbol at each point.
    pub fn markers(points: impl IntoIterator<Item = [f64; 2]>, marker: Marker) -> Self {
        Self::new(Shape::Markers(Vec::from_iter(points), marker))
    }

    /// Shaded rectangles, each given by two opposite corners. An infinite side reaches the frame.
    pub fn boxes(corners: impl IntoIterator<Item = [[f64; 2]; 2]>) -> Self {
        Self::new(Shape::Boxes(Vec::from_iter(corners)))
    }

    /// A shaded polygon.
    pub fn polygon(vertices: impl IntoIterator<Item = [f64; 2]>) -> Self {
        Self::new(Shape::Area { curves: vec![Vec::from_iter(vertices)], outlined: true })
    }

    /// The shading between two curves, from samples `[x, lower, upper]`.
    pub fn band(samples: impl IntoIterator<Item = [f64; 3]>) -> Self {
        let (mut outline, upper): (Vec<_>, Vec<_>) =
            samples.into_iter().map(|[x, lower, upper]| ([x, lower], [x, upper])).unzip();
        outline.extend(upper.into_iter().rev());
        Self::new(Shape::Area { curves: vec![outline], outlined: false })
    }

    /// A horizontal line across the plot.
    pub fn horizontal(y: f64) -> Self {
        Self::new(Shape::Rule { axis: 1, value: y })
    }

    /// A vertical line across the plot.
    pub fn vertical(x: f64) -> Self {
        Self::new(Shape::Rule { axis: 0, value: x })
    }

    /// The curves on which the sampled function takes each of `levels`.
    pub fn contours(grid: &Grid, levels: impl IntoIterator<Item = f64>) -> Self {
        let curves = levels.into_iter().flat_map(|level| grid.curves(level, false));
        Self { canvas: Some(grid.corners()), size: Some(1.0), ..Self::lines(curves) }
    }

    /// The shaded set on which the sampled function is at most `level`.
    pub fn region(grid: &Grid, level: f64) -> Self {
        let shape = Shape::Area { curves: grid.curves(level, true), outlined: true };
        Self { canvas: Some(grid.corners()), ..Self::new(shape) }
    }

    /// A grey-scale picture of unit squares, with its lower left corner at the origin.
    /// `pixels` run row by row from the top, from 0 (black) to 1 (white).
    ///
    /// # Errors
    /// If the pixels do not fill whole rows of `columns`.
    pub fn image(columns: usize, pixels: impl IntoIterator<Item = f64>) -> Result<Self, Error> {
        Self::colored_image(
            columns,
            pixels.into_iter().map(|pixel| {
                let gray = (255.0 * pixel).round() as u8;
                Color::rgb(gray, gray, gray)
            }),
        )
    }

    /// Like [`Layer::image`], with a colour for each pixel; see [`Color::diverging`].
    ///
    /// # Errors
    /// If the pixels do not fill whole rows of `columns`.
    pub fn colored_image(columns: usize, pixels: impl IntoIterator<Item = Color>) -> Result<Self, Error> {
        let shades = Vec::from_iter(pixels);
        Error::check_shape(shades.len(), columns, 1)?;
        let canvas = Some([[0.0, 0.0], [columns as f64, (shades.len() / columns) as f64]]);
        Ok(Self { canvas, ..Self::new(Shape::Image { columns, shades }) })
    }

    /// Words centred on a point.
    pub fn text(at: [f64; 2], text: impl Into<String>) -> Self {
        Self::new(Shape::Text(at, text.into())).color(Color::BLACK)
    }

    /// Names the layer in the legend, unless it is a region or a list of boxes that is empty.
    pub fn label(mut self, label: impl Into<String>) -> Self {
        self.label = Some(label.into());
        self
    }

    /// Sets the colour. Without one, the layer takes the palette's next unused colour.
    pub fn color(mut self, color: Color) -> Self {
        self.color = Some(color);
        self
    }

    /// Sets the width of lines and outlines, or the height of markers and text, in pixels.
    pub fn size(mut self, pixels: f64) -> Self {
        self.size = pixels.is_finite().then_some(pixels.max(0.0));
        self
    }

    /// Sets the opacity, from 0 to 1, of lines, markers or shading.
    pub fn opacity(mut self, opacity: f64) -> Self {
        self.opacity = opacity.is_finite().then_some(opacity.clamp(0.0, 1.0));
        self
    }

    /// Dashes lines and outlines.
    pub fn dashed(mut self) -> Self {
        self.dashed = true;
        self
    }

    pub(crate) fn shades_nothing(&self) -> bool {
        match &self.shape {
            Shape::Area { curves, .. } => curves.is_empty(),
            Shape::Boxes(boxes) => boxes.is_empty(),
            _ => false,
        }
    }

    /// The values that `axis` should cover, each with whether it wants room around it.
    pub(crate) fn extent(&self, axis: usize) -> Vec<(f64, bool)> {
        if let Some(corners) = self.canvas {
            return corners.map(|corner| (corner[axis], false)).to_vec();
        }
        let padded = |point: &[f64; 2]| (point[axis], true);
        match &self.shape {
            Shape::Lines(curves) | Shape::Area { curves, .. } => curves.iter().flatten().map(padded).collect(),
            Shape::Boxes(boxes) => boxes.iter().flatten().map(padded).collect(),
            Shape::Markers(points, _) => points.iter().map(padded).collect(),
            Shape::Text(at, _) => vec![padded(at)],
            Shape::Rule { axis: fixed, value } if *fixed == axis => vec![(*value, true)],
            Shape::Rule { .. } | Shape::Image { .. } => Vec::new(),
        }
    }
}
