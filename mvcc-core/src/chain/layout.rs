//! The memory layout of a chain and its versions, for one type of key and value.

use std::alloc::Layout;
use std::marker::PhantomData;
use std::mem::needs_drop;

use super::value::{Destructor, Storage, destructor};
use super::version::VersionHeader;
use super::{Flags, Header};
use crate::tuning::{ONE_ROOM_BYTES, TWO_ROOM_BYTES};

/// All that the untyped layers need to know about a key type and a value type.
pub(crate) struct Shape {
    pub(super) chain: Layout,
    /// A header and a value, on the heap or in a room.
    pub(super) version: Layout,
    /// The box that a value outside any version needs, if it needs one.
    pub(super) boxed: Option<Layout>,
    /// How many words a value that needs no box is moved as. Otherwise it is more than any `Storage` has.
    pub(super) words: u8,
    /// Whether the chain's memory is part of an array's.
    pub(super) is_element: bool,
    pub(super) value_size: usize,
    pub(super) value_offset: usize,
    /// The versions that fit in the chain's own block. With two, writers take turns between them.
    pub(super) rooms: Flags,
    /// Where the first and the second are.
    pub(super) room_offsets: [usize; 2],
    pub(super) key_offset: usize,
    pub(super) drop_value: Option<Destructor>,
    pub(super) drop_key: Option<Destructor>,
}

struct Of<K, V, const IS_ELEMENT: bool>(PhantomData<(K, V)>);

impl<K, V, const IS_ELEMENT: bool> Of<K, V, IS_ELEMENT> {
    const SHAPE: &'static Shape = &{
        let (version, value_offset) = append(Layout::new::<VersionHeader>(), Layout::new::<V>(), 1);
        let rooms = match size_of::<V>() {
            ..=TWO_ROOM_BYTES => 2,
            size if size <= ONE_ROOM_BYTES => 1,
            _ => 0,
        };
        let (with_rooms, rooms_offset) = append(Layout::new::<Header>(), version, rooms);
        let (chain, key_offset) = append(with_rooms, Layout::new::<K>(), 1);
        let fits_storage =
            size_of::<V>() <= size_of::<Storage>() && align_of::<V>() <= align_of::<Storage>();
        let padding = (size_of::<V>() == 0) as usize;
        let (boxed, _) = append(Layout::new::<V>(), Layout::new::<u8>(), padding);
        Shape {
            chain,
            version,
            boxed: if fits_storage { None } else { Some(boxed) },
            words: if fits_storage {
                size_of::<V>().div_ceil(size_of::<u64>()) as u8
            } else {
                u8::MAX
            },
            is_element: IS_ELEMENT,
            value_size: size_of::<V>(),
            value_offset,
            rooms: Flags::for_rooms(rooms),
            room_offsets: [rooms_offset, rooms_offset + version.size()],
            key_offset,
            drop_value: if needs_drop::<V>() {
                Some(destructor::<V>)
            } else {
                None
            },
            drop_key: if needs_drop::<K>() {
                Some(destructor::<K>)
            } else {
                None
            },
        }
    };
}

impl Shape {
    #[inline(always)]
    pub(crate) fn of<K, V>() -> &'static Self {
        Of::<K, V, false>::SHAPE
    }

    #[inline(always)]
    pub(super) fn of_element<V>() -> &'static Self {
        Of::<(), V, true>::SHAPE
    }

    #[inline(always)]
    pub(crate) fn value_size(&self) -> usize {
        self.value_size
    }

    /// Whether a value has a destructor, and so may own any amount of memory.
    #[inline(always)]
    pub(crate) fn drops_values(&self) -> bool {
        self.drop_value.is_some()
    }

    /// Whether a value outside any version has a box.
    #[inline(always)]
    pub(crate) fn boxes_values(&self) -> bool {
        self.boxed.is_some()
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
