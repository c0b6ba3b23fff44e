//! The indexes on their own, with the smallest nodes that they allow.

use std::alloc::Layout;
use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};
use std::ops::{Bound, ControlFlow};
use std::ptr::NonNull;

use crate::checker::{preemptions, race};
use crate::gc::SlotGuard;
use crate::index::{Claimed, Code, Dense, Direction, Entry, Era, Find, Index, Table, Tree};
use crate::support::GOLDEN;
use crate::tuning::{BRANCH_CHILDREN, LEAF_SLOTS};
use crate::{pool, reclaim, sync};

/// Loom needs every execution to hash alike.
pub(super) type Unseeded = BuildHasherDefault<DefaultHasher>;

struct Record {
    key: u64,
    birth: Era,
}

#[derive(Clone, Copy)]
struct Item(NonNull<u8>);

// SAFETY: it points to a record that never changes.
unsafe impl Send for Item {}
// SAFETY: as above.
unsafe impl Sync for Item {}

// SAFETY: each is a block of its own.
unsafe impl Entry for Item {
    type Key = u64;

    fn into_raw(self) -> NonNull<u8> {
        self.0
    }

    unsafe fn from_raw(raw: NonNull<u8>) -> Self {
        Self(raw)
    }

    unsafe fn key<'a>(self) -> &'a u64 {
        &self.record().key
    }

    fn birth(self) -> Era {
        self.record().birth
    }

    unsafe fn release(raw: NonNull<u8>) {
        Self(raw).free();
    }
}

impl Item {
    fn record<'a>(self) -> &'a Record {
        sync::will_read(self.0.as_ptr());
        // SAFETY: the pool has just found it allocated.
        unsafe { self.0.cast().as_ref() }
    }

    fn new(key: u64) -> Self {
        let block = pool::alloc(Layout::new::<Record>());
        let birth = Era::now();
        // SAFETY: the block is fresh, and fits.
        unsafe { block.cast().write(Record { key, birth }) };
        Self(block)
    }

    fn number(self) -> u64 {
        self.record().key
    }

    fn free(self) {
        // SAFETY: this pool checks.
        unsafe { pool::free(self.0, Layout::new::<Record>()) };
    }
}

struct Keys<I: Index<Item>>(I);

impl<I: Index<Item> + Find<Item, u64>> Keys<I> {
    fn new(index: I, keys: impl IntoIterator<Item = u64>) -> Self {
        let this = Self(index);
        keys.into_iter().for_each(|key| assert!(this.insert(key)));
        reclaim();
        this
    }

    fn insert(&self, key: u64) -> bool {
        let (slot, _) = SlotGuard::begin();
        let claimed = (self.0).claim(key, |_| true, Item::new, Item::free, &slot.enter_index());
        matches!(claimed, Claimed::Inserted(_))
    }

    fn contains(&self, key: u64) -> bool {
        let (slot, _) = SlotGuard::begin();
        let guard = slot.enter_index();
        self.0
            .find(&key, &guard)
            .is_some_and(|item| item.number() == key)
    }

    fn remove(&self, key: u64) {
        let (slot, _) = SlotGuard::begin();
        let guard = slot.enter_index();
        let item = self.0.find(&key, &guard).expect("a key was lost");
        assert!(self.0.remove(item, &guard));
    }

    /// In the order of the index.
    fn walk_from(&self, start: Option<I::Position>) -> Vec<u64> {
        let ((slot, _), mut keys) = (SlotGuard::begin(), Vec::new());
        let lower = start.as_ref().map_or(Bound::Unbounded, Bound::Included);
        let visit = |_: &I::Position, item: Item| {
            keys.push(item.number());
            ControlFlow::Continue(())
        };
        (self.0).walk(
            lower,
            Bound::Unbounded,
            Direction::Forward,
            &slot.enter_index(),
            visit,
        );
        keys
    }

    fn scan(&self) -> Vec<u64> {
        self.walk_from(None)
    }
}

impl<I: Index<Item>> Drop for Keys<I> {
    fn drop(&mut self) {
        self.0.drain(Item::free);
    }
}

impl Keys<Table<Item, Unseeded>> {
    fn scan_from(&self, start: Option<Code>) -> Vec<u64> {
        let mut keys = self.walk_from(start);
        keys.sort_unstable();
        keys
    }
}

fn tree(keys: impl IntoIterator<Item = u64>) -> Keys<Tree<Item>> {
    Keys::new(Tree::new(), keys)
}

fn table(keys: impl IntoIterator<Item = u64>) -> Keys<Table<Item, Unseeded>> {
    Keys::new(Table::with_hasher(Unseeded::default()), keys)
}

/// The `nth` key whose hash code lies in a given quarter.
fn key(quarter: u64, nth: usize) -> u64 {
    let code = |key: &u64| Unseeded::default().hash_one(key).wrapping_mul(GOLDEN);
    let mut keys = (0..).filter(|key| code(key) >> 62 == quarter);
    keys.nth(nth).expect("there is no last key")
}

