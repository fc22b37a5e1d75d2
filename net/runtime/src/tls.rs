use std::path::Path;

use openssl::asn1::Asn1Time;
use openssl::bn::{BigNum, MsbOption};
use openssl::ec::{EcGroup, EcKey};
use openssl::error::ErrorStack;
use openssl::hash::MessageDigest;
use openssl::nid::Nid;
use openssl::pkey::{PKey, Private};
use openssl::ssl::{SslAcceptor, SslContext, SslContextBuilder, SslMethod, SslOptions};
use openssl::x509::{X509, X509Name};

use crate::Certificate;

const SELF_SIGNED_DAYS: u32 = 3650;

/// TLS 1.2 and 1.3. An error is a sentence for the operator.
pub(crate) fn context(certificate: &Certificate) -> Result<SslContext, String> {
    let mut builder = SslAcceptor::mozilla_intermediate_v5(SslMethod::tls_server()).map_err(reason)?;
    builder.set_options(SslOptions::NO_RENEGOTIATION);
    if let Some(ciphers) = &certificate.ciphers {
        let unknown = |_| format!("`ssl_ciphers` names no cipher that OpenSSL has: {ciphers:?}");
        builder.set_cipher_list(ciphers).map_err(unknown)?;
    }
    let (key, chain) = match certificate {
        Certificate { key: None, leaf: None, chain: None, .. } => self_signed().map_err(reason)?,
        Certificate { key: Some(key), leaf, chain, .. } if leaf.is_some() || chain.is_some() => {
            let files = leaf.iter().chain(chain).map(|path| read_certificates(path));
            (read_key(key)?, files.collect::<Result<Vec<_>, _>>()?.concat())
        }
        _ => return Err("give `ssl_key` together with `ssl_cert` or `ssl_chain`, or none of them".into()),
    };
    if !chain.first().and_then(|leaf| leaf.public_key().ok()).is_some_and(|public| public.public_eq(&key)) {
        return Err("`ssl_key` is not the key of the certificate".into());
    }
    install(&mut builder, &key, &chain).map_err(reason)?;
    Ok(builder.build().into_context())
}

fn install(builder: &mut SslContextBuilder, key: &PKey<Private>, chain: &[X509]) -> Result<(), ErrorStack> {
    if let Some((leaf, issuers)) = chain.split_first() {
        builder.set_certificate(leaf)?;
        for issuer in issuers.iter().filter(|issuer| *issuer != leaf) {
            builder.add_extra_chain_cert(issuer.clone())?;
        }
    }
    builder.set_private_key(key)
}

fn reason(error: ErrorStack) -> String {
    error.to_string()
}

fn read(path: &Path) -> Result<Vec<u8>, String> {
    std::fs::read(path).map_err(|error| format!("cannot read {}: {error}", path.display()))
}

fn read_key(path: &Path) -> Result<PKey<Private>, String> {
    // An empty passphrase keeps OpenSSL from prompting on the terminal.
    PKey::private_key_from_pem_passphrase(&read(path)?, b"")
        .map_err(|_| format!("{} holds no unencrypted PEM private key", path.display()))
}

fn read_certificates(path: &Path) -> Result<Vec<X509>, String> {
    let certificates = X509::stack_from_pem(&read(path)?).ok().filter(|found| !found.is_empty());
    certificates.ok_or_else(|| format!("{} holds no PEM certificate", path.display()))
}

/// P-256, since an RSA key takes longer to make than the rest of start-up.
fn self_signed() -> Result<(PKey<Private>, Vec<X509>), ErrorStack> {
    let curve = EcGroup::from_curve_name(Nid::X9_62_PRIME256V1)?;
    let key = PKey::from_ec_key(EcKey::generate(&curve)?)?;
    let mut name = X509Name::builder()?;
    name.append_entry_by_nid(Nid::COMMONNAME, "localhost")?;
    let name = name.build();
    let mut serial = BigNum::new()?;
    serial.rand(127, MsbOption::ONE, false)?;

    let mut certificate = X509::builder()?;
    certificate.set_version(2)?;
    certificate.set_serial_number(&*serial.to_asn1_integer()?)?;
    certificate.set_subject_name(&name)?;
    certificate.set_issuer_name(&name)?;
    certificate.set_not_before(&*Asn1Time::from_unix(0)?)?;
    certificate.set_not_after(&*Asn1Time::days_from_now(SELF_SIGNED_DAYS)?)?;
    certificate.set_pubkey(&key)?;
    certificate.sign(&key, MessageDigest::sha256())?;
    Ok((key, vec![certificate.build()]))
}
