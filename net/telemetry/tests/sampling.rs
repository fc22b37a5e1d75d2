use std::sync::Once;
use std::time::{Duration, Instant};

use millrace_config::{Secret, Telemetry, Traced};
use millrace_protocol::{Hash256, sha512_half};
use millrace_telemetry::{Context, Tracer, tracer};

const PER_SECOND: u32 = 50;

/// No span ends in these tests, so nothing is posted.
fn a_tenth() -> &'static Tracer {
    static INSTALL: Once = Once::new();
    INSTALL.call_once(|| {
        let settings = Telemetry {
            endpoint: Secret::new("http://127.0.0.1:0/v1/traces"),
            tls_ca_cert: None,
            tls_client: None,
            sampling_ratio: 0.1,
            remote_traces_per_second: PER_SECOND,
            batch_size: 512,
            batch_delay: Duration::from_secs(3600),
            max_queue_size: 512,
            service_name: "test".to_owned(),
            service_instance_id: None,
            traced: Traced { rpc: true, transactions: true, consensus: true, ledger: true },
        };
        Tracer::install(&settings, |_| ()).unwrap();
    });
    tracer().unwrap()
}

fn hash(number: u32) -> Hash256 {
    sha512_half(&[&number.to_be_bytes()])
}

#[test]
fn a_peer_cannot_force_more_than_its_allowance_by_a_context_or_by_a_hash() {
    let (tracer, began) = (a_tenth(), Instant::now());
    let (remote, lucky) = (Context::remote([1; 16], [2; 8], true), Hash256::ZERO);
    let by_context = (0..10_000).filter_map(|_| tracer.sample_peer_message(remote, None)).count();
    let by_hash = (0..10_000).filter_map(|_| tracer.sample_peer_message(None, Some(&lucky))).count();
    let allowed = (began.elapsed().as_secs() as usize + 2) * PER_SECOND as usize;
    assert!([by_context, by_hash].iter().all(|count| (750..1250 + allowed).contains(count)));

    // The clients' allowance is untouched.
    assert!((0..PER_SECOND).all(|_| tracer.sample_request(remote, false).is_some()));
}

#[test]
fn a_round_is_chosen_and_named_by_its_parent_ledger() {
    let trace = |number| Some(a_tenth().begin_round(number, hash(number))?.context().trace_id);
    let chosen: Vec<_> = (0..1000).filter_map(|number| Some((number, trace(number)?))).collect();
    assert!((70..130).contains(&chosen.len()));
    assert!(
        chosen.into_iter().all(|(number, id)| trace(number) == Some(id) && hash(number).0.starts_with(&id))
    );
}

#[test]
fn a_traceparent_of_a_later_version_may_have_more_parts() {
    let ids = "4bf92f3577b34da6a3ce929d0e0e4736-00f067aa0ba902b7";
    let parsed = Context::parse(&format!("01-{ids}-03-more")).unwrap();
    assert_eq!((parsed.trace_id[0], parsed.span_id[7], parsed.is_sampled), (0x4B, 0xB7, true));
    assert_eq!(Context::parse(&format!("00-{ids}-01-more")), None);
    assert_eq!(Context::parse(&format!("00-{ids}-+1")), None);
}
