//! A table that is built once and shown as text or as HTML.

use super::page::escape;
use crate::output::printable;

const BAR_WIDTH: f64 = 24.0;

/// The first column holds names and the others figures. A row may end in a bar.
pub struct Table {
    headings: Vec<String>,
    rows: Vec<(Vec<String>, f64)>,
}

impl Table {
    pub fn new<S: Into<String>>(headings: impl IntoIterator<Item = S>) -> Self {
        Self {
            headings: headings.into_iter().map(Into::into).collect(),
            rows: Vec::new(),
        }
    }

    pub fn row(&mut self, cells: impl IntoIterator<Item = String>) {
        self.row_with_bar(cells, 0.0);
    }

    /// Bars are scaled to the longest in the table.
    pub fn row_with_bar(&mut self, cells: impl IntoIterator<Item = String>, length: f64) {
        let cells = cells.into_iter().map(|cell| printable(&cell)).collect();
        self.rows.push((cells, length));
    }

    /// Each row with its bar's length, from 0 to 1.
    fn scaled_rows(&self) -> impl Iterator<Item = (&Vec<String>, f64)> {
        let lengths = self.rows.iter().map(|row| row.1);
        let longest = lengths.fold(f64::MIN_POSITIVE, f64::max);
        (self.rows.iter()).map(move |(cells, length)| (cells, length / longest))
    }

    pub fn text(&self) -> String {
        let lines = || {
            [(&self.headings, 0.0)]
                .into_iter()
                .chain(self.scaled_rows())
        };
        let width = |column: usize| {
            lines()
                .map(|(cells, _)| cells[column].chars().count())
                .max()
        };
        let widths: Vec<_> = (0..self.headings.len()).filter_map(width).collect();
        let mut text = String::new();
        for (cells, bar) in lines() {
            let mut line = format!("{:<1$}", cells[0], widths[0]);
            for (cell, width) in cells.iter().zip(&widths).skip(1) {
                line += &format!("  {cell:>width$}");
            }
            line += "  ";
            line += &"█".repeat((bar * BAR_WIDTH).round() as usize);
            text += line.trim_end();
            text.push('\n');
        }
        text
    }

    pub fn html(&self) -> String {
        let cells = |tag: &str, cells: &[String]| -> String {
            let cell = |text: &String| format!("<{tag}>{}</{tag}>", escape(text));
            cells.iter().map(cell).collect()
        };
        let has_bars = self.rows.iter().any(|row| row.1 > 0.0);
        let mut html = format!(
            "<div class=scroll><table><tr>{}",
            cells("th", &self.headings)
        );
        if has_bars {
            html += "<th></th>";
        }
        for (row, bar) in self.scaled_rows() {
            html += &format!("</tr>\n<tr>{}", cells("td", row));
            if has_bars {
                let percent = bar * 100.0;
                html += &format!("<td class=bar><div style=\"width:{percent:.1}%\"></div></td>");
            }
        }
        html + "</tr></table></div>\n"
    }
}
