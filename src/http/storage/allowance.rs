//! The bound on stored bytes that viewers keep alive after their eviction.
//!
//! A server holds the `Bytes` of a response until the viewer has read them, and nothing can take
//! them back. So half of the allowance is for such [`Loan`]s. Past it, viewers get small copies
//! from a body that they hold on a [`Lease`], and the other half bounds those: the lease that has
//! gone unused the longest is revoked, so viewers who stall never crowd out those who read.

use std::collections::BTreeMap;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Weak};

use bytes::Bytes;
use parking_lot::Mutex;

/// The size of a copy, and of the largest response that is handed out without a loan.
pub(in crate::http) const PIECE_BYTES: usize = 32 << 10;

pub(in crate::http) struct Allowance {
    half: u64,
    lendable: AtomicU64,
    leases: Mutex<Leases>,
}

/// Something that holds bytes on a lease, and can be made to let go of both.
pub(in crate::http) trait Tenant: Send + Sync {
    fn evict(&self);
}

#[derive(Default)]
struct Leases {
    /// By the time of last use.
    tenants: BTreeMap<u64, (u64, Weak<dyn Tenant>)>,
    bytes: u64,
    clock: u64,
}

impl Leases {
    fn add(&mut self, bytes: u64, tenant: Weak<dyn Tenant>) -> u64 {
        self.clock += 1;
        self.bytes += bytes;
        self.tenants.insert(self.clock, (bytes, tenant));
        self.clock
    }

    fn remove(&mut self, used: u64) -> Option<(u64, Weak<dyn Tenant>)> {
        (self.tenants.remove(&used)).inspect(|(bytes, _)| self.bytes -= bytes)
    }
}

impl Allowance {
    pub(in crate::http) fn new(bytes: u64) -> Self {
        Self {
            half: bytes / 2,
            lendable: AtomicU64::new(bytes / 2),
            leases: Mutex::default(),
        }
    }

    pub(in crate::http) fn lend(self: &Arc<Self>, bytes: u64) -> Option<Arc<Loan>> {
        let taken = (self.lendable).fetch_update(Relaxed, Relaxed, |left| left.checked_sub(bytes));
        taken.is_ok().then(|| {
            Arc::new(Loan {
                allowance: self.clone(),
                bytes,
            })
        })
    }

    /// Whether a lease of `bytes` would leave room for any other.
    pub(in crate::http) fn can_lease(&self, bytes: u64) -> bool {
        bytes <= self.half
    }

    /// Makes room for `bytes` by evicting other tenants, all of them if need be. The caller must
    /// hold no tenant's lock.
    pub(in crate::http) fn lease(self: &Arc<Self>, bytes: u64, tenant: Weak<dyn Tenant>) -> Lease {
        let mut evicted = Vec::new();
        let mut leases = self.leases.lock();
        while leases.bytes + bytes > self.half
            && let Some(&idlest) = leases.tenants.keys().next()
        {
            evicted.extend(leases.remove(idlest));
        }
        let used = leases.add(bytes, tenant);
        drop(leases);
        for tenant in evicted.iter().filter_map(|(_, tenant)| tenant.upgrade()) {
            tenant.evict();
        }
        Lease {
            allowance: self.clone(),
            used,
        }
    }
}

/// A part of the allowance that cannot be taken back, and returns when dropped.
pub(in crate::http) struct Loan {
    allowance: Arc<Allowance>,
    bytes: u64,
}

impl Loan {
    /// Makes the loan last as long as `bytes` or any slice of them.
    pub(in crate::http) fn cover(self: Arc<Self>, bytes: Bytes) -> Bytes {
        Bytes::from_owner(Lent { bytes, _loan: self })
    }
}

impl Drop for Loan {
    fn drop(&mut self) {
        self.allowance.lendable.fetch_add(self.bytes, Relaxed);
    }
}

struct Lent {
    bytes: Bytes,
    _loan: Arc<Loan>,
}

impl AsRef<[u8]> for Lent {
    fn as_ref(&self) -> &[u8] {
        &self.bytes
    }
}

/// A part of the allowance that is kept by using it.
pub(in crate::http) struct Lease {
    allowance: Arc<Allowance>,
    used: u64,
}

impl Lease {
    pub(in crate::http) fn renew(&mut self) {
        let mut leases = self.allowance.leases.lock();
        if let Some((bytes, tenant)) = leases.remove(self.used) {
            self.used = leases.add(bytes, tenant);
        }
    }
}

impl Drop for Lease {
    fn drop(&mut self) {
        self.allowance.leases.lock().remove(self.used);
    }
}

/// A stored body on a lease.
pub(in crate::http) struct Leased {
    body: Arc<Mutex<Option<Bytes>>>,
    lease: Lease,
}

impl Tenant for Mutex<Option<Bytes>> {
    fn evict(&self) {
        self.lock().take();
    }
}

impl Leased {
    pub(in crate::http) fn new(bytes: &Bytes, allowance: &Arc<Allowance>) -> Option<Self> {
        allowance.can_lease(bytes.len() as u64).then(|| {
            let body = Arc::new(Mutex::new(Some(bytes.clone())));
            let lease = allowance.lease(bytes.len() as u64, Arc::<Mutex<_>>::downgrade(&body));
            Self { body, lease }
        })
    }

    pub(in crate::http) fn get(&mut self) -> Option<Bytes> {
        self.lease.renew();
        self.body.lock().clone()
    }
}

/// Copies the next piece off the front of `bytes`.
pub(in crate::http) fn copy_piece(bytes: &mut Bytes) -> Bytes {
    let piece = Bytes::copy_from_slice(&bytes.split_to(bytes.len().min(PIECE_BYTES)));
    if bytes.is_empty() {
        // Even an empty slice may keep its buffer alive.
        *bytes = Bytes::new();
    }
    piece
}
