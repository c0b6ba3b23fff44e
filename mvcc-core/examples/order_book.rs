//! A limit order book. Each order is matched, and its rest is booked, in one transaction.

use std::sync::atomic::{AtomicU64, Ordering};
use std::thread;

use mvcc_core::{Error, MvObject, MvOrderedMap, Txn, atomically, read_only};

type Price = i64;
type Quantity = u64;

#[derive(Clone, Copy)]
enum Side {
    Buy,
    Sell,
}

/// Orders rank by price, then by arrival. Bids are kept under their negated price, so that the best
/// order comes first on both sides.
type Rank = (Price, u64);

#[derive(Default)]
struct Book {
    bids: MvOrderedMap<Rank, Quantity>,
    asks: MvOrderedMap<Rank, Quantity>,
    traded: MvObject<Quantity>,
    /// Gaps do no harm, so this need not be part of any transaction.
    arrivals: AtomicU64,
}

impl Book {
    fn place(&self, side: Side, limit: Price, quantity: Quantity) -> Result<(), Error> {
        let arrival = self.arrivals.fetch_add(1, Ordering::Relaxed);
        let (ours, theirs, price) = match side {
            Side::Buy => (&self.bids, &self.asks, -limit),
            Side::Sell => (&self.asks, &self.bids, limit),
        };
        atomically(|tx| {
            let mut left = quantity;
            // Only the stretch that this walks is read, so orders deeper in the book are no conflict.
            while left > 0 {
                let Some((&rank, &offered)) = theirs.range(tx, ..=(-price, u64::MAX)).next() else {
                    break;
                };
                let fill = left.min(offered);
                if fill == offered {
                    theirs.remove(tx, &rank);
                } else {
                    theirs.insert(tx, rank, offered - fill);
                }
                tx.commute(&self.traded, move |traded| *traded += fill);
                left -= fill;
            }
            if left > 0 {
                ours.insert(tx, (price, arrival), left);
            }
        })
    }

    fn spread(&self, tx: &Txn) -> Option<Price> {
        Some(self.asks.first_key_value(tx)?.0.0 + self.bids.first_key_value(tx)?.0.0)
    }
}

fn main() -> Result<(), Error> {
    const ORDERS: u64 = 2_000;
    let book = Book::default();
    let trade = |side: Side| {
        (0..ORDERS).try_for_each(|turn| {
            book.place(side, 95 + (turn * 7 % 11) as Price, 3)?;
            assert!(
                read_only(|tx| book.spread(tx)).is_none_or(|spread| spread > 0),
                "the book is crossed"
            );
            Ok::<(), Error>(())
        })
    };
    thread::scope(|threads| {
        let buyer = threads.spawn(|| trade(Side::Buy));
        trade(Side::Sell).and(buyer.join().expect("trading does not panic"))
    })?;

    read_only(|tx| {
        let traded = *tx.read(&book.traded);
        for side in [&book.bids, &book.asks] {
            assert_eq!(traded + side.values(tx).sum::<Quantity>(), 3 * ORDERS);
        }
        println!("{traded} traded, spread {:?}", book.spread(tx));
    });
    Ok(())
}

#[test]
fn runs() -> Result<(), Error> {
    main()
}
