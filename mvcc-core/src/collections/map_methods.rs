//! The methods that both maps have.

/// Expands inside an `impl` whose type has a field `map` and a method `scan(tx, aspect)`. The
/// arguments are what a borrowed key must implement, and the trait of the iterators.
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
            Some(self.map.find(tx, key, Purpose::Read)?.value(tx, Some(Purpose::Read)))
        }

        /// Like [`get`](Self::get), but never validated, as [`Txn::peek`].
        pub fn peek<'a, Q>(&'a self, tx: &'a Txn, key: &Q) -> Option<&'a V>
        where
            K: Borrow<Q>,
            Q: $($key)+ + ToOwned<Owned: Send + Sync> + ?Sized + 'static,
        {
            Some(self.map.find(tx, key, Purpose::Peek)?.value(tx, Some(Purpose::Peek)))
        }

        /// Like [`get`](Self::get), but validated at every isolation level, as [`Txn::ensure`].
        pub fn ensure<'a, Q>(&'a self, tx: &'a Txn, key: &Q) -> Option<&'a V>
        where
            K: Borrow<Q>,
            Q: $($key)+ + ToOwned<Owned: Send + Sync> + ?Sized + 'static,
        {
            Some(self.map.find(tx, key, Purpose::Ensure)?.value(tx, Some(Purpose::Ensure)))
        }

        /// Reads the value at `key` and lends a copy to change, as [`Txn::modify`] does.
        #[inline]
        pub fn get_mut<'a, Q>(&'a self, tx: &'a mut Txn, key: &Q) -> Option<&'a mut V>
        where
            K: Borrow<Q>,
            V: Clone,
            Q: $($key)+ + ToOwned<Owned: Send + Sync> + ?Sized + 'static,
        {
            Some(self.map.find(tx, key, Purpose::Update)?.value_mut(tx))
        }

        /// Like [`get_mut`](Self::get_mut), but first inserts `make()` if the key is absent.
        pub fn get_or_insert_with<'a>(&'a self, tx: &'a mut Txn, key: K, make: impl FnOnce() -> V) -> &'a mut V
        where
            V: Clone,
        {
            let found = self.map.find::<K>(tx, &key, Purpose::Update);
            found.unwrap_or_else(|| self.map.insert(tx, key, make())).value_mut(tx)
        }

        /// Whether the key is there. It conflicts with the key coming or going, not with a new value.
        #[inline]
        pub fn contains_key<Q>(&self, tx: &Txn, key: &Q) -> bool
        where
            K: Borrow<Q>,
            Q: $($key)+ + ToOwned<Owned: Send + Sync> + ?Sized + 'static,
        {
            self.map.probe(tx, key, Purpose::Read).is_some()
        }

        /// Sets the value at `key`. This is no read, so it meets no conflict and gives nothing back.
        ///
        /// Of two keys that are equal and yet differ, the map may keep the earlier, even one that has
        /// just been removed.
        #[inline]
        pub fn insert(&self, tx: &mut Txn, key: K, value: V) {
            self.map.insert(tx, key, value);
        }

        /// Removes the key, and gives whether it was there. It conflicts as
        /// [`contains_key`](Self::contains_key) does.
        #[inline]
        pub fn remove<Q>(&self, tx: &mut Txn, key: &Q) -> bool
        where
            K: Borrow<Q>,
            Q: $($key)+ + ToOwned<Owned: Send + Sync> + ?Sized + 'static,
        {
            self.map.probe(tx, key, Purpose::Read).map(|found| found.remove(tx)).is_some()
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
            self.scan(tx, Aspect::Keys).map(move |found| found.key(tx))
        }

        /// The keys and values, lazily. It conflicts with any write to the part that it has walked.
        pub fn iter<'a>(&'a self, tx: &'a Txn) -> impl $iterator<Item = (&'a K, &'a V)> {
            self.scan(tx, Aspect::Values).map(move |found| (found.key(tx), found.value(tx, None)))
        }

        /// The values of [`iter`](Self::iter).
        pub fn values<'a>(&'a self, tx: &'a Txn) -> impl $iterator<Item = &'a V> {
            self.iter(tx).map(|(_, value)| value)
        }

        /// Removes the keys for which `keep` gives false. It reads the whole map.
        pub fn retain(&self, tx: &mut Txn, mut keep: impl FnMut(&K, &V) -> bool) {
            let unwanted = self.scan(tx, Aspect::Values).filter(|found| !keep(found.key(tx), found.value(tx, None)));
            // They go on the strength of their values, so no level may overlook a change to those.
            let unwanted = unwanted.inspect(|found| _ = found.value(tx, Some(Purpose::Update)));
            Found::remove_all(unwanted.collect(), tx);
        }

        /// Removes every key. It conflicts as [`keys`](Self::keys) does.
        pub fn clear(&self, tx: &mut Txn) {
            Found::remove_all(self.scan(tx, Aspect::Keys).collect(), tx);
        }

        /// [Inserts](Self::insert) each pair. If that panics halfway, none is inserted.
        pub fn extend(&self, tx: &mut Txn, pairs: impl IntoIterator<Item = (K, V)>) {
            tx.all_or_nothing(|tx| pairs.into_iter().for_each(|(key, value)| self.insert(tx, key, value)));
        }

        /// Names the map for [`hot_spots`](crate::hot_spots).
        #[must_use]
        pub fn named(self, name: impl Into<String>) -> Self {
            self.map.set_name(name.into());
            self
        }
    };
}

pub(super) use map_methods;
