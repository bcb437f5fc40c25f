//! What can go wrong with a pool.

use core::any::type_name;
use core::fmt;
use std::error::Error;

use crate::arena::Arena;
use crate::base::units::Count;
use crate::typed::AllocError;

/// Why a pool refused an object; see [`InsertError`].
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum InsertCause {
    /// The pool is at its [cap](super::Pool::set_cap), which is this many objects.
    Cap(usize),
    /// The object that it was to go before is not in the pool.
    UnknownId,
    /// The pool could not get memory.
    Alloc(AllocError),
}

/// A pool refused an object, and is unchanged.
#[non_exhaustive]
pub struct InsertError<T> {
    /// The object.
    pub value: T,
    /// Why it was refused.
    pub cause: InsertCause,
    pub(super) arena: Arena,
}

impl<T> fmt::Debug for InsertError<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("InsertError").field("cause", &self.cause).field("arena", &self.arena).finish_non_exhaustive()
    }
}

impl<T> fmt::Display for InsertError<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        Refusal { type_name: type_name::<T>(), arena: &self.arena, cause: &self.cause }.fmt(f)
    }
}

impl<T> Error for InsertError<T> {}

/// The text of an [`InsertError`].
pub(super) struct Refusal<'a> {
    pub type_name: &'a str,
    pub arena: &'a Arena,
    pub cause: &'a InsertCause,
}

impl fmt::Display for Refusal<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "cannot insert into the pool of {} in arena {:?}: ", self.type_name, self.arena.name())?;
        match self.cause {
            InsertCause::Cap(cap) => write!(f, "it has reached its cap of {}", Count(*cap)),
            InsertCause::UnknownId => write!(f, "the id to insert before is stale, or from another pool"),
            InsertCause::Alloc(error) => error.fmt(f),
        }
    }
}

/// Objects have not come back to their pool; see [`Pool::check_empty`](super::Pool::check_empty).
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct PoolNotEmpty {
    /// The name of the pool's arena.
    pub arena: String,
    /// The type of the objects.
    pub type_name: &'static str,
    /// How many are left.
    pub objects: usize,
    /// The serial number of the oldest.
    pub oldest_serial: u64,
}

impl fmt::Display for PoolNotEmpty {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let PoolNotEmpty { arena, type_name, objects, oldest_serial } = self;
        write!(f, "the pool of {type_name} in arena {arena:?} still holds {}; ", Count(*objects))?;
        write!(f, "the oldest has serial number {oldest_serial}")
    }
}

impl Error for PoolNotEmpty {}
