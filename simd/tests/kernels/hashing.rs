use millrace_simd::Kernels;
use ring::digest::{SHA512, digest};

use crate::Random;

fn assert_digests_are_rings<const PARTS: usize>(messages: &[[&[u8]; PARTS]]) {
    let expected: Vec<_> =
        messages.iter().map(|parts| digest(&SHA512, &parts.concat()).as_ref()[..32].to_vec()).collect();
    for kernels in Kernels::supported() {
        assert_eq!(expected, kernels.sha512_half_many(messages), "{kernels:?}");
    }
}

#[test]
fn messages_of_every_length_hash_as_in_ring() {
    let bytes = Random(1).bytes(700);
    let messages: Vec<_> = (0..=bytes.len()).map(|length| [&bytes[bytes.len() - length..]]).collect();
    assert_digests_are_rings(&messages);
}

#[test]
fn where_a_message_is_cut_into_parts_makes_no_difference() {
    let bytes = Random(2).bytes(400);
    for length in [0, 1, 111, 112, 127, 128, 129, 239, 240, 256, 400] {
        let cuts = (0..=length).flat_map(|first| (first..=length).map(move |second| (first, second)));
        let messages: Vec<_> = cuts.map(|(a, b)| [&bytes[..a], &bytes[a..b], &bytes[b..length]]).collect();
        assert_digests_are_rings(&messages);
    }
}

#[test]
fn batches_of_any_size_keep_their_order_when_one_message_outlasts_the_rest() {
    let mut random = Random(3);
    for count in 0..40 {
        let long = random.below(count + 1);
        let bodies: Vec<_> =
            (0..count).map(|at| random.bytes_below(if at == long { 70_000 } else { 600 })).collect();
        assert_digests_are_rings(&bodies.iter().map(|body| [b"MLN\0", &body[..]]).collect::<Vec<_>>());
    }
}
