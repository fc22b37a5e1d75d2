//! `POST /accounts`: test XRP for anyone, in the form that client libraries expect of a public faucet.

use millrace_protocol::json::Writer;
use millrace_protocol::{
    AccountId, Amount, KeyPair, KeyType, Object, Seed, TxType, XAddress, sf, single_signing_message,
};
use millrace_runtime::{Answer, Client, Reply, Request, Response, reply};
use millrace_simd::hex;
use parking_lot::Mutex;
use ring::rand::SystemRandom;
use serde_json::{Value, json};

use crate::backlog::{Backlog, Waiting};
use crate::signing::autofill::required_network_id;
use crate::{Api, request};

const DROPS_PER_XRP: i64 = 1_000_000;
const DEFAULT_XRP: i64 = 1000;
const MAX_XRP: i64 = 1_000_000;
const MAX_BODY_BYTES: usize = 4096;
const MAX_WAITING: usize = 1024;
/// Others may use the account, or raise the fee, between a look at the ledger and the payment.
const ATTEMPTS: usize = 8;
/// A payment must also get into the open ledgers of the other nodes, which may be fuller.
const FEE_MULTIPLIER: i64 = 10;

/// Lets requests pay one at a time, in the order in which they came to any shard.
#[derive(Default)]
pub(crate) struct Line {
    last: Mutex<Option<Answer<()>>>,
    waiting: Backlog,
}

/// The next request goes ahead when this is dropped.
struct Turn<'a> {
    _waiting: Waiting<'a>,
    _done: Reply<()>,
}

impl Line {
    async fn turn(&self) -> Option<Turn<'_>> {
        let waiting = self.waiting.join(1, MAX_WAITING)?;
        let (done, is_done) = reply();
        let before = self.last.lock().replace(is_done);
        if let Some(before) = before {
            let _ = before.await;
        }
        Some(Turn { _waiting: waiting, _done: done })
    }
}

/// An HTTP status, and what the client can do about it.
struct Refusal(u16, String);

impl Refusal {
    fn bad(message: impl Into<String>) -> Self {
        Self(400, message.into())
    }

    fn for_now(reason: &Value) -> Self {
        Self(503, format!("the faucet cannot pay now ({})", reason.as_str().unwrap_or("internal")))
    }

    fn response(self) -> Response {
        let mut body = Vec::new();
        Writer::document(&mut body, |w| _ = w.field("error", self.1.as_str()));
        Response::json(self.0, body)
    }
}

struct Wish {
    to: XAddress,
    /// That of a new account, if the request names none.
    seed: Option<Seed>,
    drops: i64,
}

impl Wish {
    fn parse(body: &[u8]) -> Result<Self, Refusal> {
        if body.len() > MAX_BODY_BYTES {
            return Err(Refusal(413, format!("a request may have at most {MAX_BODY_BYTES} bytes")));
        }
        let body = request::parse(if body.trim_ascii().is_empty() { b"{}" } else { body })
            .map_err(|reason| Refusal::bad(format!("the body is not a JSON object: {reason}")))?;
        let drops = match &body["xrpAmount"] {
            Value::Null => Some(DEFAULT_XRP * DROPS_PER_XRP),
            Value::String(text) => parse_xrp(text),
            other => parse_xrp(&other.to_string()),
        };
        let drops = drops.filter(|drops| (1..=MAX_XRP * DROPS_PER_XRP).contains(drops)).ok_or_else(|| {
            Refusal::bad(format!("xrpAmount must be over 0 and at most {MAX_XRP}, with up to six decimals"))
        })?;
        let untagged = |account| XAddress { account, tag: None, test_network: true };
        if body["destination"].is_null() {
            let seed = Seed::random(&SystemRandom::new()).ok_or_else(|| Refusal::for_now(&Value::Null))?;
            let account = KeyPair::from_seed(KeyType::Ed25519, &seed).public().account_id();
            return Ok(Self { to: untagged(account), seed: Some(seed), drops });
        }
        let address = body["destination"].as_str().unwrap_or_default();
        let to = AccountId::from_address(address).map(untagged).or_else(|| XAddress::parse(address));
        let to = to.ok_or_else(|| Refusal::bad("destination must be a classic address or an X-address"))?;
        Ok(Self { to, seed: None, drops })
    }

    fn granted(&self, hash: &Value) -> Response {
        let (address, seed) = (self.to.account.to_string(), self.seed.as_ref().map(Seed::to_ed25519_base58));
        let mut account =
            json!({ "address": address, "classicAddress": address, "xAddress": self.to.to_string() });
        let mut body = json!({ "amount": xrp(self.drops), "transactionHash": hash });
        if let Some(seed) = seed {
            (account["secret"], body["seed"]) = (seed.as_str().into(), seed.as_str().into());
        }
        body["account"] = account;
        Response::json(200, body.to_string().into_bytes())
    }
}

