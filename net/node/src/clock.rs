use std::sync::atomic::{AtomicU32, Ordering};
use std::time::{SystemTime, UNIX_EPOCH};

/// 2000-01-01 in Unix time.
const LEDGER_EPOCH_S: u64 = 946_684_800;

/// The node's time, in seconds since 2000.
pub enum Clock {
    System,
    /// `[manual_clock]`: moves only when a ledger closes.
    Manual(AtomicU32),
}

impl Clock {
    pub fn new(manual: bool) -> Self {
        if manual { Self::Manual(AtomicU32::new(0)) } else { Self::System }
    }

    pub fn now(&self) -> u32 {
        match self {
            Self::Manual(now) => now.load(Ordering::Relaxed),
            Self::System => {
                let unix_s = SystemTime::now().duration_since(UNIX_EPOCH).unwrap_or_default().as_secs();
                u32::try_from(unix_s.saturating_sub(LEDGER_EPOCH_S)).unwrap_or(u32::MAX)
            }
        }
    }

    /// Moves a manual clock. The system's ignores this.
    pub fn set(&self, time: u32) {
        if let Self::Manual(now) = self {
            now.store(time, Ordering::Relaxed);
        }
    }
}
