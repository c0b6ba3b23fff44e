//! A child process that times work on request, so that two processes can take turns on one core.

use std::io::{self, Read, Write};
use std::process::{Child, Command, Stdio};

use crate::gauges::seconds;

/// Tells a child process to [`serve`]. The name of its set-up follows.
pub const ARGUMENT: &str = "--worker";

pub struct Worker(Child);

impl Worker {
    /// It inherits the cores that this thread may use.
    pub fn start(set_up: &str) -> Self {
        let program = std::env::current_exe().expect("this program has a path");
        let (input, output) = (Stdio::piped(), Stdio::piped());
        let child = (Command::new(program).args([ARGUMENT, set_up]).stdin(input))
            .stdout(output)
            .spawn();
        Self(child.expect("the system has a process for a worker"))
    }

    /// How long it takes over the work that has this number.
    pub fn seconds(&mut self, work: u8) -> f64 {
        let (requests, answers) = (self.0.stdin.as_mut())
            .zip(self.0.stdout.as_mut())
            .expect("both are piped");
        let mut answer = [0; size_of::<f64>()];
        (requests.write_all(&[work]))
            .and_then(|()| answers.read_exact(&mut answer))
            .expect("the worker is running");
        f64::from_ne_bytes(answer)
    }
}

impl Drop for Worker {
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
