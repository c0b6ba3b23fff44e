//! Tests that count memory use a depot of their own, or a large class that nothing else uses.

use std::alloc::Layout;
use std::collections::HashSet;
use std::ptr::NonNull;
use std::sync::mpsc;
use std::thread;

use super::cache::{self, DEPOT};
use super::chunk::{PAGE, SPARE};
use super::class::Class;
use super::depot::Depot;
use super::pace::SHORTEST_PERIOD;
use super::{alloc, free, maintain, release};
use crate::index::tests::Random;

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

fn held(depot: &Depot) -> usize {
    depot.chunks().held
}

fn finish(depot: &Depot, class: Class, blocks: Vec<NonNull<u8>>) {
    give(depot, class, blocks);
    depot.chunks().release();
    assert_eq!(held(depot), 0);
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
    for size in (1..1400).step_by(7).chain([2048, 2049, 40_000, 140_000]) {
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
    assert!(held(&depot) <= MIB / 16);
    blocks.extend(take(&depot, class, 100_000));
    assert!(depot.pages(class) * PAGE < blocks.len() * 80 * 101 / 100);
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
    let before = held(&depot);
    give(&depot, class(80), blocks);
    assert_eq!(held(&depot), before, "a little is kept for the next swing");
    let blocks = take(&depot, class(200), 19 * MIB / 10 / 200);
    assert_eq!(held(&depot), before);
    finish(&depot, class(200), blocks);
}

#[test]
fn empty_chunks_go_back_unasked() {
    let (depot, class) = (Depot::new(), class(1024));
    let blocks = take(&depot, class, 24 * MIB / 1024);
    assert!(held(&depot) >= 24 * MIB);
    give(&depot, class, blocks);
    assert!(held(&depot) <= SPARE);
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

/// Calls `maintain` as a program would that runs so many transactions.
fn run_on(depot: &Depot, transactions: u64) {
    for _ in 0..transactions / 1000 {
        depot.chunks().maintain(1000);
    }
}

/// Gives back all but one block in 2,000, at random, and returns those.
fn thin_out(depot: &Depot, class: Class, blocks: &[NonNull<u8>]) -> Vec<NonNull<u8>> {
    let (mut blocks, mut random) = (blocks.to_vec(), Random(1));
    blocks.sort_by_cached_key(|_| random.next());
    let survivors = blocks.split_off(blocks.len() - blocks.len() / 2000);
    give(depot, class, blocks);
    survivors
}

#[test]
fn a_swinging_load_soon_keeps_its_pages() {
    let (depot, class) = (Depot::new(), class(128));
    let (mut survivors, mut kept) = (Vec::new(), Vec::new());
    for _ in 0..6 {
        survivors.extend(thin_out(
            &depot,
            class,
            &take(&depot, class, 16 * MIB / 128),
        ));
        let idle = depot.chunks().idle;
        run_on(&depot, 6 * SHORTEST_PERIOD);
        kept.push(depot.chunks().idle == idle);
    }
    assert!(!kept[0] && kept[4] && kept[5], "{kept:?}");
    run_on(&depot, 64 * SHORTEST_PERIOD);
    assert!(depot.chunks().idle <= SPARE, "the swings have ended");
    finish(&depot, class, survivors);
}

#[test]
#[cfg_attr(mvcc_system_alloc, ignore = "nothing is cached")]
fn maintaining_flushes_the_cache_after_a_surplus() {
    drop(Filled::new(1792, 8, 0));
    cache::flush_after(0);
    assert!(cache::cached(class(1792)) > 0);
    cache::flush_after(u64::MAX);
    assert_eq!(cache::cached(class(1792)), 0);
    drop(Filled::new(1792, 8, 0));
    maintain(0);
    assert_eq!(cache::cached(class(1792)), 0);
}

#[cfg(all(target_os = "linux", not(miri)))]
mod residence {
    use super::*;
    use crate::pool::large::LargeBlocks;
    use crate::pool::os::HUGE_PAGE;

    /// The resident bytes of the stretches of `size` bytes at these aligned addresses.
    fn resident(starts: impl IntoIterator<Item = usize>, size: usize) -> usize {
        // SAFETY: `sysconf` only reads.
        let page = unsafe { libc::sysconf(libc::_SC_PAGESIZE) } as usize;
        let in_stretch = |start: usize| {
            let mut flags = vec![0u8; size.div_ceil(page)];
            // SAFETY: it writes a byte for each page, and fails for memory that is not mapped.
            unsafe { libc::mincore(start as *mut _, size, flags.as_mut_ptr()) };
            flags.iter().filter(|&flag| flag & 1 == 1).count() * page
        };
        starts.into_iter().map(in_stretch).sum()
    }

    #[test]
    fn pages_between_survivors_go_back_as_the_program_runs_on() {
        let (depot, class) = (Depot::new(), class(112));
        let blocks = take(&depot, class, 400_000);
        let pages: HashSet<_> =
            (blocks.iter().map(|block| block.addr().get() / PAGE * PAGE)).collect();
        let resident = || resident(pages.iter().copied(), PAGE);
        let (full, survivors) = (resident(), thin_out(&depot, class, &blocks));
        for block in &survivors {
            // SAFETY: the block is ours and this long.
            unsafe { block.write_bytes(7, 112) };
        }
        run_on(&depot, SHORTEST_PERIOD / 2);
        assert!(resident() > full * 3 / 4, "it waits for the next swing");
        run_on(&depot, 4 * SHORTEST_PERIOD);
        assert!(resident() < full / 4, "{} of {full}", resident());
        depot.chunks().release();
        assert_eq!(depot.chunks().idle, 0);
        for block in &survivors {
            // SAFETY: the block is still ours, and was filled above.
            let bytes = unsafe { block.cast::<[u8; 112]>().read() };
            assert_eq!(bytes, [7; 112]);
        }

        let again = take(&depot, class, 400_000);
        let all = [again, survivors].concat();
        assert_eq!(all.iter().collect::<HashSet<_>>().len(), all.len());
        finish(&depot, class, all);
    }

    #[test]
    fn large_blocks_are_resident_only_while_they_are_used() {
        let (mut large, mut blocks, mut used) = (LargeBlocks::new(), Vec::new(), 0);
        let mut huge_pages = HashSet::new();
        while used < 40 * MIB {
            let size = (used / 16).max(MIB / 8).next_multiple_of(PAGE);
            let block = large.take(size);
            // SAFETY: the block is ours and this long.
            unsafe { block.write_bytes(blocks.len() as u8 + 1, size) };
            let start = block.addr().get();
            huge_pages.extend(start / HUGE_PAGE..(start + size).div_ceil(HUGE_PAGE));
            blocks.push((block, size, blocks.len() as u8 + 1));
            used += size;
        }
        let resident = || resident(huge_pages.iter().map(|page| page * HUGE_PAGE), HUGE_PAGE);
        assert!(resident() <= used + HUGE_PAGE, "{} for {used}", resident());
        for round in 0..2 {
            for &(block, size, byte) in blocks.iter().skip(round).step_by(2) {
                // SAFETY: the block is ours, and was filled above.
                let ends = unsafe { [block.read(), block.add(size - 1).read()] };
                assert_eq!(ends, [byte; 2]);
                large.give(block, size);
                used -= size;
            }
            // Once a region has gone, other tests may have its addresses.
            assert!(
                round == 1 || resident() <= used + 3 * HUGE_PAGE,
                "{} for {used}",
                resident()
            );
        }
    }
}
