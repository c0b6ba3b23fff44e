//! Where a transaction records an object: in its pocket while that has room, and otherwise in its log.

use std::ptr::NonNull;

use super::MvObject;
use super::access::deleted;
use crate::Txn;
use crate::chain::{Chain, Value, Version};
use crate::txn::{Arrival, Purpose, Target};

impl Txn {
    #[inline(always)]
    pub(super) fn write_object<T: Send + Sync + 'static>(
        &mut self,
        object: &MvObject<T>,
        value: T,
    ) {
        let chain = object.chain();
        // SAFETY: the chain holds `T`.
        unsafe {
            if let Some((position, _)) = self.pocketed(chain) {
                self.put_in_pocket(position, value);
            } else if self.has_pocket_room() {
                chain.prefetch();
                self.add_to_pocket(chain, Version::ORIGIN, Some(Value::new(value)));
            } else {
                self.write_to_log(object, value);
            }
        }
    }

    #[inline(never)]
    fn write_to_log<T: Send + Sync + 'static>(&mut self, object: &MvObject<T>, value: T) {
        let chain = object.chain();
        self.close_pocket();
        // SAFETY: the chain holds `T`.
        unsafe {
            match self.position(chain) {
                Some(position) => self.put(position, Some(Value::new(value))),
                None => {
                    _ = self.put_new::<T>(
                        self.approach(chain),
                        Arrival::Object,
                        value,
                        Version::ORIGIN,
                    )
                }
            }
        }
    }

    #[inline(always)]
    #[track_caller]
    pub(super) fn modify_object<T: Clone + Send + Sync + 'static>(
        &mut self,
        object: &MvObject<T>,
    ) -> &mut T {
        let chain = object.chain();
        chain.prefetch_tail();
        if self.has_pocket_room() && self.pocketed(chain).is_none() {
            if let Some(seen) = self.committed_at_a_glance(chain) {
                // SAFETY: just checked.
                return unsafe { self.modify_in_pocket(object, seen) };
            }
        }
        self.modify_slowly(object)
    }

    /// # Safety
    /// The pocket has room for the object, which is not in it, and `seen` is its live version.
    #[inline(always)]
    unsafe fn modify_in_pocket<T: Clone + Send + Sync + 'static>(
        &mut self,
        object: &MvObject<T>,
        seen: Version,
    ) -> &mut T {
        let chain = object.chain();
        // SAFETY: the caller's promise. The chain holds `T`, and the copy is lent to nobody else.
        unsafe {
            let copy = Value::new(seen.place(chain.shape()).cast::<T>().as_ref().clone());
            self.add_to_pocket(chain, seen, Some(copy))
                .place(chain.shape())
                .cast()
                .as_mut()
        }
    }

    #[inline(never)]
    #[track_caller]
    fn modify_slowly<T: Clone + Send + Sync + 'static>(&mut self, object: &MvObject<T>) -> &mut T {
        let chain = object.chain();
        if let Some((position, item)) = self.pocketed(chain) {
            // SAFETY: the chain holds `T`, and the copy is lent to nobody else.
            return unsafe {
                let mut place = item.place(chain.shape());
                if !item.is_written() {
                    place = self.put_in_pocket(position, place.cast::<T>().as_ref().clone());
                }
                place.cast().as_mut()
            };
        } else if self.has_pocket_room() {
            let seen = self.committed(chain);
            if seen.is_live() {
                // SAFETY: just checked.
                return unsafe { self.modify_in_pocket(object, seen) };
            }
        }
        self.close_pocket();
        if self.position(chain).is_none() {
            let seen = self.committed(chain);
            if let Some(current) = seen.value(chain.shape()) {
                // SAFETY: the chain holds `T`, and the copy is lent to nobody else.
                return unsafe {
                    let copy = current.cast::<T>().as_ref().clone();
                    self.put_new::<T>(self.protect_object(chain), Arrival::Object, copy, seen)
                        .cast()
                        .as_mut()
                };
            }
        }
        self.modify_again(object)
    }

    /// For an object that is in the buffer already, or deleted.
    #[inline(never)]
    #[track_caller]
    fn modify_again<T: Clone + Send + Sync + 'static>(&mut self, object: &MvObject<T>) -> &mut T {
        let position = self.enlist_object(object.chain());
        let place = match self.changeable(position) {
            Some(place) => place,
            None => match self.fetch(object.chain(), Purpose::Update) {
                // SAFETY: the chain holds `T`.
                Some(current) => unsafe { self.put_copy::<T>(position, current) },
                None => deleted(),
            },
        };
        // SAFETY: as above, and the copy is lent to nobody else.
        unsafe { place.cast().as_mut() }
    }

    #[inline(always)]
    pub(super) fn lend<'a, T>(
        &'a self,
        object: &'a MvObject<T>,
        purpose: Purpose,
    ) -> Option<&'a T> {
        // SAFETY: the chain holds `T`. Both the transaction and the handle are borrowed for `'a`.
        self.fetch(object.chain(), purpose)
            .map(|place| unsafe { place.cast::<T>().as_ref() })
    }

    #[inline(always)]
    fn fetch(&self, chain: Chain, purpose: Purpose) -> Option<NonNull<u8>> {
        if let Some((_, item)) = self.pocketed(chain) {
            // A read of it is on record, or it is the transaction's own value.
            return Some(item.place(chain.shape()));
        } else if let Some(own) = self.own(chain) {
            return self.own_value(own, purpose);
        }
        chain.prefetch_tail();
        let version = self.committed(chain);
        let value = version.value(chain.shape());
        if self.has_pocket_room() && value.is_some() && purpose != Purpose::Peek {
            // SAFETY: just checked.
            unsafe { self.add_to_pocket(chain, version, None) };
        } else if let Some(binding) = self.binding(purpose) {
            self.record_as(self.protect_object(chain), version, false, binding);
        }
        value
    }

    #[inline]
    pub(super) fn enlist_object(&mut self, chain: Chain) -> usize {
        self.close_pocket();
        self.position(chain)
            .unwrap_or_else(|| self.enlist(self.approach(chain), Arrival::Object))
    }

    /// Protects an object that is about to be written unread, and starts loading it for the commit.
    #[inline]
    fn approach(&self, chain: Chain) -> Target {
        chain.prefetch();
        self.protect_object(chain)
    }
}
