//! The preferred-ledger rule: which branch to build on, when validators have signed several.
//!
//! Start at the root and follow the branch with the most support, for as long as its lead could not be
//! overturned by the validators that have yet to sign anything so high.

use std::cmp::Reverse;

use millrace_protocol::Hash256;

use crate::lineage::Lineage;

/// A ledger, and how many validators have it as their newest.
pub(crate) type Tip<'a> = (&'a Lineage, usize);

/// The index of the preferred ledger, and a tip that descends from it. Validators whose tips lie below
/// `signed_index`, the highest that we have signed, always count as undecided.
pub(crate) fn preferred<'a>(tips: &[Tip<'a>], signed_index: u32) -> Option<(u32, &'a Lineage)> {
    let undecided =
        |at: u32| support(tips.iter().filter(|(tip, _)| tip.index() <= at || tip.index() < signed_index));
    let (mut at, mut leader, mut branch) = (0, tips.first()?.0, tips.to_vec());
    while let Some((best, lead)) = best_child(&branch, at) {
        if lead <= undecided(at) {
            break;
        }
        (at, leader, branch) = (at + 1, best[0].0, best);
        // Up to the next fork, only a tip on another branch can change the count.
        let fork = branch.iter().map(|(tip, _)| tip.last_shared(leader)).min().unwrap_or(at);
        while at < fork {
            if support(&branch) <= undecided(at) {
                return Some((at, leader));
            }
            at = tips.iter().map(|(tip, _)| tip.index()).filter(|&index| index > at).fold(fork, u32::min);
        }
    }
    Some((at, leader))
}

fn support<'a, 'b: 'a>(tips: impl IntoIterator<Item = &'a Tip<'b>>) -> usize {
    tips.into_iter().map(|(_, count)| count).sum()
}

/// The tips behind the best ledger after `at`, and its lead. A tie goes to the higher hash.
fn best_child<'a>(branch: &[Tip<'a>], at: u32) -> Option<(Vec<Tip<'a>>, usize)> {
    let mut children: Vec<Vec<Tip<'a>>> = Vec::new();
    for &tip in branch.iter().filter(|(tip, _)| tip.index() > at) {
        match children.iter_mut().find(|child| child[0].0.last_shared(tip.0) > at) {
            Some(child) => child.push(tip),
            None => children.push(vec![tip]),
        }
    }
    let rank = |child: &[Tip<'_>]| (support(child), child[0].0.hash_at(at + 1).unwrap_or(Hash256::ZERO));
    children.sort_by_key(|child| Reverse(rank(child)));
    let mut children = children.into_iter();
    let best = children.next()?;
    let (count, hash) = rank(&best);
    let lead = children
        .next()
        .map(|second| rank(&second))
        .map_or(count, |(second_count, second_hash)| count - second_count + usize::from(hash > second_hash));
    Some((best, lead))
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Ledgers are named by their history: "abc" is the child of "ab".
    fn hash(name: &str) -> Hash256 {
        let mut hash = Hash256::ZERO;
        hash.0[..name.len()].copy_from_slice(name.as_bytes());
        hash
    }

    fn lineage(name: &str) -> Lineage {
        let ancestors: Vec<_> = (1..name.len()).map(|length| hash(&name[..length])).collect();
        Lineage::new(name.len() as u32, hash(name), &ancestors)
    }

    #[track_caller]
    fn prefers(tips: &[(&str, usize)], signed_index: u32, expected: &str) {
        let lineages: Vec<_> = tips.iter().map(|&(name, count)| (lineage(name), count)).collect();
        let tips: Vec<_> = lineages.iter().map(|(lineage, count)| (lineage, *count)).collect();
        let (index, tip) = preferred(&tips, signed_index).unwrap();
        assert_eq!(tip.hash_at(index).unwrap_or_default(), hash(expected));
    }

    #[test]
    fn a_child_needs_more_support_than_stays_with_its_parent() {
        prefers(&[("abc", 1), ("abcd", 1)], 3, "abc");
        prefers(&[("abc", 1), ("abcd", 2)], 3, "abcd");
        prefers(&[("abc", 1), ("abcd", 2), ("abcde", 4)], 5, "abcde");
    }

    #[test]
    fn a_tie_goes_to_the_higher_hash() {
        prefers(&[("abcd", 2), ("abce", 2)], 4, "abce");
        prefers(&[("abcd", 3), ("abce", 2)], 4, "abcd");
        prefers(&[("abc", 1), ("abcd", 1), ("abce", 2)], 4, "abce");
        prefers(&[("abc", 1), ("abcd", 2), ("abce", 1)], 4, "abc");
    }

    #[test]
    fn validators_below_our_own_signature_are_undecided() {
        let tips = [("ab", 1), ("ac", 1), ("acf", 1), ("abde", 2)];
        prefers(&tips, 2, "ab");
        prefers(&tips, 3, "a");
        prefers(&[("abc", 5)], 4, "");
    }

    #[test]
    fn branches_too_far_apart_to_compare_part_at_the_root() {
        let (far, near) = (Lineage::new(1000, hash("far"), &[hash("parent")]), lineage("abc"));
        let (index, tip) = preferred(&[(&near, 1), (&far, 4)], 0).unwrap();
        assert_eq!((index, tip.hash()), (1000, hash("far")));
        assert!(preferred(&[], 0).is_none());
    }
}
