//! The queue against `VecDeque`, and the vector against `Vec`.

use std::collections::VecDeque;

use super::trial::{Answer, Effect, Subject, run_trials};
use crate::index::tests::Random;
use crate::{MvQueue, MvVec, Txn};

#[derive(Clone, Debug)]
pub(super) enum QueueOp {
    Push(u64),
    Extend([u64; 3]),
    Pop,
    Drain,
    Front,
    Take(usize),
    Len,
    IsEmpty,
}

impl Subject for MvQueue<u64> {
    type Model = VecDeque<u64>;
    type Op = QueueOp;
    const KINDS: u64 = 10;

    fn new(_: &mut Random) -> Self {
        Self::new()
    }

    fn choose(&self, kind: u64, random: &mut Random) -> QueueOp {
        match kind {
            0 => QueueOp::Extend([(); 3].map(|()| random.next())),
            1 => QueueOp::Drain,
            2 => QueueOp::Front,
            3 => QueueOp::Take(1 << random.below(8)),
            4 => QueueOp::Len,
            5 => QueueOp::IsEmpty,
            6 | 7 => QueueOp::Pop,
            _ => QueueOp::Push(random.next()),
        }
    }

    fn predict(op: &QueueOp, queue: &mut VecDeque<u64>) -> Effect {
        let (len, mut answer) = (queue.len(), Answer::new());
        match *op {
            QueueOp::Push(item) => queue.push_back(item),
            QueueOp::Extend(items) => queue.extend(items),
            QueueOp::Pop => answer.extend(queue.pop_front()),
            QueueOp::Drain => answer.extend(queue.drain(..)),
            QueueOp::Front => answer.extend(queue.front()),
            QueueOp::Take(count) => answer.extend(queue.iter().take(count)),
            QueueOp::Len => answer.push(len as u64),
            QueueOp::IsEmpty => answer.push(queue.is_empty().into()),
        }
        // Finding no committed item conflicts with one that comes and goes.
        let coarse = matches!(
            op,
            QueueOp::Pop | QueueOp::Drain | QueueOp::Front | QueueOp::Take(_)
        );
        Effect {
            answer,
            writes: queue.len() != len,
            coarse,
        }
    }

    fn run(&self, op: &QueueOp, tx: &mut Txn) -> Option<Answer> {
        let mut answer = Answer::new();
        match *op {
            QueueOp::Push(item) => self.push_back(tx, item),
            QueueOp::Extend(items) => self.extend(tx, items),
            QueueOp::Pop => answer.extend(self.pop_front(tx)),
            QueueOp::Drain => answer.extend(self.drain(tx)),
            QueueOp::Front => answer.extend(self.front(tx)),
            QueueOp::Take(count) => answer.extend(self.iter(tx).take(count)),
            QueueOp::Len => answer.push(self.len(tx) as u64),
            QueueOp::IsEmpty => answer.push(self.is_empty(tx).into()),
        }
        Some(answer)
    }

    fn contents(&self, tx: &Txn) -> VecDeque<u64> {
        assert_eq!(self.len(tx), self.iter(tx).count());
        self.iter(tx).copied().collect()
    }
}

/// An index that is out of bounds leaves the operation undone.
#[derive(Clone, Debug)]
pub(super) enum VecOp {
    Get(usize),
    Flip(usize, u64),
    Set(usize, u64),
    Swap(usize, usize),
    Insert(usize, u64),
    Remove(usize),
    SwapRemove(usize),
    Ends,
    Reversed,
    Push(u64),
    Extend([u64; 3]),
    Pop,
    Truncate(usize),
    RetainAllBut(u64),
}

impl VecOp {
    fn fits(&self, len: impl Fn() -> usize) -> bool {
        match *self {
            Self::Set(at, _) | Self::Remove(at) | Self::SwapRemove(at) => at < len(),
            Self::Swap(a, b) => a.max(b) < len(),
            Self::Insert(at, _) => at <= len(),
            _ => true,
        }
    }
}

impl Subject for MvVec<u64> {
    type Model = Vec<u64>;
    type Op = VecOp;
    const KINDS: u64 = 15;

    fn new(_: &mut Random) -> Self {
        Self::new()
    }

