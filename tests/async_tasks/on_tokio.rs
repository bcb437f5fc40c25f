//! On a multi-threaded runtime.

use std::collections::HashSet;
use std::future::pending;
use std::sync::mpsc;
use std::thread;

use grove_alloc::{Arena, FutureExt};
use tokio::runtime::{Builder, Runtime};
use tokio::task::{block_in_place, spawn_blocking};

use crate::common::{Block, KIB, MIB, assert_heap_is_sound, live, total};
use crate::{Witness, pause, with_limit};

fn runtime() -> Runtime {
    Builder::new_multi_thread().worker_threads(4).build().unwrap()
}

/// Checks with plain tasks that no worker has been left in an arena.
fn assert_workers_are_in_the_root(runtime: &Runtime) {
    let tasks: Vec<_> = (0..200).map(|_| runtime.spawn(async { Arena::current() })).collect();
    tasks.into_iter().for_each(|task| assert_eq!(runtime.block_on(task).unwrap(), Arena::root()));
}

#[test]
fn interleaved_tasks_each_own_just_their_blocks_and_plain_tasks_stay_in_the_root() {
    let runtime = runtime();
    let spawn = |size: usize| {
        let (arena, mut blocks) = (Arena::new("task"), Vec::with_capacity(50));
        let work = async move {
            for _ in 0..50 {
                blocks.push(Block::new(size));
                pause().await;
            }
            blocks
        };
        (runtime.spawn(work.in_arena(arena.clone())), arena)
    };
    let tasks: Vec<_> = (1..=100).map(|index| spawn(index * 20)).collect();
    assert_workers_are_in_the_root(&runtime);
    for (task, arena) in tasks {
        let blocks = runtime.block_on(task).unwrap();
        assert_eq!(live(&arena), total(&blocks));
    }
    assert_heap_is_sound();
}

#[test]
fn a_task_keeps_its_arena_as_it_moves_between_threads() {
    let (runtime, arena) = (runtime(), Arena::new("task"));
    let mut visits = Vec::with_capacity(20);
    let work = async move {
        while visits.len() < visits.capacity() {
            let before = thread::current().id();
            // This hands the worker's queue to another thread, which then gets the task.
            while thread::current().id() == before {
                Arena::root().scope(|| block_in_place(thread::yield_now));
                pause().await;
            }
            visits.push((thread::current().id(), Block::new(KIB)));
        }
        visits
    };
    let visits = runtime.block_on(runtime.spawn(work.in_arena(arena.clone()))).unwrap();
    assert!(visits.iter().map(|(thread, _)| thread).collect::<HashSet<_>>().len() > 1);
    assert_eq!(live(&arena), (20, 20 * KIB));
}

#[test]
fn a_task_that_is_aborted_or_shut_down_is_dropped_in_its_arena() {
    for abort in [true, false] {
        let (runtime, arena, witness) = (runtime(), Arena::new("task"), Witness::default());
        let (probe, (started, has_started)) = (witness.probe(), mpsc::sync_channel(1));
        let work = async move {
            let _held = (probe, Block::new(MIB));
            started.send(()).unwrap();
            pending::<()>().await;
        };
        let task = runtime.spawn(work.in_arena(arena.clone()));
        has_started.recv().unwrap();
        assert_eq!(live(&arena), (1, MIB));
        if abort {
            task.abort();
            assert!(runtime.block_on(task).unwrap_err().is_cancelled());
            assert_workers_are_in_the_root(&runtime);
        }
        drop(runtime);
        assert_eq!((live(&arena), witness.dropped_in()), ((0, 0), Some(arena)));
    }
}

#[test]
fn tasks_that_panic_unwind_in_their_arenas_and_leave_the_workers_in_the_root() {
    let runtime = runtime();
    for _ in 0..20 {
        let (arena, witness) = (with_limit(8 * MIB), Witness::default());
        let probe = witness.probe();
        let work = async move {
            let _held = (probe, std::hint::black_box(vec![0u8; MIB]));
            pause().await;
            std::panic::resume_unwind(Box::new(()))
        };
        assert!(runtime.block_on(runtime.spawn(work.within_limit(arena.clone()))).unwrap_err().is_panic());
        assert_eq!((live(&arena), witness.dropped_in()), ((0, 0), Some(arena)));
    }
    assert_workers_are_in_the_root(&runtime);
}

#[test]
fn only_the_tasks_that_pass_their_limits_fail() {
    let (runtime, server) = (runtime(), Arena::new("server"));
    let spawn = |blocks: usize| {
        let work = async move {
            let mut held = Vec::new();
            while held.len() < blocks {
                held.push(Block::new(8 * KIB));
                pause().await;
            }
            held.len()
        };
        runtime.spawn(work.within_limit(Arena::builder("request").parent(&server).limit(MIB).build().unwrap()))
    };
    let tasks: Vec<_> = [100, 1000, 10].repeat(20).into_iter().map(|blocks| (blocks, spawn(blocks))).collect();
    for (blocks, task) in tasks {
        assert_eq!(runtime.block_on(task).unwrap().ok(), (blocks < 128).then_some(blocks));
    }
    assert_eq!(server.total_stats().live_bytes, 0);
}

#[test]
fn spawned_work_starts_in_the_root_unless_it_is_given_the_current_arena() {
    let (runtime, arena) = (runtime(), Arena::new("parent"));
    let work = async {
        let here = Arena::current();
        [
            tokio::spawn(async { Arena::current() }).await.unwrap(),
            spawn_blocking(Arena::current).await.unwrap(),
            tokio::spawn(async { Arena::current() }.in_arena(Arena::current())).await.unwrap(),
            spawn_blocking(move || here.scope(Arena::current)).await.unwrap(),
        ]
    };
    let seen = runtime.block_on(runtime.spawn(work.in_arena(arena.clone()))).unwrap();
    assert_eq!(seen, [Arena::root(), Arena::root(), arena.clone(), arena]);
}
