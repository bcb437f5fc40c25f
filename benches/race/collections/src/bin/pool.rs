//! Runs one row on Grove's pool.

use collections::pools::Object;

collections::pool_main!(grove_alloc::Pool<Object>, grove_alloc::Id<Object>);
