//! Booking seats: the stalls if there is room, or else the balcony, or else wait for a cancellation.

use std::thread;
use std::time::Duration;

use mvcc_core::{Error, MvHashMap, MvOrderedSet, Options, Txn, atomically};

type Seat = &'static str;

struct Theatre {
    stalls: MvOrderedSet<Seat>,
    balcony: MvOrderedSet<Seat>,
    holders: MvHashMap<Seat, String>,
}

impl Theatre {
    /// Gives `None` if the party does not fit. The seats taken so far are then put back.
    fn seat_party(
        &self,
        tx: &mut Txn,
        area: &MvOrderedSet<Seat>,
        name: &str,
        size: usize,
    ) -> Option<Vec<Seat>> {
        let take_one = |_| {
            let seat = area.pop_first(tx)?;
            self.holders.insert(tx, seat, name.to_owned());
            Some(seat)
        };
        (0..size).map(take_one).collect()
    }

    fn book(&self, name: &str, size: usize, patience: Duration) -> Result<Vec<Seat>, Error> {
        Options::new().timeout(patience).wait_for(|tx| {
            tx.or_else(
                |tx| self.seat_party(tx, &self.stalls, name, size),
                |tx| self.seat_party(tx, &self.balcony, name, size),
            )
        })
    }

    fn cancel(&self, seat: Seat) -> Result<(), Error> {
        let area = if seat.starts_with('S') {
            &self.stalls
        } else {
            &self.balcony
        };
        atomically(|tx| {
            if self.holders.remove(tx, &seat) {
                area.insert(tx, seat);
            }
        })
    }
}

fn main() -> Result<(), Error> {
    let theatre = Theatre {
        stalls: ["S1", "S2", "S3"].into_iter().collect(),
        balcony: ["B1", "B2"].into_iter().collect(),
        holders: MvHashMap::new(),
    };
    let (briefly, long) = (Duration::from_millis(20), Duration::from_secs(600));

    assert_eq!(theatre.book("Ada", 2, briefly)?, ["S1", "S2"]);
    assert_eq!(theatre.book("Grace", 2, briefly)?, ["B1", "B2"]);
    assert_eq!(theatre.book("Edsger", 2, briefly), Err(Error::TimedOut));

    let seats = thread::scope(|threads| {
        let waiting = threads.spawn(|| theatre.book("Edsger", 2, long));
        theatre.cancel("S1")?;
        waiting.join().expect("booking does not panic")
    })?;
    assert_eq!(seats, ["S1", "S3"]);
    println!("after a cancellation, Edsger has {seats:?}");
    Ok(())
}

#[test]
fn runs() -> Result<(), Error> {
    main()
}
