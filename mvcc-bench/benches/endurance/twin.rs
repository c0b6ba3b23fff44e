//! A second process that does the same work on the same core, by turns with this one.
//!
//! A shared host's speed can halve from one moment to the next, differs between cores, and changes more for
//! some code than for other code. Timing against the twin takes all that out.

use std::io::{self, Read, Write};
use std::process::{Child, Command, Stdio};

use crate::gauges::seconds;

/// Tells a child process to [`serve`].
pub const ARGUMENT: &str = "--twin";

pub struct Twin(Child);

impl Twin {
    /// It inherits the cores that this thread may use.
    pub fn start() -> Self {
        let program = std::env::current_exe().expect("this program has a path");
        let (input, output) = (Stdio::piped(), Stdio::piped());
        let child = (Command::new(program).arg(ARGUMENT).stdin(input))
            .stdout(output)
            .spawn();
        Self(child.expect("the system has a process for the twin"))
    }

    /// How long it takes over the work that has this number.
    pub fn seconds(&mut self, work: u8) -> f64 {
        let (requests, answers) = (self.0.stdin.as_mut())
            .zip(self.0.stdout.as_mut())
            .expect("both are piped");
        let mut answer = [0; size_of::<f64>()];
        (requests.write_all(&[work]))
            .and_then(|()| answers.read_exact(&mut answer))
            .expect("the twin is running");
        f64::from_ne_bytes(answer)
    }
}

impl Drop for Twin {
    fn drop(&mut self) {
        // This closes its input first, which ends it.
        _ = self.0.wait();
    }
}

/// Times `work` for each request, until the other process has no more.
pub fn serve(work: impl Fn(u8)) -> io::Result<()> {
    let mut answers = io::stdout().lock();
    for request in io::stdin().lock().bytes() {
        let request = request?;
        answers.write_all(&seconds(|| work(request)).to_ne_bytes())?;
        answers.flush()?;
    }
    Ok(())
}

/// Keeps this thread, and what it starts from now on, to the core that it is on.
#[cfg(target_os = "linux")]
pub fn stay_on_this_core() {
    let mut cores = rustix::thread::CpuSet::new();
    cores.set(rustix::thread::sched_getcpu());
    rustix::thread::sched_setaffinity(None, &cores)
        .expect("a thread may use the core that it is on");
}

#[cfg(not(target_os = "linux"))]
pub fn stay_on_this_core() {}
