//! What each transaction result means, in words.

use millrace_protocol::json::Writer;
use millrace_protocol::{Ter, TerClass};

/// Writes `engine_result` with its code and message.
pub(crate) fn write_engine_result(result: Ter, w: &mut Writer<'_>) {
    w.field("engine_result", result).field("engine_result_code", result.code());
    w.field("engine_result_message", message(result));
}

fn message(result: Ter) -> &'static str {
    match result.class() {
        // Clients compare this one.
        TerClass::Success => "The transaction was applied. Only final in a validated ledger.",
        TerClass::Local => local(result),
        TerClass::Malformed => malformed(result),
        TerClass::Failure => failure(result),
        TerClass::Retry => retry(result),
        TerClass::Claimed => {
            claimed(result).or(claimed_by_bridge(result)).unwrap_or("It failed, and its fee was taken.")
        }
    }
}

fn local(result: Ter) -> &'static str {
    use Ter::*;
    match result {
        telBAD_DOMAIN => "The domain has too many bytes.",
        telBAD_PATH_COUNT => "There are too many paths, or a path is too long.",
        telBAD_PUBLIC_KEY => "The key given is not a public key.",
        telFAILED_PROCESSING => "This server could not work the payment out.",
        telINSUF_FEE_P => "The fee is below what this server now asks.",
        telNO_DST_PARTIAL => "A partial payment cannot create an account.",
        telCAN_NOT_QUEUE => "The fee is too low for the open ledger, and the transaction cannot be queued.",
        telCAN_NOT_QUEUE_BALANCE => "The account could not pay the fees of all that it has queued.",
        telCAN_NOT_QUEUE_BLOCKS => "Queueing it would invalidate the account's other queued transactions.",
        telCAN_NOT_QUEUE_BLOCKED => "A transaction that the account has queued could invalidate this one.",
        telCAN_NOT_QUEUE_FEE => "The fee is too low to replace the queued transaction.",
        telCAN_NOT_QUEUE_FULL => "The queue is full of transactions that pay more.",
        telWRONG_NETWORK => "The NetworkID is that of another network.",
        telREQUIRES_NETWORK_ID => "Transactions on this network need a NetworkID.",
        telNETWORK_ID_MAKES_TX_NON_CANONICAL => "Transactions on this network must have no NetworkID.",
        _ => "This server refuses the transaction; another might take it.",
    }
}

fn malformed(result: Ter) -> &'static str {
    use Ter::*;
    match result {
        temBAD_AMOUNT => "An amount is not allowed here; most must be positive.",
        temBAD_CURRENCY => "A currency code is not allowed.",
        temBAD_EXPIRATION => "A time limit is missing or makes no sense.",
        temBAD_FEE => "The fee must be XRP, and within range.",
        temBAD_ISSUER => "An issuer does not fit its currency.",
        temBAD_LIMIT => "A trust line's limit must be a token amount of zero or more.",
        temBAD_OFFER => "The offer's amounts make no trade.",
        temBAD_PATH => "A path is malformed.",
        temBAD_PATH_LOOP => "A path visits the same place twice.",
        temBAD_REGKEY => "The regular key must differ from the master key.",
        temBAD_SEND_XRP_LIMIT => "A plain XRP payment takes no tfLimitQuality.",
        temBAD_SEND_XRP_MAX => "A plain XRP payment takes no SendMax.",
        temBAD_SEND_XRP_NO_DIRECT => "A plain XRP payment takes no tfNoRippleDirect.",
        temBAD_SEND_XRP_PARTIAL => "A plain XRP payment cannot be partial.",
        temBAD_SEND_XRP_PATHS => "A plain XRP payment takes no paths.",
        temBAD_SEQUENCE => "A sequence number in the transaction cannot be right.",
        temBAD_SIGNATURE => "The signature or its key is not valid.",
        temBAD_SRC_ACCOUNT => "The sending account is not allowed.",
        temBAD_TRANSFER_RATE => "A transfer rate is zero, or from 1,000,000,000 to 2,000,000,000.",
        temDST_IS_SRC => "The destination must be another account.",
        temDST_NEEDED => "The transaction names no destination.",
        temINVALID_FLAG => "The flags are unknown or contradict each other.",
        temREDUNDANT => "The transaction would change nothing.",
        temRIPPLE_EMPTY => "The payment has no path to try.",
        temDISABLED => "The transaction needs an amendment that is not enabled.",
        temBAD_SIGNER => "A signer is repeated, or is the account itself.",
        temBAD_QUORUM => "The signers could never reach the quorum.",
        temBAD_WEIGHT => "A signer's weight must be positive.",
        temBAD_TICK_SIZE => "A tick size is zero, or from 3 to 16.",
        temINVALID_ACCOUNT_ID => "An account field holds no usable account.",
        temCANNOT_PREAUTH_SELF => "An account need not preauthorize itself.",
        temINVALID_COUNT => "The count is out of range.",
        temSEQ_AND_TICKET => "A transaction with a ticket has a Sequence of zero.",
        temBAD_NFTOKEN_TRANSFER_FEE | temBAD_TRANSFER_FEE => "The transfer fee is out of range.",
        temBAD_AMM_TOKENS => "The assets or LP tokens do not fit an AMM.",
        temXCHAIN_EQUAL_DOOR_ACCOUNTS => "A bridge needs two different doors.",
        temXCHAIN_BAD_PROOF => "The attestation does not verify.",
        temXCHAIN_BRIDGE_BAD_ISSUES => "The bridge's assets do not fit its doors.",
        temXCHAIN_BRIDGE_NONDOOR_OWNER => "Only a door may own a bridge.",
        temXCHAIN_BRIDGE_BAD_MIN_ACCOUNT_CREATE_AMOUNT => {
            "The least amount to create an account is not allowed."
        }
        temXCHAIN_BRIDGE_BAD_REWARD_AMOUNT => "The reward must be XRP, and not negative.",
        temEMPTY_DID => "A DID needs some content.",
        temARRAY_EMPTY => "An array needs at least one item.",
        temARRAY_TOO_LARGE => "An array has too many items.",
        temINVALID_INNER_BATCH => "A transaction inside the batch is malformed.",
        temBAD_MPT => "The MPT is not allowed.",
        _ => "The transaction is malformed, and can never succeed.",
    }
}

