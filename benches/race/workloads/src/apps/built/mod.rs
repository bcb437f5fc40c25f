//! The work of the rows.

pub mod columnar;
pub mod http;
pub mod images;
pub mod numbers;
pub mod script;
pub mod sql;
