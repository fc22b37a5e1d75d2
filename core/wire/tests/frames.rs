use bytes::{Bytes, BytesMut};
use millrace_protocol::{Hash256, PublicKey};
use millrace_wire::*;

/// The frames of a connection to xrpld.
fn recorded(name: &str) -> Vec<Vec<u8>> {
    let path = format!("{}/../../../shared/vectors/{name}.jsonl", env!("CARGO_MANIFEST_DIR"));
    let Ok(text) = std::fs::read_to_string(&path) else {
        println!("skipped: {path} is absent");
        return Vec::new();
    };
    let frame = |line| {
        let line: serde_json::Value = serde_json::from_str(line).unwrap();
        millrace_simd::hex::decode(line["frame"].as_str().unwrap()).unwrap()
    };
    text.lines().skip(1).map(frame).collect()
}

fn read(frame: &[u8]) -> Result<Message, Malformed> {
    FrameReader::new(true).next(&mut frame.into()).unwrap().unwrap().decode()
}

fn sent(message: Message) -> Result<Message, Malformed> {
    read(&message.to_frame().unwrap())
}

fn framed(code: u16, payload: &[u8]) -> Vec<u8> {
    [&(payload.len() as u32).to_be_bytes()[..], &code.to_be_bytes(), payload].concat()
}

#[test]
fn every_recorded_frame_is_written_back_as_it_came() {
    for frame in recorded("peer-plain") {
        let message = read(&frame).unwrap();
        // xrpld adds the time at which it received a transaction, which nobody reads.
        if message.kind() != Kind::Transaction {
            assert_eq!(message.to_frame().unwrap(), frame, "{message:?}");
        }
        assert_eq!(sent(message.clone()), Ok(message));
    }
}

#[test]
fn we_compress_the_frames_that_xrpld_compresses() {
    for frame in recorded("peer-lz4") {
        let message = read(&frame).unwrap();
        let ours = compress(&message.to_frame().unwrap());
        if frame[0] >> 4 == 9 && message.kind() != Kind::Transaction {
            assert_eq!(read(&ours.unwrap()), Ok(message));
        }
    }
}

#[test]
fn frames_survive_any_split_of_the_stream() {
    let frames = recorded("peer-lz4");
    let (mut reader, mut input, mut messages) = (FrameReader::new(true), BytesMut::new(), Vec::new());
    for piece in frames.concat().chunks(7) {
        input.extend_from_slice(piece);
        while let Some(frame) = reader.next(&mut input).unwrap() {
            messages.push(frame.decode());
        }
    }
    assert_eq!(messages, frames.iter().map(|frame| read(frame)).collect::<Vec<_>>());
}

#[test]
fn a_damaged_frame_gives_an_error_or_a_message_that_can_be_sent_on() {
    for frame in recorded("peer-lz4").into_iter().filter(|frame| frame.len() < 600) {
        for at in 0..frame.len() {
            let mut damaged = BytesMut::from(&frame[..]);
            damaged[at] ^= 1 << (at % 8);
            if let Ok(Some(Ok(message))) =
                FrameReader::new(true).next(&mut damaged).map(|one| one.map(Frame::decode))
            {
                assert_eq!(sent(message.clone()), Ok(message));
            }
        }
    }
}

#[test]
fn messages_that_the_recordings_lack_come_back_whole() {
    let (node, text) = (PublicKey::from_slice(&[2; 33]).unwrap(), Bytes::from("text"));
    let blob = ListBlob { manifest: Some(text.clone()), blob: text.clone(), signature: text.clone() };
    for message in [
        Message::Squelch { validator: node, duration_s: Some(300) },
        Message::Squelch { validator: node, duration_s: None },
        Message::Cluster(vec![ClusterReport { node, name: Some("east".into()), load: 512, time: 9 }]),
        Message::Endpoints(vec![Endpoint { address: "[::]:2459".parse().unwrap(), hops: 0 }]),
        Message::ValidatorList(ValidatorList { version: 2, manifest: text, blobs: vec![blob; 2] }),
    ] {
        assert_eq!(sent(message.clone()), Ok(message));
    }
}