fn failure(result: Ter) -> &'static str {
    use Ter::*;
    match result {
        tefALREADY => "The open ledger already holds this transaction.",
        tefBAD_AUTH | tefBAD_AUTH_MASTER => "That key cannot sign for the account.",
        tefNO_AUTH_REQUIRED => "The account does not require authorization.",
        tefPAST_SEQ => "The account has already used this sequence number.",
        tefWRONG_PRIOR => "The AccountTxnID is not the account's last transaction.",
        tefMASTER_DISABLED => "The account has disabled its master key.",
        tefMAX_LEDGER => "The LastLedgerSequence has passed.",
        tefBAD_SIGNATURE => "A signer is not on the account's list, or used the wrong key.",
        tefBAD_QUORUM => "The signers' weights do not reach the quorum.",
        tefNOT_MULTI_SIGNING => "The account has no signer list.",
        tefINVARIANT_FAILED => "Even taking the fee would break an invariant.",
        tefTOO_BIG => "The transaction would touch too many entries.",
        tefNO_TICKET => "The account has no such ticket.",
        tefNFTOKEN_IS_NOT_TRANSFERABLE => "Only its issuer may trade this NFT.",
        tefINVALID_LEDGER_FIX_TYPE => "There is no such LedgerFixType.",
        tefNO_DST_PARTIAL => "A partial payment in a batch cannot create an account.",
        tefBAD_PATH_COUNT => "A payment in a batch has too many paths, or too long a one.",
        tefEXCEPTION | tefINTERNAL | tefBAD_LEDGER => {
            "The transaction met a state that its rules do not cover."
        }
        _ => "The transaction cannot succeed in this ledger or a later one.",
    }
}

fn retry(result: Ter) -> &'static str {
    use Ter::*;
    match result {
        terINSUF_FEE_B => "The account cannot pay the fee.",
        terNO_ACCOUNT => "The sending account is not in the ledger.",
        terNO_AUTH => "The issuer has not authorized the account.",
        terNO_LINE => "A trust line that it needs is absent.",
        terOWNERS => "The account must own nothing first.",
        terPRE_SEQ => "The account has an earlier sequence number still to use.",
        terNO_RIPPLE => "An account on the way does not allow rippling.",
        terQUEUED => "The transaction is queued for a later ledger.",
        terPRE_TICKET => "The ticket has not been created yet.",
        terNO_AMM => "The two assets have no AMM.",
        terADDRESS_COLLISION => "No free address was found for the pseudo-account.",
        terNO_DELEGATE_PERMISSION => "The delegate lacks the permission.",
        terLOCKED => "The asset is locked.",
        _ => "The transaction may succeed after some other one.",
    }
}

