//! SVG text: the one place where users' words are escaped.

use crate::Color;

/// The font size of ticks and legends, in pixels.
pub(crate) const SMALL_TEXT: f64 = 11.0;

/// A rectangle in pixels.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Frame {
    pub(crate) left: f64,
    pub(crate) top: f64,
    pub(crate) width: f64,
    pub(crate) height: f64,
}

impl Frame {
    pub(crate) fn right(self) -> f64 {
        self.left + self.width
    }

    pub(crate) fn bottom(self) -> f64 {
        self.top + self.height
    }

    pub(crate) fn middle(self) -> [f64; 2] {
        [self.left + self.width / 2.0, self.top + self.height / 2.0]
    }

    pub(crate) fn outline(self) -> String {
        rectangle([self.left, self.top], [self.right(), self.bottom()])
    }
}

/// A document under construction, one element to a line.
pub(crate) struct Svg(String);

impl Svg {
    pub(crate) fn new(width: f64, height: f64) -> Self {
        Self(format!(
            "<svg xmlns=\"http://www.w3.org/2000/svg\" width=\"{width:.0}\" height=\"{height:.0}\" \
             viewBox=\"0 0 {width:.0} {height:.0}\" font-family=\"Helvetica, Arial, sans-serif\" \
             fill=\"{}\" stroke-linejoin=\"round\">\n\
             <rect width=\"100%\" height=\"100%\" fill=\"#ffffff\"/>\n",
            Color::BLACK
        ))
    }

    pub(crate) fn path(&mut self, data: &str, attributes: &str) {
        if !data.is_empty() {
            self.0 += &format!("<path d=\"{data}\" {attributes}/>\n");
        }
    }

    pub(crate) fn text(&mut self, [x, y]: [f64; 2], size: f64, attributes: &str, text: &str) {
        self.0 +=
            &format!("<text x=\"{x:.1}\" y=\"{y:.1}\" font-size=\"{size:.1}\" {attributes}>{}</text>\n", escape(text));
    }

    /// A centred bold heading, in smaller type if it would be wider than `room`.
    pub(crate) fn heading(&mut self, at: [f64; 2], size: f64, room: f64, text: &str) {
        let size = size * (room / text_width(text, 1.08 * size)).clamp(0.5, 1.0);
        self.text(at, size, "text-anchor=\"middle\" font-weight=\"600\"", text);
    }

    /// Hides what `draw` puts outside `frame`. A nested viewport needs no identifier, so several
    /// figures can share a web page.
    pub(crate) fn clipped(&mut self, frame: Frame, draw: impl FnOnce(&mut Self)) {
        let Frame { left, top, width, height } = frame;
        self.0 += &format!(
            "<svg x=\"{left:.1}\" y=\"{top:.1}\" width=\"{width:.1}\" height=\"{height:.1}\" \
             viewBox=\"{left:.1} {top:.1} {width:.1} {height:.1}\" overflow=\"hidden\">\n"
        );
        draw(self);
        self.0 += "</svg>\n";
    }

    pub(crate) fn finish(self) -> String {
        self.0 + "</svg>\n"
    }
}

pub(crate) fn rectangle([left, top]: [f64; 2], [right, bottom]: [f64; 2]) -> String {
    format!("M{left:.1} {top:.1}H{right:.1}V{bottom:.1}H{left:.1}Z")
}

/// An estimate from above, since the viewer chooses the font.
pub(crate) fn text_width(text: &str, size: f64) -> f64 {
    let ems = |letter: char| match letter {
        'i' | 'j' | 'l' | 't' | 'f' | 'r' | ' ' | '.' | ',' | '(' | ')' | '[' | ']' | '|' => 0.38,
        'A'..='Z' | 'm' | 'w' => 0.78,
        '\u{2e80}'.. => 1.0,
        _ => 0.62,
    };
    size * text.chars().map(ems).sum::<f64>()
}

fn escape(text: &str) -> String {
    let mut escaped = String::with_capacity(text.len());
    for letter in text.chars() {
        match letter {
            '&' => escaped += "&amp;",
            '<' => escaped += "&lt;",
            '>' => escaped += "&gt;",
            '\t' | '\n' | '\r' => escaped.push(' '),
            // XML has no spelling at all for these.
            '\0'..='\u{1f}' | '\u{fffe}' | '\u{ffff}' => escaped.push(char::REPLACEMENT_CHARACTER),
            _ => escaped.push(letter),
        }
    }
    escaped
}
