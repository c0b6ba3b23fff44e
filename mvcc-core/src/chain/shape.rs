//! The memory layout of a chain and its versions, for one type of key and value.

use std::alloc::Layout;
use std::marker::PhantomData;
use std::mem::needs_drop;
use std::ptr::NonNull;

use super::value::Room;
use super::version::VersionHeader;
use super::{Flags, Header};
use crate::phase;
use crate::tuning::{BYTES_PER_DEBT, ONE_SLOT_BYTES, TWO_SLOT_BYTES};

type Destructor = Option<unsafe fn(NonNull<u8>)>;

/// All that the untyped layers need to know about a key type and a value type.
pub(crate) struct Shape {
    pub(super) chain: Layout,
    /// A header and a value, on the heap or in a slot.
    pub(super) version: Layout,
    /// The box that a value outside any version needs, if it needs one.
    pub(super) boxed: Option<Layout>,
    /// How many words a value that needs no box takes.
    pub(super) room_words: usize,
    pub(super) value_size: usize,
    pub(super) value_offset: usize,
    /// How many versions fit in the chain's own block. With two, writers take turns between them and
    /// leave the old value where it is, which is why that takes a type with nothing to drop.
    pub(super) slots: usize,
    pub(super) slot_flags: Flags,
    /// The slots that must be taken for a writer to recycle a version. If values have a `Drop`, which
    /// a commit must not run, it is a flag that no slot has.
    pub(super) recycles_at: Flags,
    pub(super) slots_offset: usize,
    pub(super) key_offset: usize,
    pub(super) drop_value: Destructor,
    pub(super) drop_key: Destructor,
    debt: usize,
}

struct Of<K, V>(PhantomData<(K, V)>);

impl<K, V> Of<K, V> {
    const SHAPE: &'static Shape = &{
        let (version, value_offset) = append(Layout::new::<VersionHeader>(), Layout::new::<V>(), 1);
        let slots = match size_of::<V>() {
            ..=TWO_SLOT_BYTES if !needs_drop::<V>() => 2,
            ..=ONE_SLOT_BYTES => 1,
            _ => 0,
        };
        let (with_slots, slots_offset) = append(Layout::new::<Header>(), version, slots);
        let (chain, key_offset) = append(with_slots, Layout::new::<K>(), 1);
        let fits_room = size_of::<V>() <= size_of::<Room>()
            && align_of::<V>() <= align_of::<Room>()
            && !needs_drop::<V>();
        let (boxed, _) = append(
            Layout::new::<V>(),
            Layout::new::<u8>(),
            (size_of::<V>() == 0) as usize,
        );
        Shape {
            slot_flags: Flags::for_slots(slots),
            recycles_at: if needs_drop::<V>() {
                Flags::VACATED
            } else {
                Flags::for_slots(slots)
            },
            chain,
            version,
            boxed: if fits_room { None } else { Some(boxed) },
            room_words: if fits_room {
                size_of::<V>().div_ceil(size_of::<u64>())
            } else {
                0
            },
            value_size: size_of::<V>(),
            value_offset,
            slots,
            slots_offset,
            key_offset,
            drop_value: destructor::<V>(),
            drop_key: destructor::<K>(),
            // A value with a destructor may own any amount of memory.
            debt: 1 + needs_drop::<V>() as usize + size_of::<V>() / BYTES_PER_DEBT,
        }
    };
}

impl Shape {
    #[inline]
    pub(crate) fn of<K, V>() -> &'static Self {
        Of::<K, V>::SHAPE
    }

    /// How much nearer one replaced version brings the next sweep.
    #[inline]
    pub(crate) fn debt(&self) -> usize {
        self.debt
    }

    /// Whether a value outside any version has a box, and so has to be dropped.
    #[inline]
    pub(crate) fn is_boxed(&self) -> bool {
        self.boxed.is_some()
    }

    #[inline]
    pub(crate) fn drops_values(&self) -> bool {
        self.drop_value.is_some()
    }
}

/// `first` followed by `count` of `next`, and the offset at which those start.
const fn append(first: Layout, next: Layout, count: usize) -> (Layout, usize) {
    let align = if first.align() > next.align() {
        first.align()
    } else {
        next.align()
    };
    let offset = first.size().next_multiple_of(next.align());
    match Layout::from_size_align(
        (offset + count * next.size()).next_multiple_of(align),
        align,
    ) {
        Ok(layout) => (layout, offset),
        Err(_) => panic!("this type is too large to be stored"),
    }
}

const fn destructor<T>() -> Destructor {
    unsafe fn run<T>(place: NonNull<u8>) {
        // SAFETY: the caller gives up a `T` at `place`.
        phase::quietly(|| unsafe { place.cast::<T>().drop_in_place() });
    }
    if needs_drop::<T>() {
        Some(run::<T>)
    } else {
        None
    }
}
