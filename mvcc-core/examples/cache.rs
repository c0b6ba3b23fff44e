//! A cache with a secondary index by expiry. The two never disagree, and no lock spans them.

use std::thread;

use mvcc_core::{Error, MvHashMap, MvOrderedSet, Txn, atomically, read_only};

type Tick = u64;

struct Page {
    text: String,
    expires: Tick,
}

#[derive(Default)]
struct Cache {
    pages: MvHashMap<String, Page>,
    by_expiry: MvOrderedSet<(Tick, String)>,
}

/// Each method takes the transaction, so that callers can combine them into larger atomic steps.
impl Cache {
    fn get<'a>(&'a self, tx: &'a Txn, path: &str, now: Tick) -> Option<&'a str> {
        self.pages
            .get(tx, path)
            .filter(|page| page.expires > now)
            .map(|page| page.text.as_str())
    }

    fn put(&self, tx: &mut Txn, path: &str, text: &str, expires: Tick) {
        self.remove(tx, path);
        self.pages.insert(
            tx,
            path.to_owned(),
            Page {
                text: text.to_owned(),
                expires,
            },
        );
        self.by_expiry.insert(tx, (expires, path.to_owned()));
    }

    fn remove(&self, tx: &mut Txn, path: &str) {
        if let Some(expires) = self.pages.get(tx, path).map(|page| page.expires) {
            self.pages.remove(tx, path);
            self.by_expiry.remove(tx, &(expires, path.to_owned()));
        }
    }

    fn evict(&self, tx: &mut Txn, now: Tick) {
        let expired = self
            .by_expiry
            .iter(tx)
            .take_while(|(expires, _)| *expires <= now);
        for path in expired
            .map(|(_, path)| path.clone())
            .collect::<Vec<String>>()
        {
            self.remove(tx, &path);
        }
    }

    fn is_consistent(&self, tx: &Txn) -> bool {
        let agrees = |(expires, path): &(Tick, String)| {
            self.pages
                .get(tx, path)
                .is_some_and(|page| page.expires == *expires)
        };
        self.pages.len(tx) == self.by_expiry.len(tx) && self.by_expiry.iter(tx).all(agrees)
    }
}

fn main() -> Result<(), Error> {
    let cache = Cache::default();
    let serve = |stride: Tick| {
        (0..2_000).try_for_each(|now: Tick| {
            let path = format!("/page/{}", now * stride % 50);
            if read_only(|tx| cache.get(tx, &path, now).is_none()) {
                atomically(|tx| cache.put(tx, &path, "rendered", now + 30))?;
            }
            atomically(|tx| cache.evict(tx, now))?;
            assert!(read_only(|tx| cache.is_consistent(tx)));
            Ok::<(), Error>(())
        })
    };
    thread::scope(|threads| {
        let other = threads.spawn(|| serve(7));
        serve(3).and(other.join().expect("serving does not panic"))
    })?;

    println!("{} pages are cached", read_only(|tx| cache.pages.len(tx)));
    atomically(|tx| cache.evict(tx, Tick::MAX))?;
    assert!(read_only(|tx| cache.pages.is_empty(tx)));
    Ok(())
}

#[test]
fn runs() -> Result<(), Error> {
    main()
}
