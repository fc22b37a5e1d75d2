//! Gathers ended spans into batches, and posts them to the collector. No other thread ever waits for it.

use std::error::Error;
use std::io::{self, Read};
use std::path::Path;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};
use std::{fs, iter, mem, thread};

use bytes::Bytes;
use millrace_config::Telemetry;
use millrace_runtime::{Receiver, Sender, named_queue, queue};
use parking_lot::Mutex;
use reqwest::blocking::Client;
use reqwest::{Certificate, Identity, Url, redirect};

use super::otlp::{Envelope, HEADROOM};
use crate::Report;
use crate::stripe::{self, STRIPES, Stripe};

const TIMEOUT: Duration = Duration::from_secs(10);
/// How long the last spans may hold up a stop.
const FAREWELL: Duration = Duration::from_secs(1);
const MAX_ANSWER_BYTES: u64 = 64 << 10;

static GATHERED: [Stripe<Mutex<Batch>>; STRIPES] =
    [const { Stripe(Mutex::new(Batch { bytes: Vec::new(), spans: 0 })) }; _];
/// The buffer of the last post. A new one would cost a page fault for every few spans.
static SPARE: Mutex<Vec<u8>> = Mutex::new(Vec::new());
static EXPORTED: AtomicU64 = AtomicU64::new(0);
static OVERFLOWED: AtomicU64 = AtomicU64::new(0);
static UNDELIVERED: AtomicU64 = AtomicU64::new(0);

#[derive(Default)]
struct Batch {
    bytes: Vec<u8>,
    spans: u64,
}

impl Batch {
    /// Where to append `spans` more.
    fn room_for(&mut self, spans: u64) -> &mut Vec<u8> {
        if self.bytes.is_empty() {
            self.bytes = mem::take(&mut *SPARE.lock());
            self.bytes.resize(HEADROOM, 0);
        }
        self.spans += spans;
        &mut self.bytes
    }
}

enum Order {
    Post(Batch),
    /// Post all that has been gathered, and say so.
    Flush(Sender<()>),
}

pub(super) struct Exporter {
    orders: Sender<Order>,
    batch_spans: u64,
}

impl Exporter {
    pub fn start(settings: &Telemetry, envelope: Envelope) -> io::Result<Self> {
        let courier = Courier::new(settings, envelope)
            .map_err(|error| io::Error::other(format!("[telemetry] cannot be used: {}", causes(&*error))))?;
        let batches = settings.max_queue_size.div_ceil(settings.batch_size);
        let ((orders, received), delay) = (named_queue("traces", batches as usize), settings.batch_delay);
        thread::Builder::new().name("traces".into()).spawn(move || courier.run(&received, delay))?;
        Ok(Self { orders, batch_spans: settings.batch_size.into() })
    }

    pub fn add(&self, write_span: impl FnOnce(&mut Vec<u8>)) {
        let mut batch = stripe::own(&GATHERED).lock();
        write_span(batch.room_for(1));
        if batch.spans >= self.batch_spans
            && self.orders.try_send(Order::Post(mem::take(&mut *batch))).is_err()
        {
            OVERFLOWED.fetch_add(self.batch_spans, Relaxed);
        }
    }

    pub fn flush(&self) {
        let (done, is_done) = queue(1);
        if self.orders.try_send(Order::Flush(done)).is_ok() {
            let _ = is_done.recv_until(Instant::now() + FAREWELL);
        }
    }
}

struct Courier {
    client: Client,
    url: Url,
    envelope: Envelope,
    batch_spans: u64,
    is_failing: bool,
}

impl Courier {
    fn new(settings: &Telemetry, envelope: Envelope) -> Result<Self, Box<dyn Error>> {
        let read = |path: &Path| fs::read(path).map_err(|error| format!("{}: {error}", path.display()));
        let mut client = Client::builder().no_proxy().redirect(redirect::Policy::none()).timeout(TIMEOUT);
        if let Some(path) = &settings.tls_ca_cert {
            let authorities = Certificate::from_pem_bundle(&read(path)?)?;
            if authorities.is_empty() {
                return Err(format!("{} holds no certificate in PEM form", path.display()).into());
            }
            client = client.tls_certs_only(authorities);
        }
        if let Some((certificate, key)) = &settings.tls_client {
            client = client.identity(Identity::from_pkcs8_pem(&read(certificate)?, &read(key)?)?);
        }
        let (client, url) = (client.build()?, Url::parse(settings.endpoint.expose())?);
        Ok(Self { client, url, envelope, batch_spans: settings.batch_size.into(), is_failing: false })
    }

    fn run(mut self, orders: &Receiver<Order>, delay: Duration) {
        let mut due = Instant::now() + delay;
        while let Ok(order) = orders.recv_until(due) {
            match order {
                Some(Order::Post(batch)) => self.post(batch),
                Some(Order::Flush(done)) => {
                    self.post_gathered();
                    let _ = done.try_send(());
                }
                None => {}
            }
            if Instant::now() >= due {
                self.post_gathered();
                due = Instant::now() + delay;
            }
        }
    }

    /// Joins the threads' unfinished batches.
    fn post_gathered(&mut self) {
        let mut joined = Batch::default();
        for gathered in stripe::in_use(&GATHERED) {
            let batch = mem::take(&mut *gathered.lock());
            if joined.spans + batch.spans > self.batch_spans {
                self.post(mem::take(&mut joined));
            }
            match batch.bytes.get(HEADROOM..) {
                Some(spans) if joined.spans > 0 => joined.room_for(batch.spans).extend_from_slice(spans),
                Some(_) => joined = batch,
                None => {}
            }
        }
        if joined.spans > 0 {
            self.post(joined);
        }
    }

    /// A batch gets one try.
    fn post(&mut self, mut batch: Batch) {
        self.envelope.wrap(&mut batch.bytes);
        let mut body = Bytes::from(batch.bytes);
        let request = self.client.post(self.url.clone()).header("Content-Type", "application/x-protobuf");
        let failure = match request.body(body.clone()).send() {
            Ok(answer) if answer.status().is_success() => {
                // Read to its end, the connection can be used again.
                let _ = io::copy(&mut answer.take(MAX_ANSWER_BYTES), &mut io::sink());
                None
            }
            Ok(answer) => Some(format!("it answered {}", answer.status())),
            // The address may hold a password.
            Err(error) => Some(causes(&error.without_url())),
        };
        body.clear();
        *SPARE.lock() = body.into();
        if failure.is_some() { &UNDELIVERED } else { &EXPORTED }.fetch_add(batch.spans, Relaxed);
        match (mem::replace(&mut self.is_failing, failure.is_some()), failure) {
            (false, Some(reason)) => {
                tracing::warn!(reason, "spans are dropped until the collector takes them")
            }
            (true, None) => tracing::info!("the collector takes spans again"),
            _ => {}
        }
    }
}

fn causes(error: &(dyn Error + 'static)) -> String {
    let chain = iter::successors(Some(error), |&error| error.source());
    chain.map(ToString::to_string).collect::<Vec<_>>().join(": ")
}

pub(crate) fn write_counts(report: &mut Report) {
    let read = |count: &AtomicU64| count.load(Relaxed) as f64;
    report.counter("millrace_spans_exported_total", "Spans that the collector took.").set(read(&EXPORTED));
    report
        .counter("millrace_spans_dropped_total", "Spans that it never got.")
        .by("reason", [("queue_full", read(&OVERFLOWED)), ("undelivered", read(&UNDELIVERED))]);
}
