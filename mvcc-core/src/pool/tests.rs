//! Tests that count memory use a depot of their own, or a large class that nothing else uses.

use std::alloc::Layout;
use std::collections::HashSet;
use std::ptr::NonNull;
use std::sync::mpsc;
use std::thread;

use super::cache::{self, DEPOT};
use super::chunk::SPARE;
use super::class::Class;
use super::depot::Depot;
use super::{alloc, free, release};

const MIB: usize = 1 << 20;

fn class(size: usize) -> Class {
    Class::of(Layout::from_size_align(size, 8).unwrap()).unwrap()
}

/// A block full of one byte, which must still be there when it is freed.
struct Filled(NonNull<u8>, Layout, u8);

// SAFETY: it owns its block.
unsafe impl Send for Filled {}

impl Filled {
    fn new(size: usize, align: usize, byte: u8) -> Self {
        let layout = Layout::from_size_align(size, align).unwrap();
        let block = alloc(layout);
        assert_eq!(block.addr().get() % align, 0, "{layout:?}");
        // SAFETY: the block is ours and this long.
        unsafe { block.write_bytes(byte, size) };
        Self(block, layout, byte)
    }
}

impl Drop for Filled {
    fn drop(&mut self) {
        // SAFETY: `new` allocated and filled the block.
        unsafe {
            let bytes = std::slice::from_raw_parts(self.0.as_ptr(), self.1.size());
            assert!(bytes.iter().all(|&byte| byte == self.2), "{:?}", self.1);
            free(self.0, self.1);
        }
    }
}

/// Whole batches, until they hold at least `count` blocks.
fn take(depot: &Depot, class: Class, count: usize) -> Vec<NonNull<u8>> {
    let mut taken = Vec::new();
    while taken.len() < count {
        let (mut blocks, promised) = depot.take(class);
        let before = taken.len();
        taken.extend(std::iter::from_fn(|| blocks.pop()));
        assert_eq!(taken.len() - before, promised);
        assert!((1..=class.cache_limit()).contains(&promised));
    }
    taken
}

fn give(depot: &Depot, class: Class, blocks: Vec<NonNull<u8>>) {
    // SAFETY: the tests pass what `take` gave them.
    unsafe { depot.give(class, blocks.into_iter()) };
}

fn finish(depot: &Depot, class: Class, blocks: Vec<NonNull<u8>>) {
    give(depot, class, blocks);
    depot.release();
    assert_eq!(depot.held(), 0);
}

#[test]
fn a_layout_gets_the_smallest_class_that_fits_and_aligns_it() {
    for align in (0..8).map(|shift| 1 << shift) {
        for size in 1..=2048 {
            let fits = |class: &Class| class.size() >= size && class.size() % align == 0;
            let layout = Layout::from_size_align(size, align).unwrap();
            assert_eq!(Class::of(layout), Class::all().find(fits), "{layout:?}");
        }
    }
    for (size, align) in [(0, 8), (2049, 8), (256, 256)] {
        assert_eq!(
            Class::of(Layout::from_size_align(size, align).unwrap()),
            None
        );
    }
}

#[test]
fn blocks_are_aligned_and_do_not_overlap() {
    let mut blocks = Vec::new();
    for size in (1..1400).step_by(7).chain([2048, 2049, 40_000]) {
        for align in [1, 8, 16, 64, 128, 256] {
            for _ in 0..10 {
                blocks.push(Filled::new(size, align, blocks.len() as u8));
            }
        }
    }
}

#[test]
fn fresh_batches_are_adjacent_and_share_no_line() {
    for class in Class::all() {
        let depot = Depot::new();
        let (mut lines, mut all) = (HashSet::new(), Vec::new());
        for _ in 0..10 {
            let batch = take(&depot, class, 1);
            let starts: Vec<_> = batch.iter().map(|block| block.addr().get()).collect();
            assert!(
                starts
                    .windows(2)
                    .all(|pair| pair[1] == pair[0] + class.size())
            );
            let end = starts[0] + starts.len() * class.size();
            assert!((starts[0] / 64..end.div_ceil(64)).all(|line| lines.insert(line)));
            all.extend(batch);
        }
        finish(&depot, class, all);
    }
}

