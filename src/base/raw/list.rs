use super::Ptr;
use crate::base::sync::Cell;

/// A record's place in one list. Both ends are set exactly while it is in a list.
pub(crate) struct Links<T> {
    prev: Cell<Option<Ptr<T>>>,
    next: Cell<Option<Ptr<T>>>,
}

impl<T> Links<T> {
    pub const fn new() -> Self {
        Links { prev: Cell::new(None), next: Cell::new(None) }
    }

    #[inline]
    pub fn is_linked(&self) -> bool {
        self.next.get().is_some()
    }
}

/// Names the `Links` field through which a list runs.
pub(crate) trait Role {
    type Item;
    fn links(item: &Self::Item) -> &Links<Self::Item>;
}

/// Declares a [`Role`]: `role!(Name: Record.field)`.
macro_rules! role {
    ($(#[$doc:meta])* $name:ident: $item:ident.$field:ident) => {
        $(#[$doc])*
        pub(crate) struct $name;

        impl $crate::base::raw::Role for $name {
            type Item = $item;

            #[inline(always)]
            fn links(item: &$item) -> &$crate::base::raw::Links<$item> {
                &item.$field
            }
        }
    };
}
pub(crate) use role;

/// A circular, doubly linked list of records, guarded by the lock of whatever holds it.
#[repr(transparent)]
pub(crate) struct List<R: Role> {
    head: Cell<Option<Ptr<R::Item>>>,
}

impl<R: Role> List<R> {
    pub const fn new() -> Self {
        List { head: Cell::new(None) }
    }

    #[inline]
    pub fn first(&self) -> Option<Ptr<R::Item>> {
        self.head.get()
    }

    #[inline]
    pub fn last(&self) -> Option<Ptr<R::Item>> {
        R::links(&*self.first()?).prev.get()
    }

    #[inline]
    pub fn is_empty(&self) -> bool {
        self.first().is_none()
    }

    #[inline]
    pub fn after(&self, item: Ptr<R::Item>) -> Option<Ptr<R::Item>> {
        R::links(&item).next.get().filter(|&next| Some(next) != self.first())
    }

    #[inline]
    pub fn push_back(&self, item: Ptr<R::Item>) {
        debug_assert!(!R::links(&item).is_linked());
        if let (Some(first), Some(last)) = (self.first(), self.last()) {
            Self::join(last, item);
            Self::join(item, first);
        } else {
            Self::join(item, item);
            self.head.set(Some(item));
        }
    }

    #[inline]
    pub fn push_front(&self, item: Ptr<R::Item>) {
        self.push_back(item);
        self.head.set(Some(item));
    }

    /// Takes `item` out of this list. Does nothing if it is in no list.
    #[inline]
    pub fn remove(&self, item: Ptr<R::Item>) {
        let links = R::links(&item);
        let (Some(prev), Some(next)) = (links.prev.take(), links.next.take()) else {
            return;
        };
        if next == item {
            debug_assert!(self.first() == Some(item));
            self.head.set(None);
            return;
        }
        Self::join(prev, next);
        if self.first() == Some(item) {
            self.head.set(Some(next));
        }
    }

    #[inline]
    pub fn pop_front(&self) -> Option<Ptr<R::Item>> {
        self.first().inspect(|&item| self.remove(item))
    }

    /// Moves all of `other` to the back of this list, in constant time.
    pub fn append(&self, other: &Self) {
        let (Some(other_last), Some(other_first)) = (other.last(), other.head.take()) else {
            return;
        };
        if let (Some(first), Some(last)) = (self.first(), self.last()) {
            Self::join(last, other_first);
            Self::join(other_last, first);
        } else {
            self.head.set(Some(other_first));
        }
    }

    /// Walks the list. The item just yielded may be removed.
    pub fn iter(&self) -> impl Iterator<Item = Ptr<R::Item>> {
        let mut ahead = self.first();
        core::iter::from_fn(move || {
            let item = ahead?;
            ahead = self.after(item);
            Some(item)
        })
    }

    #[inline(always)]
    fn join(left: Ptr<R::Item>, right: Ptr<R::Item>) {
        R::links(&left).next.set(Some(right));
        R::links(&right).prev.set(Some(left));
    }
}
