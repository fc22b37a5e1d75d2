use tungstenite::Message;
use tungstenite::protocol::frame::Frame;
use tungstenite::protocol::frame::coding::{Data, OpCode};

use super::*;

fn close_code(socket: &mut WebSocket<TcpStream>) -> u16 {
    match socket.read().unwrap() {
        Message::Close(Some(frame)) => frame.code.into(),
        other => panic!("expected a close, got {other:?}"),
    }
}

#[test]
fn answers_of_every_length_form_arrive_whole() {
    let server = Server::plain();
    let mut socket = server.websocket();
    for length in [0, 1, 125, 126, 65_535, 65_536, 1_000_000] {
        let text = "x".repeat(length);
        assert_eq!(echo(&mut socket, &text), text);
    }
}

#[test]
fn pipelined_requests_are_served_in_batches_and_in_order() {
    let server = Server::plain();
    let mut socket = server.websocket();
    (0..1000).for_each(|number| socket.write(number.to_string().into()).unwrap());
    socket.close(None).unwrap();
    (0..1000).for_each(|number| assert_eq!(socket.read().unwrap().to_string(), number.to_string()));
    assert!(socket.read().unwrap().is_close());
    assert_eq!(server.seen.batch_sizes.lock().iter().max(), Some(&256));
}

#[test]
fn a_fragmented_message_may_have_a_ping_in_the_middle() {
    let server = Server::plain();
    let mut socket = server.websocket();
    socket.send(Message::Frame(Frame::message("one ", OpCode::Data(Data::Text), false))).unwrap();
    socket.send(Message::Ping("there?".into())).unwrap();
    assert_eq!(socket.read().unwrap(), Message::Pong("there?".into()));
    socket.send(Message::Frame(Frame::message("two", OpCode::Data(Data::Continue), true))).unwrap();
    assert_eq!(socket.read().unwrap(), "one two".into());
}

#[test]
fn a_bad_message_closes_the_connection_after_the_earlier_answers() {
    let server = Server::limited(Limits { request_bytes: 100, ..Limits::default() });
    let frame = |bytes: &'static [u8], kind| Message::Frame(Frame::message(bytes, OpCode::Data(kind), true));
    let cases = [
        ("x".repeat(2_000_000).into(), 1009),
        (frame(b"\xff", Data::Text), 1007),
        (frame(b"", Data::Continue), 1002),
        ("leave".into(), 1008),
    ];
    for (message, code) in cases {
        let mut socket = server.websocket();
        socket.write("first".into()).unwrap();
        socket.send(message).unwrap();
        assert_eq!(socket.read().unwrap(), "first".into());
        assert_eq!(close_code(&mut socket), code);
    }
}

#[test]
fn an_upgrade_can_be_refused() {
    let server = Server::plain();
    let status = |target, rest| {
        server
            .ask(&format!(
                "GET {target} HTTP/1.1\r\nUpgrade: websocket\r\nConnection: Upgrade\r\n{rest}\r\n\r\n"
            ))
            .0
    };
    assert_eq!(status("/", "Sec-WebSocket-Version: 8"), 426);
    assert_eq!(status("/", "Sec-WebSocket-Version: 13"), 400);
    assert_eq!(status("/elsewhere", "Sec-WebSocket-Version: 13\r\nSec-WebSocket-Key: a"), 404);
}

#[test]
fn a_stalled_subscriber_is_dropped_and_a_healthy_one_misses_nothing() {
    let server = Server::limited(Limits { send_queue_bytes: 2 << 20, ..Limits::default() });
    let (mut stalled, mut healthy) = (server.websocket(), server.websocket());
    let outboxes = server.seen.outboxes.lock().clone();
    let ledger: Vec<Bytes> = (0..1000).map(|number| format!("{number:01000}").into()).collect();
    let mut ledgers = 0;
    while outboxes[0].send(ledger.iter().cloned()) {
        assert!(outboxes[1].send(ledger.iter().cloned()));
        ledger.iter().for_each(|message| assert_eq!(healthy.read().unwrap().into_data(), message));
        ledgers += 1;
        assert!(ledgers < 100, "the stalled subscriber is still there");
    }
    assert!(ledgers >= 2);
    assert_eq!(echo(&mut healthy, "still here"), "still here");
    assert!(std::iter::from_fn(|| stalled.read().ok()).count() < ledgers * 1000);
}

