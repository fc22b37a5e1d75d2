//! Turning paths into strands: filling in the steps that they imply, and checking each.

use std::collections::BTreeSet;

use smallvec::{SmallVec, smallvec};

use super::Transfer;
use super::book::BookStep;
use super::direct::DirectStep;
use super::strand::{Step, Strand};
use super::xrp::XrpStep;
use crate::prelude::*;
use crate::tokens;

/// The distinct strands of a transfer. A path that cannot be used is left out, unless it is malformed.
pub(super) fn strands(view: &dyn ReadView, transfer: &Transfer<'_>) -> TxResult<Vec<Strand>> {
    let default_path = transfer.use_default_path.then_some(&[][..]);
    let (mut strands, mut failure) = (Vec::<Strand>::new(), temRIPPLE_EMPTY);
    for path in default_path.into_iter().chain(transfer.paths.iter().map(Vec::as_slice)) {
        match strand(view, transfer, path) {
            Ok(strand) if strands.iter().any(|known| known.is_same(&strand)) => {}
            Ok(strand) => strands.push(strand),
            Err(result) if result.class() == TerClass::Malformed || result == tefEXCEPTION => {
                return Err(result);
            }
            Err(result) => failure = result,
        }
    }
    require(!strands.is_empty(), failure).map(|()| strands)
}

fn strand(view: &dyn ReadView, transfer: &Transfer<'_>, path: &[PathStep]) -> TxResult<Strand> {
    let is_real = |account: AccountId| account != AccountId::ZERO && account != AccountId::ONE;
    let is_issued = |amount: &Amount| amount.is_xrp() || is_real(amount.issuer());
    require(is_real(transfer.from) && is_real(transfer.to), temBAD_PATH)?;
    require(is_issued(&transfer.deliver) && transfer.send_max.iter().all(is_issued), temBAD_PATH)?;
    check_form(path)?;
    let currency = transfer.source_asset().currency().ok_or(temBAD_PATH)?;
    let hops = hops(transfer, currency, path);
    require(!hops.is_empty(), temBAD_PATH)?;
    let mut builder = Builder {
        view,
        transfer,
        is_default: path.is_empty(),
        steps: Vec::with_capacity(hops.len() + 1),
        seen: BTreeSet::new(),
        held: Asset::new(currency, transfer.from),
        holder: Some(transfer.from),
    };
    for (place, hop) in hops.iter().enumerate() {
        match hop.account {
            Some(account) => builder.pass_to(account, place + 1 == hops.len())?,
            None => builder.exchange(hop)?,
        }
    }
    Ok(Strand(builder.steps))
}

fn check_form(path: &[PathStep]) -> TxResult {
    let mut follows_mpt = false;
    for step in path {
        let is_sound = match (step.account, step.asset, step.issuer) {
            (Some(account), None, None) => account != AccountId::ONE && !follows_mpt,
            (Some(_), ..) | (None, None, None) | (.., Some(AccountId::ONE)) => false,
            (None, None, Some(_)) => !follows_mpt,
            (None, Some(PathAsset::Currency(currency)), issuer) => !currency.is_xrp() || issuer.is_none(),
            (None, Some(PathAsset::Mpt(id)), issuer) => issuer.is_none_or(|issuer| issuer == id.issuer()),
        };
        require(is_sound, temBAD_PATH)?;
        follows_mpt = matches!(step.asset, Some(PathAsset::Mpt(_)));
    }
    Ok(())
}

