//! Treats the library as a long-running server would, and checks it throughout.
//!
//! `cargo run --release -p mvcc-tests --bin soak -- --minutes 10`

mod arguments;
mod memory;
mod roles;
mod supervisor;
mod world;

use std::process::{self, ExitCode};

use arguments::{Arguments, USAGE};

fn main() -> ExitCode {
    let words: Vec<String> = std::env::args_os()
        .skip(1)
        .map(|word| word.to_string_lossy().into_owned())
        .collect();
    if words.iter().any(|word| word == "--help" || word == "-h") {
        println!("{USAGE}");
        return ExitCode::SUCCESS;
    }
    let arguments = match Arguments::parse(&words) {
        Ok(arguments) => arguments,
        Err(message) => {
            eprintln!("error: {message}; see --help");
            return ExitCode::from(2);
        }
    };

    // Injected panics bypass the hook, so whatever comes here is a failed check. It must end the
    // process: the library might catch it, and other threads might wait for this one for ever.
    let (report, seed) = (std::panic::take_hook(), arguments.seed);
    std::panic::set_hook(Box::new(move |panic| {
        report(panic);
        eprintln!("FAILED with --seed {seed}");
        process::exit(1);
    }));
    supervisor::run(&arguments);
    ExitCode::SUCCESS
}
