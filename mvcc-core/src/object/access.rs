//! A transaction's operations on objects.

use super::MvObject;
use crate::Txn;
use crate::txn::{Lookup, Purpose};

#[cold]
#[track_caller]
pub(super) fn deleted() -> ! {
    panic!("the object is deleted; use `try_read` where that can happen, or `write` to revive it")
}

impl Txn {
    #[inline(always)]
    fn look_at<'a, T>(&self, object: &'a MvObject<T>) -> Lookup<'a, T> {
        object.chain().prefetch_tail();
        self.look(object.0.as_object(), self.read_time())
    }

    /// Lends the object's value, which includes this transaction's own changes.
    ///
    /// # Panics
    /// If the object is deleted.
    #[inline]
    #[track_caller]
    pub fn read<'a, T>(&'a self, object: &'a MvObject<T>) -> &'a T {
        let Some(value) = self.lend(self.look_at(object), Purpose::Read) else {
            deleted()
        };
        value
    }

    /// Like [`read`](Txn::read), but gives `None` for a deleted object.
    #[inline]
    pub fn try_read<'a, T>(&'a self, object: &'a MvObject<T>) -> Option<&'a T> {
        self.lend(self.look_at(object), Purpose::Read)
    }

    /// Like [`read`](Txn::read), but never validated: a later change is no conflict.
    ///
    /// ```
    /// use mvcc_core::{MvObject, Txn, atomically};
    ///
    /// let (load, hint) = (MvObject::new(1), MvObject::new(0));
    /// let mut tx = Txn::begin();
    /// let seen = *tx.peek(&load);
    /// tx.write(&hint, seen);
    /// atomically(|other| other.write(&load, 2))?;
    /// tx.commit()?;
    /// # Ok::<(), mvcc_core::Error>(())
    /// ```
    #[inline]
    #[track_caller]
    pub fn peek<'a, T>(&'a self, object: &'a MvObject<T>) -> &'a T {
        let Some(value) = self.lend(self.look_at(object), Purpose::Peek) else {
            deleted()
        };
        value
    }

    /// Like [`read`](Txn::read), but validated at every isolation level.
    ///
    /// ```
    /// use mvcc_core::{Error, Isolation, MvObject, Options, atomically};
    ///
    /// let (alice_on_call, bob_on_call) = (MvObject::new(true), MvObject::new(true));
    /// let mut alice = Options::new().isolation(Isolation::Snapshot).begin();
    /// if *alice.ensure(&bob_on_call) {
    ///     alice.write(&alice_on_call, false);
    /// }
    /// atomically(|bob| bob.write(&bob_on_call, false))?;
    /// assert_eq!(alice.commit(), Err(Error::Conflict));
    /// # Ok::<(), Error>(())
    /// ```
    #[inline]
    #[track_caller]
    pub fn ensure<'a, T>(&'a self, object: &'a MvObject<T>) -> &'a T {
        let Some(value) = self.lend(self.look_at(object), Purpose::Ensure) else {
            deleted()
        };
        value
    }

    /// Replaces the value, or revives a deleted object. This is no read, so it meets no conflict.
    #[inline(always)]
    pub fn write<T: Send + Sync + 'static>(&mut self, object: &MvObject<T>, value: T) {
        let object = object.0.as_object();
        object.chain().prefetch();
        self.put(object, value);
    }

    /// Reads the value and lends a copy to change. It is cloned once for each transaction or block.
    ///
    /// # Panics
    /// If the object is deleted.
    #[inline(always)]
    #[track_caller]
    pub fn modify<T: Clone + Send + Sync + 'static>(&mut self, object: &MvObject<T>) -> &mut T {
        let lookup = self.look_at(object);
        let Some(value) = self.lend_mut(lookup) else {
            deleted()
        };
        value
    }

    /// Deletes the object, so that its value is dropped though handles remain. This is no read.
    ///
    /// ```
    /// use mvcc_core::{MvObject, atomically, read_only};
    ///
    /// let session = MvObject::new("open");
    /// atomically(|tx| tx.delete(&session))?;
    /// assert!(read_only(|tx| tx.try_read(&session).is_none()));
    /// # Ok::<(), mvcc_core::Error>(())
    /// ```
    pub fn delete<T>(&mut self, object: &MvObject<T>) {
        self.put_deletion(object.0.as_object());
    }

    /// Applies `update` at commit time, to whatever value precedes the commit. This is no read, so
    /// transactions that only commute on an object never conflict. A deleted object stays deleted.
    ///
    /// Reading the object in the same transaction shows the updated value, and is a read. Other
    /// transactions may be waiting while `update` runs, so it should be quick, and it must not call
    /// this library.
    ///
    /// ```
    /// use mvcc_core::{MvObject, Txn};
    ///
    /// let hits = MvObject::new(0);
    /// let (mut first, mut second) = (Txn::begin(), Txn::begin());
    /// first.commute(&hits, |hits| *hits += 1);
    /// second.commute(&hits, |hits| *hits += 1);
    /// first.commit().and(second.commit())?;
    /// assert_eq!(hits.load(), 2);
    /// # Ok::<(), mvcc_core::Error>(())
    /// ```
    #[inline]
    pub fn commute<T: Clone + Send + Sync + 'static>(
        &mut self,
        object: &MvObject<T>,
        update: impl Fn(&mut T) + Send + Sync + 'static,
    ) {
        let object = object.0.as_object();
        object.chain().prefetch();
        self.put_update(object, update, || None);
    }
}
