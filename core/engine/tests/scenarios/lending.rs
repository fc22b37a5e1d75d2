//! Loan brokers and their loans.

use std::sync::Arc;

use crate::vaults::{Vault, create, dollars, number, open_bank};
use crate::world::*;

const MONTH: u32 = 365 * 24 * 60 * 60 / 12;
const PERCENT: u32 = 1000;

/// A vault with $5,000 of the saver's, and a broker with $200 of cover. The cover must be a tenth
/// of the debt, half of that answers for a default, and the broker keeps a tenth of the interest.
struct Market {
    world: World,
    bank: AccountId,
    lender: AccountId,
    saver: AccountId,
    borrower: AccountId,
    vault: Vault,
    broker: Keylet,
}

impl Market {
    fn open(mut world: World) -> Self {
        let [lender, saver, borrower] = world.fund(["lender", "saver", "borrower"]);
        let bank = open_bank(&mut world, &[lender, saver, borrower]);
        let vault = Vault::open(&mut world, create(lender, usd(bank, 0).asset()));
        world.ok(vault.deposit(saver, usd(bank, 5_000)));
        let sequence = world.ok(vault
            .tx(TxType::LoanBrokerSet, lender)
            .with(sf::ManagementFeeRate, 10_000)
            .with(sf::CoverRateMinimum, 10 * PERCENT)
            .with(sf::CoverRateLiquidation, 50 * PERCENT));
        let broker = Keylet::loan_broker(lender, sequence);
        let mut market = Self { world, bank, lender, saver, borrower, vault, broker };
        assert_eq!(market.move_cover(TxType::LoanBrokerCoverDeposit, 200), tesSUCCESS);
        market
    }

    fn move_cover(&mut self, kind: TxType, value: i64) -> Ter {
        let fields = tx(kind, self.lender).with(sf::LoanBrokerID, self.broker.key);
        self.world.submit(fields.with(sf::Amount, usd(self.bank, value)))
    }

    fn request(&self, principal: i64) -> Object {
        request(self.borrower, self.broker, principal)
    }

    /// Makes the loan, and gives where it is.
    fn lend(&mut self, request: Object) -> Keylet {
        let sequence = self.world.read(self.broker).unwrap().at(sf::LoanSequence);
        assert_eq!(self.world.submit_signed(countersign(&self.world, self.lender, request)), tesSUCCESS);
        Keylet::loan(self.broker.key, sequence)
    }

    fn pay(&mut self, loan: Keylet, value: &str, flags: u32) -> Ter {
        let fields = tx(TxType::LoanPay, self.borrower).with(sf::LoanID, loan.key).with(sf::Flags, flags);
        self.world.submit(fields.with(sf::Amount, dollars(self.bank, value)))
    }

    fn manage(&mut self, loan: Keylet, flags: u32) -> Ter {
        self.world
            .submit(tx(TxType::LoanManage, self.lender).with(sf::LoanID, loan.key).with(sf::Flags, flags))
    }

    fn figure(&self, keylet: Keylet, field: Field<Number>) -> Number {
        self.world.read(keylet).unwrap().at(field)
    }

    fn due_date(&self, loan: Keylet) -> u32 {
        self.world.read(loan).unwrap().at(sf::NextPaymentDueDate)
    }

    fn dollars_of(&self, account: AccountId) -> String {
        self.world.holds(account, usd(self.bank, 0).asset()).text()
    }
}

/// Ten monthly payments, free of interest.
fn request(borrower: AccountId, broker: Keylet, principal: i64) -> Object {
    tx(TxType::LoanSet, borrower)
        .with(sf::LoanBrokerID, broker.key)
        .with(sf::PrincipalRequested, principal.into())
        .with(sf::PaymentTotal, 10)
        .with(sf::PaymentInterval, MONTH)
        .with(sf::Fee, Amount::xrp(2 * FEE))
}

fn countersign(world: &World, signer: AccountId, request: Object) -> Arc<Transaction> {
    let (fields, keys) = (Object::clone(&world.sign(request)), world.keys(signer));
    let signature = keys.sign(&counterparty_signing_message(&fields, None, world.ledger.rules()));
    let holder = Object::new()
        .with(sf::SigningPubKey, keys.public().as_bytes().to_vec())
        .with(sf::TxnSignature, signature);
    Arc::new(Transaction::from_object(fields.with(sf::CounterpartySignature, holder)).unwrap())
}

