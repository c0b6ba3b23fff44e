//! The hashed index: extendible hashing whose readers never wait.
//!
//! The `directory` leads from the prefix of a hash `code` to a `segment`, and the whole code chooses
//! a `bucket` there. Writers latch one segment, and a `resize` copies one or two.

mod bucket;
mod code;
mod directory;
mod resize;
mod segment;
mod walk;

use std::borrow::{Borrow, Cow};
use std::hash::{BuildHasher, Hash};
use std::ops::{Bound, ControlFlow};

use super::entry::Candidate;
use super::{Claimed, Direction, Entry, Find, Guard, Index};
use crate::sync::assert_users_code_may_run;
pub(crate) use code::Code;
use directory::Root;

/// Dropping a table frees its segments and forgets its entries.
pub(crate) struct Table<E: Entry, S> {
    root: Root<E>,
    hasher: S,
}

impl<E: Entry, S> Table<E, S> {
    pub(crate) fn with_hasher(hasher: S) -> Self {
        let root = Root::new();
        Self { root, hasher }
    }

    pub(crate) fn hasher(&self) -> &S {
        &self.hasher
    }

    /// The position of a key, from any borrowed form of it.
    #[inline(always)]
    pub(crate) fn code<Q: Hash + ?Sized>(&self, key: &Q) -> Code
    where
        S: BuildHasher,
    {
        assert_users_code_may_run();
        Code::of(self.hasher.hash_one(key))
    }

    /// [`Index::drain`], for callers that cannot name its bounds.
    pub(crate) fn drain(&mut self, each: impl FnMut(E)) {
        self.root.drain(each);
    }

    /// The outcome of a look-up, if the first slot that it would try settles it.
    #[inline(always)]
    fn find_in_first_slot<Q: Eq + ?Sized>(
        &self,
        code: Code,
        key: &Q,
        guard: &Guard<'_>,
    ) -> Option<Option<E>>
    where
        E::Key: Borrow<Q>,
    {
        let attempt = guard.attempt();
        (self.root.segment_unless_forked(code, attempt)?).search_first_slot(code, key, attempt)
    }

    /// Any claim. Out of line, so that the cache misses of claims that find their key can overlap.
    #[inline(never)]
    fn claim_by_probing(
        &self,
        code: Code,
        key: E::Key,
        accept: impl Fn(E) -> bool,
        make: impl FnOnce(E::Key) -> E,
        discard: impl FnOnce(E),
        guard: &Guard<'_>,
    ) -> Claimed<E>
    where
        E::Key: Eq,
    {
        let mut candidate = Candidate::new(key, make, discard);
        guard.retry(|attempt| {
            loop {
                let Some(segment) = self.root.segment(code, attempt)? else {
                    self.root.plant();
                    continue;
                };
                let seen = segment.see(code);
                let old = segment.search(code, candidate.key(), attempt)?;
                if let Some((_, found)) = old.filter(|&(_, old)| accept(old)) {
                    return Ok(Claimed::Found(found));
                }
                let entry = candidate.entry(attempt)?;
                let held = seen.hold()?;
                match old {
                    Some((slot, _)) => segment.replace(slot, Some(entry), held, guard),
                    None if segment.has_room() => segment.insert(code, entry, held),
                    None => {
                        self.root.grow(code, segment, held, guard);
                        continue;
                    }
                }
                return Ok(candidate.linked());
            }
        })
    }

    /// Any look-up. Out of line, so that the usual one keeps nothing in registers for it.
    #[inline(never)]
    fn find_by_probing<Q: Eq + ?Sized>(&self, code: Code, key: &Q, guard: &Guard<'_>) -> Option<E>
    where
        E::Key: Borrow<Q>,
    {
        guard.retry(|attempt| match self.root.segment(code, attempt)? {
            Some(segment) => Ok(segment.search(code, key, attempt)?.map(|(_, entry)| entry)),
            None => Ok(None),
        })
    }
}

impl<E: Entry, S> Drop for Table<E, S> {
    fn drop(&mut self) {
        self.drain(|_| {});
    }
}

impl<E: Entry<Key: Borrow<Q>>, S: BuildHasher, Q: Hash + Eq + ?Sized> Find<E, Q> for Table<E, S> {
    #[inline(always)]
    fn find(&self, key: &Q, guard: &Guard<'_>) -> Option<E> {
        let code = self.code(key);
        self.find_in_first_slot(code, key, guard)
            .unwrap_or_else(|| self.find_by_probing(code, key, guard))
    }
}

impl<E: Entry<Key: Hash + Eq>, S: BuildHasher + Send + Sync + 'static> Index<E> for Table<E, S> {
    type Position = Code;

    #[inline]
    fn position<'k>(&self, key: &'k E::Key) -> Cow<'k, Code> {
        Cow::Owned(self.code(key))
    }

    #[inline(always)]
    fn claim(
        &self,
        key: E::Key,
        accept: impl Fn(E) -> bool,
        make: impl FnOnce(E::Key) -> E,
        discard: impl FnOnce(E),
        guard: &Guard<'_>,
    ) -> Claimed<E> {
        let code = self.code(&key);
        match self.find_in_first_slot(code, &key, guard) {
            Some(Some(found)) if accept(found) => Claimed::Found(found),
            _ => self.claim_by_probing(code, key, accept, make, discard, guard),
        }
    }

    fn remove_at(&self, key: &E::Key, entry: E, guard: &Guard<'_>) -> bool {
        let code = self.code(key);
        guard.retry(|attempt| {
            let Some(segment) = self.root.segment(code, attempt)? else {
                return Ok(false);
            };
            let seen = segment.see(code);
            let Some(slot) = segment.slot_of(code, entry) else {
                return Ok(false);
            };
            segment.replace(slot, None, seen.hold()?, guard);
            if resize::is_sparse(segment) {
                self.root.tidy(code, guard);
            }
            Ok(true)
        })
    }

    #[inline]
    fn walk(
        &self,
        lower: Bound<&Code>,
        upper: Bound<&Code>,
        direction: Direction,
        guard: &Guard<'_>,
        visit: impl FnMut(&Code, E) -> ControlFlow<()>,
    ) {
        debug_assert_eq!(direction, Direction::Forward);
        walk::walk(&self.root, (lower, upper), guard, visit);
    }

    #[cfg(any(test, feature = "rayon"))]
    fn dividers(&self, about: usize, guard: &Guard<'_>) -> Vec<Code> {
        guard.retry(|attempt| walk::dividers(&self.root, about, attempt))
    }

    fn drain(&mut self, each: impl FnMut(E)) {
        Table::drain(self, each);
    }
}

#[cfg(test)]
#[derive(Debug)]
pub(super) struct Shape {
    pub(super) segments: usize,
    /// The segments that have outgrown the usual size.
    pub(super) oversized: usize,
    /// Those of the directory, without the forks.
    pub(super) links: usize,
}

#[cfg(test)]
impl<E: Entry, S> Table<E, S> {
    pub(super) fn shape(&self, guard: &Guard<'_>) -> Shape {
        let segments = guard.retry(|attempt| walk::segments(&self.root, attempt));
        let sizes = segments.iter().map(|(_, segment)| segment.size());
        Shape {
            segments: segments.len(),
            oversized: sizes.filter(|&size| size > segment::Size::USUAL).count(),
            links: self.root.links_at(0),
        }
    }
}
