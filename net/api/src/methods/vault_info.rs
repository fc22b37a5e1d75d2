//! `vault_info`: a vault's entry, with the issuance of its shares.

use crate::prelude::*;

const MALFORMED: &str = "malformedRequest";

pub(super) struct Request<'a> {
    ledger: View<'a>,
    vault: Keylet,
}

impl<'a> Input<'a> for Request<'a> {
    fn parse(cx: &'a Context<'a>, params: Params<'a>) -> Result<Self> {
        let ledger = cx.ledgers.select(params)?;
        let refuse = |error: Error| ledger.error(error.renamed(MALFORMED));
        let vault = match ["vault_id", "owner", "seq"].map(|name| params.get(name)) {
            [Some(id), None, None] => match params::hash(&id.loose_text()?) {
                None => return Err(refuse(Error::invalid("vault_id"))),
                Some(Hash256::ZERO) => return Err(ledger.error(Error::token(MALFORMED))),
                Some(key) => Keylet::new(EntryType::Vault, key),
            },
            [None, Some(owner), Some(sequence)] => {
                let owner = params::address(&owner.loose_text()?).map_err(refuse)?;
                let sequence = sequence.as_u32().filter(|sequence| *sequence != 0);
                Keylet::vault(owner, sequence.ok_or_else(|| refuse(Error::invalid("seq")))?)
            }
            _ => return Err(refuse(Code::InvalidParams.because("Give 'vault_id', or 'owner' and 'seq'."))),
        };
        Ok(Self { ledger, vault })
    }
}

pub(super) fn answer(_: &Context<'_>, request: Request<'_>, w: &mut Writer<'_>) -> Result {
    let Request { ledger, vault } = request;
    let read =
        |keylet| Stored::read(&ledger, keylet).ok_or_else(|| ledger.error(Error::token("entryNotFound")));
    let vault = read(vault)?;
    let shares = read(Keylet::mpt_issuance(vault.at(sf::ShareMPTID)))?;
    ledger.write_identity(w);
    w.key("vault").object(|w| {
        vault.write_fields(w)?;
        shares.write(w.key("shares"))
    })
}
