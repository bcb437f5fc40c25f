//! Runs one row on Grove's interner.

collections::interner_main!(grove_alloc::Interner, intern);
