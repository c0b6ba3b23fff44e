//! All the seats: finding a free one, and asking those that are awake what they cover.

use std::cell::Cell;
use std::ptr;

use super::seat::Seat;
use crate::clock::{self, Census};
use crate::counters::{self, Event};
use crate::sync::Ordering::{AcqRel, Acquire, SeqCst};
use crate::sync::{self, AtomicPtr, AtomicU64, lazy_global, local};
use crate::tuning::SEATS_PER_ROW;

/// Rows and seats are made on demand and never freed. A seat that sleeps holds next to nothing.
pub(super) struct Row {
    number: usize,
    /// A bit for each seat that is occupied or was lately. A fence follows its setting.
    awake: AtomicU64,
    seats: [AtomicPtr<Seat>; SEATS_PER_ROW],
    next: AtomicPtr<Row>,
}

lazy_global! {
    static FIRST_ROW: Row = Row::new(0);
}

local! {
    /// The seat that this thread left last, and tries first.
    static LAST_SEAT: Cell<Option<&'static Seat>> = Cell::new(None);
}

/// Acquire, from `get_or_make`.
fn get<T>(cell: &AtomicPtr<T>) -> Option<&'static T> {
    // SAFETY: it is null or a leaked box.
    unsafe { cell.load(Acquire).as_ref() }
}

fn get_or_make<T>(cell: &AtomicPtr<T>, make: impl FnOnce() -> T) -> &'static T {
    get(cell).unwrap_or_else(|| {
        let made = Box::into_raw(Box::new(make()));
        if cell
            .compare_exchange(ptr::null_mut(), made, AcqRel, Acquire)
            .is_err()
        {
            // SAFETY: nobody else has seen it.
            drop(unsafe { Box::from_raw(made) });
        }
        get(cell).expect("one of the racing threads has set it")
    })
}

impl Row {
    fn new(number: usize) -> Self {
        Self {
            number,
            awake: AtomicU64::new(0),
            seats: std::array::from_fn(|_| AtomicPtr::new(ptr::null_mut())),
            next: AtomicPtr::new(ptr::null_mut()),
        }
    }

    fn onwards(&'static self) -> impl Iterator<Item = &'static Self> {
        std::iter::successors(Some(self), |row| get(&row.next))
    }

    fn take_any(&'static self) -> Option<&'static Seat> {
        (0..SEATS_PER_ROW)
            .map(|place| {
                get_or_make(&self.seats[place], || {
                    Seat::new(self, self.number * SEATS_PER_ROW + place)
                })
            })
            .find(|seat| seat.try_take())
    }

    /// Called by whoever has taken the seat. Release, to `awake`: its past use is over.
    pub(super) fn set_awake(&self, seat_number: usize, awake: bool) {
        let bit = 1 << (seat_number % SEATS_PER_ROW);
        if awake {
            self.awake.fetch_or(bit, AcqRel)
        } else {
            self.awake.fetch_and(!bit, AcqRel)
        };
    }
}

#[inline(always)]
pub(super) fn last_seat() -> Option<&'static Seat> {
    LAST_SEAT.with(Cell::get)
}

#[inline]
pub(super) fn take_seat() -> &'static Seat {
    match last_seat() {
        // One that has fallen asleep is passed over for a lower one, so that few are awake.
        Some(seat) if !seat.occupancy.is_asleep() && seat.try_take() => seat,
        last => search(last.map_or(&*FIRST_ROW, |seat| seat.row)),
    }
}

#[cold]
fn search(start: &'static Row) -> &'static Seat {
    let mut row = start;
    let found = start
        .onwards()
        .chain(FIRST_ROW.onwards().take(start.number))
        .find_map(Row::take_any);
    let seat = found.unwrap_or_else(|| {
        loop {
            row = get_or_make(&row.next, || Row::new(row.number + 1));
            if let Some(seat) = row.take_any() {
                break seat;
            }
        }
    });
    // With many transactions open on one thread, the next search starts where this one ended.
    remember(seat);
    seat
}

#[inline]
pub(super) fn remember(seat: &'static Seat) {
    LAST_SEAT.with(|last| last.set(Some(seat)));
}

pub(super) fn all() -> impl Iterator<Item = &'static Seat> {
    FIRST_ROW
        .onwards()
        .flat_map(|row| row.seats.iter().filter_map(get))
}

#[inline]
pub(super) fn each_awake(mut visit: impl FnMut(&'static Seat)) {
    for row in FIRST_ROW.onwards() {
        let mut bits = row.awake.load(Acquire);
        while bits != 0 {
            get(&row.seats[bits.trailing_zeros() as usize])
                .into_iter()
                .for_each(&mut visit);
            bits &= bits - 1;
        }
    }
}

/// Gives the time before which a survey of the seats misses nobody.
#[inline]
pub(super) fn begin_survey() -> clock::Timestamp {
    let now = clock::now();
    // Pairs with the fence in `Occupant::catch_up`, and with `Occupancy::try_begin`: either the survey
    // sees that seat's range, or its occupant sees the clock at `now` or later.
    sync::fence(SeqCst);
    now
}

/// Gives the time of the census, and how many seats are awake.
pub(super) fn take_census(census: &mut Census) -> (clock::Timestamp, usize) {
    let (now, mut awake) = (begin_survey(), 0);
    census.start(now);
    each_awake(|seat| {
        let (from, to) = seat.occupancy.range();
        census.add(from, to);
        awake += 1;
    });
    census.finish();
    (now, awake)
}

/// How often `event` has happened in this process.
pub(crate) fn total(event: Event) -> u64 {
    all().map(|seat| seat.counters.get(event)).sum::<u64>() + counters::shared(event)
}
