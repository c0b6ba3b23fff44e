//! Where reports and messages go.

use std::fs::{self, OpenOptions};
use std::io::{self, ErrorKind, Write};
use std::path::{self, Path, PathBuf};

use serde::Serialize;

use crate::failure::Failure;

#[derive(clap::Args, Clone, Debug, Default)]
#[command(next_help_heading = "Output")]
pub struct Outputs {
    /// Print one JSON object in place of the summary
    #[arg(long)]
    pub json: bool,
    /// Write a page of charts that needs no network
    #[arg(long, value_name = "FILE")]
    pub html: Option<PathBuf>,
    /// Write the latencies, in microseconds, in HdrHistogram's percentile format
    #[arg(long, value_name = "FILE")]
    pub hgrm: Option<PathBuf>,
}

impl Outputs {
    /// Refuses a bad path now, and not after the run. Leaves every file as it was.
    pub fn check_writable(&self) -> Result<(), Failure> {
        let absolute = |path: &Option<PathBuf>| path::absolute(path.as_ref()?).ok();
        if absolute(&self.html).is_some_and(|html| Some(html) == absolute(&self.hgrm)) {
            return Err(Failure::Input(
                "--html and --hgrm name the same file".into(),
            ));
        }
        for (flag, path) in [("--html", &self.html), ("--hgrm", &self.hgrm)] {
            let Some(path) = path else { continue };
            probe(path).map_err(|error| {
                Failure::Input(format!("{flag}: cannot write {}: {error}", path.display()))
            })?;
        }
        Ok(())
    }

    /// Prints a report as JSON or as text.
    pub fn print<R: Serialize>(&self, report: &R, text: fn(&R) -> String) -> Result<(), Failure> {
        let rendered = if self.json {
            serde_json::to_string_pretty(report)? + "\n"
        } else {
            text(report)
        };
        match io::stdout().write_all(rendered.as_bytes()) {
            // A reader such as `head` may leave early.
            Err(error) if error.kind() != ErrorKind::BrokenPipe => {
                Err(Failure::Run(format!("cannot print the report: {error}")))
            }
            _ => Ok(()),
        }
    }
}

fn probe(path: &Path) -> io::Result<()> {
    match fs::metadata(path) {
        // Opening and closing a named pipe would end its reader's input.
        Ok(found) if !found.is_file() && !found.is_dir() => Ok(()),
        Ok(_) => OpenOptions::new().write(true).open(path).map(drop),
        Err(_) => {
            OpenOptions::new().append(true).create(true).open(path)?;
            // Through a dangling link, the new file is the link's target.
            fs::remove_file(fs::canonicalize(path)?)
        }
    }
}

/// Renders and writes a file, if one was asked for.
pub fn save(
    path: Option<&Path>,
    render: impl FnOnce() -> Result<String, Failure>,
) -> Result<(), Failure> {
    let Some(path) = path else { return Ok(()) };
    fs::write(path, render()?)
        .map_err(|error| Failure::Run(format!("cannot write {}: {error}", path.display())))
}

/// Prints one line on standard error.
pub fn complain(level: &str, message: &str) {
    // There is nowhere left to report a failure to report.
    let _ = writeln!(io::stderr(), "{level}: {}", printable(message));
}

/// Spells out control characters, which file names and properties may hold.
pub fn printable(text: &str) -> String {
    let mut shown = String::with_capacity(text.len());
    for character in text.chars() {
        if character.is_control() {
            shown.extend(character.escape_default());
        } else {
            shown.push(character);
        }
    }
    shown
}
