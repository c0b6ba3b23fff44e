//! What the threads share, and what is always true of it.

use std::sync::Arc;
use std::sync::atomic::{AtomicI64, AtomicU64, Ordering::Relaxed};

use mvcc_core::{MvHashMap, MvObject, MvOrderedMap, MvQueue, Txn, Watch, atomically, reclaim};
use mvcc_tests::Tracker;
use mvcc_tests::fault::{Fragile, Site};

pub const ACCOUNTS: usize = 256;
const OPENING_BALANCE: i64 = 100;
const SHEET_CELLS: usize = 10_000;
pub const BLOB_BYTES: usize = 128 * 1024;

pub struct World {
    pub tracker: Tracker,
    /// Money moves between these, `fees`, `orders` and `parcels`. A validator keeps each at 0 or more.
    pub accounts: Vec<MvObject<Fragile>>,
    /// Changed by commit-time updates.
    pub fees: MvObject<Fragile<12>>,
    /// Amounts under ever new keys.
    pub orders: MvOrderedMap<Fragile, Fragile<72>>,
    /// The same keys and amounts as `orders`.
    pub order_index: MvHashMap<Fragile, i64>,
    /// Relaxed: only uniqueness matters.
    pub next_order: AtomicI64,
    pub parcels: MvQueue<Fragile>,
    /// All equal.
    pub sheet: Vec<MvObject<u64>>,
    /// All its bytes are equal.
    pub blob: MvObject<Vec<u8>>,
    /// Only ever raised by one. Its watcher copies it to `echo`, and an action counts it in `ticks`.
    pub ticker: MvObject<u64>,
    pub echo: MvObject<u64>,
    pub ticks: Arc<AtomicU64>,
    /// Tells the sleepers that the run is over.
    pub closing: MvObject<bool>,
    _watch: Watch,
}

fn account(tracker: Tracker) -> MvObject<Fragile> {
    let account = MvObject::new(Fragile::new(tracker, OPENING_BALANCE));
    let covered = |balance: &Fragile| {
        Site::Validator.reached();
        if balance.get() < 0 {
            Err("overdrawn".into())
        } else {
            Ok(())
        }
    };
    account.set_validator(covered).expect("it opens in credit");
    account
}

fn watch(ticker: &MvObject<u64>, echo: MvObject<u64>) -> Watch {
    ticker.watch(move |old, new| {
        let (old, new) = (
            *old.expect("it is never deleted"),
            *new.expect("it is never deleted"),
        );
        let last = atomically(|tx| std::mem::replace(tx.modify(&echo), new));
        assert_eq!(
            (last, new),
            (Ok(old), old + 1),
            "the watcher sees each change once, in order"
        );
        Site::Watcher.reached();
    })
}

impl World {
    pub fn new(tracker: Tracker) -> Self {
        let (ticker, echo) = (MvObject::new(0), MvObject::new(0));
        Self {
            tracker,
            accounts: (0..ACCOUNTS).map(|_| account(tracker)).collect(),
            fees: MvObject::new(Fragile::new(tracker, 0)),
            orders: MvOrderedMap::new(),
            order_index: MvHashMap::new(),
            next_order: AtomicI64::new(0),
            parcels: MvQueue::new(),
            sheet: (0..SHEET_CELLS).map(|_| MvObject::new(0)).collect(),
            blob: MvObject::new(vec![1; BLOB_BYTES]),
            _watch: watch(&ticker, echo.clone()),
            ticker,
            echo,
            ticks: Arc::default(),
            closing: MvObject::new(false),
        }
    }

    pub fn make<const PADDING: usize>(&self, number: i64) -> Fragile<PADDING> {
        Fragile::new(self.tracker, number)
    }

    /// Checks the money and the maps, with a `pause` halfway. Gives a digest of what it saw.
    pub fn audit(&self, tx: &Txn, pause: impl FnOnce()) -> [i64; 4] {
        let balances = || self.accounts.iter().map(|account| tx.read(account).get());
        assert!(
            balances().all(|balance| balance >= 0),
            "a validator was bypassed"
        );
        let in_accounts: i64 = balances().sum();
        pause();

        let (mut in_orders, mut orders, mut last) = (0, 0, -1);
        for (key, amount) in self.orders.iter(tx) {
            assert!(key.get() > last, "the orders are out of order");
            assert_eq!(
                self.order_index.get(tx, key),
                Some(&amount.get()),
                "the maps disagree"
            );
            (in_orders, orders, last) = (in_orders + amount.get(), orders + 1, key.get());
        }
        assert_eq!(
            [
                self.orders.len(tx),
                self.order_index.len(tx),
                self.order_index.keys(tx).count()
            ],
            [orders; 3],
            "a map's length is wrong"
        );
        assert_eq!(
            self.parcels.iter(tx).count(),
            self.parcels.len(tx),
            "the queue's length is wrong"
        );

        let in_parcels = self.parcels.iter(tx).map(Fragile::get).sum();
        let digest = [
            in_accounts,
            in_orders,
            in_parcels,
            tx.read(&self.fees).get(),
        ];
        assert_eq!(
            digest.iter().sum::<i64>(),
            ACCOUNTS as i64 * OPENING_BALANCE,
            "money was made or lost"
        );
        digest
    }

    /// Checks what the large writer writes. Gives the sheet's value.
    pub fn audit_bulk(&self, tx: &Txn) -> u64 {
        let (first, blob) = (*tx.read(&self.sheet[0]), tx.read(&self.blob));
        assert!(
            self.sheet.iter().all(|cell| *tx.read(cell) == first),
            "half a large commit is visible"
        );
        assert!(blob[1..] == blob[..BLOB_BYTES - 1], "the blob is torn");
        first
    }

    /// Checks what holds only once every thread has ended.
    pub fn audit_at_rest(&self) {
        mvcc_core::read_only(|tx| (self.audit(tx, || {}), self.audit_bulk(tx)));
        let reported = [self.echo.load(), self.ticks.load(Relaxed)];
        assert_eq!(
            reported,
            [self.ticker.load(); 2],
            "a watcher or an action missed a commit"
        );
    }

    /// Empties the collections, and checks that they keep nothing. Dropping them would hide that.
    pub fn audit_emptied(&self) {
        let emptied = atomically(|tx| {
            while let Some((key, _)) = self.orders.pop_first(tx) {
                self.order_index.remove(tx, &key);
            }
            while self.parcels.pop_front(tx).is_some() {}
        });
        assert_eq!(emptied, Ok(()));
        reclaim();
        assert_eq!(
            self.tracker.live(),
            ACCOUNTS + 1,
            "more than the accounts and the fees is left"
        );
    }
}
