//! Changes a transaction a field at a time, with values that mean something in its ledger.

use std::collections::HashMap;

use millrace_protocol::*;

use crate::choices::Choices;

const MAX_VALUES: usize = 128;
const WHOLE_EDGES: [i64; 12] =
    [0, 1, 2, 10, 255, 1000, 50_000, 65_535, 1_000_000_000, 2_000_000_000, u32::MAX as i64, i64::MAX];
const DECIMAL_EDGES: [&str; 12] = [
    "0",
    "1",
    "-1",
    "1e-81",
    "1e-15",
    "0.3333333333333333",
    "9999999999999999",
    "99999999999999999",
    "1e17",
    "9223372036854775807",
    "1e80",
    "9999999999999999e80",
];

/// The values that a story's transactions and entries hold.
#[derive(Default)]
pub struct Forge {
    by_field: HashMap<FieldId, Vec<Value>>,
    by_kind: HashMap<Kind, Vec<Value>>,
}

fn remember(values: &mut Vec<Value>, value: &Value) {
    if values.len() < MAX_VALUES && !values.contains(value) {
        values.push(value.clone());
    }
}

impl Forge {
    pub fn learn(&mut self, object: &Object) {
        for (field, value) in object.iter().filter(|(field, _)| field.is_signed()) {
            remember(self.by_field.entry(field).or_default(), value);
            if field != sf::PreviousTxnID && field != sf::SigningPubKey {
                self.learn_value(value);
            }
            match value {
                Value::Amount(amount) => self.learn_value(&Value::Issue(amount.asset())),
                Value::Array(elements) => elements.iter().for_each(|element| self.learn(element)),
                _ => {}
            }
        }
    }

    pub fn learn_value(&mut self, value: &Value) {
        remember(self.by_kind.entry(value.kind()).or_default(), value);
    }

    /// A transaction of any type, with the fields that it must have.
    pub fn invent(&self, choices: &mut Choices) -> Object {
        let kind = choices.one_of(TxType::ALL).copied().unwrap_or(TxType::Payment);
        let mut fields = Object::new();
        kind.format().required_fields().for_each(|field| fields.set_value(field, self.value(field, choices)));
        fields.with(sf::TransactionType, kind.code()).with(sf::Fee, Amount::xrp(100_000_000))
    }

    pub fn change(&self, object: &mut Object, choices: &mut Choices) {
        let format = object.get(sf::TransactionType).and_then(TxType::from_code).map(TxType::format);
        let own = format.iter().flat_map(|format| format.own_fields()).map(|(field, _)| *field);
        let present = object.iter().map(|(field, _)| field).filter(|field| field.is_signed());
        let restored = [sf::TransactionType.id(), sf::SigningPubKey.id(), sf::Sequence.id()];
        let mut fields: Vec<_> = present.chain(own).filter(|field| !restored.contains(field)).collect();
        if format.is_some() {
            fields.extend([sf::Flags.id(), sf::Flags.id(), sf::Delegate.id(), sf::TicketSequence.id()]);
        }
        let Some(&field) = choices.one_of(&fields) else { return };
        match (choices.below(8), object.value(field)) {
            (0, Some(_)) => object.remove(field),
            (1..3, _) => object.set_value(field, self.value(field, choices)),
            (_, Some(value)) => object.set_value(field, self.near(field, value.clone(), choices)),
            (_, None) => object.set_value(field, self.near(field, self.value(field, choices), choices)),
        }
    }

    fn value(&self, field: FieldId, choices: &mut Choices) -> Value {
        let same_field = self.by_field.get(&field).filter(|_| choices.below(3) < 2);
        let values = same_field.or(self.by_kind.get(&field.kind()));
        values.and_then(|values| choices.one_of(values)).cloned().unwrap_or(Value::default_of(field.kind()))
    }

    fn asset(&self, choices: &mut Choices) -> Asset {
        match self.value(sf::Asset.id(), choices) {
            Value::Issue(asset) => asset,
            _ => Asset::Xrp,
        }
    }

    fn account(&self, choices: &mut Choices) -> AccountId {
        match self.value(sf::Account.id(), choices) {
            Value::Account(account) => account,
            _ => AccountId::ZERO,
        }
    }

    fn near(&self, field: FieldId, value: Value, choices: &mut Choices) -> Value {
        match value {
            Value::U32(flags) if field == sf::Flags => Value::U32(flags ^ 1 << choices.below(24)),
            Value::U8(old) => Value::U8(whole(old.into(), choices) as u8),
            Value::U16(old) => Value::U16(whole(old.into(), choices) as u16),
            Value::U32(old) => Value::U32(whole(old.into(), choices) as u32),
            Value::U64(old) => Value::U64(whole(old as i64, choices) as u64),
            Value::I32(old) => Value::I32(whole(old.into(), choices) as i32),
            Value::Number(old) => {
                Value::Number(Number::parse(&decimal(old.mantissa(), old.exponent(), choices)).unwrap_or(old))
            }
            Value::Amount(old) => {
                let asset = if choices.below(4) == 3 { self.asset(choices) } else { old.asset() };
                let text = match asset.is_integral() && choices.below(8) > 0 {
                    true => whole(old.mantissa() as i64, choices).to_string(),
                    false => decimal(old.mantissa() as i64, old.exponent(), choices),
                };
                Value::Amount(Amount::parse(asset, &text).unwrap_or(old))
            }
            Value::Blob(mut bytes) => {
                bytes.truncate(choices.below(bytes.len() + 1));
                Value::Blob([&bytes, choices.bytes(4).repeat(choices.below(80)).as_slice()].concat())
            }
            Value::Array(mut elements) if !elements.is_empty() => {
                let at = choices.below(elements.len());
                match choices.below(6) {
                    0 => drop(elements.remove(at)),
                    1 => elements.push(elements[at].clone()),
                    _ => self.change(&mut elements[at], choices),
                }
                Value::Array(elements)
            }
            Value::PathSet(mut paths) => {
                paths.truncate(choices.below(7));
                paths.push((0..=choices.below(3)).map(|_| self.step(choices)).collect());
                Value::PathSet(paths)
            }
            _ => self.value(field, choices),
        }
    }

    fn step(&self, choices: &mut Choices) -> PathStep {
        if choices.any() {
            return PathStep { account: Some(self.account(choices)), ..PathStep::default() };
        }
        let asset = self.asset(choices);
        let issuer = Some(asset.issuer()).filter(|issuer| !issuer.is_zero());
        PathStep { account: None, asset: asset.currency().map(PathAsset::Currency), issuer }
    }
}

fn whole(old: i64, choices: &mut Choices) -> i64 {
    match choices.below(6) {
        0 => old.wrapping_add(choices.any::<i8>().into()),
        1 => old.wrapping_mul(choices.any::<u8>().into()),
        2 => old / (1 + i64::from(choices.any::<u8>())),
        3 => choices.any::<i64>() >> choices.below(64),
        _ => choices.one_of(&WHOLE_EDGES).copied().unwrap_or(0).wrapping_add(choices.below(3) as i64 - 1),
    }
}

fn decimal(mantissa: i64, exponent: i32, choices: &mut Choices) -> String {
    let exponent = if mantissa == 0 { 0 } else { exponent };
    match choices.below(4) {
        0 => choices.one_of(&DECIMAL_EDGES).copied().unwrap_or_default().to_owned(),
        1 => format!("{mantissa}e{}", exponent + choices.below(41) as i32 - 20),
        _ => format!("{}e{exponent}", whole(mantissa, choices)),
    }
}