#[test]
fn a_huge_ping_and_a_list_of_transactions_are_passed_over_without_being_held() {
    for (code, verdict) in [(3, Malformed::TooLarge), (63, Malformed::Unknown), (64, Malformed::Unknown)] {
        let stream =
            [framed(code, &[0; 100_000]), Message::Ping(Some(1)).to_frame().unwrap().into()].concat();
        let (mut reader, mut input, mut heard) = (FrameReader::new(false), BytesMut::new(), Vec::new());
        for piece in stream.chunks(1000) {
            input.extend_from_slice(piece);
            heard.extend(std::iter::from_fn(|| reader.next(&mut input).unwrap()).map(Frame::decode));
            assert!(input.is_empty());
        }
        assert_eq!(heard, [Err(verdict), Ok(Message::Ping(Some(1)))]);
    }
}

#[test]
fn requests_and_proofs_have_limits_of_size_and_depth() {
    let request = |nodes, depth| {
        let part = LedgerPart::StateTree;
        sent(Message::GetLedger(GetLedger { part, index: Some(5), nodes, depth, ..GetLedger::default() }))
    };
    assert!(request(vec![NodeId::ROOT; MAX_NODES], Some(3)).is_ok());
    assert_eq!(request(vec![NodeId::ROOT; MAX_NODES + 1], None), Err(Malformed::TooLarge));
    assert_eq!(request(vec![NodeId::ROOT], Some(4)), Err(Malformed::Bad("depth")));
    for id in [NodeId { path: Hash256::ZERO, depth: 65 }, NodeId { path: Hash256([1; 32]), depth: 63 }] {
        assert_eq!(request(vec![id], None), Err(Malformed::Bad("node ID")));
    }
    let proof = |length| {
        let (key, path) = (Hash256::ZERO, vec![Bytes::from("node"); length]);
        let reply = ProofReply { key, ledger_hash: key, tree: Tree::State, header: None, path, error: None };
        sent(Message::ProofReply(reply)).err()
    };
    assert_eq!((proof(65), proof(66)), (None, Some(Malformed::TooLarge)));
}

#[test]
fn a_million_empty_items_are_refused_before_they_are_built() {
    assert_eq!(read(&framed(32, &[0x22, 0].repeat(1_000_000))), Err(Malformed::TooLarge));
}

#[test]
fn compression_must_be_agreed_and_must_tell_the_truth() {
    let frame = compress(&Message::Manifests(vec![vec![7; 500].into()]).to_frame().unwrap()).unwrap();
    let next = |lz4, frame: &[u8]| FrameReader::new(lz4).next(&mut frame.into()).err();
    assert_eq!(next(false, &frame), Some(BrokenStream::Compressed));
    assert_eq!(next(true, b"GET / HTTP/1.1"), Some(BrokenStream::Header));
    let mut boastful = frame.to_vec();
    boastful[7] = 0x7F;
    assert_eq!(read(&boastful), Err(Malformed::Bad("compression")));
}

#[test]
fn a_trace_rides_along_without_changing_its_message() {
    let traced =
        |frame: &[u8]| FrameReader::new(true).next(&mut frame.into()).unwrap().unwrap().decode_traced();
    let context = TraceContext { trace_id: [1; 16], span_id: [2; 8], is_sampled: true };
    let transaction = Message::Transaction { bytes: vec![7; 500].into(), deferred: true };
    let carrying = context.added_to(&transaction.to_frame().unwrap());
    assert_eq!(read(&carrying), Ok(transaction.clone()));
    assert_eq!(traced(&compress(&carrying).unwrap()), Ok((transaction, Some(context))));

    // Field 1001 with IDs that are too short, and with the wrong wire type.
    for spoilt in [&b"\xCA\x3E\x03\x0A\x01\x01"[..], b"\xC8\x3E\x01"] {
        let frame = framed(41, &[&b"\x0A\x04word"[..], spoilt].concat());
        assert_eq!(traced(&frame), Ok((Message::Validation("word".into()), None)));
    }
}
