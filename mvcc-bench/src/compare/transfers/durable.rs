//! Ledgers on the disk. Each syncs every commit, or else every 10 ms in the background.

use std::fs::File;
use std::path::Path;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::mpsc::{self, RecvTimeoutError, Sender};
use std::sync::{Arc, Mutex};
use std::thread::{self, JoinHandle};
use std::time::Duration;

use fjall::{PersistMode, Readable, SingleWriterTxDatabase, SingleWriterTxKeyspace};
use mvcc_core::{MvHashMap, Store};
use redb::{Durability, ReadableDatabase, ReadableTable, TableDefinition};
use surrealmx::{AolMode, FsyncMode, PersistenceOptions};
use tempfile::TempDir;

use super::Open;
use super::engine::Transactional;
use super::peers::SurrealMx;
use crate::compare::{lock, surreal};
use crate::failure::Failure;
use crate::workloads::bank::{Ledger, OPENING_BALANCE, Transfer};

const SYNC_INTERVAL: Duration = Duration::from_millis(10);
const OPENED: &str = "every account was opened, and can be read";

/// A database that keeps balances in a folder.
pub trait Database: Send + Sync + Sized + 'static {
    /// Whether it has a thread of its own to sync in the background.
    const SYNCS_BY_ITSELF: bool = false;

    fn create(folder: &Path, accounts: usize, syncs_each: bool) -> Result<Self, Failure>;
    fn transfer(&self, transfer: Transfer, syncs_each: bool) -> Result<u32, Failure>;
    fn balance(&self, account: usize) -> i64;
    /// Puts all commits so far on the disk.
    fn sync(&self) -> Result<(), Failure>;
}

struct Shared<D> {
    database: D,
    /// Without it, an idle contender would disturb the others. It is a hint, and orders nothing.
    is_dirty: AtomicBool,
    failure: Mutex<Option<Failure>>,
}

pub struct Durable<D, const SYNCS_EACH: bool> {
    shared: Arc<Shared<D>>,
    accounts: usize,
    syncer: Option<(Sender<()>, JoinHandle<()>)>,
    /// Last, so that the database is closed before its folder goes.
    _folder: TempDir,
}

impl<D: Database, const SYNCS_EACH: bool> Durable<D, SYNCS_EACH> {
    const NEEDS_SYNCER: bool = !(SYNCS_EACH || D::SYNCS_BY_ITSELF);
}

impl<D: Database, const SYNCS_EACH: bool> Open for Durable<D, SYNCS_EACH> {
    fn open(accounts: usize) -> Result<Self, Failure> {
        let folder = TempDir::with_prefix("mvcc-bench-")?;
        let shared = Arc::new(Shared {
            database: D::create(folder.path(), accounts, SYNCS_EACH)?,
            is_dirty: AtomicBool::new(false),
            failure: Mutex::new(None),
        });
        shared.database.sync()?;
        let (own, (stop, stopped)) = (Arc::clone(&shared), mpsc::channel());
        let sync_until_stopped = move || {
            while stopped.recv_timeout(SYNC_INTERVAL) == Err(RecvTimeoutError::Timeout) {
                if let Some(Err(failure)) =
                    (own.is_dirty.swap(false, Relaxed)).then(|| own.database.sync())
                {
                    *lock(&own.failure) = Some(failure);
                }
            }
        };
        Ok(Self {
            shared,
            accounts,
            syncer: Self::NEEDS_SYNCER.then(|| (stop, thread::spawn(sync_until_stopped))),
            _folder: folder,
        })
    }
}

impl<D, const SYNCS_EACH: bool> Drop for Durable<D, SYNCS_EACH> {
    fn drop(&mut self) {
        if let Some((stop, syncer)) = self.syncer.take() {
            drop(stop);
            let _a_panic_has_been_reported = syncer.join();
        }
    }
}