#[test]
fn pages_cost_under_one_percent_and_a_small_pool_stays_small() {
    let (depot, class) = (Depot::new(), class(80));
    let mut blocks = take(&depot, class, 100);
    assert!(depot.held() <= MIB / 16);
    blocks.extend(take(&depot, class, 100_000));
    assert!(depot.pages(class) * super::page::PAGE < blocks.len() * 80 * 101 / 100);
    finish(&depot, class, blocks);
}

#[test]
fn scattered_holes_are_filled_before_the_pool_grows() {
    for class in [class(8), class(80), class(2048)] {
        for stride in [2, 3, 50] {
            let depot = Depot::new();
            let (holes, mut kept): (Vec<_>, Vec<_>) = take(&depot, class, MIB / class.size())
                .into_iter()
                .partition(|block| block.addr().get() / class.size() % stride == 0);
            let (pages, count) = (depot.pages(class), holes.len());
            give(&depot, class, holes);
            kept.extend(take(&depot, class, count));
            assert_eq!(depot.pages(class), pages);
            assert_eq!(kept.iter().collect::<HashSet<_>>().len(), kept.len());
            finish(&depot, class, kept);
        }
    }
}

#[test]
fn empty_pages_serve_other_classes() {
    let depot = Depot::new();
    let blocks = take(&depot, class(80), 2 * MIB / 80);
    let held = depot.held();
    give(&depot, class(80), blocks);
    assert_eq!(depot.held(), held, "a little is kept for the next swing");
    let blocks = take(&depot, class(200), 19 * MIB / 10 / 200);
    assert_eq!(depot.held(), held);
    finish(&depot, class(200), blocks);
}

#[test]
fn empty_chunks_go_back_unasked() {
    let (depot, class) = (Depot::new(), class(1024));
    let blocks = take(&depot, class, 24 * MIB / 1024);
    assert!(depot.held() >= 24 * MIB);
    give(&depot, class, blocks);
    assert!(depot.held() <= SPARE);
    finish(&depot, class, Vec::new());
}

#[test]
fn a_thread_that_only_frees_keeps_a_bounded_cache() {
    let (sender, receiver) = mpsc::sync_channel(1000);
    let consumer = thread::spawn(move || {
        for block in receiver {
            drop::<Filled>(block);
            assert!(cache::cached(class(1664)) <= class(1664).cache_limit());
        }
        release();
        assert_eq!(cache::cached(class(1664)), 0);
    });
    for index in 0..20_000 {
        sender.send(Filled::new(1664, 8, index as u8)).unwrap();
    }
    drop(sender);
    consumer.join().unwrap();
    release();
    assert_eq!(DEPOT.pages(class(1664)), 0);
}

#[test]
fn threads_leave_nothing_even_from_their_destructors() {
    struct Late(Option<Filled>);
    impl Drop for Late {
        fn drop(&mut self) {
            drop((self.0.take(), Filled::new(1920, 8, 2)));
        }
    }
    thread_local!(static LATE: std::cell::RefCell<Late> = const { std::cell::RefCell::new(Late(None)) });

    for round in 0..600 {
        let body = move || match round % 3 {
            // The destructor is registered before the pool's, after it, or is the pool's first user.
            0 => LATE.with_borrow_mut(|late| late.0 = Some(Filled::new(1920, 8, 1))),
            1 => {
                let block = Filled::new(1920, 8, 1);
                LATE.with_borrow_mut(|late| late.0 = Some(block));
            }
            _ => LATE.with(|_| ()),
        };
        thread::spawn(body).join().unwrap();
        assert_eq!(DEPOT.pages(class(1920)), 0, "round {round}");
    }
}
