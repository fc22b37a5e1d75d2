//! AccountDelete: erases an account that owes nothing, and sends its XRP to another.

use crate::prelude::*;
use crate::{credentials, nft_pages, owned};

const MAX_ERASED_OBJECTS: usize = 1000;
/// How far the ledger must be past an account's numbers, so that a revived one cannot reuse them.
const REPLAY_MARGIN: u32 = 255;

type Eraser = fn(&mut Sandbox<'_>, AccountId, &Entry) -> TxResult;

/// How an object goes when its owner does. Any other type is an obligation.
fn eraser(kind: EntryType) -> Option<Eraser> {
    Some(match kind {
        EntryType::SignerList => owned::erase_signer_list,
        EntryType::Offer => |view, _, entry| owned::erase_offer(view, entry),
        EntryType::Ticket => |view, _, entry| owned::erase_ticket(view, entry),
        EntryType::DepositPreauth => |view, _, entry| owned::erase_preauth(view, entry),
        EntryType::NFTokenOffer => |view, _, entry| owned::erase_nft_offer(view, entry),
        EntryType::DID => |view, _, entry| owned::erase_did(view, entry),
        EntryType::Oracle => |view, _, entry| owned::erase_oracle(view, entry),
        EntryType::Delegate => |view, _, entry| owned::erase_delegate(view, entry),
        EntryType::Credential => |view, _, entry| credentials::erase(view, entry),
        _ => return None,
    })
}

fn erasable_objects(view: &dyn ReadView, owner: AccountId) -> TxResult<Vec<(Eraser, Entry)>> {
    let mut objects = Vec::new();
    for key in directory::keys(view, Keylet::owner_directory(owner)) {
        let entry = directory::item(view, &key).ok_or(tefBAD_LEDGER)?;
        objects.push((eraser(entry.kind()).ok_or(tecHAS_OBLIGATIONS)?, entry));
        require(objects.len() <= MAX_ERASED_OBJECTS, tefTOO_BIG)?;
    }
    Ok(objects)
}

pub(crate) struct AccountDelete;

impl Transactor for AccountDelete {
    fn enabled(&self, ctx: &Preflight<'_>) -> bool {
        credentials::ids_enabled(ctx)
    }

    fn preflight(&self, ctx: &Preflight<'_>) -> TxResult {
        require(ctx.tx.at(sf::Destination) != ctx.tx.account(), temDST_IS_SRC)?;
        credentials::check_ids(ctx)
    }

    fn base_fee_drops(&self, view: &dyn ReadView, _: &Transaction) -> TxResult<i64> {
        Ok(view.fees().owner_reserve_drops)
    }

    fn preclaim(&self, ctx: &Preclaim<'_>) -> TxResult {
        let (view, tx, root) = (ctx.view, ctx.tx, ctx.sender()?);
        let heir = tx.at(sf::Destination);
        let heir_root = accounts::tagged_destination(view, heir, tx.has(sf::DestinationTag))?;
        credentials::check_held(view, tx)?;
        if !tx.has(sf::CredentialIDs) {
            credentials::check_deposit(view, tx, tx.account(), &heir_root)?;
        }
        require(root.get(sf::MintedNFTokens) == root.get(sf::BurnedNFTokens), tecHAS_OBLIGATIONS)?;
        require(!nft_pages::holds_any(view, tx.account()), tecHAS_OBLIGATIONS)?;
        let next_nft = root.at(sf::FirstNFTokenSequence).wrapping_add(root.at(sf::MintedNFTokens));
        for number in [root.at(sf::Sequence), next_nft] {
            require(number.wrapping_add(REPLAY_MARGIN) <= view.index(), tecTOO_SOON)?;
        }
        erasable_objects(view, tx.account()).map(drop)
    }

    fn apply(&self, ctx: &mut Apply<'_>) -> TxResult {
        let (tx, owner, heir) = (ctx.tx, ctx.tx.account(), ctx.tx.at(sf::Destination));
        if tx.has(sf::CredentialIDs) {
            let heir_root = ctx.view.account(heir).ok_or(tefBAD_LEDGER)?;
            credentials::authorize_deposit(&mut ctx.view, tx, owner, &heir_root)?;
        }
        for (erase, entry) in erasable_objects(&ctx.view, owner)? {
            erase(&mut ctx.view, owner, &entry)?;
        }
        let root = Keylet::owner_directory(owner);
        require(
            !ctx.view.exists(root) || directory::erase_if_empty(&mut ctx.view, root)?,
            tecHAS_OBLIGATIONS,
        )?;

        let drops = accounts::balance_drops(&ctx.sender()?);
        accounts::add_drops(ctx.edit_sender()?, -drops)?;
        let heir_root = ctx.view.edit_account(heir)?;
        accounts::add_drops(heir_root, drops)?;
        if drops > 0 {
            heir_root.set_flag(lsfPasswordSpent, false);
        }
        ctx.delivered = Some(Amount::xrp(drops));
        ctx.view.erase(tx.account_keylet())
    }

    fn consequences(&self, _: &Transaction) -> Consequences {
        Consequences::Blocker
    }
}
