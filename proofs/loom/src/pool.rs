//! A pool that never reuses a block, and so can report every use after free, double free and leak.
//!
//! Each block, and each address that the engine says it writes, has a loom cell. So an access is
//! reported whenever nothing orders it against a free or a write, whichever of them ran first.

use std::alloc::Layout;
use std::cell::RefCell;
use std::collections::BTreeMap;
use std::ptr::NonNull;

use loom::cell::UnsafeCell;

use crate::checker::{is_racing, note};

const ARENA_BYTES: usize = 1 << 20;

/// It has a cell only during the race.
struct Watched(Option<UnsafeCell<()>>);

impl Watched {
    fn new() -> Self {
        Self(is_racing().then(|| UnsafeCell::new(())))
    }

    fn read(&self) {
        self.0.iter().for_each(|cell| cell.with(|_| ()));
    }

    fn write(&self) {
        self.0.iter().for_each(|cell| cell.with_mut(|_| ()));
    }
}

struct Block {
    start: usize,
    layout: Layout,
    freed: bool,
    life: Watched,
}

/// Every execution gets the same addresses, as some of the engine's choices depend on them.
struct Arena {
    memory: Vec<u8>,
    used: usize,
    /// In order of address.
    blocks: Vec<Block>,
    written: BTreeMap<usize, Watched>,
}

thread_local! {
    static ARENA: RefCell<Arena> = RefCell::new(Arena {
        memory: Vec::with_capacity(ARENA_BYTES),
        used: 0,
        blocks: Vec::new(),
        written: BTreeMap::new(),
    });
}

impl Arena {
    fn carve(&mut self, layout: Layout) -> NonNull<u8> {
        let base = self.memory.as_mut_ptr();
        let offset =
            (base.addr() + self.used).next_multiple_of(layout.align().max(8)) - base.addr();
        self.used = offset + layout.size();
        assert!(self.used <= ARENA_BYTES, "the model needs a larger arena");
        NonNull::new(base.wrapping_add(offset)).expect("it lies in the arena")
    }

    fn block(&mut self, address: usize) -> Option<&mut Block> {
        let after = self.blocks.partition_point(|block| block.start <= address);
        let block = &mut self.blocks[after.checked_sub(1)?];
        (address < block.start + block.layout.size()).then_some(block)
    }

    /// Whether the address is in a block, which must then be allocated.
    fn visit(&mut self, address: usize) -> bool {
        self.block(address).is_some_and(|block| {
            assert!(!block.freed, "use after free, at {address:#x}");
            block.life.read();
            true
        })
    }
}

pub(crate) fn alloc(layout: Layout) -> NonNull<u8> {
    assert!(layout.size() > 0, "a block cannot be empty");
    ARENA.with_borrow_mut(|arena| {
        let block = arena.carve(layout);
        arena.blocks.push(Block {
            start: block.addr().get(),
            layout,
            freed: false,
            life: Watched::new(),
        });
        block
    })
}

/// # Safety
/// As for the shipped pool, though this one checks.
#[track_caller]
pub(crate) unsafe fn free(block: NonNull<u8>, layout: Layout) {
    let address = block.addr().get();
    note("free", address, 0);
    ARENA.with_borrow_mut(|arena| {
        let block = arena
            .block(address)
            .expect("the pool never gave this block");
        assert!(!block.freed, "double free, at {address:#x}");
        assert_eq!((block.start, block.layout), (address, layout), "bad free");
        block.life.write();
        block.freed = true;
    });
}

pub(crate) fn maintain(_transactions: usize) {}

pub(crate) fn release() {}

/// Memory for the rest of this execution, which is not watched.
pub(crate) fn unwatched(layout: Layout) -> NonNull<u8> {
    ARENA.with_borrow_mut(|arena| arena.carve(layout))
}

/// An atomic access, which races with nothing but the freeing of its block.
pub(crate) fn will_visit<T>(address: *const T) {
    ARENA.with_borrow_mut(|arena| arena.visit(address.addr()));
}

pub(crate) fn will_read<T>(address: *const T) {
    ARENA.with_borrow_mut(|arena| {
        arena.visit(address.addr());
        arena.written.get(&address.addr()).map(Watched::read);
    });
}

#[track_caller]
pub(crate) fn will_write<T>(address: *const T) {
    let address = address.addr();
    note("write", address, 0);
    ARENA.with_borrow_mut(|arena| {
        if arena.visit(address) {
            let watched = arena.written.entry(address).or_insert_with(Watched::new);
            watched.write();
        }
    });
}

/// Follows the start or the end of the race.
pub(crate) fn switch_mode() {
    ARENA.with_borrow_mut(|arena| {
        let live = arena.blocks.iter_mut().filter(|block| !block.freed);
        live.map(|block| &mut block.life)
            .chain(arena.written.values_mut())
            .for_each(|watched| *watched = Watched::new());
    });
}

/// Ends an execution.
pub(crate) fn reset() {
    ARENA.with_borrow_mut(|arena| {
        let live = arena.blocks.drain(..).filter(|block| !block.freed);
        let leaked: Vec<Layout> = live.map(|block| block.layout).collect();
        assert!(leaked.is_empty(), "leaked {leaked:?}");
        arena.written.clear();
        arena.used = 0;
    });
}
