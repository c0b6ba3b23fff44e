//! Whether this machine's cycle counter can be trusted, and how fast it runs.

#![forbid(unsafe_code)]

use std::io;
use std::time::Duration;

use super::choice::Reason;
use crate::sync::{Instant, cycles};

pub(super) const SOURCE_FILE: &str =
    "/sys/devices/system/clocksource/clocksource0/current_clocksource";

/// Shorter steps would use the timestamps up sooner, and longer ones make commits wait for their end.
const SHORTEST_STEP: Duration = Duration::from_nanos(4);
const CALIBRATION: Duration = Duration::from_millis(1);

/// Linux keeps time by the cycle counter only while it finds all cores in step.
pub(super) fn check() -> Result<(), Reason> {
    let counter = match std::env::consts::ARCH {
        "x86_64" if cfg!(target_os = "linux") => "tsc",
        "aarch64" if cfg!(target_os = "linux") => "arch_sys_counter",
        _ => return Err(Reason::Unsupported),
    };
    check_source(std::fs::read_to_string(SOURCE_FILE), counter)
}

fn check_source(source: io::Result<String>, counter: &str) -> Result<(), Reason> {
    match source.as_deref().map(str::trim) {
        Ok(name) if name == counter => Ok(()),
        Ok(name) => Err(Reason::OtherSource(name.into())),
        Err(error) => Err(Reason::UnknownSource(error.to_string())),
    }
}

/// Gives a count that has passed, and the logarithm of the cycles in a step.
pub(super) fn calibrate() -> (u64, u32) {
    // The cycles enclose the time, so losing the core in between can only lengthen the step. The best of a
    // few tries is kept.
    let shift = |_| {
        let (first, start) = (cycles::read(), Instant::now());
        let mut time = Duration::ZERO;
        while time < CALIBRATION / 4 {
            time = start.elapsed();
        }
        shift_for(cycles::read().saturating_sub(first), time)
    };
    let shift = (0..4).map(shift).min().unwrap_or(0);
    (cycles::read(), shift)
}

fn shift_for(cycles: u64, time: Duration) -> u32 {
    let per_step = (u128::from(cycles) * SHORTEST_STEP.as_nanos()).div_ceil(time.as_nanos());
    per_step.next_power_of_two().ilog2()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_the_kernels_own_choice_is_trusted() {
        assert_eq!(check_source(Ok("tsc\n".into()), "tsc"), Ok(()));
        for other in ["kvm-clock", "hpet", "tsc-early", ""] {
            let refusal = Err(Reason::OtherSource(other.into()));
            assert_eq!(check_source(Ok(format!("{other}\n")), "tsc"), refusal);
        }
        let refusal = Err(Reason::UnknownSource("hidden".into()));
        assert_eq!(
            check_source(Err(io::Error::other("hidden")), "tsc"),
            refusal
        );
    }

    #[test]
    fn a_step_lasts_four_to_eight_nanoseconds_or_one_cycle() {
        let shift_at = |megahertz: u64| shift_for(megahertz * 1000, Duration::from_millis(1));
        assert_eq!(
            [25, 250, 251, 1000, 2450, 4000, 5200].map(shift_at),
            [0, 0, 1, 2, 4, 4, 5]
        );
    }
}
