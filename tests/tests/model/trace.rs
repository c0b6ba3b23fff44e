//! The steps that a program has taken, to show when it fails.

use std::fmt;

const WIDTH: usize = 200;

#[derive(Default)]
pub struct Trace {
    lines: Vec<String>,
    /// How many blocks are open.
    pub depth: usize,
}

impl Trace {
    pub fn note(&mut self, line: impl fmt::Display) {
        self.lines
            .push(format!("{:1$}{line}", "", 4 * self.depth + 2));
    }

    /// Adds to the last line. A step is noted first and its outcome later, in case there is none.
    pub fn outcome(&mut self, outcome: impl fmt::Display) {
        let line = self.lines.last_mut().expect("a step was noted");
        *line += &format!(" -> {outcome}");
    }
}

impl fmt::Display for Trace {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.lines.iter().try_for_each(|line| {
            let cut = if line.len() > WIDTH { "..." } else { "" };
            writeln!(f, "{line:.WIDTH$}{cut}")
        })
    }
}
