//! Merging into another ancestor than the parent.

use grove_alloc::Arena;

use crate::common::{Block, KIB, Rng, SIZE_OF_EACH_KIND, assert_heap_is_sound, blocks_in, live, total};

fn request(tenant: &Arena, heir: &Arena) -> Arena {
    Arena::builder("request").parent(tenant).leftovers_to(heir).build().unwrap()
}

#[test]
fn leftovers_count_to_the_tenant_while_the_request_lives_and_then_to_the_heir() {
    let server = Arena::new("server");
    let tenant = server.child("region").child("tenant");
    let request = request(&tenant, &server);
    let mut blocks = request.child("step").scope(|| SIZE_OF_EACH_KIND.map(Block::new));
    assert_eq!(tenant.total_stats().live_bytes, total(&blocks).1);
    drop(request);
    blocks.iter_mut().for_each(|block| block.resize(2 * block.size()));
    assert_eq!((live(&server), tenant.total_stats().live_bytes), (total(&blocks), 0));
    // Its charge has gone too.
    tenant.set_hard_limit(Some(256 * KIB)).unwrap();
    assert_eq!(blocks_in(&tenant, 2, 100 * KIB).len(), 2);
    assert_heap_is_sound();
}

#[test]
fn many_requests_leave_little_waste_and_releasing_their_tenants_spares_the_leftovers() {
    let (server, mut rng) = (Arena::new("server"), Rng::new(8));
    let tenants = [(); 3].map(|()| server.child("tenant"));
    let mut kept = Vec::new();
    for _ in 0..3000 {
        let (tenant, size) = (rng.pick(&tenants).unwrap(), rng.within(20..=90));
        if rng.one_in(3) {
            request(tenant, tenant).scope(|| Block::new(size)).into_raw();
        } else {
            kept.push(request(tenant, &server).scope(|| (Block::new(200), Block::new(size)).1));
        }
    }
    // SAFETY: the tenants' blocks have been forgotten.
    tenants.iter().for_each(|tenant| unsafe { tenant.release() }.unwrap());
    let _overwrite_what_is_free = blocks_in(&tenants[0], 3000, 48);
    kept.iter().for_each(Block::check);
    assert_eq!(live(&server), total(&kept));
    assert!(server.stats().reserved_bytes < 3 * total(&kept).1 + 1024 * KIB, "{:?}", server.stats());
    assert_heap_is_sound();
}

#[test]
fn the_heir_must_be_an_ancestor() {
    let (tenant, stranger) = (Arena::new("tenant"), Arena::new("stranger"));
    let error = Arena::builder("request").leftovers_to(&stranger).parent(&tenant).build().unwrap_err();
    let text = r#"arena "request" cannot have its leftovers go to "stranger": that is not one of its ancestors"#;
    assert_eq!((error.setting, &*error.to_string()), ("leftovers_to", text));
    assert!(Arena::builder("request").leftovers_to(&tenant).parent(&tenant).build().is_ok());
}
