//! Loading and writing a `surrealmx` database.

use std::time::Duration;

use surrealmx::Error::{KeyReadConflict, KeyWriteConflict};
use surrealmx::{Database, DatabaseOptions, Transaction};

use crate::failure::Failure;

const KEYS_PER_LOAD: usize = 1000;
const PROMPT_ATTEMPTS: u32 = 8;
const MOST_ATTEMPTS: u32 = 1000;
const FIRST_NAP: Duration = Duration::from_micros(50);
const DOUBLINGS: u32 = 10;

/// Runs a serializable transaction until it commits. Returns the number of attempts.
pub fn write(
    database: &Database,
    mut body: impl FnMut(&mut Transaction) -> Result<(), surrealmx::Error>,
) -> Result<u32, Failure> {
    for attempts in 1..=MOST_ATTEMPTS {
        let mut tx = database
            .transaction(true)
            .with_serializable_snapshot_isolation();
        match body(&mut tx).and_then(|()| tx.commit()) {
            Ok(()) => return Ok(attempts),
            Err(KeyReadConflict | KeyWriteConflict) => back_off(attempts),
            Err(error) => return Err(error.into()),
        }
    }
    Err(Failure::Run(format!(
        "surrealmx lost {MOST_ATTEMPTS} attempts in a row; use a larger --size or fewer --threads"
    )))
}

/// With no pause, many threads on few keys defeat each other for ever.
fn back_off(attempts: u32) {
    if let Some(naps) = attempts.checked_sub(PROMPT_ATTEMPTS) {
        std::thread::sleep(FIRST_NAP * (1 << naps.min(DOUBLINGS)));
    }
}

pub fn options() -> DatabaseOptions {
    DatabaseOptions::new().with_high_performance()
}

pub fn load(keys: u64, value: impl Fn(u64) -> Vec<u8>) -> Result<Database, Failure> {
    fill(Database::new_with_options(options()), keys, value)
}

pub fn fill(
    database: Database,
    keys: u64,
    value: impl Fn(u64) -> Vec<u8>,
) -> Result<Database, Failure> {
    for first in (0..keys).step_by(KEYS_PER_LOAD) {
        write(&database, |tx| {
            let mut batch = (first..keys).take(KEYS_PER_LOAD);
            batch.try_for_each(|key| tx.set(key.to_be_bytes(), value(key)))
        })?;
    }
    Ok(database)
}
