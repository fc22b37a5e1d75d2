//! AMMDelete: goes on removing an empty pool that had too many trust lines to go at once.

use super::{is_enabled, named_pool};
use crate::amm;
use crate::prelude::*;

pub(crate) struct AmmDelete;

impl Transactor for AmmDelete {
    fn enabled(&self, ctx: &Preflight<'_>) -> bool {
        is_enabled(ctx)
    }

    fn preclaim(&self, ctx: &Preclaim<'_>) -> TxResult {
        require(named_pool(ctx.view, ctx.tx)?.supply().is_zero(), tecAMM_NOT_EMPTY)
    }

    fn apply(&self, ctx: &mut Apply<'_>) -> TxResult {
        let pool = named_pool(&ctx.view, ctx.tx)?;
        amm::dissolve(&mut ctx.view, &pool)
    }
}
