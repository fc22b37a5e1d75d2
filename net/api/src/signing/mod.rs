//! Makes signed transactions from JSON, for clients that trust the server with their keys.

pub(crate) mod autofill;
mod draft;
pub(crate) mod keys;
mod payment;

use millrace_protocol::flags::lsfDisableMaster;
use millrace_protocol::{
    Array, DecodeError, Element, FieldId, Format, KeyPair, Object, PublicKey, Transaction, Value,
    counterparty_signing_message, multi_signing_message, single_signing_message,
};

pub(crate) use self::draft::Draft;
use crate::prelude::*;

/// Only an administrator may send a secret, unless `[signing_support]` lets anyone.
pub(crate) fn require_support(cx: &Context<'_>) -> Result {
    match cx.role == Role::Admin || cx.config().signing_support {
        true => Ok(()),
        false => Err(Code::NotSupported.because("Signing is not supported by this server.")),
    }
}

/// What a request asks to have signed, and how.
struct Job {
    keys: KeyPair,
    /// The inner object that takes the signature, if the transaction itself does not.
    target: Option<FieldId>,
    draft: Draft,
    account: AccountId,
    offline: bool,
}

impl Job {
    fn parse(cx: &Context<'_>, params: Params<'_>) -> Result<Self> {
        let (keys, offline) = (keys::from_params(params, 1)?, params.truthy("offline"));
        let target = params.get("signature_target").map(|name| {
            let field = FieldId::from_name(&name.loose_text()?).filter(|id| Format::of_inner(*id).is_some());
            field.ok_or_else(|| Error::invalid("signature_target"))
        });
        let target = target.transpose()?;
        let draft = Draft::new(params.required("tx_json")?)?;
        let account = sender(cx, &draft)?;
        if offline {
            draft.required("Sequence")?;
        } else if cx.ledgers.snapshot().is_stale() {
            // An old ledger would give an old sequence and fee.
            return Err(Code::NoCurrent.into());
        } else {
            cx.ledgers.current().account(account).ok_or(Code::SrcActNotFound)?;
        }
        Ok(Self { keys, target, draft, account, offline })
    }

    /// The transaction's fields, with `public_key` in the object that takes the signature.
    fn fields(&self, public_key: &[u8]) -> Result<Object> {
        let mut fields = self.draft.parse()?;
        self.edit_holder(&mut fields, |holder| holder.set(sf::SigningPubKey, public_key.to_vec()));
        assemble(fields).map(|transaction| Object::clone(&transaction))
    }

    fn edit_holder<T>(&self, fields: &mut Object, edit: impl FnOnce(&mut Object) -> T) -> T {
        let Some(target) = self.target else { return edit(fields) };
        let mut holder = match fields.value(target) {
            Some(Value::Object(holder)) => holder.clone(),
            _ => Object::new(),
        };
        let edited = edit(&mut holder);
        fields.set_value(target, Value::Object(holder));
        edited
    }

    /// The signature of a single key, or of `signer` as one of several.
    fn signature(&self, cx: &Context<'_>, fields: &Object, signer: Option<AccountId>) -> Vec<u8> {
        self.keys.sign(&match (self.target, signer) {
            (Some(_), _) => counterparty_signing_message(fields, signer, cx.ledgers.snapshot().open.rules()),
            (None, Some(signer)) => multi_signing_message(fields, signer),
            (None, None) => single_signing_message(fields),
        })
    }

    /// The key must be the sender's, or else the delegate's.
    fn check_authority(&self, cx: &Context<'_>) -> Result {
        let Some(delegate) = self.draft.get("Delegate") else {
            return check_key(cx, self.account, self.keys.public());
        };
        let delegate = delegate.as_str().and_then(AccountId::from_address);
        let delegate =
            delegate.ok_or_else(|| Code::SrcActMalformed.because("Invalid field 'tx_json.Delegate'."))?;
        cx.ledgers.current().account(delegate).ok_or(Code::DelegateActNotFound)?;
        check_key(cx, delegate, self.keys.public())
    }
}

/// Fills in what `tx_json` lacks, and signs it with a single key.
pub(crate) fn sign(cx: &Context<'_>, params: Params<'_>) -> Result<Transaction> {
    let mut job = Job::parse(cx, params)?;
    autofill::sequence(cx, &mut job.draft)?;
    autofill::network_id(cx, &mut job.draft);
    if job.offline {
        job.draft.required("Fee")?;
    }
    autofill::fee(cx, params, &mut job.draft)?;
    payment::complete(cx, params, &mut job.draft, (!job.offline).then_some(job.account))?;
    if job.draft.has("Signers") {
        return Err(Code::AlreadyMultisig.into());
    }
    if !job.offline && job.target.is_none() {
        job.check_authority(cx)?;
    }
    let mut fields = job.fields(job.keys.public().as_bytes())?;
    let signature = job.signature(cx, &fields, None);
    job.edit_holder(&mut fields, |holder| holder.set(sf::TxnSignature, signature));
    verified(cx, fields)
}

