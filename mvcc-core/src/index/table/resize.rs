//! When segments grow, split, shrink and merge. Codes are stored, so none of it runs users' code.

use std::ptr;

use super::Root;
use super::directory::Directory;
use super::segment::{Segment, Size};
use super::span::Code;
use crate::index::Pinned;
use crate::index::latch::Held;
use crate::sync::{Ordering, Patience};

/// Whether a segment is worth merging or shrinking.
#[inline]
pub(super) fn is_sparse(segment: Segment<'_>) -> bool {
    segment.live() <= segment.size().roomy() / 4
}

/// The bit that tells apart the two halves of a segment of `depth`.
fn half_bit(depth: u32) -> u32 {
    1 << (31 - depth)
}

fn copy<'p>(sources: &[Segment<'p>], size: Size, depth: u32) -> Segment<'p> {
    let copy = Segment::allocate(size, depth);
    for source in sources {
        source.for_each(|code, entry| copy.insert(code, entry));
    }
    copy
}

impl Root {
    /// Gives the table its first segment, unless another thread just has.
    #[cold]
    pub(super) fn plant(&self) {
        let segment = Segment::allocate(Size::SMALLEST, 0);
        let directory = Directory::build(0, |_| segment);
        let (empty, tagged) = (ptr::null_mut(), directory.tagged());
        // Both orderings pair with the acquire in `Root::directory` or a release of this link.
        let outcome = (self.0).compare_exchange(empty, tagged, Ordering::AcqRel, Ordering::Acquire);
        if outcome.is_err() {
            // SAFETY: neither was ever linked.
            unsafe {
                Directory::free(directory.block());
                Segment::free(segment.block());
            }
        }
    }

    /// Replaces the full segment for `code` by one or two with room.
    #[inline(never)]
    pub(super) fn grow(&self, code: Code, full: Segment<'_>, held: Held<'_>, pin: &impl Pinned) {
        let (size, depth) = (Size::fitting(full.live() + 1), full.depth());
        let may_split = size > Size::USUAL && self.planted(pin).allows_split(depth);
        match may_split.then(|| halves(full)).flatten() {
            Some(halves) => self.swap(code, [full], [held], halves, pin),
            None => self.swap(code, [full], [held], [copy(&[full], size, depth)], pin),
        }
    }

    /// Merges or shrinks the segment for `code`, for as long as it is sparse.
    #[inline(never)]
    pub(super) fn tidy(&self, code: Code, pin: &impl Pinned) {
        let mut patience = Patience::default();
        loop {
            let directory = self.planted(pin);
            let segment = directory.segment(code);
            let depth = segment.depth();
            if !is_sparse(segment) {
                return;
            }
            let buddy = depth.checked_sub(1).and_then(|above| {
                let buddy = directory.segment(Code(code.0 ^ half_bit(above)));
                let fits = segment.live() + buddy.live() <= Size::USUAL.roomy() * 2 / 3;
                (buddy.depth() == depth && fits).then_some(buddy)
            });
            let done = match buddy {
                Some(buddy) if code.0 & half_bit(depth - 1) == 0 => {
                    self.combine(code, [segment, buddy], pin)
                }
                Some(buddy) => self.combine(code, [buddy, segment], pin),
                None if Size::fitting(2 * segment.live()) < segment.size() => {
                    self.combine(code, [segment], pin)
                }
                None => return,
            };
            if done.is_none() {
                patience.wait();
            }
        }
    }

    /// Replaces one segment, or a lower and an upper half, by one with room to double. `None` if
    /// another writer was in the way.
    fn combine<const N: usize>(
        &self,
        code: Code,
        old: [Segment<'_>; N],
        pin: &impl Pinned,
    ) -> Option<()> {
        let mut held = [const { None }; N];
        for (held, segment) in held.iter_mut().zip(old) {
            *held = Some(segment.see(code).hold()?);
        }
        let live: usize = old.iter().map(|segment| segment.live()).sum();
        let size = Size::fitting(2 * live).min(Size::fitting(live).max(Size::USUAL));
        let new = copy(&old, size, old[0].depth() - N.ilog2());
        self.swap(code, old, held.into_iter().flatten(), [new], pin);
        Some(())
    }

    /// Links `new` in place of `old`, and resizes the directory to suit.
    fn swap<'p, const OLD: usize, const NEW: usize>(
        &'p self,
        code: Code,
        old: [Segment<'p>; OLD],
        old_held: impl IntoIterator<Item = Held<'p>>,
        new: [Segment<'p>; NEW],
        pin: &'p impl Pinned,
    ) {
        // Links change one by one. Until all have, the copies must stay equal to the originals.
        let new_held = new.map(|segment| segment.see(code).hold());
        let mut patience = Patience::default();
        // Its holder waits for nothing, so waiting for it while holding segments cannot deadlock.
        let (current, held) = loop {
            let directory = self.planted(pin);
            match directory.see().hold() {
                Some(held) => break (directory, held),
                None => patience.wait(),
            }
        };
        let mut resized = (new[0].depth() > current.depth()).then(|| current.doubled());
        resized.unwrap_or(current).link(code, &old, &new);
        while let Some(halved) = resized.unwrap_or(current).halved() {
            if let Some(unused) = resized.replace(halved) {
                // SAFETY: it was never linked.
                unsafe { Directory::free(unused.block()) };
            }
        }
        match resized {
            Some(directory) => {
                // Release: pairs with the acquire in `Root::directory`.
                self.0.store(directory.tagged(), Ordering::Release);
                held.kill();
            }
            None => held.changed(),
        }
        old_held.into_iter().for_each(Held::kill);
        drop(new_held);

        // SAFETY: each has just been unlinked, by the one thread that held it (X4).
        unsafe {
            (old.iter()).for_each(|segment| pin.retire(segment.block(), Segment::free));
            if resized.is_some() {
                pin.retire(current.block(), Directory::free);
            }
        }
    }
}

/// Copies of the two halves of a held segment, unless nearly all its codes lie in one of them.
fn halves(whole: Segment<'_>) -> Option<[Segment<'_>; 2]> {
    let half = |code: Code| usize::from(code.0 & half_bit(whole.depth()) != 0);
    let mut counts = [0, 0];
    whole.for_each(|code, _| counts[half(code)] += 1);
    if counts[0].min(counts[1]) <= whole.live() / 16 {
        return None;
    }
    let size = |count: usize| Size::fitting(count + 1).max(Size::USUAL);
    let halves = counts.map(|count| Segment::allocate(size(count), whole.depth() + 1));
    whole.for_each(|code, entry| halves[half(code)].insert(code, entry));
    Some(halves)
}
