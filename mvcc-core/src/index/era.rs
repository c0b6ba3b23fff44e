//! Interval-based reclamation (Wen and others, 2018) of whatever the indexes unlink.
//!
//! Time is counted in *eras*. A block lives from the era of its birth to that of its retirement, a
//! reader reserves an interval of eras, and a block is freed once its life meets no reservation. So
//! a reader that is stuck in a key's code keeps only what lived at that time, where an epoch pin
//! would keep all that is retired afterwards.
//!
//! Two arguments make up X6. Both pair the fence in `Reservation::reserve_until` with a collector's.
//!
//! - *Nothing reached was retired before `from`.* Such a block was unlinked before the fence in
//!   `seal`, which precedes the start of era `from`, which the reader saw before its own fence.
//! - *Nothing reached was born after `to`,* or [`Attempt::check`] fails. If a scan missed that `to`,
//!   its fence came first, and the attempt cannot reach the blocks that the scan is about.

use std::cell::Cell;
use std::marker::PhantomData;
use std::ptr::{self, NonNull};

use super::Entry;
use crate::sync::{
    AtomicU64, AtomicUsize, CachePadded, Ordering, Patience, SpinLock, fence, global, local,
};

/// What an entry or a separator counts for in [`Reservation::retired_bytes`]. Only the key's type
/// knows what it really owns.
pub(super) const NOMINAL_BYTES: usize = 128;

global! {
    static ERA: CachePadded<AtomicU64> = CachePadded::new(AtomicU64::new(1));
}

local! {
    /// Its address tells running threads apart.
    static THREAD: Cell<u8> = Cell::new(0);
}

#[inline(always)]
fn this_thread() -> usize {
    THREAD.with(|marker| ptr::from_ref(marker).addr())
}

/// The time between two calls of [`Reservation::seal`] that found something, on any threads.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Era(u64);

impl Era {
    #[inline(always)]
    pub(crate) fn now() -> Self {
        // Relaxed: whoever acquires a link reads an era no older than its writer did, by coherence.
        Self(ERA.load(Ordering::Relaxed))
    }

    /// A word with `low` bits left free. Should high bits ever be lost, a block only seems older,
    /// and is kept for more readers than need it.
    #[inline(always)]
    pub(super) fn pack(self, low: u32) -> u64 {
        self.0 << low
    }

    #[inline(always)]
    pub(super) fn unpack(word: u64, low: u32) -> Self {
        Self(word >> low)
    }
}

/// The eras whose blocks one reader may be using, and the blocks that it has unlinked.
///
/// One thread at a time enters it. It stays in force between operations, which spares them a fence.
pub(crate) struct Reservation {
    from: AtomicU64,
    to: AtomicU64,
    /// The thread that entered last.
    thread: AtomicUsize,
    /// The number of guards. Relaxed: it matters only to the thread that wrote it.
    depth: AtomicUsize,
    /// Relaxed: it changes under the lock of `unsealed`.
    retired_bytes: AtomicUsize,
    unsealed: SpinLock<Vec<Retired>>,
}

impl Reservation {
    pub(crate) fn new() -> Self {
        Self {
            from: AtomicU64::new(0),
            to: AtomicU64::new(0),
            thread: AtomicUsize::new(0),
            depth: AtomicUsize::new(0),
            retired_bytes: AtomicUsize::new(0),
            unsealed: SpinLock::default(),
        }
    }

