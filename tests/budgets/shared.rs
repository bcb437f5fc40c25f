//! Who is shed for a shared limit, and who is not.

use grove_alloc::Arena;

use crate::common::{KIB, MIB, Rng, assert_heap_is_sound, blocks_in};
use crate::{bytes_in, is_shed, job, tenant};

#[test]
fn the_largest_is_shed_whoever_passes_the_limit_and_the_rest_run_on() {
    let tenant = tenant(8 * MIB);
    let jobs = [(); 4].map(|()| job(&tenant));
    let held: Vec<_> = jobs.iter().zip([1, 5, 1]).map(|(job, mib)| bytes_in(job, mib * MIB)).collect();
    assert!(!jobs.iter().any(is_shed));
    let last = bytes_in(&jobs[3], 2 * MIB);
    assert_eq!(jobs.each_ref().map(is_shed), [false, true, false, false]);
    assert!(tenant.check_limit().is_ok() && is_shed(&jobs[1].child("below")));
    let error = jobs[1].check_limit().unwrap_err();
    assert_eq!(error.to_string(), r#"arena "job" was shed to keep a shared limit of 8.0 MiB"#);

    // While the hog has not let go, it still pays for the excess.
    let more = bytes_in(&jobs[0], 2 * MIB);
    assert_eq!(jobs.iter().filter(|job| is_shed(job)).count(), 1);
    drop((held, last, more));
    jobs[1].clear_limit_exceeded();
    let _again = bytes_in(&jobs[1], 7 * MIB);
    assert!(!jobs.iter().any(is_shed));
    assert_heap_is_sound();
}

#[test]
fn it_works_again_and_again() {
    let tenant = tenant(2 * MIB);
    let modest = job(&tenant);
    let _held = bytes_in(&modest, 300 * KIB);
    for size in [64, 3000, 100 * KIB].into_iter().cycle().take(12) {
        let (hog, mut blocks) = (job(&tenant), Vec::with_capacity(3 * MIB / size));
        while hog.check_limit().is_ok() && blocks.len() < blocks.capacity() {
            blocks.push(bytes_in(&hog, size));
        }
        assert!(is_shed(&hog) && !is_shed(&modest));
        assert!((2 * MIB..2 * MIB + 300 * KIB).contains(&tenant.total_stats().live_bytes));
    }
}

#[test]
fn as_many_are_shed_as_it_takes_largest_first() {
    let mut rng = Rng::new(5);
    let top = Arena::new("top");
    let mut jobs: Vec<_> =
        (0..300).map(|_| job(&top)).map(|job| (bytes_in(&job, rng.within(4..=60) * KIB), job)).collect();
    let limit = top.total_stats().live_bytes / 2;
    top.set_shared_limit(Some(limit)).unwrap();
    jobs.sort_by_key(|(_, job)| (job.stats().live_bytes, is_shed(job)));
    let spared = jobs.iter().take_while(|(_, job)| !is_shed(job)).count();
    assert!(jobs[spared..].iter().all(|(_, job)| is_shed(job)));
    let bytes = |count: usize| jobs[..count].iter().map(|(_, job)| job.stats().live_bytes).sum::<usize>();
    assert!(bytes(spared) <= limit && bytes(spared + 1) > limit);
}

#[test]
fn small_ones_are_not_shed_for_a_cache_but_a_hog_beside_it_is() {
    let tenant = tenant(8 * MIB);
    let small: Vec<_> = (0..20).map(|_| job(&tenant)).map(|job| (bytes_in(&job, 40 * KIB), job)).collect();
    let _cache = blocks_in(&tenant.child("cache"), 200, 64 * KIB);
    let hog = job(&tenant);
    let _held = bytes_in(&hog, 2 * MIB);
    assert!(is_shed(&hog) && !small.iter().any(|(_, job)| is_shed(job)));
}

#[test]
fn free_blocks_in_caches_shed_nobody() {
    let tenant = tenant(MIB);
    let jobs: Vec<_> = (0..100).map(|_| job(&tenant)).collect();
    let kept = jobs.iter().map(|job| job.scope(|| (drop(blocks_in(job, 400, 100)), vec![1u8; KIB])));
    assert_eq!(kept.collect::<Vec<_>>().len(), 100);
    assert!(!jobs.iter().any(is_shed));
}

#[test]
fn descendants_count_for_a_sheddable_arena_at_any_depth_and_other_tenants_are_left_alone() {
    let (tenant, other) = (tenant(4 * MIB), tenant(64 * MIB));
    let bystander = job(&other);
    let deep = (0..20).fold(tenant.clone(), |parent, _| parent.child("link"));
    let (spread, single) = (job(&deep), job(&tenant));
    let parts = [(); 3].map(|()| spread.child("part"));
    let _held =
        (bytes_in(&bystander, 9 * MIB), parts.each_ref().map(|part| bytes_in(part, MIB)), bytes_in(&single, 2 * MIB));
    assert_eq!([&spread, &single, &bystander].map(is_shed), [true, false, false]);
}

#[test]
fn an_arena_over_its_own_limit_is_not_called_shed() {
    let tenant = tenant(2 * MIB);
    let hog = Arena::builder("hog").parent(&tenant).sheddable().limit(MIB).build().unwrap();
    let _held = bytes_in(&hog, 3 * MIB);
    assert!(hog.check_limit().is_err_and(|error| !error.is_shared() && error.limit == MIB));
}

#[test]
fn a_shared_limit_must_not_be_above_the_hard_limit() {
    let error = Arena::builder("a").shared_limit(9).hard_limit(8).build().unwrap_err();
    assert_eq!((error.setting, error.value), ("shared_limit", 9));
    let arena = tenant(MIB);
    assert!(arena.set_hard_limit(Some(KIB)).unwrap_err().to_string().contains("shared_limit of 1048576 bytes"));
    arena.set_hard_limit(Some(2 * MIB)).unwrap();
    assert!(arena.set_shared_limit(Some(3 * MIB)).is_err());
    assert_eq!(arena.shared_limit(), Some(MIB));
    arena.set_shared_limit(None).unwrap();
    assert_eq!(arena.shared_limit(), None);
}

#[test]
#[cfg(not(target_family = "wasm"))]
fn hogs_on_several_threads_are_all_shed_and_small_jobs_never() {
    let tenant = tenant(16 * MIB);
    std::thread::scope(|scope| {
        let hogs = [(); 3].map(|()| {
            scope.spawn(|| {
                let hog = job(&tenant);
                let blocks: Vec<_> =
                    (0..4000).map_while(|_| hog.check_limit().ok().map(|()| bytes_in(&hog, 32 * KIB))).collect();
                assert!(is_shed(&hog), "{} blocks", blocks.len());
            })
        });
        while !hogs.iter().all(|hog| hog.is_finished()) {
            let small = job(&tenant);
            let _held = bytes_in(&small, 10 * KIB);
            assert!(small.check_limit().is_ok());
        }
    });
}

#[test]
fn small_ones_beside_a_cache_cannot_pile_up_without_end() {
    let tenant = tenant(8 * MIB);
    let _cache = bytes_in(&tenant, 9 * MIB);
    let jobs: Vec<_> = (0..60).map(|_| job(&tenant)).map(|job| (bytes_in(&job, 256 * KIB), job)).collect();
    assert_eq!(jobs.iter().filter(|(_, job)| !is_shed(job)).count(), 16);
}

#[test]
fn a_request_with_a_limit_answers_for_its_parts_and_a_tenant_is_never_shed() {
    let server = tenant(8 * MIB);
    let customer = Arena::builder("customer").parent(&server).shared_limit(64 * MIB).sheddable().build().unwrap();
    let hog = Arena::builder("hog").parent(&customer).limit(32 * MIB).sheddable().build().unwrap();
    let parts: Vec<_> = (0..6).map(|_| job(&hog)).map(|part| (bytes_in(&part, 512 * KIB), part)).collect();
    let modest = job(&customer);
    let _held = (bytes_in(&customer, 4 * MIB), bytes_in(&modest, 2 * MIB));
    assert_eq!([&hog, &parts[0].1, &modest, &customer].map(is_shed), [true, true, false, false]);
}