/// Everything after the sender: the path, with the issuers, the last book and the receiver that it
/// may leave unsaid. The zero account stands as the issuer of XRP.
fn hops(transfer: &Transfer<'_>, currency: Currency, path: &[PathStep]) -> SmallVec<[PathStep; 4]> {
    let through = |account| PathStep { account: Some(account), ..PathStep::default() };
    let (source_issuer, issuer) = (transfer.source_asset().issuer(), transfer.deliver.issuer());
    let names_source_issuer = path.first().is_some_and(|step| step.account == Some(source_issuer));
    let mut hops: SmallVec<[PathStep; 4]> = smallvec![];
    if source_issuer != transfer.from && !names_source_issuer {
        hops.push(through(source_issuer));
    }
    hops.extend(path.iter().copied());

    let own_issuer = (!currency.is_xrp()).then_some(transfer.from);
    let start = PathStep { account: None, asset: Some(PathAsset::Currency(currency)), issuer: own_issuer };
    let last = path.iter().rfind(|step| step.asset.is_some()).unwrap_or(&start);
    let asset = transfer.deliver.asset().currency().map(PathAsset::Currency);
    if last.asset != asset || (transfer.is_crossing() && last.issuer.unwrap_or_default() != issuer) {
        hops.push(PathStep { account: None, asset, issuer: Some(issuer) });
    }

    let ends_at = |hops: &[PathStep], account| {
        hops.last().map_or(Some(transfer.from), |hop| hop.account) == Some(account)
    };
    if transfer.to != issuer && !ends_at(&hops, issuer) {
        hops.push(through(issuer));
    }
    if !ends_at(&hops, transfer.to) {
        hops.push(through(transfer.to));
    }
    hops
}

/// An asset may play each of these parts once in a strand.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Part {
    Sent,
    Received,
    Bought,
}

struct Builder<'a> {
    view: &'a dyn ReadView,
    transfer: &'a Transfer<'a>,
    is_default: bool,
    steps: Vec<Step>,
    seen: BTreeSet<(Part, Asset)>,
    /// What the steps so far yield.
    held: Asset,
    /// `None` straight after a book.
    holder: Option<AccountId>,
}

