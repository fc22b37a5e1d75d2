//! One line of `[validator_list_sites]`. Each has a thread, so a slow site holds up nothing else.

use std::sync::Arc;
use std::thread;
use std::time::Duration;

use arc_swap::ArcSwap;
use millrace_api::{ListSite, Refresh};
use millrace_config::TlsTrust;
use millrace_runtime::{Sender, block_on, reply};
use millrace_trust::{Disposition, Document};

use super::download::{Address, download};
use super::keeper::Job;
use crate::Result;
use crate::clock::Clock;

const DEFAULT_REFRESH_MINUTES: u32 = 5;
const MAX_REFRESH_MINUTES: u64 = 24 * 60;
const RETRY_S: u32 = 30;
const TIME_LIMIT: Duration = Duration::from_secs(20);

pub(super) struct Site {
    address: Address,
    report: ArcSwap<ListSite>,
}

impl Site {
    pub fn new(uri: &str) -> Result<Self> {
        let address =
            Address::parse(uri).map_err(|error| format!("[validator_list_sites] has {uri}: {error}"))?;
        let report = ListSite {
            uri: uri.to_owned(),
            moved_to: None,
            refresh_minutes: DEFAULT_REFRESH_MINUTES,
            next_refresh: None,
            last: None,
        };
        Ok(Self { address, report: ArcSwap::from_pointee(report) })
    }

    pub fn report(&self) -> ListSite {
        ListSite::clone(&self.report.load())
    }

    /// Fetches the site's lists again and again, for as long as `jobs` are taken.
    pub fn poll(&self, tls: &TlsTrust, clock: &Clock, jobs: &Sender<Job>) -> Result {
        let (mut report, mut moved_to) = (self.report(), None);
        loop {
            // After a failure, the configured address is asked again where the list is.
            let address = moved_to.take().unwrap_or_else(|| self.address.clone());
            let fetched = download(address, tls, TIME_LIMIT).map_err(|error| error.to_string());
            let is_reached = fetched.is_ok();
            let document = fetched.and_then(|page| {
                let document = Document::parse(&page.body).map_err(|error| error.to_string())?;
                moved_to = Some(page.home).filter(|home| *home != self.address);
                Ok((document, page.source.to_string()))
            });
            let (disposition, error) = match document {
                Ok((Document { lists, refresh_minutes }, source)) => {
                    if let Some(minutes) = refresh_minutes {
                        report.refresh_minutes = minutes.clamp(1, MAX_REFRESH_MINUTES) as u32;
                    }
                    let (reply, answer) = reply();
                    jobs.send_blocking(Job::Fetched { lists, source, reply })?;
                    (block_on(answer)?, None)
                }
                Err(error) => (Disposition::Invalid, Some(error)),
            };
            if disposition >= Disposition::Stale {
                let reason = error.as_deref().unwrap_or(disposition.name());
                tracing::warn!(site = report.uri, reason, "a list site gave no usable list");
            }
            let (time, pause_s) =
                (clock.now(), if is_reached { report.refresh_minutes * 60 } else { RETRY_S });
            report.moved_to = moved_to.as_ref().map(Address::to_string);
            report.next_refresh = Some(time.saturating_add(pause_s));
            report.last = Some(Refresh { time, disposition, error });
            self.report.store(Arc::new(report.clone()));
            thread::sleep(Duration::from_secs(pause_s.into()));
        }
    }
}
