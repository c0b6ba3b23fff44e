//! `--clock`: where the engine's timestamps come from.

use std::sync::OnceLock;

use serde::Serialize;

use crate::failure::Failure;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, clap::ValueEnum)]
#[serde(rename_all = "lowercase")]
pub enum Clock {
    /// One counter that all threads share
    #[default]
    Counter,
    /// The processor's cycle counter
    Hardware,
}

static CHOSEN: OnceLock<Clock> = OnceLock::new();

impl Clock {
    /// Call it before the first transaction.
    pub fn choose(self) -> Result<(), Failure> {
        if *CHOSEN.get_or_init(|| self) != self {
            let advice = "a process has one clock: use `mvcc-bench clocks` to compare them";
            return Err(Failure::Input(advice.into()));
        }
        match self {
            Self::Counter => Ok(()),
            // SAFETY: whoever gives the flag vouches for the machine, as the manual says.
            Self::Hardware => unsafe { mvcc_core::use_hardware_clock() }
                .map_err(|reason| Failure::Input(format!("--clock hardware: {reason}"))),
        }
    }

    pub fn in_use() -> Self {
        CHOSEN.get().copied().unwrap_or_default()
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::Counter => "counter",
            Self::Hardware => "hardware",
        }
    }
}
