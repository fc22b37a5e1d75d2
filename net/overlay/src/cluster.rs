//! The operator's other nodes, and the load that they report.

use std::collections::BTreeMap;

use millrace_protocol::PublicKey;
use millrace_wire::ClusterReport;

const FRESH_S: u32 = 90;

/// The last report of each member, this node among them. A time of 0 means that there has been none.
pub(crate) struct Cluster(BTreeMap<PublicKey, ClusterReport>);

impl Cluster {
    pub fn new(own_key: PublicKey, members: &[(PublicKey, Option<String>)]) -> Self {
        let own = (!members.is_empty()).then_some((own_key, None));
        let silent = |(node, name)| (node, ClusterReport { node, name, load: 0, time: 0 });
        Self(own.into_iter().chain(members.iter().cloned()).map(silent).collect())
    }

    pub fn member(&self, key: &PublicKey) -> Option<&ClusterReport> {
        self.0.get(key)
    }

    pub fn reports(&self) -> impl Iterator<Item = &ClusterReport> {
        self.0.values()
    }

    /// A report cannot add a member, nor be dated so far ahead that it would stand for good.
    pub fn note(&mut self, report: ClusterReport, now: u32) {
        if let Some(last) = self.0.get_mut(&report.node)
            && report.time > last.time
            && report.time <= now.saturating_add(FRESH_S)
        {
            *last = ClusterReport { name: last.name.take().or(report.name), ..report };
        }
    }

    /// The median of the fresh reports.
    pub fn load(&self, now: u32) -> Option<u32> {
        let fresh = self.reports().filter(|report| report.time > now.saturating_sub(FRESH_S));
        let mut loads: Vec<_> = fresh.map(|report| report.load).collect();
        loads.sort_unstable();
        loads.get(loads.len() / 2).copied()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_load_is_the_median_of_what_members_have_lately_said() {
        let key = |number| PublicKey::from_slice(&[&[2][..], &[number; 32]].concat()).unwrap();
        let mut cluster = Cluster::new(key(0), &[(key(1), None), (key(2), None)]);
        let reports =
            [(0, 256, 1000), (1, 900, 1000), (2, 512, 990), (2, 1, 980), (2, 1, 9000), (3, 1, 1000)];
        for (node, load, time) in reports {
            cluster.note(ClusterReport { node: key(node), name: None, load, time }, 1000);
        }
        assert_eq!([1000, 1085, 1100].map(|now| cluster.load(now)), [Some(512), Some(900), None]);
    }
}
