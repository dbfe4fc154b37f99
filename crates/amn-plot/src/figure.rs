//! Plots arranged in rows and columns.

use crate::Plot;
use crate::plot::Margins;
use crate::svg::{Frame, Svg};

const TITLE_ROOM: f64 = 34.0;

/// One SVG document: plots of equal size whose axes line up.
#[derive(Clone, Debug)]
#[must_use]
pub struct Figure {
    title: Option<String>,
    columns: usize,
    plot_size: [f64; 2],
    plots: Vec<Plot>,
}

impl Figure {
    /// Plots side by side.
    pub fn row(plots: impl IntoIterator<Item = Plot>) -> Self {
        Self::table(usize::MAX, plots)
    }

    /// Plots stacked from the top, wide and low as suits signals over time.
    pub fn column(plots: impl IntoIterator<Item = Plot>) -> Self {
        Self::table(1, plots).plot_size(680, 240)
    }

    /// Plots in rows of `columns`.
    pub fn table(columns: usize, plots: impl IntoIterator<Item = Plot>) -> Self {
        let plots = Vec::from_iter(plots);
        let columns = columns.min(plots.len()).max(1);
        Self { title: None, columns, plot_size: [480.0, 420.0], plots }
    }

    /// Sets the heading above all plots.
    pub fn title(mut self, title: impl Into<String>) -> Self {
        self.title = Some(title.into());
        self
    }

    /// Sets the size of each plot in pixels, labels included.
    pub fn plot_size(mut self, width: u32, height: u32) -> Self {
        self.plot_size = [width, height].map(|pixels| f64::from(pixels.max(1)));
        self
    }

    /// The SVG document. It refers to no script, font file or other resource.
    pub fn to_svg(&self) -> String {
        let [width, height] = self.plot_size;
        let rows = self.plots.len().div_ceil(self.columns).max(1);
        let top = if self.title.is_some() { TITLE_ROOM } else { 0.0 };
        let full_width = width * self.columns as f64;
        let mut svg = Svg::new(full_width, top + height * rows as f64);
        if let Some(title) = &self.title {
            svg.heading([full_width / 2.0, 25.0], 16.0, full_width - 16.0, title);
        }
        let wanted: Vec<_> = self.plots.iter().map(|plot| plot.margins(self.plot_size)).collect();
        for (index, plot) in self.plots.iter().enumerate() {
            let (row, column) = (index / self.columns, index % self.columns);
            let in_row = widest(wanted.iter().skip(row * self.columns).take(self.columns));
            let in_column = widest(wanted.iter().skip(column).step_by(self.columns));
            let cell = Frame { left: width * column as f64, top: top + height * row as f64, width, height };
            plot.draw(&mut svg, cell, Margins { top: in_row.top, bottom: in_row.bottom, ..in_column });
        }
        svg.finish()
    }
}

impl From<Plot> for Figure {
    fn from(plot: Plot) -> Self {
        Self::row([plot]).plot_size(640, 460)
    }
}

fn widest<'a>(margins: impl Iterator<Item = &'a Margins>) -> Margins {
    margins.fold(Margins::default(), |most, next| Margins {
        left: most.left.max(next.left),
        top: most.top.max(next.top),
        right: most.right.max(next.right),
        bottom: most.bottom.max(next.bottom),
    })
}
