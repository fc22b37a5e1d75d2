//! Hashing one tree on several threads.

use crate::ShaMap;
use crate::hash::{LeafKind, hash_subtrees};
use crate::node::{Child, Node};

/// Changed subtrees of neighbouring key prefixes, to be hashed on any thread.
pub struct HashJob {
    kind: LeafKind,
    /// Each with its rank among the root's children.
    subtrees: Vec<(usize, Child)>,
}

impl HashJob {
    pub fn run(&mut self) {
        hash_subtrees(self.kind, self.subtrees.iter_mut().map(|(_, child)| child));
    }
}

/// A tree whose changed subtrees are away in jobs.
pub struct SplitMap {
    map: ShaMap,
    jobs: usize,
}

impl ShaMap {
    /// Moves the changed subtrees into at most `max_jobs` jobs, and at most 16. A tree that has no
    /// changes yields none.
    pub fn split(mut self, max_jobs: usize) -> (SplitMap, Vec<HashJob>) {
        let kind = self.kind();
        let dirty: Vec<_> = (self.root_children().iter_mut().enumerate())
            .filter(|(_, child)| child.is_dirty())
            .map(|(rank, child)| (rank, child.take()))
            .collect();
        let (subtrees, count) = (dirty.len(), max_jobs.max(1).min(dirty.len()));
        let mut jobs: Vec<_> = (0..count).map(|_| HashJob { kind, subtrees: Vec::new() }).collect();
        for (at, subtree) in dirty.into_iter().enumerate() {
            jobs[at * count / subtrees].subtrees.push(subtree);
        }
        (SplitMap { map: self, jobs: count }, jobs)
    }

    fn root_children(&mut self) -> &mut [Child] {
        match &mut self.root.node {
            Node::Inner(root) => root.children_mut(),
            _ => &mut [],
        }
    }
}

impl SplitMap {
    /// Takes back the jobs, in any order, and returns the hashed tree. A job that was not run is
    /// run here.
    ///
    /// # Panics
    /// If one of this tree's jobs is missing.
    pub fn join(mut self, jobs: impl IntoIterator<Item = HashJob>) -> ShaMap {
        let children = self.map.root_children();
        let mut joined = 0;
        for job in jobs {
            job.subtrees.into_iter().for_each(|(rank, subtree)| children[rank] = subtree);
            joined += 1;
        }
        assert_eq!(joined, self.jobs, "every job of a split tree must come back");
        self.map.hash();
        self.map
    }
}
