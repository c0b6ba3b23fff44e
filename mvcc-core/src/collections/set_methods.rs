//! The methods that both sets have.

/// Expands inside an `impl` whose type has a field `members`, a map from `T` to `()`. The arguments are
/// what a borrowed member must implement, and the trait of the iterators.
macro_rules! set_methods {
    (key: [$($key:tt)+], iterator: $iterator:ident) => {
        /// Whether `value` is a member. It conflicts with that member coming or going.
        #[inline]
        pub fn contains<Q>(&self, tx: &Txn, value: &Q) -> bool
        where
            T: Borrow<Q>,
            Q: $($key)+ + ToOwned<Owned: Send + Sync> + ?Sized + 'static,
        {
            self.members.contains_key(tx, value)
        }

        /// Makes `value` a member. This is no read, so it meets no conflict and gives nothing back.
        /// [`try_insert`](Self::try_insert) tells whether it is new.
        #[inline]
        pub fn insert(&self, tx: &mut Txn, value: T) {
            self.members.insert(tx, value, ());
        }

        /// Makes `value` a member, and gives whether it is new. It conflicts as
        /// [`contains`](Self::contains) does. At no isolation level do two transactions both add one member.
        #[inline]
        pub fn try_insert(&self, tx: &mut Txn, value: T) -> bool {
            self.members.try_insert(tx, value, ()).is_ok()
        }

        /// Removes `value`, and gives whether it was a member. It conflicts as
        /// [`contains`](Self::contains) does.
        #[inline]
        pub fn remove<Q>(&self, tx: &mut Txn, value: &Q) -> bool
        where
            T: Borrow<Q>,
            Q: $($key)+ + ToOwned<Owned: Send + Sync> + ?Sized + 'static,
        {
            self.members.remove(tx, value)
        }

        /// The number of members, in constant time. It conflicts only with a net change of that number.
        pub fn len(&self, tx: &Txn) -> usize {
            self.members.len(tx)
        }

        /// Whether there are no members. It conflicts only with a change of that answer.
        pub fn is_empty(&self, tx: &Txn) -> bool {
            self.members.is_empty(tx)
        }

        /// The members, lazily. It conflicts with members coming or going in the part that it has walked.
        pub fn iter<'a>(&'a self, tx: &'a Txn) -> impl $iterator<Item = &'a T> {
            self.members.keys(tx)
        }

        /// The members as of `snapshot`, as [`MvHashMap::iter_at`](crate::MvHashMap::iter_at) gives keys.
        pub fn iter_at<'a>(&'a self, snapshot: &'a Snapshot) -> impl $iterator<Item = &'a T> + Send {
            self.members.iter_at(snapshot).map(|(member, ())| member)
        }

        /// Removes the members for which `keep` gives false. It reads the whole set.
        pub fn retain(&self, tx: &mut Txn, mut keep: impl FnMut(&T) -> bool) {
            self.members.map.remove_where(tx, Aspect::Presence, |pair| !keep(pair.key()));
        }

        /// Removes every member. It reads the whole set.
        pub fn clear(&self, tx: &mut Txn) {
            self.members.clear(tx);
        }

        /// [Inserts](Self::insert) each value. If that panics halfway, none is inserted.
        pub fn extend(&self, tx: &mut Txn, values: impl IntoIterator<Item = T>) {
            self.members.extend(tx, values.into_iter().map(|value| (value, ())));
        }

        /// Names the set for [`hot_spots`](crate::hot_spots).
        #[must_use]
        pub fn named(self, name: impl Into<String>) -> Self {
            Self { members: self.members.named(name) }
        }
    };
}

pub(super) use set_methods;
