//! The methods that both maps have.

/// Expands inside an `impl` whose type has a field `map`. The arguments
/// are what a borrowed key must implement, and the trait of the iterators.
macro_rules! map_methods {
    (key: [$($key:tt)+], iterator: $iterator:ident) => {
        /// Lends the value at `key`. It conflicts with any write to that key.
        ///
        /// The key may be borrowed, as in `std`. It must also be [`ToOwned`], because a read-write
        /// transaction keeps a copy of each key that it finds absent.
        #[inline]
        pub fn get<'a, Q>(&'a self, tx: &'a Txn, key: &Q) -> Option<&'a V>
        where
            K: Borrow<Q>,
            Q: $($key)+ + ToOwned<Owned: Send + Sync> + ?Sized + 'static,
        {
            self.map.get(tx, key, Purpose::Read)
        }

        /// Like [`get`](Self::get), and lends the key that the map holds too.
        #[inline]
        pub fn get_key_value<'a, Q>(&'a self, tx: &'a Txn, key: &Q) -> Option<(&'a K, &'a V)>
        where
            K: Borrow<Q>,
            Q: $($key)+ + ToOwned<Owned: Send + Sync> + ?Sized + 'static,
        {
            self.map.get_key_value(Moment::now(tx), key)
        }

        /// Like [`get`](Self::get), but never validated, as [`Txn::peek`].
        pub fn peek<'a, Q>(&'a self, tx: &'a Txn, key: &Q) -> Option<&'a V>
        where
            K: Borrow<Q>,
            Q: $($key)+ + ToOwned<Owned: Send + Sync> + ?Sized + 'static,
        {
            self.map.get(tx, key, Purpose::Peek)
        }

        /// Like [`get`](Self::get), but validated at every isolation level, as [`Txn::ensure`].
        pub fn ensure<'a, Q>(&'a self, tx: &'a Txn, key: &Q) -> Option<&'a V>
        where
            K: Borrow<Q>,
            Q: $($key)+ + ToOwned<Owned: Send + Sync> + ?Sized + 'static,
        {
            self.map.get(tx, key, Purpose::Ensure)
        }

        /// Reads the value at `key` and lends a copy to change, as [`Txn::modify`] does.
        #[inline]
        pub fn get_mut<'a, Q>(&'a self, tx: &'a mut Txn, key: &Q) -> Option<&'a mut V>
        where
            K: Borrow<Q>,
            V: Clone,
            Q: $($key)+ + ToOwned<Owned: Send + Sync> + ?Sized + 'static,
        {
            self.map.get_mut(tx, key)
        }

        /// Like [`get_mut`](Self::get_mut), but first inserts `make()` if the key is absent.
        pub fn get_or_insert_with<'a>(&'a self, tx: &'a mut Txn, key: K, make: impl FnOnce() -> V) -> &'a mut V
        where
            V: Clone,
        {
            self.map.get_or_insert_with(tx, key, make)
        }

        /// Whether the key is there. It conflicts with the key coming or going, not with a new value.
        #[inline]
        pub fn contains_key<Q>(&self, tx: &Txn, key: &Q) -> bool
        where
            K: Borrow<Q>,
            Q: $($key)+ + ToOwned<Owned: Send + Sync> + ?Sized + 'static,
        {
            self.map.contains(tx, key)
        }

        /// Sets the value at `key`. This is no read, so it meets no conflict and gives nothing back.
        /// [`replace`](Self::replace) and [`try_insert`](Self::try_insert) do.
        ///
        /// Of two keys that are equal and yet differ, the map may keep the earlier, even one that has
        /// just been removed.
        #[inline]
        pub fn insert(&self, tx: &mut Txn, key: K, value: V) {
            self.map.insert(tx, key, value);
        }

        /// Inserts the value unless the key is there, and then gives it back. It conflicts as
        /// [`contains_key`](Self::contains_key) does. At no isolation level do two transactions both add
        /// one key.
        #[inline]
        pub fn try_insert(&self, tx: &mut Txn, key: K, value: V) -> Result<(), V> {
            self.map.try_insert(tx, key, value)
        }

        /// Sets the value at `key`, and gives a copy of the old one, as `insert` does in `std`. It
        /// conflicts as [`get_mut`](Self::get_mut) does.
        pub fn replace(&self, tx: &mut Txn, key: K, value: V) -> Option<V>
        where
            V: Clone,
        {
            let Some(entry) = self.map.occupied::<K>(tx, &key) else {
                self.insert(tx, key, value);
                return None;
            };
            entry.record(tx);
            // Its `Drop` may panic, so it goes before anything is written.
            drop(key);
            let old = entry.key_value(tx).1.clone();
            entry.replace(tx, value);
            Some(old)
        }

        /// Removes the key, and gives a copy of its value, as `remove` does in `std`. It conflicts as
        /// [`get_mut`](Self::get_mut) does.
        pub fn take<Q>(&self, tx: &mut Txn, key: &Q) -> Option<V>
        where
            K: Borrow<Q>,
            V: Clone,
            Q: $($key)+ + ToOwned<Owned: Send + Sync> + ?Sized + 'static,
        {
            let entry = self.map.occupied(tx, key)?;
            entry.record(tx);
            let old = entry.key_value(tx).1.clone();
            entry.remove(tx);
            Some(old)
        }

        /// Removes the key, and gives whether it was there. It conflicts as
        /// [`contains_key`](Self::contains_key) does.
        #[inline]
        pub fn remove<Q>(&self, tx: &mut Txn, key: &Q) -> bool
        where
            K: Borrow<Q>,
            Q: $($key)+ + ToOwned<Owned: Send + Sync> + ?Sized + 'static,
        {
            self.map.remove(tx, key)
        }

        /// Applies `update` at commit time, as [`Txn::commute`] does. An absent key starts at the
        /// default value.
        pub fn commute(&self, tx: &mut Txn, key: K, update: impl Fn(&mut V) + Send + Sync + 'static)
        where
            V: Clone + Default,
        {
            self.map.commute(tx, key, update);
        }

        /// The number of keys, in constant time. It conflicts only with a net change of that number.
        pub fn len(&self, tx: &Txn) -> usize {
            self.map.size(tx, Size::Exact)
        }

        /// Whether there are no keys. It conflicts only with a change of that answer.
        pub fn is_empty(&self, tx: &Txn) -> bool {
            self.map.size(tx, Size::Emptiness) == 0
        }

        /// The keys, lazily. It conflicts with keys coming or going, not with new values.
        pub fn keys<'a>(&'a self, tx: &'a Txn) -> impl $iterator<Item = &'a K> {
            Whole::new(self.map.scan(tx, Aspect::Presence), tx, self.map.handle()).map(|pair| pair.key())
        }

        /// The keys and values, lazily. It conflicts with any write to the part that it has walked.
        pub fn iter<'a>(&'a self, tx: &'a Txn) -> impl $iterator<Item = (&'a K, &'a V)> {
            Whole::new(self.map.scan(tx, Aspect::Value), tx, self.map.handle())
                .map(|pair| (pair.key(), pair.value()))
        }

        /// The values of [`iter`](Self::iter).
        pub fn values<'a>(&'a self, tx: &'a Txn) -> impl $iterator<Item = &'a V> {
            self.iter(tx).map(|(_, value)| value)
        }

        /// The keys and values as of `snapshot`, lazily. It holds no transaction, so it is `Send`, may be
        /// held across an `.await`, and keeps no more old values than the snapshot does.
        ///
        /// # Panics
        /// As [`read_only`](crate::read_only) does.
        pub fn iter_at<'a>(&'a self, snapshot: &'a Snapshot) -> impl $iterator<Item = (&'a K, &'a V)> + Send {
            self.map.scan_snapshot(snapshot.state(), (Unbounded, Unbounded))
        }

        /// Lends each value to change, as [`get_mut`](Self::get_mut) does. It conflicts with any write to
        /// the map. If `change` panics, no value is changed.
        pub fn for_each_mut(&self, tx: &mut Txn, change: impl FnMut(&K, &mut V))
        where
            V: Clone,
        {
            self.map.for_each_mut(tx, change);
        }

        /// Removes the keys for which `keep` gives false. It reads the whole map.
        pub fn retain(&self, tx: &mut Txn, mut keep: impl FnMut(&K, &V) -> bool) {
            self.map.remove_where(tx, Aspect::Value, |pair| {
                // One that goes does so on the strength of its value.
                (!keep(pair.key(), pair.value())).then(|| pair.value_for_update()).is_some()
            });
        }

        /// Removes every key. It conflicts as [`keys`](Self::keys) does.
        pub fn clear(&self, tx: &mut Txn) {
            self.map.remove_where(tx, Aspect::Presence, |_| true);
        }

        /// [Inserts](Self::insert) each pair. If that panics halfway, none is inserted.
        pub fn extend(&self, tx: &mut Txn, pairs: impl IntoIterator<Item = (K, V)>) {
            tx.all_or_nothing(|tx| pairs.into_iter().for_each(|(key, value)| self.insert(tx, key, value)));
        }

        /// A snapshot, and a [`Feed`](crate::Feed) of exactly the commits to this map that it lacks.
        ///
        /// The feed holds up to `capacity` commits. One more makes it free them, and give
        /// [`Lagged`](crate::FeedError::Lagged) from then on.
        ///
        /// While the map has a feed, each commit clones the keys that it writes there, with their old
        /// and new values. If that panics, nothing is written.
        ///
        /// # Panics
        /// As [`read_only`](crate::read_only) does.
        #[track_caller]
        pub fn changes(&self, capacity: usize) -> (crate::Snapshot, crate::Feed<K, V>)
        where
            V: Clone,
        {
            super::feed::begin(&self.map, capacity)
        }

        /// Names the map for [`hot_spots`](crate::hot_spots).
        #[must_use]
        pub fn named(self, name: impl Into<String>) -> Self {
            self.map.handle().borrow().set_name(name.into());
            self
        }
    };
}

pub(super) use map_methods;
