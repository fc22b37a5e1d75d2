//! A bridge's witnesses, who are the signer list of its door.

use super::End;
use crate::prelude::*;

pub(super) struct Witnesses(Entry);

impl Witnesses {
    pub fn of(view: &dyn ReadView, end: &End) -> TxResult<Self> {
        view.read(Keylet::signer_list(end.door())).map(Self).ok_or(tecXCHAIN_NO_SIGNERS_LIST)
    }

    fn weight(&self, proof: &Object) -> Option<u32> {
        let witness = proof.at(sf::AttestationSignerAccount);
        let member = self.0.at(sf::SignerEntries).iter().find(|member| member.at(sf::Account) == witness);
        member.map(|member| member.at(sf::SignerWeight).into())
    }

    /// Checks that a proof is by a witness, with a key that may sign for that witness now.
    pub fn check(&self, view: &dyn ReadView, proof: &Object) -> TxResult {
        self.weight(proof).ok_or(tecNO_PERMISSION)?;
        let (witness, key) = (proof.at(sf::AttestationSignerAccount), proof.at(sf::PublicKey));
        crate::apply::check_member_key(view, witness, key).or(Err(tecXCHAIN_BAD_PUBLIC_KEY_ACCOUNT_PAIR))
    }

    /// Those of the proofs that still count.
    pub fn current(&self, view: &dyn ReadView, proofs: &[Element]) -> Array {
        proofs.iter().filter(|proof| self.check(view, proof).is_ok()).cloned().collect()
    }

    /// The accounts to reward, if the proofs that agree make a quorum.
    pub fn quorum_of(&self, proofs: &[Element], agrees: impl Fn(&Object) -> bool) -> Option<Vec<AccountId>> {
        let agreeing = || proofs.iter().filter(|proof| agrees(proof));
        let weight: u32 = agreeing().filter_map(|proof| self.weight(proof)).sum();
        let payees = agreeing().map(|proof| proof.at(sf::AttestationRewardAccount));
        (weight >= self.0.at(sf::SignerQuorum)).then(|| payees.collect())
    }
}
