//! Signs, checks, relays and joins the shares of finality certificates, in two tasks on a shard.
//!
//! Consensus only drops a note into a queue, and hears nothing back. No peer is charged for a share, since
//! losing that peer could change a round.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::{Duration, Instant};

use bytes::Bytes;
use millrace_config::Config;
use millrace_consensus::Validation;
use millrace_overlay::wire::PeerId;
use millrace_overlay::{Dropped, Overlay};
use millrace_proof::{Certificate, Refusal, Share, Signer, Tally};
use millrace_protocol::Hash256;
use millrace_runtime::{Crew, Pool, Receiver, Sender, named_queue, yield_if_needed};
use millrace_storage::{Evidence, EvidenceKind};

use crate::Result;
use crate::handle::Handle;
use crate::published::Published;
use crate::threads::{LEDGERS_TO_SIGN, SHARES};
use crate::trust::Trust;

/// The one shard to which the consensus thread never hands hashing.
const SHARD: usize = 0;
/// After this many false shares, a peer's go unchecked for the rest of the period.
const MAX_FALSE_SHARES: u8 = 4;
const FORGIVEN_AFTER: Duration = Duration::from_secs(10);

/// A share, and the peer that sent it. Our own has none.
type Arrival = (Option<PeerId>, Bytes);

/// No method but `start` waits.
#[derive(Clone)]
pub struct Certifier {
    /// `None` on a node that does not validate.
    to_sign: Option<Sender<(u32, Hash256)>>,
    shares: Sender<Arrival>,
}

impl Certifier {
    /// `None` unless `[finality_certificates]` is on. The tasks end with the shards.
    pub fn start(config: &Config, node: &Handle, crew: &Crew) -> Result<Option<Self>> {
        if !config.peers.finality_certificates {
            return Ok(None);
        }
        let (network_id, (shares, arrivals)) = (config.network_id, named_queue("shares", SHARES));
        let collector = Collector {
            tally: Tally::new(network_id),
            false_shares: HashMap::new(),
            forgiven_at: Instant::now(),
            trust: node.trust.clone(),
            overlay: node.overlay.clone(),
            published: node.published.clone(),
            disk: node.pools.disk.clone(),
        };
        crew.spawn(SHARD, || collector.run(arrivals))?;
        let Some((master, keys)) = node.trust.signing_keys() else {
            return Ok(Some(Self { to_sign: None, shares }));
        };
        let (to_sign, ledgers) = named_queue("ledgers_to_sign", LEDGERS_TO_SIGN);
        let (signer, overlay, own) = (Signer::new(master, &keys), node.overlay.clone(), shares.clone());
        crew.spawn(SHARD, move || sign(signer, network_id, ledgers, overlay, own))?;
        Ok(Some(Self { to_sign: Some(to_sign), shares }))
    }

    /// Our own validation, once it is sent. So a share is given only for what was pledged, once at an index.
    pub fn follow(&self, validation: &Validation) {
        if let Some(to_sign) = self.to_sign.as_ref().filter(|_| validation.is_full()) {
            // The queue counts what it drops.
            let _ = to_sign.try_send((validation.ledger_index(), validation.ledger_hash()));
        }
    }

    /// False if there is no room for it.
    pub fn deliver(&self, from: PeerId, share: Bytes) -> bool {
        self.shares.try_send((Some(from), share)).is_ok()
    }
}

async fn sign(
    signer: Signer,
    network_id: u32,
    mut ledgers: Receiver<(u32, Hash256)>,
    overlay: Overlay,
    own: Sender<Arrival>,
) {
    while let Some(ledger) = ledgers.recv().await {
        let share = Bytes::from(signer.sign(network_id, ledger).to_bytes());
        overlay.relay_share(share.clone(), None);
        let _ = own.try_send((None, share));
        yield_if_needed().await;
    }
}

struct Collector {
    tally: Tally,
    false_shares: HashMap<Option<PeerId>, u8>,
    forgiven_at: Instant,
    trust: Trust,
    overlay: Overlay,
    published: Arc<Published>,
    disk: Pool,
}

impl Collector {
    async fn run(mut self, mut arrivals: Receiver<Arrival>) {
        while let Some((from, share)) = arrivals.recv().await {
            if let Err(reason) = self.take(from, share) {
                self.overlay.counters().count_drops(reason, 1);
            }
            yield_if_needed().await;
        }
    }

    fn take(&mut self, from: Option<PeerId>, bytes: Bytes) -> std::result::Result<(), Dropped> {
        if self.forgiven_at.elapsed() >= FORGIVEN_AFTER {
            (self.false_shares, self.forgiven_at) = (HashMap::new(), Instant::now());
        }
        if self.false_shares.get(&from).is_some_and(|count| *count >= MAX_FALSE_SHARES) {
            return Err(Dropped::OverBudget);
        }
        let (share, snapshot) = (Share::decode(&bytes).ok_or(Dropped::Malformed)?, self.published.snapshot());
        let own_index = snapshot.closed.index().max(snapshot.validated_index());
        let certificate =
            self.tally.add(&share, &self.trust.registry(), own_index).map_err(|refusal| match refusal {
                Refusal::Known => Dropped::Duplicate,
                Refusal::Untimely => Dropped::Stale,
                Refusal::Untrusted => Dropped::Untrusted,
                Refusal::False => {
                    *self.false_shares.entry(from).or_default() += 1;
                    Dropped::BadSignature
                }
            })?;
        if from.is_some() {
            self.overlay.relay_share(bytes, from);
        }
        certificate.map_or(Ok(()), |certificate| self.store(certificate))
    }

    fn store(&self, certificate: Certificate) -> std::result::Result<(), Dropped> {
        let store = self.published.store.clone();
        let write = move || {
            let (ledger_index, (signatures, keys)) = (certificate.ledger_index, certificate.to_parts());
            let evidence = Evidence { ledger_index, signatures, keys };
            if let Err(error) = store.keep_evidence(EvidenceKind::Certificate, &evidence) {
                tracing::error!(index = ledger_index, %error, "cannot store a certificate");
            }
        };
        self.disk.detach(write).map_err(|_| Dropped::NodeBusy)
    }
}
