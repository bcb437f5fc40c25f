//! Arrow's kernels, as a query engine chains them.

use crate::{Reading, Rng};
use arrow_arith::{aggregate, numeric};
use arrow_array::cast::AsArray;
use arrow_array::types::Int64Type;
use arrow_array::{ArrayRef, BooleanArray, Int64Array, RecordBatch, StringArray, UInt32Array};
use arrow_select::{concat::concat_batches, filter::filter_record_batch, take::take_record_batch};
use std::error::Error;
use std::sync::Arc;

const LEN: usize = 250_000;
const QUERIES: usize = 24;
const POSTAGE: i64 = 499;

pub fn run() -> Reading {
    let mut rng = Rng::new(1);
    let table: Vec<_> = (0..4).map(|_| batch(&mut rng)).collect();
    let queries = Vec::from_iter((1..=8).map(|step| step * 25_000).map(|least| (least, row_by_row(&table, least))));
    Reading::take(|| {
        let answer = |&(least, expected): &(i64, i64)| {
            let total = query(&table, least).expect("the columns match");
            assert_eq!(total, expected, "the kernels chose other orders than a loop does");
            total as u64
        };
        queries.iter().cycle().take(QUERIES).map(answer).sum()
    })
}

fn integers<'a>(batch: &'a RecordBatch, column: &str) -> &'a [i64] {
    batch[column].as_primitive::<Int64Type>().values()
}

/// The answer to [`query`], without kernels.
fn row_by_row(table: &[RecordBatch], least: i64) -> i64 {
    let orders = table.iter().flat_map(|batch| integers(batch, "cents").iter().zip(integers(batch, "count")));
    orders.filter(|&(cents, count)| cents * count + POSTAGE > least).map(|(cents, _)| cents).sum()
}

fn batch(rng: &mut Rng) -> RecordBatch {
    let [cents, count]: [ArrayRef; 2] = [10_000, 50]
        .map(|bound| Arc::new(Int64Array::from_iter_values((0..LEN).map(|_| rng.below(bound) as i64))) as _);
    let item = Arc::new(StringArray::from_iter_values((0..LEN).map(|_| rng.word())));
    RecordBatch::try_from_iter([("cents", cents), ("count", count), ("item", item)]).expect("the lengths match")
}

/// Sorts the orders that are worth more than `least` by price, and adds up their prices.
fn query(table: &[RecordBatch], least: i64) -> Result<i64, Box<dyn Error>> {
    let mut parts = Vec::new();
    for batch in table {
        let worth = numeric::add(&numeric::mul(&batch["cents"], &batch["count"])?, &Int64Array::new_scalar(POSTAGE))?;
        let keep = BooleanArray::from_unary(worth.as_primitive::<Int64Type>(), |worth| worth > least);
        parts.push(filter_record_batch(batch, &keep)?);
    }
    let found = concat_batches(&table[0].schema(), &parts)?;
    let mut order: Vec<_> = integers(&found, "cents").iter().copied().zip(0..).collect();
    order.sort_unstable_by_key(|&(cents, _)| cents);
    let sorted = take_record_batch(&found, &UInt32Array::from_iter_values(order.iter().map(|&(_, index)| index)))?;
    assert!(integers(&sorted, "cents").is_sorted(), "the orders are out of order");
    Ok(aggregate::sum(sorted["cents"].as_primitive::<Int64Type>()).unwrap_or(0))
}