/// Four links, of which the last two lead to one segment with no free slot.
fn table_with_a_full_upper_half() -> Keys<Table<Item, Unseeded>> {
    let lower = [key(0, 0), key(0, 1), key(1, 0), key(1, 1), key(0, 2)];
    let upper = [key(2, 0), key(3, 0), key(2, 1), key(3, 1)];
    table(upper[..2].iter().chain(&lower).chain(&upper[2..]).copied())
}

/// Gives whether the look-up found the new key. The old leaf is freed as early as may be.
pub fn a_leaf_split_against_a_look_up() {
    preemptions(2).check([false, true], || {
        let tree = tree([10, 30]);
        let look = || {
            assert!(tree.contains(10) && tree.contains(30));
            tree.contains(20)
        };
        race(|| (tree.insert(20), reclaim()), look).1
    });
}

/// A leaf splits under a root that is full, at one size if leaves are packed and at the other if they
/// hold one key. Gives how many of the new keys the scan met.
pub fn a_branch_split_against_a_scan() {
    fn model<const KEYS: usize>() -> usize {
        let old = || (0..KEYS as u64).map(|key| key * 10);
        let tree = tree(old());
        let writer = || (tree.insert(15), tree.insert(16), reclaim());
        let (_, keys) = race(writer, || tree.scan());
        let met = keys.iter().copied().filter(|key| key % 10 == 0);
        assert!(keys.is_sorted() && met.eq(old()), "{keys:?}");
        keys.len() - KEYS
    }
    preemptions(2).check([0, 1, 2], model::<{ BRANCH_CHILDREN * LEAF_SLOTS }>);
    preemptions(2).check([0, 1, 2], model::<{ BRANCH_CHILDREN + 1 }>);
}

pub fn two_leaf_splits_lose_no_key() {
    preemptions(3).check([vec![10, 15, 20, 30, 35, 40]], || {
        let tree = tree([10, 20, 30, 40]);
        race(|| tree.insert(15), || tree.insert(35));
        tree.scan()
    });
}

pub fn a_leaf_that_empties_against_an_insert() {
    preemptions(2).check([vec![10, 20, 35]], || {
        let tree = tree([10, 20, 30]);
        race(|| (tree.remove(30), reclaim()), || tree.insert(35));
        tree.scan()
    });
}

/// Gives which thread inserted it.
pub fn one_key_gets_one_entry_in_a_tree() {
    preemptions(3).check([(true, false), (false, true)], || {
        let tree = tree([10]);
        race(|| tree.insert(20), || tree.insert(20))
    });
}

/// Gives which thread inserted it.
pub fn one_key_gets_one_entry_in_a_table() {
    preemptions(2).check([(true, false), (false, true)], || {
        let table = table([]);
        race(|| table.insert(20), || table.insert(20))
    });
}

/// The directory doubles too. Gives whether the look-up found the new key.
pub fn a_segment_split_against_a_look_up() {
    preemptions(2).check([false, true], || {
        let table = table([key(0, 0), key(1, 0), key(2, 0), key(3, 0)]);
        let look = || {
            assert!(table.contains(key(3, 0)));
            table.contains(key(3, 1))
        };
        race(|| (table.insert(key(3, 1)), reclaim()), look).1
    });
}

/// Links change one by one. Gives whether the second writer's scan met the first one's key.
pub fn a_segment_split_against_a_writer() {
    preemptions(2).check([false, true], || {
        let table = table_with_a_full_upper_half();
        write_beside_a_swap(&table, key(2, 2), key(3, 2))
    });
}

/// Two links lead to the copy, and a writer may come by one while a scan comes by the other.
pub fn a_segment_copy_against_a_writer() {
    for model in [|| copy_beside(2), || copy_beside(3)] {
        preemptions(2).check([false, true], model);
    }
}

fn copy_beside(quarter: u64) -> bool {
    let table = table_with_a_full_upper_half();
    table.remove(key(2, 1));
    table.remove(key(3, 1));
    write_beside_a_swap(&table, key(2, 2), key(quarter, 3))
}

fn write_beside_a_swap(table: &Keys<Table<Item, Unseeded>>, first: u64, second: u64) -> bool {
    let upper = (0..4).map(|nth| table.0.code(&key(2, nth))).min();
    let mut expected = table.scan_from(upper);
    let write_and_scan = || {
        assert!(table.insert(second));
        table.scan_from(upper)
    };
    let (_, mut seen) = race(|| assert!(table.insert(first)), write_and_scan);
    let met = seen.contains(&first);
    seen.extend((!met).then_some(first));
    seen.sort_unstable();
    expected.extend([first, second]);
    expected.sort_unstable();
    assert_eq!((&seen, &table.scan_from(upper)), (&expected, &expected));
    met
}

pub fn a_segment_merge_against_a_writer() {
    preemptions(2).check([()], || {
        let table = table([key(0, 0), key(0, 1), key(2, 0), key(2, 1), key(2, 2)]);
        for key in [key(0, 1), key(2, 1), key(2, 2)] {
            table.remove(key);
        }
        let write_and_scan = || {
            assert!(table.insert(key(3, 0)));
            let seen = table.scan();
            assert!(seen.contains(&key(2, 0)) && seen.contains(&key(3, 0)));
        };
        race(|| table.remove(key(0, 0)), write_and_scan);
        assert_eq!(table.scan().len(), 2);
    });
}

