//! Progress on standard error: a bar in a terminal, one plain line per phase in a pipe.

use std::io::{self, Write};

use indicatif::{ProgressBar, ProgressDrawTarget, ProgressFinish, ProgressStyle};

const REDRAWS_PER_SECOND: u8 = 5;

/// A bar for one phase, which clears itself when dropped.
pub fn bar(phase: &str) -> ProgressBar {
    let target = ProgressDrawTarget::stderr_with_hz(REDRAWS_PER_SECOND);
    if target.is_hidden() {
        // Nobody may be reading, and that is no reason to stop.
        let _ = writeln!(io::stderr(), "{phase}");
    }
    let style = ProgressStyle::with_template("{prefix} [{bar:30}] {percent:>3}% {wide_msg}")
        .expect("the template is valid")
        .progress_chars("=> ");
    ProgressBar::with_draw_target(Some(1), target)
        .with_style(style)
        .with_prefix(phase.to_owned())
        .with_finish(ProgressFinish::AndClear)
}