impl Builder<'_> {
    fn pass_to(&mut self, account: AccountId, is_last: bool) -> TxResult {
        let holder = self.holder.replace(account);
        let Asset::Iou(Issue { currency, issuer }) = self.held else {
            return match holder {
                Some(_) if self.steps.is_empty() => self.debit_xrp(),
                Some(AccountId::ZERO) if is_last => self.credit_xrp(account),
                _ => require(holder.is_none() && account.is_zero(), temBAD_PATH),
            };
        };
        self.held = Asset::new(currency, account);
        match holder {
            Some(holder) => self.ripple(DirectStep::new(holder, account, currency, is_last), is_last),
            None if issuer == account => Ok(()),
            // The network never counts this implied step as the last.
            None => self.ripple(DirectStep::new(issuer, account, currency, false), false),
        }
    }

    fn debit_xrp(&mut self) -> TxResult {
        let (account, bought) = (self.transfer.from, self.transfer.deliver.asset().issue());
        require(self.view.account(account).is_some(), terNO_ACCOUNT)?;
        let lacks_line = |issue| tokens::TrustLine::holding(self.view, account, issue).is_none();
        let extra_objects = -i32::from(self.transfer.is_crossing() && bought.is_some_and(lacks_line));
        self.seen.insert((Part::Received, Asset::Xrp));
        self.steps.push(Step::Xrp(XrpStep::Debit { account, extra_objects }));
        Ok(())
    }

    fn credit_xrp(&mut self, account: AccountId) -> TxResult {
        let root = self.view.account(account).ok_or(terNO_ACCOUNT)?;
        self.check_receiver(AccountId::ZERO, &root)?;
        self.steps.push(Step::Xrp(XrpStep::Credit { account }));
        Ok(())
    }

    fn ripple(&mut self, step: DirectStep, is_last: bool) -> TxResult {
        let DirectStep { from, to, currency, side, .. } = step;
        require(!from.is_zero() && !to.is_zero() && from != to, temBAD_PATH)?;
        let sender = self.view.account(from).ok_or(terNO_ACCOUNT)?;
        let line = self.view.read(step.line);
        let has_flag = |flags: u32| line.as_ref().is_some_and(|line| line.flags() & flags != 0);
        // No freeze stops a payment straight between the two accounts of a line.
        if !(self.steps.is_empty() && is_last) {
            require(!has_flag(side.other().freeze | lsfLowDeepFreeze | lsfHighDeepFreeze), terNO_LINE)?;
            self.view.account(to).map_or(Ok(()), |root| self.check_receiver(from, &root))?;
        }
        if let Some(Step::Direct(previous)) = self.steps.last() {
            require(line.is_some(), terNO_LINE)?;
            require(self.ripples_in(previous)? || !has_flag(side.no_ripple), terNO_RIPPLE)?;
        }
        let is_new = self.seen.insert((Part::Sent, Asset::new(currency, from)))
            && self.seen.insert((Part::Received, Asset::new(currency, to)));
        require(is_new, temBAD_PATH_LOOP)?;
        if !self.transfer.is_crossing() {
            self.check_payment_line(&step, &sender, &line.ok_or(terNO_LINE)?)?;
        }
        self.steps.push(Step::Direct(step));
        Ok(())
    }

    /// An offer may make its own line or overfill it, but a payment needs one with room.
    fn check_payment_line(&self, step: &DirectStep, sender: &Entry, line: &Entry) -> TxResult {
        let (ours, held) = (step.side.end(line), step.side.orient(line.at(sf::Balance)).quantity());
        require(!sender.has_flag(lsfRequireAuth) || ours.authorizes() || !held.is_zero(), terNO_AUTH)?;
        require(!(ours.no_ripple() && matches!(self.steps.last(), Some(Step::Book(_)))), terNO_RIPPLE)?;
        require(-held < step.side.other().end(line).limit().quantity(), tecPATH_DRY)
    }

    /// Nothing passes to an account that has frozen its tokens, or to a pool whose assets are frozen.
    fn check_receiver(&self, sender: AccountId, receiver: &Entry) -> TxResult {
        require(!receiver.has_flag(lsfGlobalFreeze), terNO_LINE)?;
        match receiver.get(sf::AMMID).filter(|_| self.view.enabled(Amendment::fixFrozenLPTokenTransfer)) {
            Some(key) => {
                let amm = self.view.read(Keylet::new(EntryType::AMM, key)).ok_or(tecINTERNAL)?;
                require(!tokens::is_pool_frozen(self.view, sender, &amm), terNO_LINE)
            }
            None => Ok(()),
        }
    }

    /// Whether the receiver of a step lets what arrives by it ripple on.
    fn ripples_in(&self, step: &DirectStep) -> TxResult<bool> {
        let line = self.view.read(step.line).ok_or(terNO_LINE)?;
        Ok(!step.side.other().end(&line).no_ripple())
    }

    fn exchange(&mut self, hop: &PathStep) -> TxResult {
        let (pays, issuer) = (self.held, hop.issuer.unwrap_or(self.held.issuer()));
        let gets = match hop.asset {
            Some(PathAsset::Mpt(id)) => Asset::Mpt(id),
            Some(PathAsset::Currency(currency)) => Asset::new(currency, issuer),
            None => Asset::new(pays.currency().ok_or(temBAD_PATH)?, issuer),
        };
        let has_issuer = |asset: Asset| asset.issue().is_none_or(|issue| !issue.issuer.is_zero());
        require(pays != gets && has_issuer(pays) && has_issuer(gets), temBAD_PATH)?;
        let was_rippled = [Part::Sent, Part::Received].iter().any(|part| self.seen.contains(&(*part, gets)));
        require(self.seen.insert((Part::Bought, gets)) && !was_rippled, temBAD_PATH_LOOP)?;
        let exists = |issuer: AccountId| issuer.is_zero() || self.view.account(issuer).is_some();
        require(exists(pays.issuer()) && exists(gets.issuer()), tecNO_ISSUER)?;
        if let Some(Step::Direct(previous)) = self.steps.last() {
            require(self.ripples_in(previous)?, terNO_RIPPLE)?;
        }
        // A path may name an MPT's book, although no offer can be in it.
        tokens::can_trade(self.view, pays)?;
        tokens::can_trade(self.view, gets)?;
        let book = Book { pays, gets, domain: self.transfer.domain };
        self.steps.push(Step::Book(Box::new(BookStep::new(
            self.view,
            self.transfer,
            book,
            self.is_default,
        )?)));
        // An MPT's issuer carries over to the next book, and no further.
        let loses_issuer = pays.mpt().is_some() && hop.issuer.is_none();
        self.held = match gets {
            Asset::Iou(issue) if loses_issuer => Asset::new(issue.currency, AccountId::ZERO),
            _ => gets,
        };
        self.holder = None;
        Ok(())
    }
}
