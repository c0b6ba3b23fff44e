//! The pool's two kinds of list. Both live in the memory that they track, so neither allocates.

use std::ptr::NonNull;

/// Unused memory, each piece of which holds the address of the next in its first word.
#[derive(Clone, Copy)]
pub(super) struct FreeList(Option<NonNull<FreeList>>);

impl FreeList {
    pub(super) const EMPTY: Self = Self(None);

    pub(super) fn is_empty(self) -> bool {
        self.0.is_none()
    }

    /// # Safety
    /// `piece` is unused, can hold a pointer, and belongs to the list until it is popped. Of the
    /// copies of a list, only one is used from then on.
    #[inline(always)]
    pub(super) unsafe fn push(&mut self, piece: NonNull<u8>) {
        // SAFETY: the caller's promise.
        unsafe { piece.cast().write(*self) };
        self.0 = Some(piece.cast());
    }

    #[inline(always)]
    pub(super) fn pop(&mut self) -> Option<NonNull<u8>> {
        let piece = self.0?;
        // SAFETY: `push` wrote the link, and the piece has belonged to the list since.
        *self = unsafe { piece.read() };
        Some(piece.cast())
    }

    /// Puts all of `front` before this list's pieces.
    ///
    /// # Safety
    /// `last` is the last piece of `front`, which is not used again.
    pub(super) unsafe fn prepend(&mut self, front: Self, last: NonNull<u8>) {
        // SAFETY: the piece belongs to `front`, which the caller gives up.
        unsafe { last.cast().write(*self) };
        *self = front;
    }
}

/// A member's place in a [`List`].
pub(super) struct Links<T> {
    before: Option<NonNull<T>>,
    after: Option<NonNull<T>>,
}

impl<T> Links<T> {
    pub(super) const NONE: Self = Self {
        before: None,
        after: None,
    };
}

pub(super) trait Member: Sized {
    fn links(&mut self) -> &mut Links<Self>;
}

/// A list from which any member can leave in constant time.
pub(super) struct List<T>(Option<NonNull<T>>);

impl<T: Member> List<T> {
    pub(super) const EMPTY: Self = Self(None);

    pub(super) fn first(&self) -> Option<NonNull<T>> {
        self.0
    }

    /// # Safety
    /// `member` is in no list, and stays valid until removed. Nothing borrows it or the others.
    pub(super) unsafe fn push_front(&mut self, mut member: NonNull<T>) {
        let after = self.0.replace(member);
        // SAFETY: the caller's promise.
        unsafe {
            *member.as_mut().links() = Links {
                before: None,
                after,
            };
            if let Some(mut after) = after {
                after.as_mut().links().before = Some(member);
            }
        }
    }

    /// # Safety
    /// `member` is in this list. Nothing borrows it or the others.
    pub(super) unsafe fn remove(&mut self, mut member: NonNull<T>) {
        // SAFETY: the caller's promise, and members stay valid while they are listed.
        unsafe {
            let Links { before, after } = *member.as_mut().links();
            match before {
                Some(mut before) => before.as_mut().links().after = after,
                None => self.0 = after,
            }
            if let Some(mut after) = after {
                after.as_mut().links().before = before;
            }
        }
    }
}
