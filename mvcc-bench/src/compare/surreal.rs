//! Loading and writing a `surrealmx` database.

use surrealmx::Error::{KeyReadConflict, KeyWriteConflict};
use surrealmx::{Database, DatabaseOptions, Transaction};

use crate::failure::Failure;

const KEYS_PER_LOAD: usize = 1000;

/// Runs a serializable transaction until it commits. Returns the number of attempts.
pub fn write(
    database: &Database,
    mut body: impl FnMut(&mut Transaction) -> Result<(), surrealmx::Error>,
) -> Result<u32, Failure> {
    let mut attempts = 1;
    loop {
        let mut tx = database
            .transaction(true)
            .with_serializable_snapshot_isolation();
        match body(&mut tx).and_then(|()| tx.commit()) {
            Ok(()) => return Ok(attempts),
            Err(KeyReadConflict | KeyWriteConflict) => attempts += 1,
            Err(error) => return Err(error.into()),
        }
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