impl<D: Database, const SYNCS_EACH: bool> Ledger for Durable<D, SYNCS_EACH> {
    #[inline]
    fn transfer(&self, transfer: Transfer) -> Result<u32, Failure> {
        let shared = &*self.shared;
        let attempts = shared.database.transfer(transfer, SYNCS_EACH)?;
        if Self::NEEDS_SYNCER && !shared.is_dirty.load(Relaxed) {
            shared.is_dirty.store(true, Relaxed);
            lock(&shared.failure).clone().map_or(Ok(()), Err)?;
        }
        Ok(attempts)
    }

    /// No auditor runs beside these, so nothing changes meanwhile.
    fn sum(&self) -> i64 {
        (0..self.accounts)
            .map(|account| self.balance(account))
            .sum()
    }

    fn balance(&self, account: usize) -> i64 {
        self.shared.database.balance(account)
    }
}

fn changes(Transfer { from, to, amount }: Transfer) -> [(u64, i64); 2] {
    [(from as u64, -amount), (to as u64, amount)]
}

pub struct KeptMap(Transactional<MvHashMap<usize, i64>>, Store);

impl Database for KeptMap {
    const SYNCS_BY_ITSELF: bool = true;

    fn create(folder: &Path, accounts: usize, _: bool) -> Result<Self, Failure> {
        let (ledger, store) = (
            Transactional::<MvHashMap<_, _>>::open(accounts)?,
            Store::open(folder)?,
        );
        store.keep("accounts", ledger.balances.clone())?;
        Ok(Self(ledger, store))
    }

    #[inline]
    fn transfer(&self, transfer: Transfer, syncs_each: bool) -> Result<u32, Failure> {
        let attempts = self.0.transfer(transfer)?;
        if syncs_each {
            self.sync()?;
        }
        Ok(attempts)
    }

    fn balance(&self, account: usize) -> i64 {
        self.0.balance(account)
    }

    fn sync(&self) -> Result<(), Failure> {
        Ok(self.1.sync()?)
    }
}

pub struct Redb(redb::Database);

const ACCOUNTS: TableDefinition<u64, i64> = TableDefinition::new("accounts");

impl Database for Redb {
    fn create(folder: &Path, accounts: usize, _: bool) -> Result<Self, Failure> {
        let database = redb::Database::create(folder.join("redb"))?;
        let tx = database.begin_write()?;
        let mut table = tx.open_table(ACCOUNTS)?;
        (0..accounts as u64).try_for_each(|key| table.insert(key, OPENING_BALANCE).map(drop))?;
        drop(table);
        tx.commit()?;
        Ok(Self(database))
    }

    fn transfer(&self, transfer: Transfer, syncs_each: bool) -> Result<u32, Failure> {
        let mut tx = self.0.begin_write()?;
        if !syncs_each {
            tx.set_durability(Durability::None)?;
        }
        let mut table = tx.open_table(ACCOUNTS)?;
        for (key, change) in changes(transfer) {
            let balance = table.get(key)?.expect(OPENED).value();
            table.insert(key, balance + change)?;
        }
        drop(table);
        tx.commit()?;
        Ok(1)
    }

    fn balance(&self, account: usize) -> i64 {
        let table = self
            .0
            .begin_read()
            .expect(OPENED)
            .open_table(ACCOUNTS)
            .expect(OPENED);
        let found = table.get(account as u64).ok().flatten();
        found.expect(OPENED).value()
    }

    fn sync(&self) -> Result<(), Failure> {
        Ok(self.0.begin_write()?.commit()?)
    }
}

pub struct Fjall(SingleWriterTxKeyspace, SingleWriterTxDatabase);

impl Database for Fjall {
    fn create(folder: &Path, accounts: usize, _: bool) -> Result<Self, Failure> {
        let builder = SingleWriterTxDatabase::builder(folder);
        let database = builder.manual_journal_persist(true).open()?;
        let keyspace = database.keyspace("accounts", Default::default)?;
        let mut tx = database.write_tx();
        for key in 0..accounts as u64 {
            tx.insert(&keyspace, key.to_be_bytes(), OPENING_BALANCE.to_le_bytes());
        }
        tx.commit()?;
        Ok(Self(keyspace, database))
    }

