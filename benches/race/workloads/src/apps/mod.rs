//! More popular crates at their ordinary work. Without the feature `apps`, only the names of the rows are built.

#[cfg(feature = "apps")]
mod built;

use crate::Row;

macro_rules! rows {
    ($($module:ident: $name:literal, $about:literal;)*) => {
        pub const ROWS: &[Row] = &[$(Row {
            name: $name,
            about: $about,
            #[cfg(feature = "apps")]
            run: built::$module::run,
            #[cfg(not(feature = "apps"))]
            run: || panic!("this row needs `--features workloads/apps`"),
        }),*];
    };
}

rows! {
    script: "rhai", "compile and run a script that groups, sorts and formats orders";
    sql: "gluesql", "load two tables in memory, then join, group, sort and update them";
    http: "hyper", "64 connections on the loopback interface post text to an HTTP server, which answers in JSON";
    columnar: "arrow", "compute on, filter, join together and reorder batches of 250,000 rows";
    numbers: "num-bigint", "digits of pi by a spigot, and a large factorial in decimal";
    images: "png", "decode pictures of up to 3 megapixels, halve them and encode them";
}