    /// For the holder of the reservation's slot. A key's code may call it again.
    #[inline]
    pub(crate) fn enter(&self) -> Guard<'_> {
        // SeqCst: pairs with the increment in `seal`. If a scan passed over this slot as free, the
        // swap that has taken it since comes later, so this sees a new era and leads to a fence.
        let now = ERA.load(Ordering::SeqCst);
        // Relaxed: only holders write these, and handing the slot over orders them.
        if self.from.load(Ordering::Relaxed) != now
            || self.thread.load(Ordering::Relaxed) != this_thread()
        {
            self.renew(now);
        }
        let depth = self.depth.load(Ordering::Relaxed);
        self.depth.store(depth + 1, Ordering::Relaxed);
        Guard {
            reservation: self,
            not_send: PhantomData,
        }
    }

    #[cold]
    #[inline(never)]
    fn renew(&self, now: u64) {
        if self.depth.load(Ordering::Relaxed) > 0 {
            return self.raise(now);
        }
        // Relaxed: a scan that misses it fenced before `reserve_until` does.
        self.thread.store(this_thread(), Ordering::Relaxed);
        // Release: pairs with the acquire in `ReservedEras::add`, so earlier reads precede a free.
        self.from.store(now, Ordering::Release);
        self.reserve_until(now);
    }

    fn raise(&self, to: u64) {
        // Relaxed: only holders write it.
        if self.to.load(Ordering::Relaxed) < to {
            self.reserve_until(to);
        }
    }

    fn reserve_until(&self, to: u64) {
        // Release: pairs with the acquire in `ReservedEras::add`, so earlier reads precede a free.
        self.to.store(to, Ordering::Release);
        // Pairs with the fence in `seal`, and with the one before a scan (X6).
        fence(Ordering::SeqCst);
    }

    /// Roughly how much memory waits for [`Reservation::seal`].
    #[inline]
    pub(crate) fn retired_bytes(&self) -> usize {
        self.retired_bytes.load(Ordering::Relaxed)
    }

    /// Appends all that was retired here to `into`, and ends the era if there was anything. Any
    /// thread may call it.
    pub(crate) fn seal(&self, into: &mut Vec<Retired>) {
        if self.retired_bytes() == 0 {
            return;
        }
        let first = into.len();
        {
            let mut unsealed = self.unsealed.lock();
            match first {
                0 => std::mem::swap(into, &mut unsealed),
                _ => into.append(&mut unsealed),
            }
            crate::support::reset(&mut unsealed);
            self.retired_bytes.store(0, Ordering::Relaxed);
        }
        if into.len() > first {
            // Pairs with the fence in `reserve_until`: readers from later eras see the unlinking.
            fence(Ordering::SeqCst);
            // SeqCst: pairs with the load in `enter`.
            let last = Era(ERA.fetch_add(1, Ordering::SeqCst));
            for retired in &mut into[first..] {
                retired.last = last;
            }
        }
    }
}

/// An entered reservation. Whatever an index hands out stays allocated until the outermost is dropped.
pub(crate) struct Guard<'a> {
    reservation: &'a Reservation,
    not_send: PhantomData<*const ()>,
}

impl Drop for Guard<'_> {
    #[inline]
    fn drop(&mut self) {
        let depth = &self.reservation.depth;
        depth.store(depth.load(Ordering::Relaxed) - 1, Ordering::Relaxed);
    }
}

impl Guard<'_> {
    #[inline(always)]
    pub(super) fn attempt(&self) -> Attempt<'_> {
        Attempt {
            // Relaxed: only holders write it, and each has fenced since.
            to: Era(self.reservation.to.load(Ordering::Relaxed)),
            guard: PhantomData,
        }
    }

    /// Runs `operation` until it gets through. Each attempt must begin at the root.
    #[inline(always)]
    pub(super) fn retry<'g, R>(
        &'g self,
        mut operation: impl FnMut(Attempt<'g>) -> Result<R, Restart>,
    ) -> R {
        let (mut slack, mut patience) = (0, Patience::default());
        loop {
            let attempt = self.attempt();
            match operation(attempt) {
                Ok(result) => return result,
                Err(Restart) => self.prepare_restart(attempt, &mut slack, &mut patience),
            }
        }
    }

    /// The slack doubles, so eras restart an operation at most 65 times, however slow its keys are.
    #[cold]
    #[inline(never)]
    fn prepare_restart(&self, failed: Attempt<'_>, slack: &mut u64, patience: &mut Patience) {
        let now = Era::now();
        if now > failed.to {
            self.reservation.raise(now.0.saturating_add(*slack));
            *slack = slack.saturating_mul(2).max(1);
        } else {
            patience.wait();
        }
    }

    /// # Safety
    /// `block` has just been unlinked (X4), was not linked before `birth`, and `free` may be called
    /// on it once, from any thread.
    #[inline]
    pub(super) unsafe fn retire(
        &self,
        block: NonNull<u8>,
        birth: Era,
        bytes: usize,
        free: unsafe fn(NonNull<u8>),
    ) {
        let reservation = self.reservation;
        let mut unsealed = reservation.unsealed.lock();
        unsealed.push(Retired {
            block,
            birth,
            last: Era(u64::MAX),
            free,
        });
        let total = reservation.retired_bytes() + bytes;
        reservation.retired_bytes.store(total, Ordering::Relaxed);
    }

    /// # Safety
    /// This thread has just unlinked `entry` (X4).
    #[inline]
    pub(super) unsafe fn retire_entry<E: Entry>(&self, entry: E) {
        // SAFETY: the caller's promise, and the index had one reference to give up.
        unsafe { self.retire(entry.into_raw(), entry.birth(), NOMINAL_BYTES, E::release) }
    }
}

