//! Statics and thread-locals that start afresh in each execution.

use core::ops::Deref;

use crate::base::sync::stand_ins::harness::execution;

pub(crate) struct Global<T> {
    pub initial: fn() -> T,
}

impl<T: 'static> Deref for Global<T> {
    type Target = T;

    fn deref(&self) -> &T {
        // SAFETY: it lasts to the end of the execution, as does everything that could keep it.
        unsafe { &*execution::instance(&self.initial, None) }
    }
}

pub(crate) struct Local<T> {
    pub initial: fn() -> T,
}

impl<T: 'static> Local<T> {
    pub fn with<R>(&'static self, f: impl FnOnce(&T) -> R) -> R {
        // SAFETY: it lasts to the end of the execution.
        f(unsafe { &*execution::instance(&self.initial, Some(execution::running())) })
    }
}

macro_rules! global {
    ($(#[$doc:meta])* $vis:vis static $name:ident: $type:ty = $value:expr;) => {
        $(#[$doc])*
        $vis static $name: $crate::base::sync::Global<$type> = $crate::base::sync::Global { initial: || $value };
    };
}
pub(crate) use global;

macro_rules! local {
    ($(#[$doc:meta])* static $name:ident: $type:ty = $value:expr;) => {
        $(#[$doc])*
        static $name: $crate::base::sync::Local<$type> = $crate::base::sync::Local { initial: || $value };
    };
}
pub(crate) use local;

macro_rules! const_unless_loom {
    ($(#[$doc:meta])* $vis:vis fn $name:ident() -> $type:ty $body:block) => {
        $(#[$doc])*
        $vis fn $name() -> $type $body
    };
}
pub(crate) use const_unless_loom;
