//! The nodes that are let in even when every slot is taken.

use std::collections::BTreeMap;
use std::io;
use std::sync::Arc;

use arc_swap::ArcSwap;
use millrace_protocol::{PublicKey, TokenKind};
use parking_lot::Mutex;

use crate::Shelf;

const SHELF_NAME: &str = "peer_reservations";
const MAX_RESERVATIONS: usize = 1000;
const MAX_DESCRIPTION_BYTES: usize = 1000;

/// Each node's key, and the operator's description of it.
pub struct Reservations {
    table: ArcSwap<BTreeMap<PublicKey, String>>,
    /// Held across a change, which readers do not wait for.
    shelf: Mutex<Arc<dyn Shelf>>,
}

impl Reservations {
    pub(crate) fn open(shelf: Arc<dyn Shelf>) -> io::Result<Self> {
        let saved = shelf.load(SHELF_NAME)?.map(|saved| serde_json::from_slice(&saved)).transpose()?;
        let saved: Vec<(String, String)> = saved.unwrap_or_default();
        let read =
            |(key, text): (String, _)| Some((PublicKey::from_base58(TokenKind::NodePublic, &key)?, text));
        let table = saved.into_iter().map(read).collect::<Option<_>>();
        let table = table.ok_or_else(|| io::Error::other("the stored peer reservations are damaged"))?;
        Ok(Self { table: ArcSwap::from_pointee(table), shelf: Mutex::new(shelf) })
    }

    pub fn all(&self) -> Arc<BTreeMap<PublicKey, String>> {
        self.table.load_full()
    }

    /// Makes or, with `None`, ends a reservation, and returns its last description. Waits for the disk.
    pub fn set(&self, node: PublicKey, description: Option<&str>) -> io::Result<Option<String>> {
        let shelf = self.shelf.lock();
        let mut table = BTreeMap::clone(&self.all());
        let previous = match description {
            Some(description) => table.insert(node, description.to_owned()),
            None => table.remove(&node),
        };
        if table.len() > MAX_RESERVATIONS
            || description.is_some_and(|text| text.len() > MAX_DESCRIPTION_BYTES)
        {
            let limits = format!(
                "There may be {MAX_RESERVATIONS} reservations, each described in {MAX_DESCRIPTION_BYTES} bytes."
            );
            return Err(io::Error::new(io::ErrorKind::InvalidInput, limits));
        }
        let saved: Vec<_> =
            table.iter().map(|(key, text)| (key.to_base58(TokenKind::NodePublic), text)).collect();
        shelf.save(SHELF_NAME, &serde_json::to_vec(&saved)?)?;
        self.table.store(Arc::new(table));
        Ok(previous)
    }
}