/// An attempt has outlasted its eras, or met another writer. It has changed no key's entry.
pub(super) struct Restart;

/// One pass down from the root. What it has loaded before a successful check lasts for `'g` (X6).
#[derive(Clone, Copy)]
pub(super) struct Attempt<'g> {
    /// As reserved before the attempt began. Raising it later would not bring back a block that
    /// has been freed meanwhile, and to which a dead node still leads.
    to: Era,
    guard: PhantomData<&'g Guard<'g>>,
}

impl Attempt<'_> {
    /// Call this between the acquiring load of a pointer and its first use.
    #[inline(always)]
    pub(super) fn check(self) -> Result<(), Restart> {
        if Era::now() <= self.to {
            Ok(())
        } else {
            Err(Restart)
        }
    }
}

/// An unlinked block, and the first and last eras in which a reader could reach it.
pub(crate) struct Retired {
    block: NonNull<u8>,
    birth: Era,
    last: Era,
    free: unsafe fn(NonNull<u8>),
}

// SAFETY: `Guard::retire` requires that any thread may free the block.
unsafe impl Send for Retired {}

impl Retired {
    /// This may run a key's `Drop`.
    ///
    /// # Safety
    /// A scan of all reservations in use, begun after a `SeqCst` fence that follows the sealing,
    /// does not cover it (X6).
    pub(crate) unsafe fn free(self) {
        // SAFETY: no reader has the block, and `self` is consumed.
        unsafe { (self.free)(self.block) }
    }
}

/// A scan of reservations: intervals that are ascending and disjoint once it is finished.
#[derive(Default)]
pub(crate) struct ReservedEras(Vec<(Era, Era)>);

impl ReservedEras {
    pub(crate) fn clear(&mut self) {
        self.0.clear();
    }

    /// Call this after a `SeqCst` fence that follows the sealing of the blocks in question.
    pub(crate) fn add(&mut self, reservation: &Reservation) {
        // Relaxed: these are this thread's own stores, or else another thread has yet to fence. The
        // next operation of either starts from the root, where it cannot reach what is sealed.
        if reservation.thread.load(Ordering::Relaxed) == this_thread()
            && reservation.depth.load(Ordering::Relaxed) == 0
        {
            return;
        }
        // Acquire: pair with the releases in `renew` and `reserve_until`.
        let from = Era(reservation.from.load(Ordering::Acquire));
        let to = Era(reservation.to.load(Ordering::Acquire));
        // They cross only halfway through `renew`, when nothing is in use.
        if from <= to {
            self.0.push((from, to));
        }
    }

    pub(crate) fn finish(&mut self) {
        self.0.sort_unstable();
        self.0.dedup_by(|later, earlier| {
            let overlap = later.0 <= earlier.1;
            if overlap {
                earlier.1 = earlier.1.max(later.1);
            }
            overlap
        });
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// Whether some reader may still be using the block.
    pub(crate) fn covers(&self, retired: &Retired) -> bool {
        let before_birth = self.0.partition_point(|&(_, to)| to < retired.birth);
        (self.0.get(before_birth)).is_some_and(|&(from, _)| from <= retired.last)
    }
}
