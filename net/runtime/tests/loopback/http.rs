use super::*;

#[test]
fn one_connection_serves_pipelined_requests_in_order() {
    let server = Server::plain();
    let mut stream = server.connect();
    let large = "x".repeat(900_000);
    stream.write_all([post("one"), post(""), post(&large)].concat().as_bytes()).unwrap();
    let mut reader = BufReader::new(stream);
    for body in ["one", "", &large] {
        assert_eq!(response(&mut reader), (200, body.into()));
    }
}

#[test]
fn an_old_client_and_one_that_asks_are_disconnected_after_the_answer() {
    let server = Server::plain();
    for request in ["GET / HTTP/1.0\r\n\r\n", "HEAD / HTTP/1.1\r\nConnection: Close\r\n\r\n"] {
        let (mut stream, mut answer) = (server.connect(), String::new());
        stream.write_all(request.as_bytes()).unwrap();
        stream.read_to_string(&mut answer).unwrap();
        assert!(answer.contains("200 OK") && answer.contains("Connection: close"), "{answer}");
    }
}

#[test]
fn a_body_may_come_in_chunks_after_a_go_ahead() {
    let server = Server::plain();
    let mut stream = server.connect();
    let head = "POST / HTTP/1.1\r\nTransfer-Encoding: chunked\r\nExpect: 100-continue\r\n\r\n";
    assert_eq!(ask(&mut stream, head).0, 100);
    assert_eq!(
        ask(&mut stream, "3\r\none\r\n4;note\r\n two\r\n0\r\nTrailer: x\r\n\r\n"),
        (200, "one two".into())
    );
    assert_eq!(ask(&mut stream, &post("next")), (200, "next".into()));
}

#[test]
fn an_oversized_body_is_refused_before_it_is_sent_and_after() {
    let server = Server::limited(Limits { request_bytes: 10, ..Limits::default() });
    let refusal = (413, "The request is too large: the limit is 10 bytes.\r\n".to_string());
    assert_eq!(server.ask(&post("0123456789")).0, 200);
    assert_eq!(server.ask("POST / HTTP/1.1\r\nContent-Length: 99999999999999999999999\r\n\r\n"), refusal);
    assert_eq!(server.ask(&post(&"x".repeat(3_000_000))), refusal);
    let chunked = "POST / HTTP/1.1\r\nTransfer-Encoding: chunked\r\n\r\n6\r\nabcdef\r\n";
    assert_eq!(server.ask(&format!("{chunked}5\r\n")), refusal);
    assert_eq!(server.ask(&format!("{chunked}FFFFFFFFFFFFFFFF\r\n")), refusal);
}

#[test]
fn malformed_and_ambiguous_requests_are_refused() {
    let server = Server::plain();
    let status = |rest: &str| server.ask(&format!("POST / HTTP/1.1\r\n{rest}\r\n\r\n")).0;
    assert_eq!(server.ask("{\"method\": \"ping\"}\n").0, 400);
    assert_eq!(status("Content-Length: +1"), 400);
    assert_eq!(status("Content-Length: 1\r\nContent-Length: 2"), 400);
    assert_eq!(status("Content-Length: 1\r\nTransfer-Encoding: chunked"), 400);
    assert_eq!(status("Transfer-Encoding: gzip"), 400);
    assert_eq!(status("Transfer-Encoding: chunked\r\n\r\n1\r\nlong"), 400);
    assert_eq!(status(&format!("Cookie: {}", "x".repeat(20_000))), 431);
    assert_eq!(status(&"A: b\r\n".repeat(200)), 431);
}

#[test]
fn a_slow_request_times_out_and_an_idle_connection_is_closed() {
    let short = Duration::from_millis(500);
    let server = Server::limited(Limits { patience: short, idle: short, ..Limits::default() });
    let (mut silent, mut idle) = (server.connect(), server.connect());
    assert_eq!(ask(&mut idle, &post("")).0, 200);
    assert_eq!(server.ask("POST / HTTP/1.1\r\nContent-Length: 5\r\n\r\nab").0, 408);
    assert_eq!((silent.read(&mut [0]).unwrap(), idle.read(&mut [0]).unwrap()), (0, 0));
}
