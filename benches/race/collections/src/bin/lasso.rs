//! Runs one row on lasso's `ThreadedRodeo`.

collections::interner_main!(lasso::ThreadedRodeo, get_or_intern);