fn parse_xrp(text: &str) -> Option<i64> {
    let (whole, fraction) = text.split_once('.').unwrap_or((text, ""));
    let digits = format!("{whole}{fraction:0<6}");
    let is_plain = fraction.len() <= 6 && digits.bytes().all(|digit| digit.is_ascii_digit());
    digits.parse().ok().filter(|_| is_plain)
}

fn xrp(drops: i64) -> Value {
    match drops % DROPS_PER_XRP {
        0 => (drops / DROPS_PER_XRP).into(),
        _ => (drops as f64 / DROPS_PER_XRP as f64).into(),
    }
}

impl Api {
    /// `None` for JSON-RPC, which is served at every path.
    pub(crate) async fn faucet(&self, client: &Client, request: &Request) -> Option<Response> {
        if request::parse(&request.body).is_ok_and(|body| body.get("method").is_some()) {
            return None;
        }
        if let Err(refusal) = self.admit(client, request) {
            return Some(refusal);
        }
        let Some(keys) = &self.config.faucet else {
            let hint =
                "this node has no faucet; `millrace testnet` and `millrace` with no configuration have one";
            return Some(Refusal(404, hint.to_owned()).response());
        };
        let response = match request.method.as_str() {
            "POST" => self.fund(keys, &request.body).await.unwrap_or_else(Refusal::response),
            // A browser asks before it lets a page post JSON.
            "OPTIONS" => Response::text(200, "")
                .with_header("Access-Control-Allow-Methods", "POST")
                .with_header("Access-Control-Allow-Headers", "Content-Type"),
            _ => Refusal(405, "the faucet takes POST".to_owned())
                .response()
                .with_header("Allow", "POST, OPTIONS"),
        };
        Some(response.with_header("Access-Control-Allow-Origin", "*"))
    }

    /// Answers once the payment is in the open ledger: xrpl-py gives up before a ledger is sure to close.
    async fn fund(&self, keys: &KeyPair, body: &[u8]) -> Result<Response, Refusal> {
        let wish = Wish::parse(body)?;
        let _turn = self.faucet_line.turn().await.ok_or_else(|| Refusal::for_now(&"tooBusy".into()))?;
        let mut result = Value::Null;
        for _ in 0..ATTEMPTS {
            let blob = hex::to_string(&self.payment(keys, &wish).await?.to_bytes());
            // With `fail_hard`, a payment that fails now is not made later.
            let answer =
                self.run_as_admin(&json!({ "command": "submit", "tx_blob": blob, "fail_hard": true })).await;
            result = answer.get("engine_result").unwrap_or(&answer["error"]).clone();
            match result.as_str().unwrap_or_default() {
                "tesSUCCESS" => return Ok(wish.granted(&answer["tx_json"]["hash"])),
                "tecUNFUNDED_PAYMENT" => {
                    return Err(Refusal(503, "the faucet has run out of XRP".to_owned()));
                }
                "tecNO_DST_INSUF_XRP" => {
                    let reserve = xrp(self.node.snapshot().closed.fees().account_reserve_drops);
                    return Err(Refusal::bad(format!(
                        "a new account needs an xrpAmount of at least {reserve}"
                    )));
                }
                code if code.starts_with("tec") || code.starts_with("tem") => {
                    return Err(Refusal::bad(format!("the destination cannot take this payment ({code})")));
                }
                _ => {}
            }
        }
        Err(Refusal::for_now(&result))
    }

    async fn payment(&self, keys: &KeyPair, wish: &Wish) -> Result<Object, Refusal> {
        let from = keys.public().account_id();
        let info =
            self.run_as_admin(&json!({ "command": "account_info", "account": from.to_string() })).await;
        let sequence =
            info["account_data"]["Sequence"].as_u64().and_then(|number| u32::try_from(number).ok());
        let sequence = sequence.ok_or_else(|| Refusal::for_now(&info["error"]))?;
        let snapshot = self.node.snapshot();
        let base_drops = snapshot.closed.fees().base_drops.max(1);
        let open_drops = snapshot.queue_status().open_ledger_level.drops(base_drops);
        let fee_drops = open_drops.max(snapshot.load.scale(base_drops).unwrap_or(base_drops));
        let mut fields = Object::new()
            .with(sf::TransactionType, TxType::Payment.code())
            .with(sf::Account, from)
            .with(sf::Sequence, sequence)
            .with(sf::Fee, Amount::xrp(fee_drops.min(MAX_XRP * DROPS_PER_XRP) * FEE_MULTIPLIER))
            .with(sf::Destination, wish.to.account)
            .with(sf::Amount, Amount::xrp(wish.drops))
            .with(sf::SigningPubKey, keys.public().as_bytes().to_vec());
        fields.set_or_remove(sf::DestinationTag, wish.to.tag);
        fields.set_or_remove(sf::NetworkID, required_network_id(&self.config));
        let signature = keys.sign(&single_signing_message(&fields));
        Ok(fields.with(sf::TxnSignature, signature))
    }
}