#[test]
fn a_loan_needs_the_lenders_signature_its_fee_and_enough_cover() {
    let mut market = Market::open(World::without(&CLEANUPS));
    let (lender, request) = (market.lender, market.request(1_000));
    assert_eq!(market.world.submit(request.clone()), temBAD_SIGNER);
    let mut offer = |signer, request| market.world.submit_signed(countersign(&market.world, signer, request));
    assert_eq!(offer(market.saver, request.clone()), tefBAD_AUTH);
    assert_eq!(offer(lender, request.clone().with(sf::Fee, Amount::xrp(FEE))), telINSUF_FEE_P);
    assert_eq!(offer(lender, request.clone().with(sf::PaymentTotal, 2_000)), tecKILLED);
    assert_eq!(
        offer(lender, request.clone().with(sf::PrincipalRequested, 2_001.into())),
        tecINSUFFICIENT_FUNDS
    );
    assert_eq!(offer(lender, request.with(sf::LoanOriginationFee, 5.into())), tesSUCCESS);
    assert_eq!([market.borrower, lender].map(|id| market.dollars_of(id)), ["10995", "9805"]);
}

#[test]
fn a_loan_repaid_on_time_enriches_the_saver_and_then_all_is_wound_up() {
    let mut market = Market::open(World::without(&CLEANUPS));
    let loan =
        market.lend(market.request(1_000).with(sf::InterestRate, 12 * PERCENT).with(sf::PaymentTotal, 1));
    assert_eq!(market.figure(market.vault.keylet, sf::AssetsTotal), 5_009.into());
    let delete_loan = tx(TxType::LoanDelete, market.borrower).with(sf::LoanID, loan.key);
    assert_eq!(market.world.submit(delete_loan.clone()), tecHAS_OBLIGATIONS);
    assert_eq!(market.pay(loan, "1009.99", 0), tecINSUFFICIENT_PAYMENT);
    assert_eq!(market.pay(loan, "2000", 0), tesSUCCESS);
    assert_eq!(market.pay(loan, "1", 0), tecKILLED);

    let Market { world, vault, lender, saver, broker, .. } = &mut market;
    let delete_broker = tx(TxType::LoanBrokerDelete, *lender).with(sf::LoanBrokerID, broker.key);
    assert_eq!(world.submit(delete_broker.clone()), tecHAS_OBLIGATIONS);
    world.ok(delete_loan);
    world.ok(vault.withdraw(*saver, world.holds(*saver, vault.share)));
    assert_eq!(world.submit(vault.tx(TxType::VaultDelete, *lender)), tecHAS_OBLIGATIONS);
    world.ok(delete_broker);
    world.ok(vault.tx(TxType::VaultDelete, *lender));
    let parties = [market.saver, market.lender, market.borrower];
    assert_eq!(parties.map(|id| market.dollars_of(id)), ["10009", "10001", "9990"]);
}

#[test]
fn many_payments_at_once_cost_a_fee_for_every_five() {
    let mut market = Market::open(World::without(&CLEANUPS));
    let loan = market.lend(market.request(1_000));
    let drops = market.world.drops(market.borrower);
    assert_eq!(market.pay(loan, "650", 0), tesSUCCESS);
    assert_eq!(market.figure(loan, sf::PrincipalOutstanding), 400.into());
    assert_eq!(drops - market.world.drops(market.borrower), 2 * FEE);
}

#[test]
fn an_overpayment_lowers_the_payments_to_come_and_closing_early_has_a_price() {
    let mut market = Market::open(World::without(&CLEANUPS));
    let terms =
        market.request(1_000).with(sf::Flags, tfLoanOverpayment).with(sf::OverpaymentFee, 10 * PERCENT);
    let loan = market.lend(terms.with(sf::CloseInterestRate, 10 * PERCENT));
    assert_eq!(market.pay(loan, "150", tfLoanOverpayment), tesSUCCESS);
    assert_eq!(market.figure(loan, sf::PeriodicPayment), 95.into());
    assert_eq!(market.pay(loan, "940", tfLoanFullPayment), tecINSUFFICIENT_PAYMENT);
    assert_eq!(market.pay(loan, "940.5", tfLoanFullPayment), tesSUCCESS);
    assert_eq!(market.figure(market.vault.keylet, sf::AssetsAvailable), number("5076.95"));
}

#[test]
fn a_late_payment_must_say_so_and_the_due_second_comes_to_be_on_time() {
    for (world, on_the_second) in [(World::without(&CLEANUPS), tecEXPIRED), (World::new(), tesSUCCESS)] {
        let mut market = Market::open(world);
        let loan = market.lend(market.request(1_000).with(sf::LatePaymentFee, 7.into()));
        assert_eq!(market.pay(loan, "107", tfLoanLatePayment), tecTOO_SOON);
        market.world.wait(market.due_date(loan) - market.world.now());
        assert_eq!(market.world.now(), market.due_date(loan));
        assert_eq!(market.pay(loan, "100", 0), on_the_second);
        market.world.wait(MONTH);
        assert_eq!(market.pay(loan, "106", tfLoanLatePayment), tecINSUFFICIENT_PAYMENT);
        assert_eq!(market.pay(loan, "107", tfLoanLatePayment), tesSUCCESS);
    }
}

