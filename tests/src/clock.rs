//! Choosing the clock before any test has run a transaction.

const VARIABLE: &str = "MVCC_TEST_CLOCK";

/// The test harness has no `main` of ours, so the program's loader calls this.
#[used]
#[unsafe(link_section = ".init_array")]
static AT_START: extern "C" fn() = choose;

extern "C" fn choose() {
    let outcome = match std::env::var(VARIABLE).as_deref() {
        Ok("counter") | Err(std::env::VarError::NotPresent) => Ok(()),
        // SAFETY: whoever sets the variable vouches for the machine.
        Ok("hardware") => unsafe { mvcc_core::use_hardware_clock() }.map_err(|why| why.to_string()),
        _ => Err("it must be `counter` or `hardware`".into()),
    };
    if let Err(reason) = outcome {
        eprintln!("{VARIABLE}: {reason}");
        std::process::exit(2);
    }
}
