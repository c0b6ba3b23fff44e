//! How nodes hold keys, and the search among them.

use std::alloc::Layout;
use std::marker::PhantomData;
use std::ptr::NonNull;

use crate::index::LINE;
use crate::sync::prefetch;
use crate::tuning::BRANCH_CHILDREN;

/// A branch pads tiny separators, and abbreviations, to this many for [`quarter`].
pub(super) const CELLS: usize = BRANCH_CHILDREN.next_power_of_two() - 1;

/// What depends on the key type.
pub(super) struct Keys<K>(PhantomData<K>);

impl<K> Keys<K> {
    /// Small keys that own nothing are cloned into the nodes, where a search finds them without a
    /// further cache miss. Cloning any other would be dear, and would keep a removed key's memory.
    /// So leaves read those from the entries, and branches point to boxed clones.
    pub(super) const INLINE: bool =
        !std::mem::needs_drop::<K>() && size_of::<K>() <= 48 && align_of::<K>() <= 16;

    /// Keys that are likely to compare in an instruction or two, and so suit [`quarter`].
    pub(super) const TINY: bool = Self::INLINE && size_of::<K>() <= 16;

    /// The layout of a node that is an `H` followed by `count` keys, or by `otherwise` bytes that
    /// stand in for them, and the offset of those.
    pub(super) const fn node<H>(count: usize, otherwise: usize) -> (Layout, usize) {
        let (offset, size) = if Self::INLINE {
            let offset = size_of::<H>().next_multiple_of(align_of::<K>());
            (offset, count * size_of::<K>())
        } else {
            (size_of::<H>(), otherwise)
        };
        match Layout::from_size_align((offset + size).next_multiple_of(LINE), LINE) {
            Ok(layout) => (layout, offset),
            Err(_) => panic!("nodes are small"),
        }
    }
}

/// How many of `0..len` satisfy `before`, which holds for a prefix of them. Whatever `before` says,
/// it is asked only about `0..len`, and the answer is at most `len`.
#[inline(always)]
pub(super) fn bisect(len: usize, before: impl Fn(usize) -> bool) -> usize {
    let (mut count, mut end) = (0, len);
    while count < end {
        let middle = (count + end) / 2;
        if before(middle) {
            count = middle + 1;
        } else {
            end = middle;
        }
    }
    count
}

/// [`bisect`] for cheap comparisons, and a constant `len` that is one less than a power of two.
///
/// It unrolls into rounds of three independent comparisons, whose results are added up. A choice
/// between two halves would be compiled to a jump, which is mispredicted every other time.
#[inline(always)]
pub(super) fn quarter(len: usize, before: impl Fn(usize) -> bool) -> usize {
    debug_assert!((len + 1).is_power_of_two());
    let (mut count, mut stride) = (0, len + 1);
    for _ in 0..stride.ilog2() / 2 {
        stride /= 4;
        let passes = |part: usize| usize::from(before(count + part * stride - 1));
        count += stride * (passes(1) + passes(2) + passes(3));
    }
    count + usize::from(stride == 2 && before(count))
}

/// Asks for all the lines of a node at once, so that their misses overlap.
#[inline(always)]
pub(super) fn prefetch_node<T>(node: NonNull<T>, layout: Layout) {
    for line in 0..layout.size() / LINE {
        prefetch(node.as_ptr().wrapping_byte_add(line * LINE));
    }
}