/// Adds one signer's signature to `tx_json`. Nothing is filled in, since the others sign the same fields.
pub(crate) fn sign_for(cx: &Context<'_>, params: Params<'_>) -> Result<Transaction> {
    let signer = AccountId::from_address(&params.required("account")?.loose_text()?);
    let signer = signer.ok_or_else(|| Code::SrcActMalformed.because("Invalid field 'account'."))?;
    let mut given = Draft::new(params.required("tx_json")?)?;
    autofill::check_network_id(cx, &given)?;
    given.fill("SigningPubKey", "");
    check_multisigned(params, &given)?;

    let mut job = Job { draft: given, ..Job::parse(cx, params)? };
    job.draft.required("Fee")?;
    payment::complete(cx, params, &mut job.draft, None)?;
    if job.draft.has("TxnSignature") {
        return Err(Code::AlreadySingleSig.into());
    }
    let mut fields = job.fields(&[])?;
    check_key(cx, signer, job.keys.public())?;
    let entry = Object::new()
        .with(sf::Account, signer)
        .with(sf::SigningPubKey, job.keys.public().as_bytes().to_vec())
        .with(sf::TxnSignature, job.signature(cx, &fields, Some(signer)));
    let payer = fields.get(sf::Delegate).unwrap_or(job.account);
    job.edit_holder(&mut fields, |holder| {
        let signers = holder.at_mut(sf::Signers);
        signers.push(Element::new(sf::Signer, entry));
        sort_signers(signers, payer)
    })?;
    verified(cx, fields)
}

/// Reads a `tx_json` that its signers have all signed, and puts them in order.
pub(crate) fn multisigned(cx: &Context<'_>, params: Params<'_>) -> Result<Transaction> {
    let mut draft = Draft::new(params.required("tx_json")?)?;
    check_multisigned(params, &draft)?;
    cx.ledgers.current().account(sender(cx, &draft)?).ok_or(Code::SrcActNotFound)?;
    draft.required("Fee")?;
    payment::complete(cx, params, &mut draft, None)?;
    let transaction = assemble(draft.parse()?)?;
    if !transaction.at(sf::SigningPubKey).is_empty() {
        return Err(Error::expected("tx_json.SigningPubKey", "empty"));
    }
    if transaction.has(sf::TxnSignature) {
        return Err(Code::SigningMalformed.into());
    }
    let fee = transaction.at(sf::Fee);
    if fee.is_xrp() && !fee.is_legal_xrp() || fee.le(&millrace_protocol::Amount::xrp(0))? {
        return Err(Error::expected("tx_json.Fee", "a positive number of drops"));
    }
    let signers = transaction.get(sf::Signers).ok_or_else(|| Error::missing("tx_json.Signers"))?;
    let is_whole = |signer: &Element| {
        signer.iter().map(|(id, _)| id).eq([sf::SigningPubKey.id(), sf::TxnSignature.id(), sf::Account.id()])
    };
    if signers.is_empty() || !signers.iter().all(is_whole) {
        return Err(Error::expected("tx_json.Signers", "a list of one or more Signer entries"));
    }
    let mut fields = Object::clone(&transaction);
    sort_signers(fields.at_mut(sf::Signers), transaction.fee_payer())?;
    verified(cx, fields)
}

/// The transaction's account. A loaded server does this work only for unlimited clients.
fn sender(cx: &Context<'_>, draft: &Draft) -> Result<AccountId> {
    draft.required("TransactionType")?;
    let address = draft.get("Account").ok_or(Code::SrcActMissing)?.loose_text()?;
    let account = AccountId::from_address(&address).ok_or(Code::SrcActMalformed)?;
    if cx.ledgers.snapshot().is_loaded() && !cx.role.is_unlimited() {
        return Err(Code::TooBusy.into());
    }
    Ok(account)
}

fn check_multisigned(params: Params<'_>, draft: &Draft) -> Result {
    draft.required("Sequence")?;
    let key = draft.required("SigningPubKey")?;
    match params.has("signature_target") || key.loose_text()?.is_empty() {
        true => Ok(()),
        false => {
            Err(Code::InvalidParams.because("When multi-signing 'tx_json.SigningPubKey' must be empty."))
        }
    }
}

/// An account that is not in the ledger has only its master key.
fn check_key(cx: &Context<'_>, account: AccountId, key: PublicKey) -> Result {
    let (root, holder) = (cx.ledgers.current().account(account), key.account_id());
    if holder == account {
        let is_disabled = root.is_some_and(|root| root.has_flag(lsfDisableMaster));
        return if is_disabled { Err(Code::MasterDisabled.into()) } else { Ok(()) };
    }
    let is_regular = root.is_some_and(|root| root.get(sf::RegularKey) == Some(holder));
    if is_regular { Ok(()) } else { Err(Code::BadSecret.into()) }
}

fn sort_signers(signers: &mut Array, payer: AccountId) -> Result {
    let account = |signer: &Element| signer.at(sf::Account);
    signers.sort_by_key(account);
    if let Some([twice, _]) = signers.array_windows().find(|[a, b]| account(a) == account(b)) {
        return Err(Code::InvalidParams.because(format!("{} is among the Signers twice.", account(twice))));
    }
    match signers.iter().any(|signer| account(signer) == payer) {
        true => Err(Code::InvalidParams.because(format!("{payer} may not be one of its own Signers."))),
        false => Ok(()),
    }
}

/// A transaction that is well formed, whatever its signatures.
fn assemble(fields: Object) -> Result<Transaction> {
    use DecodeError::{ExplicitDefault, MisplacedField, MissingField};
    let transaction = Transaction::from_object(fields).map_err(|error| {
        let misfits = matches!(error, MissingField(_) | MisplacedField(_) | ExplicitDefault(_));
        if misfits { Code::InvalidParams } else { Code::Internal }.because(error.to_string())
    })?;
    transaction.check_locally().map_err(|reason| Code::InvalidParams.because(reason.0))?;
    Ok(transaction)
}

/// As in xrpld, a bad signature among those that the client brought is an `internal` error.
fn verified(cx: &Context<'_>, fields: Object) -> Result<Transaction> {
    let transaction = assemble(fields)?;
    let verdict = transaction.check_signatures(cx.ledgers.snapshot().open.rules());
    verdict.map(|()| transaction).map_err(|reason| Code::Internal.because(reason.0))
}
