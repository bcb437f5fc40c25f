//! A heap's credit. It charges its arena in advance and keeps the change, so most batches touch no shared line.

use super::{Heap, Limits, Shortfall, add, sub};

impl Heap {
    /// Makes sure of `bytes` of credit.
    #[inline]
    pub(super) fn fund(&self, bytes: usize, limits: Limits) -> Result<(), Shortfall> {
        if self.credit.get() >= bytes { Ok(()) } else { self.buy_credit(bytes, limits) }
    }

    fn buy_credit(&self, bytes: usize, limits: Limits) -> Result<(), Shortfall> {
        let needed = bytes - self.credit.get();
        let bought = match self.account.get() {
            None => needed,
            Some(account) => match needed + account.slack(self.charged_bytes()) {
                ample if account.charge_on(Some(self.shard), ample, Limits::Enforced) => ample,
                _ if account.charge_on(Some(self.shard), needed, limits) => needed,
                _ => return Err(Shortfall::Limit(bytes)),
            },
        };
        add(&self.credit, bought);
        Ok(())
    }

    /// What is handed out and not exempt.
    #[inline]
    fn charged_bytes(&self) -> usize {
        self.out_bytes.get().saturating_sub(self.exempt_bytes.get())
    }

    /// What a charge of `bytes` would have to buy.
    #[inline]
    pub fn lacks(&self, bytes: usize) -> usize {
        bytes.saturating_sub(self.credit.get())
    }

    /// What it buys when it lacks `bytes`.
    pub fn ample(&self, bytes: usize) -> usize {
        bytes.saturating_add(self.account.get().map_or(0, |account| account.slack(self.charged_bytes())))
    }

    /// Whether buying `bytes` would raise the arena's peak, or meet a ceiling.
    pub fn is_tight(&self, bytes: usize) -> bool {
        self.account.get().is_some_and(|account| {
            let ample = self.ample(bytes);
            account.own.level().saturating_add(ample) > account.own.peak() || !account.has_room(ample, Limits::Enforced)
        })
    }

    /// Stops charging for `bytes` of blocks that lie in a cache, and that nothing can take from it uncounted.
    #[inline]
    pub fn exempt(&self, bytes: usize) {
        add(&self.exempt_bytes, bytes);
        add(&self.credit, bytes);
    }

    /// Undoes [`Self::exempt`] for blocks that are about to be used.
    pub fn charge_exempt(&self, bytes: usize, limits: Limits) -> Result<(), Shortfall> {
        self.fund(bytes, limits).map(|()| self.end_exemption(bytes))
    }

    /// The same for blocks that are about to be refunded. That meets no limit and makes no peak.
    pub fn end_exemption(&self, bytes: usize) {
        if let (lacking @ 1.., Some(account)) = (self.lacks(bytes), self.account.get()) {
            account.own.add(lacking);
            for above in account.gauged() {
                match account.float_for(above, Some(self.shard)) {
                    Some(shard) => shard.draw_on_float(&above, lacking),
                    None => _ = above.total.add(lacking),
                }
            }
            add(&self.credit, lacking);
            add(&self.owed, lacking);
        }
        sub(&self.exempt_bytes, bytes);
        sub(&self.credit, bytes);
    }

    /// Counts blocks, already funded, as handed out.
    #[inline]
    pub(super) fn spend(&self, bytes: usize, blocks: usize) {
        sub(&self.credit, bytes);
        add(&self.out_bytes, bytes);
        add(&self.out_blocks, blocks);
    }

    /// Undoes [`Self::spend`].
    #[inline]
    pub(super) fn take_back(&self, bytes: usize, blocks: usize) {
        add(&self.credit, bytes);
        sub(&self.out_bytes, bytes);
        sub(&self.out_blocks, blocks);
    }

    /// Counts blocks as freed.
    #[inline]
    pub(super) fn refund(&self, bytes: usize, blocks: usize) {
        self.take_back(bytes, blocks);
        if let repaid @ 1.. = self.owed.get().min(bytes) {
            sub(&self.owed, repaid);
            self.keep_credit(self.credit.get() - repaid);
        }
        self.trim_credit();
    }

    #[inline]
    pub(super) fn trim_credit(&self) {
        if let Some(account) = self.account.get() {
            let slack = account.slack(self.charged_bytes());
            if self.credit.get() > 2 * slack {
                account.discharge_on(Some(self.shard), self.credit.replace(slack) - slack);
            }
        }
    }

    /// Whether its arena, or an ancestor, is charged for more than its ceiling.
    #[inline]
    pub fn is_overdrawn(&self) -> bool {
        self.account.get().is_some_and(|account| !account.has_room(0, Limits::Enforced))
    }

    pub(super) fn has_ceiling(&self) -> bool {
        self.account.get().is_some_and(|account| !account.has_room(usize::MAX, Limits::Enforced))
    }

    /// Gives up all credit.
    pub fn return_credit(&self) {
        self.keep_credit(0);
    }

    pub fn keep_credit(&self, most: usize) {
        if let (surplus @ 1.., Some(account)) = (self.credit.get().saturating_sub(most), self.account.get()) {
            self.credit.set(most);
            account.discharge_on(Some(self.shard), surplus);
        }
    }

    /// It may wrap, since a cache may hold blocks of another heap.
    #[inline]
    pub fn charged(&self) -> usize {
        (self.out_bytes.get() + self.credit.get()).wrapping_sub(self.exempt_bytes.get())
    }
}