fn claimed(result: Ter) -> Option<&'static str> {
    use Ter::*;
    Some(match result {
        tecPATH_PARTIAL => "The paths could not deliver the whole amount.",
        tecPATH_DRY => "The paths could deliver nothing.",
        tecUNFUNDED | tecUNFUNDED_PAYMENT | tecINSUFFICIENT_FUNDS => "The account holds too little.",
        tecUNFUNDED_OFFER => "The account holds none of what it offers.",
        tecUNFUNDED_AMM => "The account holds too little for the AMM.",
        tecDIR_FULL => "A directory has no room.",
        tecINSUF_RESERVE_LINE | tecNO_LINE_INSUF_RESERVE => "The account lacks the reserve for a trust line.",
        tecINSUF_RESERVE_OFFER => "The account lacks the reserve for an offer.",
        tecINSUFFICIENT_RESERVE => "The account lacks the reserve.",
        tecNO_DST => "The destination is not in the ledger.",
        tecNO_DST_INSUF_XRP => {
            "The destination is not in the ledger, and this is too little XRP to create it."
        }
        tecNO_LINE_REDUNDANT => "There is no trust line to reset.",
        tecNO_ALTERNATIVE_KEY => "The account would have no way left to sign.",
        tecOWNERS => "The account must own nothing first.",
        tecNO_ISSUER => "The issuer is not in the ledger.",
        tecNO_AUTH => "The account is not authorized to hold the asset.",
        tecNO_LINE => "A trust line that it needs is absent.",
        tecINSUFF_FEE => "The account could pay only part of the fee.",
        tecFROZEN => "The asset is frozen.",
        tecLOCKED => "The asset is locked.",
        tecNO_TARGET | tecNO_ENTRY | tecOBJECT_NOT_FOUND => {
            "What the transaction names is not in the ledger."
        }
        tecNO_PERMISSION => "The account may not do this, or not now.",
        tecNEED_MASTER_KEY => "Only the master key may sign for this.",
        tecDST_TAG_NEEDED => "The destination asks for a DestinationTag.",
        tecOVERSIZE => "The transaction would change too many entries.",
        tecCRYPTOCONDITION_ERROR => "The fulfillment does not fit the condition.",
        tecINVARIANT_FAILED => "The transaction would have broken an invariant.",
        tecEXPIRED => "A time limit has passed.",
        tecDUPLICATE => "The ledger already has that entry.",
        tecKILLED => "It could not be carried out as asked, so nothing was done.",
        tecHAS_OBLIGATIONS => "Others still depend on it, so it cannot be deleted.",
        tecTOO_SOON => "It is too early for this.",
        tecMAX_SEQUENCE_REACHED => "A counter has reached its highest value.",
        tecNO_SUITABLE_NFTOKEN_PAGE => "No page has room for the NFT.",
        tecNFTOKEN_BUY_SELL_MISMATCH => "The two offers are for different NFTs or assets.",
        tecNFTOKEN_OFFER_TYPE_MISMATCH => "A buy offer was given as a sell offer, or the reverse.",
        tecCANT_ACCEPT_OWN_NFTOKEN_OFFER => "An account cannot accept its own offer.",
        tecINSUFFICIENT_PAYMENT => "The amount offered is less than is asked.",
        tecAMM_BALANCE => "The pool, or the account's share of it, is too small.",
        tecAMM_FAILED => "The AMM cannot do this within the limits given.",
        tecAMM_INVALID_TOKENS => "The number of LP tokens is not allowed.",
        tecAMM_EMPTY => "The pool is empty.",
        tecAMM_NOT_EMPTY => "The pool is not empty.",
        tecAMM_ACCOUNT | tecPSEUDO_ACCOUNT => "This cannot be done to a pseudo-account.",
        tecINCOMPLETE => "Part of the work was done; send the transaction again.",
        tecEMPTY_DID => "The DID would have no content.",
        tecINVALID_UPDATE_TIME => "The oracle's update time is out of range.",
        tecTOKEN_PAIR_NOT_FOUND => "The oracle has no such pair.",
        tecARRAY_EMPTY => "An array would be empty.",
        tecARRAY_TOO_LARGE => "An array would have too many items.",
        tecBAD_CREDENTIALS => "A credential is absent, unaccepted or another's.",
        tecWRONG_ASSET => "The asset is not the one needed.",
        tecLIMIT_EXCEEDED => "A limit would be passed.",
        tecPRECISION_LOSS => "The amount would be lost in rounding.",
        _ => return None,
    })
}

fn claimed_by_bridge(result: Ter) -> Option<&'static str> {
    use Ter::*;
    Some(match result {
        tecXCHAIN_BAD_TRANSFER_ISSUE => "The bridge does not carry that asset.",
        tecXCHAIN_NO_CLAIM_ID => "There is no such claim ID.",
        tecXCHAIN_BAD_CLAIM_ID => "The claim ID is another account's.",
        tecXCHAIN_CLAIM_NO_QUORUM => "Too few witnesses have attested.",
        tecXCHAIN_PROOF_UNKNOWN_KEY => "The witness is not on the door's signer list.",
        tecXCHAIN_CREATE_ACCOUNT_NONXRP_ISSUE => "Only an XRP bridge creates accounts.",
        tecXCHAIN_WRONG_CHAIN => "The attestation is for the other chain.",
        tecXCHAIN_REWARD_MISMATCH => "The reward is not the bridge's.",
        tecXCHAIN_NO_SIGNERS_LIST => "The door has no signer list.",
        tecXCHAIN_SENDING_ACCOUNT_MISMATCH => "The sender is not the one that the claim ID names.",
        tecXCHAIN_INSUFF_CREATE_AMOUNT => "The amount is too small to create an account.",
        tecXCHAIN_ACCOUNT_CREATE_PAST => "That account creation is already done.",
        tecXCHAIN_ACCOUNT_CREATE_TOO_MANY => "Too many account creations are waiting.",
        tecXCHAIN_PAYMENT_FAILED => "The funds could not be moved.",
        tecXCHAIN_SELF_COMMIT => "A door cannot commit to its own bridge.",
        tecXCHAIN_BAD_PUBLIC_KEY_ACCOUNT_PAIR => "The key cannot sign for the witness's account.",
        tecXCHAIN_CREATE_ACCOUNT_DISABLED => "This bridge does not create accounts.",
        _ => return None,
    })
}
