//! Checking the whole heap.

use core::sync::atomic::Ordering::Relaxed;

use super::{Handle, Node, Tree};
use crate::base::corruption::{Checked, Corruption, ensure};
use crate::base::raw::Ptr;
use crate::base::sync::heavy_fence;
use crate::engine::heap::{AllShards, ShardId};
use crate::engine::page;
use crate::engine::pass_through;

/// Checks everything, with every other thread held at its next slow path.
pub(crate) fn verify() -> Checked {
    let tree = Tree::lock();
    if pass_through::is_on() {
        let fault = first_fault(tree.subtree(Node::root()).skip(1), |node| pass_through::verify(node.account()));
        drop(tree);
        return fault.map_or(Ok(()), named);
    }
    let shards = AllShards::lock();
    let nodes = || tree.with_tools(Node::root()).chain(tree.parked());
    for heap in nodes().flat_map(|node| node.account.heaps()) {
        let home = shards.iter().filter(|shard| shard.id == heap.shard);
        home.for_each(|shard| heap.caches().iter().for_each(|cache| cache.freeze(shard)));
    }
    let fenced = heavy_fence();
    let fault = first_fault(nodes(), |node| verify_node(&tree, &shards, node, fenced));
    let rest = shards.verify_meta().and_then(|()| page::verify());
    drop((shards, tree));
    fault.map_or(rest, named)
}

type Fault = (Corruption, Option<Handle>);

fn first_fault(mut nodes: impl Iterator<Item = Ptr<Node>>, check: impl Fn(Ptr<Node>) -> Checked) -> Option<Fault> {
    nodes.find_map(|node| Some((check(node).err()?, Handle::upgrade(node))))
}

/// It allocates, so no lock may be held.
fn named((fault, arena): Fault) -> Checked {
    Err(Corruption { arena: arena.map(|arena| arena.get().name().to_owned()), ..fault })
}

fn verify_node(tree: &Tree, shards: &AllShards, node: Ptr<Node>, fenced: bool) -> Checked {
    let account = node.account();
    shards.verify_account(account)?;
    for heap in account.heaps().filter(|_| fenced) {
        // SAFETY: there has been a heavy fence since the caches were frozen.
        heap.caches().iter().try_for_each(|cache| unsafe { cache.verify(shards, account) })?;
    }
    let up = node.parent().filter(|_| node != Node::tools()).and_then(|parent| parent.account().gauged().next());
    ensure(account.up.get() == up, "an arena's charges go to the wrong ancestor", node.addr())?;
    let adopted =
        tree.children(node).all(|child| child.parent() == Some(node) && child.depth.get() == node.depth.get() + 1);
    ensure(adopted, "an arena is listed under the wrong parent", node.addr())?;
    let is_gauged = |node: Ptr<Node>| node.account.is_gauged.load(Relaxed);
    if is_gauged(node) && tree.children(node).all(is_gauged) {
        let below: usize = tree
            .children(node)
            .chain(tree.parked().filter(|_| node.is_root()))
            .map(|child| child.account.total.level())
            .sum();
        let floats: usize = tree.shards().filter(|_| node.is_root()).map(ShardId::float).sum();
        let adds_up = account.total.level() == account.own.level() + below + floats;
        ensure(adds_up, "an arena's total is not that of its subtree", node.addr())?;
    }
    Ok(())
}