    fn transfer(&self, transfer: Transfer, syncs_each: bool) -> Result<u32, Failure> {
        let mut tx = (self.1.write_tx()).durability(syncs_each.then_some(PersistMode::SyncData));
        for (key, change) in changes(transfer) {
            let balance = SurrealMx::decode(&tx.get(&self.0, key.to_be_bytes())?.expect(OPENED));
            tx.insert(&self.0, key.to_be_bytes(), (balance + change).to_le_bytes());
        }
        tx.commit()?;
        Ok(1)
    }

    fn balance(&self, account: usize) -> i64 {
        let found = self.0.get((account as u64).to_be_bytes());
        SurrealMx::decode(&found.ok().flatten().expect(OPENED))
    }

    fn sync(&self) -> Result<(), Failure> {
        Ok(self.1.persist(PersistMode::SyncData)?)
    }
}

/// SQLite has one writer at a time, and a mutex is the fastest way to take turns.
pub struct Sqlite {
    connection: Mutex<rusqlite::Connection>,
    log: File,
}

impl Database for Sqlite {
    fn create(folder: &Path, accounts: usize, syncs_each: bool) -> Result<Self, Failure> {
        let connection = rusqlite::Connection::open(folder.join("sqlite"))?;
        let synchronous = if syncs_each { "FULL" } else { "NORMAL" };
        connection.execute_batch(&format!(
            "PRAGMA locking_mode = EXCLUSIVE;
             PRAGMA journal_mode = WAL;
             PRAGMA synchronous = {synchronous};
             PRAGMA cache_size = -262144;
             CREATE TABLE accounts (id INTEGER PRIMARY KEY, balance INTEGER NOT NULL);
             WITH RECURSIVE ids(id) AS (SELECT 0 UNION ALL SELECT id + 1 FROM ids LIMIT {accounts})
             INSERT INTO accounts SELECT id, {OPENING_BALANCE} FROM ids;"
        ))?;
        Ok(Self {
            connection: Mutex::new(connection),
            log: File::options()
                .write(true)
                .open(folder.join("sqlite-wal"))?,
        })
    }

    fn transfer(&self, transfer: Transfer, _: bool) -> Result<u32, Failure> {
        let connection = lock(&self.connection);
        connection.prepare_cached("BEGIN")?.execute([])?;
        let mut update = connection
            .prepare_cached("UPDATE accounts SET balance = balance + ?2 WHERE id = ?1")?;
        for (key, change) in changes(transfer) {
            update.execute([key as i64, change])?;
        }
        connection.prepare_cached("COMMIT")?.execute([])?;
        Ok(1)
    }

    fn balance(&self, account: usize) -> i64 {
        let connection = lock(&self.connection);
        let select = connection.prepare_cached("SELECT balance FROM accounts WHERE id = ?1");
        let found = select.and_then(|mut it| it.query_row([account as i64], |row| row.get(0)));
        found.expect(OPENED)
    }

    fn sync(&self) -> Result<(), Failure> {
        Ok(self.log.sync_data()?)
    }
}

impl Database for SurrealMx {
    const SYNCS_BY_ITSELF: bool = true;

    fn create(folder: &Path, accounts: usize, syncs_each: bool) -> Result<Self, Failure> {
        let (log, sync) = match syncs_each {
            true => (AolMode::SynchronousOnCommit, FsyncMode::EveryAppend),
            false => (
                AolMode::AsynchronousAfterCommit,
                FsyncMode::Interval(SYNC_INTERVAL),
            ),
        };
        let persistence = PersistenceOptions::new(folder)
            .with_aol_mode(log)
            .with_fsync_mode(sync);
        let database = surrealmx::Database::new_with_persistence(surreal::options(), persistence)?;
        surreal::fill(database, accounts as u64, |_| {
            OPENING_BALANCE.to_le_bytes().into()
        })
        .map(Self)
    }

    fn transfer(&self, transfer: Transfer, _: bool) -> Result<u32, Failure> {
        Ledger::transfer(self, transfer)
    }

    fn balance(&self, account: usize) -> i64 {
        Ledger::balance(self, account)
    }

    /// It has no such call. The round that warms up gives its own thread the time.
    fn sync(&self) -> Result<(), Failure> {
        Ok(())
    }
}
