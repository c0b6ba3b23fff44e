//! Which clock the process uses.

use std::fmt;

use super::hardware::HardwareClock;
use super::platform;
use crate::sync::Ordering::{AcqRel, Acquire};
use crate::sync::{AtomicU64, CachePadded, global};

/// The shared counter serves, and the program may still choose.
const OPEN: u64 = 0;
const COUNTER: u64 = 1;

global! {
    /// One of the above, or a [`HardwareClock`]. It changes once.
    static CHOICE: CachePadded<AtomicU64> = CachePadded::new(AtomicU64::new(OPEN));
}

#[inline(always)]
pub(super) fn hardware() -> Option<HardwareClock> {
    let choice = CHOICE.load(Acquire);
    (choice >= HardwareClock::LEAST).then_some(HardwareClock(choice))
}

/// Ends the time for choosing, which must happen before any commit. Until the first, either clock shows the
/// same versions.
pub(crate) fn fix_choice() {
    if CHOICE.load(Acquire) == OPEN {
        let _ = CHOICE.compare_exchange(OPEN, COUNTER, AcqRel, Acquire);
    }
}

/// Chooses a hardware clock whose steps start at the count `origin`, and last `2^shift` cycles.
pub(crate) fn choose_hardware(origin: u64, shift: u32) -> Result<(), ClockError> {
    match CHOICE.compare_exchange(OPEN, HardwareClock::new(origin, shift).0, AcqRel, Acquire) {
        Err(COUNTER) => Err(ClockError(Reason::TooLate)),
        _ => Ok(()),
    }
}

/// Takes timestamps from the processor's cycle counter, in place of a counter that all threads share.
///
/// Threads that share no data then share nothing, so commits scale with the cores. Each transaction takes
/// some tens of nanoseconds longer. Every guarantee stays. Call it at the start of `main`, before the first
/// transaction. It takes about a millisecond, and once it has succeeded, further calls do nothing.
///
/// The cycle counter yields timestamps for at least two years of one process's life. The shared counter then
/// takes over, unnoticed.
///
/// ```
/// // SAFETY: this server never suspends, and its host keeps the cores' counters in step.
/// if let Err(reason) = unsafe { mvcc_core::use_hardware_clock() } {
///     eprintln!("{reason}");
/// }
/// ```
///
/// # Errors
/// On anything but x86-64 or AArch64 Linux, if the kernel does not keep time by that counter, or if a
/// transaction has run. The shared counter goes on serving.
///
/// # Safety
/// For as long as the process lives, the counter must never run backwards, on one core or from one core to
/// another. Otherwise a version could be reused while it is being read. The kernel's choice is checked once,
/// and is good evidence. But suspending a machine can reset the counter, and so can restoring a process from a
/// checkpoint, or moving a virtual machine to a host that does not carry the counter over.
pub unsafe fn use_hardware_clock() -> Result<(), ClockError> {
    if hardware().is_some() {
        return Ok(());
    }
    platform::check().map_err(ClockError)?;
    let (origin, shift) = platform::calibrate();
    choose_hardware(origin, shift)
}

/// Why [`use_hardware_clock`] left the shared counter in use. Its `Display` says.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct ClockError(Reason);

#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) enum Reason {
    Unsupported,
    /// The system's error on reading the name of the kernel's clock source.
    UnknownSource(String),
    /// That name.
    OtherSource(String),
    TooLate,
}

impl fmt::Display for ClockError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("the hardware clock cannot be used: ")?;
        match &self.0 {
            Reason::Unsupported => f.write_str("it needs Linux on x86-64 or AArch64"),
            Reason::UnknownSource(error) => {
                let file = platform::SOURCE_FILE;
                write!(
                    f,
                    "the kernel's clock source could not be read from {file}: {error}"
                )
            }
            Reason::OtherSource(name) => {
                write!(
                    f,
                    "the kernel keeps time by `{name}`, and not by the processor's counter"
                )
            }
            Reason::TooLate => f.write_str(
                "a transaction has run already; call `use_hardware_clock` at the start of `main`",
            ),
        }
    }
}

impl std::error::Error for ClockError {}
