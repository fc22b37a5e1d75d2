use millrace_simd::{Kernels, hex};

use crate::Random;

#[test]
fn bytes_are_appended_in_upper_case_and_read_back_in_either() {
    let inputs = (0..100).map(|length| Random(length as u64).bytes(length)).chain([(0..=u8::MAX).collect()]);
    for bytes in inputs {
        let upper: String = bytes.iter().map(|byte| format!("{byte:02X}")).collect();
        for kernels in Kernels::supported() {
            let mut text = b"0x".to_vec();
            kernels.encode_hex(&bytes, &mut text);
            assert_eq!(text, format!("0x{upper}").as_bytes());
            for text in [upper.clone(), upper.to_lowercase()] {
                let mut read = vec![0; bytes.len()];
                assert_eq!(kernels.decode_hex(text.as_bytes(), &mut read), Some(()));
                assert_eq!(read, bytes);
            }
        }
    }
}

#[test]
fn any_other_character_in_any_place_is_refused() {
    for kernels in Kernels::supported() {
        for (place, character) in (0..70).flat_map(|place| (0..=u8::MAX).map(move |byte| (place, byte))) {
            let mut text = [b'7'; 70];
            text[place] = character;
            assert_eq!(kernels.decode_hex(&text, &mut [0; 35]).is_some(), character.is_ascii_hexdigit());
        }
    }
}

#[test]
fn the_length_must_be_even_and_as_asked() {
    assert_eq!(hex::decode(""), Some(vec![]));
    assert_eq!(hex::decode("ABC"), None);
    assert_eq!(hex::decode_array("aBcD"), Some([0xAB, 0xCD]));
    assert_eq!(hex::decode_array::<1>("ABCD"), None);
    assert_eq!(hex::decode_array::<3>("ABCD"), None);
}
