//! Exits while the threads of tokio and rayon are alive and hold blocks. With an argument, a task
//! also leaks.

use std::collections::HashMap;
use std::hint::black_box;
use std::sync::OnceLock;
use std::time::Duration;

use rayon::prelude::*;
use tokio::runtime::Runtime;
use tokio::sync::mpsc;

#[global_allocator]
static ALLOC: grove_alloc::Grove = grove_alloc::Grove;

async fn serve(leaks: bool) {
    let (sender, mut receiver) = mpsc::channel(8);
    for n in 0..50 {
        let sender = sender.clone();
        tokio::spawn(async move {
            let name = format!("task {n}");
            sender.send(name.clone()).await.unwrap();
            loop {
                tokio::time::sleep(Duration::from_millis(n)).await;
                black_box(name.repeat(3));
            }
        });
    }
    for _ in 0..50 {
        println!("{}", receiver.recv().await.unwrap());
    }
    if leaks {
        // A thread that is alive may keep a stale pointer on its stack, so this leaks many.
        tokio::task::spawn_blocking(|| (0..100).for_each(|_| std::mem::forget(black_box(Box::new(0u64)))))
            .await
            .unwrap();
    }
}

fn main() {
    static RUNTIME: OnceLock<Runtime> = OnceLock::new();
    let lengths: HashMap<String, usize> = (0..10_000).into_par_iter().map(|n| (n.to_string(), n)).collect();
    assert_eq!(lengths.len(), 10_000);
    Runtime::new().unwrap().block_on(serve(false));
    RUNTIME.get_or_init(|| Runtime::new().unwrap()).block_on(serve(std::env::args().len() > 1));
}
