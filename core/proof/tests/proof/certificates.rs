use blst::min_pk;
use millrace_proof::{
    BlsKey, Certificate, Finality, Quorum, Refusal, Rejection, Share, Signer, Tally, Trust,
};
use millrace_trust::{Manifest, Registry, Settings};

use crate::cast::*;

const SIGNATURE_TAG: &[u8] = b"BLS_SIG_BLS12381G2_XMD:SHA-256_SSWU_RO_POP_";
const POSSESSION_TAG: &[u8] = b"BLS_POP_BLS12381G2_XMD:SHA-256_SSWU_RO_POP_";

fn edited(mut finality: Finality, edit: impl FnOnce(&mut Certificate)) -> Finality {
    edit(finality.certificate.as_mut().unwrap());
    finality
}

/// The validator's word that this key is its own.
fn claim(validator: &Validator, key: BlsKey) -> BlsKey {
    let key = BlsKey { master: validator.master.public(), ..key };
    BlsKey { signature: validator.signing.sign(&key.message()), ..key }
}

#[test]
fn four_of_five_make_a_certificate_and_three_do_not() {
    let (all, ledger) = (validators(5), header(9));
    let verdict = verify(&answer(&certified(&ledger, &all[..4])), &trusting(&all)).unwrap();
    assert_eq!(verdict.certificate, Some(Quorum { signed: 4, needed: 4, trusted: 5 }));
    assert_eq!(verdict.network_id, Some(NETWORK));
    assert_short(certified(&ledger, &all[..3]).verify(&trusting(&all)), (3, 4));

    let mut both = validated(&ledger, &all);
    both.certificate = certified(&ledger, &all[..3]).certificate;
    assert_short(both.verify(&trusting(&all)), (3, 4));
    both.certificate = certified(&header(8), &all).certificate;
    assert_eq!(both.verify(&trusting(&all)), Err(Rejection::OtherLedger));
}

#[test]
fn a_changed_byte_anywhere_in_a_certificate_is_rejected() {
    let all = validators(1);
    let answer = answer(&certified(&header(9), &all));
    assert!(verify(&answer, &trusting(&all)).is_ok());
    for copy in corruptions(&answer, 2) {
        assert!(verify(&copy, &trusting(&all)).is_err(), "{copy}");
    }
}

#[test]
fn a_repeated_signer_is_rejected() {
    let (all, ledger) = (validators(5), header(9));
    let point = |one: &Validator| min_pk::Signature::uncompress(&one.share(&ledger).signature).unwrap();
    let shares = [0, 1, 2, 0].map(|place| point(&all[place]));
    let sum = min_pk::AggregateSignature::aggregate(&shares.each_ref(), true).unwrap().to_signature();
    let twice = edited(certified(&ledger, &all[..3]), |certificate| {
        certificate.keys.push(certificate.keys[0].clone());
        (certificate.signature, certificate.bitmap) = (sum.compress(), vec![0xF0]);
    });
    assert_eq!(twice.verify(&trusting(&all)), Err(Rejection::RepeatedSigner));

    let disguised = edited(twice, |certificate| {
        certificate.keys[3].key = claim(&all[3], certificate.keys[0].key.clone());
        certificate.keys[3].manifest = Some(all[3].manifest.clone());
    });
    assert_eq!(disguised.verify(&trusting(&all)), Err(Rejection::RepeatedSigner));
}

#[test]
fn a_rogue_key_is_rejected() {
    let (all, ledger) = (validators(5), header(9));
    // The last validator announces its key less all the others, so that it alone can sign for their sum.
    let secret = min_pk::SecretKey::key_gen(&[9; 32], &[]).unwrap();
    let mut rogue = min_pk::AggregatePublicKey::from_public_key(&secret.sk_to_pk());
    for victim in &all[..4] {
        let mut negated = victim.share(&ledger).key.public;
        negated[0] ^= 0x20;
        rogue.add_public_key(&min_pk::PublicKey::uncompress(&negated).unwrap(), true).unwrap();
    }
    let public = rogue.to_public_key().compress();
    let message = [&b"MRF\0"[..], &NETWORK.to_be_bytes(), &9_u32.to_be_bytes(), &ledger.hash().0].concat();
    let signature = secret.sign(&message, SIGNATURE_TAG, &[]);
    let forged = edited(certified(&ledger, &all), |certificate| {
        let possession = secret.sign(&public, POSSESSION_TAG, &[]).compress();
        certificate.keys[4].key = claim(&all[4], BlsKey { public, possession, ..all[4].share(&ledger).key });
        certificate.signature = signature.compress();
    });

    let keys = &forged.certificate.as_ref().unwrap().keys;
    let points: Vec<_> =
        keys.iter().map(|one| min_pk::PublicKey::uncompress(&one.key.public).unwrap()).collect();
    let naive =
        signature.fast_aggregate_verify(true, &message, SIGNATURE_TAG, &points.iter().collect::<Vec<_>>());
    assert_eq!(naive, blst::BLST_ERROR::BLST_SUCCESS);
    assert_eq!(forged.verify(&trusting(&all)), Err(Rejection::RogueKey));

    let share = Share { key: keys[4].key.clone(), ..all[4].share(&ledger) };
    assert_eq!(Tally::new(NETWORK).add(&share, &registry(&all), 9), Err(Refusal::False));
}

