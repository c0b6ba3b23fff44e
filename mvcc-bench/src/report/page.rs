//! One self-contained HTML page. All text enters through [`escape`].

use super::table::Table;
use crate::output::printable;

/// Even if some text did become markup, it could neither run nor fetch anything.
const POLICY: &str = "default-src 'none'; style-src 'unsafe-inline'";

pub struct Page(String);

impl Page {
    pub fn new(title: &str) -> Self {
        let (title, style) = (escape(title), include_str!("page.css"));
        Self(format!(
            "<!DOCTYPE html>\n<html lang=en>\n<meta charset=utf-8>\n\
             <meta http-equiv=Content-Security-Policy content=\"{POLICY}\">\n\
             <meta name=viewport content=\"width=device-width, initial-scale=1\">\n\
             <title>mvcc-bench: {title}</title>\n<style>\n{style}</style>\n<h1>{title}</h1>\n"
        ))
    }

    pub fn heading(&mut self, text: &str) {
        self.0 += &format!("<h2>{}</h2>\n", escape(text));
    }

    pub fn paragraph(&mut self, text: &str) {
        self.0 += &format!("<p>{}</p>\n", escape(text));
    }

    pub fn alert(&mut self, text: &str) {
        self.0 += &format!("<p class=alert>{}</p>\n", escape(text));
    }

    pub fn table(&mut self, table: &Table) {
        self.0 += &table.html();
    }

    pub fn chart(&mut self, chart: super::chart::Figure) {
        self.0 += &chart.into_html();
    }

    /// Names with their values, laid out as the style sheet's `class` says.
    pub fn facts<'a>(&mut self, class: &str, facts: impl IntoIterator<Item = (&'a str, String)>) {
        self.0 += &format!("<dl class={class}>\n");
        for (name, value) in facts {
            let (name, value) = (escape(name), escape(&value));
            self.0 += &format!("<div><dt>{name}</dt><dd>{value}</dd></div>\n");
        }
        self.0 += "</dl>\n";
    }

    pub fn finish(self) -> String {
        self.0 + "</html>\n"
    }
}

pub fn escape(text: &str) -> String {
    printable(text)
        .replace('&', "&amp;")
        .replace('<', "&lt;")
        .replace('>', "&gt;")
        .replace('"', "&quot;")
}