    fn choose(&self, kind: u64, random: &mut Random) -> VecOp {
        let (at, value) = (random.below(12) as usize, random.next());
        match kind {
            0 => VecOp::Get(at),
            1 => VecOp::Flip(at, value),
            2 => VecOp::Set(at, value),
            3 => VecOp::Swap(at, random.below(12) as usize),
            4 => VecOp::Insert(at, value),
            5 => VecOp::Remove(at),
            6 => VecOp::SwapRemove(at),
            7 => VecOp::Ends,
            8 => VecOp::Reversed,
            9 => VecOp::Pop,
            10 => VecOp::Truncate(2 * at),
            11 => VecOp::RetainAllBut(random.below(8)),
            12 => VecOp::Extend([(); 3].map(|()| random.next())),
            _ => VecOp::Push(value),
        }
    }

    fn predict(op: &VecOp, vec: &mut Vec<u64>) -> Effect {
        let (before, fits) = (vec.clone(), op.fits(|| vec.len()));
        let mut answer = vec![fits.into()];
        match *op {
            _ if !fits => {}
            VecOp::Get(at) => answer.extend(vec.get(at)),
            VecOp::Flip(at, bits) => answer.extend(vec.get_mut(at).map(|value| flip(value, bits))),
            VecOp::Set(at, value) => vec[at] = value,
            VecOp::Swap(a, b) => vec.swap(a, b),
            VecOp::Insert(at, value) => vec.insert(at, value),
            VecOp::Remove(at) => answer.push(vec.remove(at)),
            VecOp::SwapRemove(at) => answer.push(vec.swap_remove(at)),
            VecOp::Ends => answer.extend(vec.first().into_iter().chain(vec.last())),
            VecOp::Reversed => answer.extend(vec.iter().rev()),
            VecOp::Push(value) => vec.push(value),
            VecOp::Extend(values) => vec.extend(values),
            VecOp::Pop => answer.extend(vec.pop()),
            VecOp::Truncate(len) => vec.truncate(len),
            VecOp::RetainAllBut(class) => vec.retain(|value| keep(*value, class, &mut answer)),
        }
        // A value can move away and back, which is a write all the same.
        Effect {
            answer,
            writes: *vec != before,
            coarse: true,
        }
    }

    fn run(&self, op: &VecOp, tx: &mut Txn) -> Option<Answer> {
        let fits = op.fits(|| self.len(tx));
        let mut answer = vec![fits.into()];
        match *op {
            _ if !fits => {}
            VecOp::Get(at) => answer.extend(self.get(tx, at)),
            VecOp::Flip(at, bits) => {
                answer.extend(self.get_mut(tx, at).map(|value| flip(value, bits)))
            }
            VecOp::Set(at, value) => self.set(tx, at, value),
            VecOp::Swap(a, b) => self.swap(tx, a, b),
            VecOp::Insert(at, value) => self.insert(tx, at, value),
            VecOp::Remove(at) => answer.push(self.remove(tx, at)),
            VecOp::SwapRemove(at) => answer.push(self.swap_remove(tx, at)),
            VecOp::Ends => answer.extend(self.first(tx).into_iter().chain(self.last(tx))),
            VecOp::Reversed => answer.extend(self.iter(tx).rev()),
            VecOp::Push(value) => self.push(tx, value),
            VecOp::Extend(values) => self.extend(tx, values),
            VecOp::Pop => answer.extend(self.pop(tx)),
            VecOp::Truncate(len) => self.truncate(tx, len),
            VecOp::RetainAllBut(class) => self.retain(tx, |value| keep(*value, class, &mut answer)),
        }
        Some(answer)
    }

    fn contents(&self, tx: &Txn) -> Vec<u64> {
        assert_eq!(self.len(tx), self.iter(tx).count());
        (0..).map_while(|at| self.get(tx, at).copied()).collect()
    }
}

fn flip(value: &mut u64, bits: u64) -> u64 {
    *value ^= bits;
    *value
}

fn keep(value: u64, unwanted_class: u64, seen: &mut Answer) -> bool {
    seen.push(value);
    value % 8 != unwanted_class
}

#[test]
fn a_queue_agrees_with_std() {
    run_trials::<MvQueue<u64>>();
}

#[test]
fn a_vector_agrees_with_std() {
    run_trials::<MvVec<u64>>();
}