#[test]
fn the_key_that_adds_nothing_is_rejected() {
    let (all, ledger) = (validators(2), header(9));
    let forged = edited(certified(&ledger, &all), |certificate| {
        let (mut public, mut possession) = ([0; 48], [0; 96]);
        (public[0], possession[0]) = (0xC0, 0xC0);
        certificate.keys[1].key = claim(&all[1], BlsKey { public, possession, ..all[1].share(&ledger).key });
        certificate.signature = all[0].share(&ledger).signature;
    });
    assert_eq!(forged.verify(&trusting(&all)), Err(Rejection::RogueKey));
}

#[test]
fn a_bls_key_is_revoked_and_replaced_with_its_manifest() {
    let (all, ledger) = (validators(5), header(9));
    let (finality, renewed) = (certified(&ledger, &all[..4]), rotated(&all[0]));
    for manifest in [all[0].revocation(), renewed.manifest.clone()] {
        assert_short(finality.verify(&Trust { manifests: vec![manifest], ..trusting(&all) }), (3, 4));
    }
    let moved = edited(finality, |certificate| certificate.keys[0].manifest = Some(renewed.manifest.clone()));
    assert_eq!(moved.verify(&trusting(&all)), Err(Rejection::Forged("a BLS key")));

    let (mut tally, mut registry) = (Tally::new(NETWORK), registry(&all));
    assert_eq!(tally.add(&all[0].share(&ledger), &registry, 9), Ok(None));
    registry.keep_manifest(&renewed.manifest).unwrap();
    assert_eq!(tally.add(&all[0].share(&header(10)), &registry, 9), Err(Refusal::False));
    assert_eq!(tally.add(&renewed.share(&header(10)), &registry, 9), Ok(None));
    registry.keep_manifest(&renewed.revocation()).unwrap();
    assert_eq!(tally.add(&renewed.share(&header(11)), &registry, 9), Err(Refusal::Untrusted));
}

#[test]
fn another_networks_certificate_is_rejected() {
    let all = validators(2);
    let (finality, trust) = (certified(&header(9), &all), Trust { network_id: Some(1), ..trusting(&all) });
    assert_eq!(finality.verify(&trust), Err(Rejection::OtherNetwork { found: NETWORK, expected: 1 }));
    let relabelled = edited(finality, |certificate| certificate.network_id = 1);
    assert_eq!(relabelled.verify(&trust), Err(Rejection::Forged("the certificate")));
}

#[test]
fn bad_shares_do_not_spoil_a_certificate() {
    let (all, ledger) = (validators(5), header(9));
    let (mut tally, registry) = (Tally::new(NETWORK), registry(&all));
    let mut add = |share: Share| tally.add(&Share::decode(&share.to_bytes()).unwrap(), &registry, 9);
    let foreign = Signer::new(all[1].master.public(), &all[1].signing).sign(1, (9, ledger.hash()));
    assert_eq!(add(foreign), Err(Refusal::False));
    assert_eq!(add(Share { signature: [0xFF; 96], ..all[1].share(&ledger) }), Err(Refusal::False));
    assert_eq!(add(Validator::new("stranger", 1).share(&ledger)), Err(Refusal::Untrusted));
    assert_eq!(add(all[1].share(&header(26))), Err(Refusal::Untimely));
    let copied = all[1].share(&ledger);
    assert_eq!(add(Share { key: claim(&all[0], copied.key.clone()), ..copied }), Ok(None));

    (1..4).for_each(|place| assert_eq!(add(all[place].share(&ledger)), Ok(None)));
    assert_eq!(add(all[1].share(&ledger)), Err(Refusal::Known));
    let certificate = add(all[4].share(&ledger)).unwrap().unwrap();
    let (signed, keys) = certificate.to_parts();
    assert_eq!(signed.len(), 4 + 4 + 32 + 96 + 1);
    let finality = Finality {
        header: ledger,
        certificate: Certificate::from_parts(&signed, &keys),
        ..Finality::default()
    };
    assert_eq!(finality.verify(&trusting(&all)).unwrap().certificate.unwrap().signed, 4);
}

#[test]
fn a_share_that_cannot_count_is_not_taken_over_and_over() {
    // It has no manifest, and has made its master key the signing key of another.
    let (all, stranger) = (validators(2), Validator::new("stranger", 1));
    let mut registry =
        Registry::new(&Settings { validators: trusting(&all).validators, ..Settings::default() });
    registry.apply_manifest(&Manifest::issue(&stranger.master, &all[0].master, 1, None).unwrap()).unwrap();
    let share = Signer::new(all[0].master.public(), &all[0].master).sign(NETWORK, (9, header(9).hash()));
    let mut tally = Tally::new(NETWORK);
    assert_eq!([(); 2].map(|()| tally.add(&share, &registry, 9)), [const { Err(Refusal::Untrusted) }; 2]);
}