#[test]
fn a_client_that_ignores_a_ping_is_dropped() {
    let limits =
        Limits { idle: Duration::from_millis(50), patience: Duration::from_secs(1), ..Limits::default() };
    let server = Server::limited(limits);
    let mut socket = server.websocket();
    // Reading on sends the pong.
    (0..3).for_each(|_| assert!(socket.read().unwrap().is_ping()));
    let mut rest = Vec::new();
    socket.get_mut().read_to_end(&mut rest).unwrap();
    assert!(rest.ends_with(b"did not answer a ping."));
    assert!(server.seen.outboxes.lock()[0].is_closed());
}

#[test]
fn stopping_tells_clients_that_the_server_is_going_away() {
    let server = Server::plain();
    let (mut socket, address) = (server.websocket(), server.address);
    assert_eq!(echo(&mut socket, "hello"), "hello");
    drop(server);
    assert_eq!(close_code(&mut socket), 1001);
    assert!(Listeners::bind(&[Port { address, ..port(PLAIN, Limits::default()) }], 1).is_ok());
}

/// Sends the first half of a message of 900,000 bytes.
fn begin_large_message(socket: &mut WebSocket<TcpStream>) {
    let half = Frame::message(vec![b'x'; 450_000], OpCode::Data(Data::Text), false);
    socket.send(Message::Frame(half)).unwrap();
    socket.send(Message::Ping("".into())).unwrap();
    assert!(socket.read().unwrap().is_pong());
}

#[test]
fn large_requests_share_an_allowance_that_small_ones_do_not_need() {
    let server = Server::limited(Limits { arriving_bytes: 600_000, ..Limits::default() });
    let (mut first, mut second, large) = (server.websocket(), server.websocket(), "x".repeat(450_000));
    begin_large_message(&mut first);
    assert_eq!(echo(&mut second, "small"), "small");
    assert_eq!(server.ask("POST / HTTP/1.1\r\nContent-Length: 450000\r\n\r\n").0, 503);
    second.send(large.as_str().into()).unwrap();
    assert_eq!(close_code(&mut second), 1013);

    first.send(Message::Frame(Frame::message("", OpCode::Data(Data::Continue), true))).unwrap();
    assert_eq!(first.read().unwrap().len(), large.len());
    let is_served = |_| {
        std::thread::sleep(Duration::from_millis(5));
        server.ask(&post(&large)).0 == 200
    };
    assert!((0..1000).any(is_served), "a connection at rest keeps its share");
}

#[test]
fn a_large_message_that_never_ends_is_refused() {
    let server = Server::limited(Limits { patience: Duration::from_secs(2), ..Limits::default() });
    let mut socket = server.websocket();
    begin_large_message(&mut socket);
    assert_eq!(close_code(&mut socket), 1008);
}

#[test]
fn a_small_message_that_never_ends_cannot_keep_the_room_of_a_large_one() {
    let server = Server::limited(Limits { patience: Duration::from_secs(2), ..Limits::default() });
    let mut socket = server.websocket();
    begin_large_message(&mut socket);
    socket.write(Message::Frame(Frame::message("", OpCode::Data(Data::Continue), true))).unwrap();
    socket.send(Message::Frame(Frame::message("x", OpCode::Data(Data::Text), false))).unwrap();
    assert!(socket.read().unwrap().is_text());
    assert_eq!(close_code(&mut socket), 1008);
}

#[test]
fn a_subscriber_that_only_trickles_is_dropped_before_its_outbox_is_full() {
    let limits =
        Limits { patience: Duration::from_millis(500), send_queue_bytes: 1 << 40, ..Limits::default() };
    let server = Server::limited(limits);
    let mut socket = server.websocket();
    let (outbox, message) = (server.seen.outboxes.lock()[0].clone(), Bytes::from(vec![b'x'; 1 << 20]));
    assert!(outbox.send(std::iter::repeat_n(message, 1000)));
    let read_slowly = || socket.read().ok().inspect(|_| std::thread::sleep(Duration::from_millis(20)));
    assert!(std::iter::from_fn(read_slowly).take(1000).count() < 1000);
}

#[test]
fn a_frame_needs_room_for_all_that_it_announces_even_if_it_is_a_ping() {
    let server = Server::limited(Limits { arriving_bytes: 600_000, ..Limits::default() });
    let (text, ping) = (0x81, 0x89);
    for opcode in [text, ping] {
        let mut socket = server.websocket();
        let header = [&[opcode, 0xFF][..], &900_000u64.to_be_bytes(), &[0; 4]].concat();
        socket.get_mut().write_all(&header).unwrap();
        assert_eq!(close_code(&mut socket), 1013);
    }
}
