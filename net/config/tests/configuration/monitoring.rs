use millrace_config::Monitoring;

use crate::check;

fn endpoint(lines: &str) -> Option<String> {
    let telemetry = check(&format!("[telemetry]\n{lines}")).says(&[]).config().monitoring.telemetry;
    Some(telemetry?.endpoint.expose().to_owned())
}

#[test]
fn nothing_is_sent_anywhere_unless_it_is_asked_for() {
    assert_eq!(
        check("[insight]\n[telemetry]\nsampling_ratio=0.5").config().monitoring,
        Monitoring::default()
    );
    assert_eq!(endpoint("enabled=0\nendpoint=here:1"), None);
    assert_eq!(endpoint("enabled=1\nexporter=none"), None);
    let other = check("[insight]\nserver=graphite\naddress=127.0.0.1:1");
    assert_eq!(other.says(&[("2", "`server = statsd`")]).config().monitoring.insight, None);
}

#[test]
fn an_endpoint_gets_the_scheme_and_the_path_that_it_lacks() {
    assert_eq!(endpoint("enabled=1").unwrap(), "http://localhost:4318/v1/traces");
    assert_eq!(endpoint("endpoint=here:1/\nuse_tls=1").unwrap(), "https://here:1/v1/traces");
    assert_eq!(endpoint("traces_endpoint=https://[::1]/in?a=b").unwrap(), "https://[::1]/in?a=b");
}

#[test]
fn mistakes_are_named_and_a_password_is_not() {
    check("[telemetry]\nsampling_ratio=NaN").says(&[("2", "from 0 to 1")]);
    check("[telemetry]\nexporter=otlp_grpc").says(&[("2", "`otlp_http`")]);
    check("[telemetry]\nbatch_size=0").says(&[("2", "from 1 to")]);
    check("[telemetry]\nenabled=1\ntls_client_key=key.pem").says(&[("1", "or neither")]);
    check("[insight]\nserver=statsd").says(&[("1", "names no server")]);
    check("[insight]\nserver=statsd\naddress=8125\nprefix=a|b")
        .says(&[("3", "and a port"), ("4", "no spaces")]);
    check("[log_format]\nxml").says(&[("2", "`text` or `json`")]);
    let plain = check("[telemetry]\nuse_tls=1\nendpoint=http://ann:sesame@here");
    assert!(!plain.says(&[("3", "`https://`")]).text().contains("sesame"));
}
