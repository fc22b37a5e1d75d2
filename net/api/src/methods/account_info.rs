//! `account_info`: an account's root entry, its flags by name, and its signers.

use bytes::Bytes;
use millrace_engine::accounts::PSEUDO_FIELDS;
use millrace_protocol::Rules;
use millrace_protocol::flags::*;
use millrace_protocol::json::stored_value;

use crate::prelude::*;
use crate::render::queue;
use crate::{owned, proofs};

/// Each flag's name, and the amendment without which it is not shown.
const FLAGS: [(&str, u32, Option<Amendment>); 15] = [
    ("allowTrustLineClawback", lsfAllowTrustLineClawback, Some(Amendment::Clawback)),
    ("allowTrustLineLocking", lsfAllowTrustLineLocking, Some(Amendment::TokenEscrow)),
    ("defaultRipple", lsfDefaultRipple, None),
    ("depositAuth", lsfDepositAuth, None),
    ("disableMasterKey", lsfDisableMaster, None),
    ("disallowIncomingCheck", lsfDisallowIncomingCheck, None),
    ("disallowIncomingNFTokenOffer", lsfDisallowIncomingNFTokenOffer, None),
    ("disallowIncomingPayChan", lsfDisallowIncomingPayChan, None),
    ("disallowIncomingTrustline", lsfDisallowIncomingTrustline, None),
    ("disallowIncomingXRP", lsfDisallowXRP, None),
    ("globalFreeze", lsfGlobalFreeze, None),
    ("noFreeze", lsfNoFreeze, None),
    ("passwordSpent", lsfPasswordSpent, None),
    ("requireAuthorization", lsfRequireAuth, None),
    ("requireDestinationTag", lsfRequireDestTag, None),
];

pub(super) struct Request<'a> {
    ledger: View<'a>,
    account: AccountId,
    queue: bool,
    proof: bool,
    /// A malformed flag is reported only for an account that exists.
    signer_lists: Result<bool>,
}

impl<'a> Input<'a> for Request<'a> {
    fn parse(cx: &'a Context<'a>, params: Params<'a>) -> Result<Self> {
        let address = params.required_text(owned::account_parameter(params))?;
        let ledger = cx.ledgers.select(params)?;
        Ok(Self {
            account: params::address(address).map_err(|error| ledger.error(error))?,
            proof: proofs::is_asked(params, &ledger)?,
            ledger,
            queue: params.truthy("queue"),
            signer_lists: params.versioned_flag(cx, "signer_lists"),
        })
    }
}

pub(super) fn answer(cx: &Context<'_>, request: Request<'_>, w: &mut Writer<'_>) -> Result {
    let Request { ledger, account, queue, proof, signer_lists } = request;
    let key = Keylet::account(account).key;
    let proof = proof.then(|| proofs::of_entry(cx, ledger.index(), &key)).transpose()?;
    let Some(bytes) = ledger.entry_bytes(&key) else {
        let absent = ledger.error(Code::ActNotFound);
        return Err(absent.with(|w| _ = w.field("account", account).optional("proof", proof)));
    };
    if queue && !ledger.is_open() {
        return Err(ledger.error(Code::InvalidParams.because("Only the open ledger has a queue.")));
    }
    let root = Root { ledger: &ledger, account, key, bytes };
    let signer_lists = signer_lists.map_err(|error| error.with(|w| _ = root.write(false, w)))?;
    root.write(signer_lists && cx.version == 1, w)?;
    if signer_lists && cx.version > 1 {
        root.write_signer_lists(w);
    }
    w.optional("proof", proof);
    if queue {
        w.key("queue_data").object(|w| queue::write_account(&cx.ledgers.snapshot().queue, account, w));
    }
    Ok(())
}

struct Root<'a> {
    ledger: &'a View<'a>,
    account: AccountId,
    key: Hash256,
    bytes: Bytes,
}

impl Root<'_> {
    fn write(&self, with_signer_lists: bool, w: &mut Writer<'_>) -> Result {
        self.ledger.write_identity(w);
        w.key("account_data").object(|w| {
            write_gravatar(&self.bytes, w);
            if with_signer_lists {
                self.write_signer_lists(w);
            }
            w.stored_entry_fields(&self.key, &self.bytes)
        })?;
        write_flags(&self.bytes, self.ledger.rules(), w);
        Ok(())
    }

    fn write_signer_lists(&self, w: &mut Writer<'_>) {
        w.key("signer_lists").list(self.ledger.read(Keylet::signer_list(self.account)));
    }
}

pub(crate) fn write_gravatar(root: &[u8], w: &mut Writer<'_>) {
    if let Some(hash) = stored_value(root, sf::EmailHash) {
        w.field("urlgravatar", format!("https://www.gravatar.com/avatar/{}", hash.to_hex().to_lowercase()));
    }
}

/// Writes `account_flags`, and what kind of pseudo-account it is, if any.
pub(crate) fn write_flags(root: &[u8], rules: Rules, w: &mut Writer<'_>) {
    let bits = stored_value(root, sf::Flags).unwrap_or(0);
    w.key("account_flags").object(|w| {
        for (name, flag, amendment) in FLAGS {
            w.optional(name, amendment.is_none_or(|one| rules.enabled(one)).then_some(bits & flag != 0));
        }
    });
    if let Some(field) = PSEUDO_FIELDS.into_iter().find(|field| stored_value(root, *field).is_some()) {
        w.key("pseudo_account").object(|w| _ = w.field("type", field.id().name().trim_end_matches("ID")));
    }
}