#[test]
fn impairing_a_sound_loan_calls_in_its_payment_and_a_default_draws_on_the_cover() {
    let mut market = Market::open(World::without(&CLEANUPS));
    let (loan, vault) = (market.lend(market.request(1_000)), market.vault.keylet);
    let (scheduled, now) = (market.due_date(loan), market.world.now());
    assert_eq!(market.manage(loan, tfLoanImpair), tesSUCCESS);
    assert_eq!((market.due_date(loan), market.figure(vault, sf::LossUnrealized)), (now, 1_000.into()));
    assert_eq!(market.manage(loan, tfLoanUnimpair), tesSUCCESS);
    assert_eq!((market.due_date(loan), market.figure(vault, sf::LossUnrealized)), (scheduled, Number::ZERO));

    assert_eq!(market.manage(loan, tfLoanDefault), tecTOO_SOON);
    market.world.wait(2 * MONTH);
    assert_eq!(market.manage(loan, tfLoanDefault), tesSUCCESS);
    assert_eq!(market.figure(market.broker, sf::CoverAvailable), 150.into());
    assert_eq!(market.figure(vault, sf::AssetsTotal), 4_050.into());
    assert_eq!(market.manage(loan, tfLoanImpair), tecNO_PERMISSION);
}

#[test]
fn only_a_late_loan_comes_to_be_impaired_and_no_freeze_stops_its_default() {
    let mut market = Market::open(World::new());
    let loan = market.lend(market.request(1_000));
    let scheduled = market.due_date(loan);
    assert_eq!(market.manage(loan, tfLoanImpair), tecTOO_SOON);
    market.world.wait(2 * MONTH);
    for flag in [tfLoanImpair, tfLoanUnimpair, tfLoanImpair] {
        assert_eq!((market.manage(loan, flag), market.due_date(loan)), (tesSUCCESS, scheduled));
    }
    // The sole holder keeps the shares that stand for the impaired loan.
    let Market { world, vault, bank, saver, .. } = &mut market;
    world.ok(vault.clawback(*bank, *saver));
    assert_eq!(world.holds(*saver, vault.share), vault.shares(1_000_000_000));
    world.ok(set_flag(*bank, asfGlobalFreeze));
    assert_eq!(market.manage(loan, tfLoanDefault), tesSUCCESS);
    assert_eq!(market.dollars_of(market.vault.account), "50");
}

#[test]
fn the_cover_that_the_debt_needs_can_be_neither_withdrawn_nor_clawed_back() {
    let mut market = Market::open(World::without(&CLEANUPS));
    market.lend(market.request(1_000));
    assert_eq!(market.move_cover(TxType::LoanBrokerCoverWithdraw, 101), tecINSUFFICIENT_FUNDS);
    assert_eq!(market.move_cover(TxType::LoanBrokerCoverWithdraw, 30), tesSUCCESS);
    let account = market.world.read(market.broker).unwrap().at(sf::Account);
    let clawback = tx(TxType::LoanBrokerCoverClawback, market.bank).with(sf::Amount, usd(account, 500));
    market.world.ok(clawback.clone());
    assert_eq!(market.dollars_of(account), "100");
    assert_eq!(market.world.submit(clawback), tecINSUFFICIENT_FUNDS);
}

#[test]
fn both_parties_may_be_new_to_an_mpt_and_worthless_shares_can_be_given_up() {
    let mut world = World::new();
    let [issuer, lender, saver, borrower] = world.fund(["issuer", "lender", "saver", "borrower"]);
    let gold = world
        .issue_mpt(tx(TxType::MPTokenIssuanceCreate, issuer).with(sf::Flags, tfMPTCanTransfer), &[saver]);
    let vault = Vault::open(&mut world, create(lender, gold));
    world.ok(vault.deposit(saver, Amount::mpt(gold, 900)));
    world.ok(vault.deposit(issuer, Amount::mpt(gold, 100)));
    let broker = Keylet::loan_broker(lender, world.ok(vault.tx(TxType::LoanBrokerSet, lender)));
    let terms = request(borrower, broker, 1_000).with(sf::LoanOriginationFee, 10.into());
    assert_eq!(world.submit_signed(countersign(&world, lender, terms)), tesSUCCESS);
    assert_eq!([borrower, lender].map(|id| world.holds(id, gold).text()), ["990", "10"]);

    world.wait(2 * MONTH);
    let manage = tx(TxType::LoanManage, lender).with(sf::LoanID, Keylet::loan(broker.key, 1).key);
    world.ok(manage.clone().with(sf::Flags, tfLoanImpair));
    world.ok(vault.withdraw(saver, vault.shares(400)));
    assert_eq!(world.holds(saver, gold), Amount::mpt(gold, 100));
    world.ok(manage.with(sf::Flags, tfLoanDefault));
    world.ok(vault.clawback(lender, saver));
    assert_eq!(world.holds(saver, vault.share), vault.shares(0));
}