/// X6: the entry is retired, sealed and freed as early as may be. Gives whether it was found.
pub fn a_look_up_against_the_freeing_of_its_entry() {
    fn model<I: Index<Item> + Find<Item, u64>>(keys: Keys<I>) -> bool {
        race(|| (keys.remove(20), reclaim()), || keys.contains(20)).1
    }
    preemptions(2).check([false, true], || model(tree([10, 20])));
    preemptions(2).check([false, true], || model(table([10, 20])));
}

/// X6: the reader reserved its eras before the entry was born, so it has to reserve more before it
/// follows the pointer. Gives whether it found the entry.
pub fn a_look_up_against_an_entry_of_a_later_era() {
    fn model<I: Index<Item> + Find<Item, u64>>(keys: Keys<I>) -> bool {
        let slot = SlotGuard::new();
        let guard = slot.enter_index();
        keys.remove(5);
        reclaim();
        assert!(keys.insert(20));
        let look = || keys.0.find(&20, &guard).map(Item::number) == Some(20);
        race(|| (keys.remove(20), reclaim()), look).1
    }
    preemptions(2).check([false, true], || model(tree([5, 10])));
    preemptions(2).check([false, true], || model(table([5, 10])));
}

/// A dense index, whose blocks hold two numbers.
struct Numbers(Dense<Item>);

impl Numbers {
    /// The numbers below `first` have come and gone.
    fn new(first: u64, end: u64) -> Self {
        let this = Self(Dense::new());
        (0..end).for_each(|number| this.insert(number));
        (0..first).for_each(|number| this.remove(number));
        reclaim();
        this
    }

    fn insert(&self, number: u64) {
        let (slot, _) = SlotGuard::begin();
        // Entering may fence, which would publish an entry that was made before.
        let guard = slot.enter_index();
        self.0.insert(Item::new(number), &guard);
    }

    fn contains(&self, number: u64) -> bool {
        let (slot, _) = SlotGuard::begin();
        let guard = slot.enter_index();
        self.0.find(&number, &guard).map(Item::number) == Some(number)
    }

    fn remove(&self, number: u64) {
        let (slot, _) = SlotGuard::begin();
        let guard = slot.enter_index();
        let item = self.0.find(&number, &guard).expect("a number was lost");
        self.0.remove(item, &guard);
    }
}

/// The entry goes in a new block, or in one that is there. Gives whether it was found.
pub fn a_dense_insert_against_a_look_up() {
    fn model(number: u64) -> bool {
        let numbers = Numbers::new(0, number);
        race(|| numbers.insert(number), || numbers.contains(number)).1
    }
    preemptions(2).check([false, true], || model(0));
    preemptions(2).check([false, true], || model(1));
}

pub fn two_numbers_get_one_block() {
    preemptions(2).check([[true, true]], || {
        let numbers = Numbers::new(0, 0);
        race(|| numbers.insert(0), || numbers.insert(1));
        [0, 1].map(|number| numbers.contains(number))
    });
}

/// X4: the block is freed as early as may be, with its last entry. Gives whether that was found.
pub fn a_look_up_against_the_freeing_of_its_block() {
    preemptions(2).check([false, true], || {
        let numbers = Numbers::new(1, 2);
        race(|| (numbers.remove(1), reclaim()), || numbers.contains(1)).1
    });
}

/// A block's only entry goes as its other number comes, and then that goes too.
pub fn a_block_that_empties_against_an_insert() {
    preemptions(2).check([[false, false]], || {
        let numbers = Numbers::new(0, 1);
        let come_and_go = || (numbers.insert(1), numbers.remove(1));
        race(|| (numbers.remove(0), reclaim()), come_and_go);
        reclaim();
        [0, 1].map(|number| numbers.contains(number))
    });
}

/// X6: the reader reserved its eras before the block was born. Gives whether it found the entry.
pub fn a_look_up_against_a_block_of_a_later_era() {
    preemptions(2).check([false, true], || {
        let numbers = Numbers::new(1, 2);
        let slot = SlotGuard::new();
        let guard = slot.enter_index();
        numbers.remove(1);
        reclaim();
        (2..4).for_each(|number| numbers.insert(number));
        numbers.remove(2);
        let look = || numbers.0.find(&3, &guard).map(Item::number) == Some(3);
        race(|| (numbers.remove(3), reclaim()), look).1
    });
}

/// X6: an era ends between the reader's finding of the block and the entry's birth. Gives whether it found that.
pub fn a_look_up_against_a_number_of_a_later_era() {
    preemptions(2).check([false, true], || {
        let numbers = Numbers::new(0, 1);
        numbers.remove(0);
        let slot = SlotGuard::new();
        let guard = slot.enter_index();
        let come_and_go = || (reclaim(), numbers.insert(1), numbers.remove(1), reclaim());
        let look = || numbers.0.find(&1, &guard).map(Item::number) == Some(1);
        race(look, come_and_go).0
    });
}
