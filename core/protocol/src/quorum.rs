//! The one rule of consensus that an offline verifier needs too.

/// How many validations make a ledger final, when `disabled` of the `trusted` are on the negative UNL.
pub fn quorum(trusted: usize, disabled: usize) -> usize {
    // In single precision, as across the network: 60% of 25 comes to just over 15.
    let share = |count: usize, share: f32| (count as f32 * share).ceil() as usize;
    share(trusted.saturating_sub(disabled), 0.8).max(share(trusted, 0.6)).max(1)
}
