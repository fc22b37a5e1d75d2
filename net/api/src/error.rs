//! The errors that methods answer with.

use std::borrow::Cow;

use millrace_protocol::json::{ParseError, Writer};
use millrace_protocol::{ArithError, DecodeError};

pub(crate) type Result<T = (), E = Error> = std::result::Result<T, E>;

macro_rules! codes {
    ($($name:ident = $number:literal, $token:literal, $http_status:literal, $message:literal;)*) => {
        /// The numbered errors. Clients match on the token.
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub(crate) enum Code {
            $($name = $number,)*
        }

        impl Code {
            pub fn token(self) -> &'static str {
                match self {
                    $(Self::$name => $token,)*
                }
            }

            /// The HTTP status for a request that asks for `ripplerpc` 3.0; others get 200.
            pub fn http_status(self) -> u16 {
                match self {
                    $(Self::$name => $http_status,)*
                }
            }

            fn message(self) -> &'static str {
                match self {
                    $(Self::$name => $message,)*
                }
            }
        }
    };
}

codes! {
    BadSyntax = 1, "badSyntax", 400, "The request cannot be read.";
    Forbidden = 3, "forbidden", 403, "This method is for administrators.";
    WrongNetwork = 4, "wrongNetwork", 503, "This server follows another network.";
    NoPermission = 6, "noPermission", 401, "This request is for administrators.";
    NoEvents = 7, "noEvents", 405, "This request needs a WebSocket.";
    TooBusy = 9, "tooBusy", 503, "The server is too busy; try again shortly.";
    SlowDown = 10, "slowDown", 429, "Server is overloaded by this client's requests; send fewer.";
    HighFee = 11, "highFee", 402, "The fee now needed is above the limit given.";
    NotEnabled = 12, "notEnabled", 501, "This is turned off in the server's configuration.";
    NotReady = 13, "notReady", 503, "The server cannot answer this yet.";
    AmendmentBlocked = 14, "amendmentBlocked", 503, "The ledger uses an amendment that this version lacks.";
    NoCurrent = 16, "noCurrent", 503, "The server has no recent ledger.";
    NoNetwork = 17, "noNetwork", 503, "The server is not in step with the network.";
    NotSynced = 18, "notSynced", 503, "The server is not in step with the network.";
    ActNotFound = 19, "actNotFound", 200, "Account not found.";
    LgrNotFound = 21, "lgrNotFound", 404, "ledgerNotFound";
    LgrNotValidated = 22, "lgrNotValidated", 202, "That ledger is not validated.";
    MasterDisabled = 23, "masterDisabled", 403, "The account has disabled its master key.";
    TxnNotFound = 29, "txnNotFound", 404, "Transaction not found.";
    InvalidHotWallet = 30, "invalidHotWallet", 400, "A hot wallet is not an account.";
    InvalidParams = 31, "invalidParams", 400, "Invalid parameters.";
    UnknownCmd = 32, "unknownCmd", 405, "There is no such method in this API version.";
    NoPathRequest = 33, "noPathRequest", 404, "This connection has no path search open.";
    ActMalformed = 35, "actMalformed", 200, "Account malformed.";
    AlreadyMultisig = 36, "alreadyMultisig", 200, "The transaction already has several signers.";
    AlreadySingleSig = 37, "alreadySingleSig", 200, "The transaction already has a single signature.";
    BadFeature = 40, "badFeature", 500, "No amendment has that name or ID.";
    BadMarket = 42, "badMarket", 404, "Those two assets make no order book.";
    BadSecret = 43, "badSecret", 403, "That key cannot sign for the account.";
    BadSeed = 44, "badSeed", 403, "That is not a usable seed.";
    ChannelMalformed = 45, "channelMalformed", 400, "The channel ID is not 64 hex digits.";
    ChannelAmtMalformed = 46, "channelAmtMalformed", 400, "The amount is not a string of drops.";
    DstActMalformed = 48, "dstActMalformed", 400, "The destination is not an address.";
    DstActMissing = 49, "dstActMissing", 400, "The request names no destination.";
    DstActNotFound = 50, "dstActNotFound", 404, "The destination is not in the ledger.";
    DstAmtMalformed = 51, "dstAmtMalformed", 400, "The destination's amount or asset cannot be read.";
    DstAmtMissing = 52, "dstAmtMissing", 400, "The request names no destination amount.";
    DstIsrMalformed = 53, "dstIsrMalformed", 400, "The destination asset's issuer is wrong.";
    LgrIdxsInvalid = 57, "lgrIdxsInvalid", 400, "The server has no ledger in that range.";
    LgrIdxMalformed = 58, "lgrIdxMalformed", 400, "A ledger index is outside the server's history.";
    PublicMalformed = 62, "publicMalformed", 400, "That is not a public key.";
    SigningMalformed = 63, "signingMalformed", 400, "The transaction's signing fields do not fit together.";
    SendMaxMalformed = 64, "sendMaxMalformed", 400, "The most to send is not an amount.";
    SrcActMalformed = 65, "srcActMalformed", 400, "The source is not an address.";
    SrcActMissing = 66, "srcActMissing", 400, "The request names no source account.";
    SrcActNotFound = 67, "srcActNotFound", 404, "The source account is not in the ledger.";
    DelegateActNotFound = 68, "delegateActNotFound", 404, "The delegate is not in the ledger.";
    SrcCurMalformed = 69, "srcCurMalformed", 400, "The source asset cannot be read.";
    SrcIsrMalformed = 70, "srcIsrMalformed", 400, "The source asset's issuer is wrong.";
    MalformedStream = 71, "malformedStream", 400, "There is no such stream.";
    Internal = 73, "internal", 500, "The server could not complete the request.";
    NotImpl = 74, "notImpl", 501, "The server does not do this.";
    NotSupported = 75, "notSupported", 501, "The server does not offer this.";
    BadKeyType = 76, "badKeyType", 400, "The key type is secp256k1 or ed25519.";
    ExcessiveLgrRange = 78, "excessiveLgrRange", 400, "A search may span at most 1000 ledgers.";
    InvalidLgrRange = 79, "invalidLgrRange", 400, "That is not a range of ledgers.";
    UnlBlocked = 80, "unlBlocked", 503, "A validator list is missing or has expired.";
    ObjectNotFound = 92, "objectNotFound", 404, "The ledger has no such object.";
    IssueMalformed = 93, "issueMalformed", 400, "An asset cannot be read.";
    OracleMalformed = 94, "oracleMalformed", 400, "The list of oracles cannot be read.";
    BadCredentials = 95, "badCredentials", 400, "A credential is absent, unaccepted or expired.";
    TransactionSigned = 96, "transactionSigned", 400, "The transaction must be unsigned.";
    DomainMalformed = 97, "domainMalformed", 400, "The domain is not 64 hex digits.";
    EntryNotFound = 98, "entryNotFound", 400, "The ledger has no such entry.";
    UnexpectedLedgerType = 99, "unexpectedLedgerType", 400, "The entry is of another type.";
}

/// An error answer. Whatever the method had written is discarded in its favour.
#[derive(Clone, Debug)]
pub(crate) struct Error {
    token: &'static str,
    code: Option<Code>,
    message: Option<Cow<'static, str>>,
    /// Further members of the answer, already written.
    members: Vec<u8>,
}

impl Code {
    /// This error with a message of its own.
    pub fn because(self, message: impl Into<Cow<'static, str>>) -> Error {
        Error { message: Some(message.into()), ..self.into() }
    }
}

impl Error {
    /// An error that has a token and no number.
    pub(crate) fn token(token: &'static str) -> Self {
        Self { token, code: None, message: None, members: Vec::new() }
    }

    pub(crate) fn missing(field: &str) -> Self {
        Code::InvalidParams.because(format!("Missing field '{field}'."))
    }

    pub(crate) fn invalid(field: &str) -> Self {
        Code::InvalidParams.because(format!("Invalid field '{field}'."))
    }

    pub(crate) fn expected(field: &str, what: &str) -> Self {
        Code::InvalidParams.because(format!("Invalid field '{field}', not {what}."))
    }

    pub(crate) fn invalid_transaction(reason: impl std::fmt::Display) -> Self {
        Self::token("invalidTransaction").with(|w| _ = w.field("error_exception", reason.to_string()))
    }

    /// Its token, which never holds a client's text.
    pub(crate) fn name(&self) -> &'static str {
        self.token
    }

    /// The same error, number and all, under another token.
    pub(crate) fn renamed(self, token: &'static str) -> Self {
        Self { token, ..self }
    }

    /// Adds members to the answer.
    pub(crate) fn with(mut self, members: impl FnOnce(&mut Writer<'_>)) -> Self {
        members(&mut Writer::new(&mut self.members));
        self
    }

    /// From API version 2 on, these are all `notSynced`.
    pub(crate) fn is_out_of_step(&self) -> bool {
        matches!(self.code(), Some(Code::NoNetwork | Code::NoCurrent))
    }

    pub(crate) fn code(&self) -> Option<Code> {
        self.code
    }

    pub(crate) fn write_members(&self, w: &mut Writer<'_>) {
        self.write_identity(w).optional("error_message", self.message.as_deref());
    }

    /// The members as `ripplerpc` 2.0 has them.
    pub(crate) fn write_members_as_json_rpc(&self, w: &mut Writer<'_>) {
        let number = self.code.map(|code| code as u8);
        self.write_identity(w).field("code", serde_json::Value::from(number));
        w.field("message", serde_json::Value::from(self.message.as_deref()));
    }

    fn write_identity<'w, 'a>(&self, w: &'w mut Writer<'a>) -> &'w mut Writer<'a> {
        w.splice(&self.members)
            .field("error", self.token)
            .optional("error_code", self.code.map(|code| code as u8))
    }
}

impl From<Code> for Error {
    fn from(code: Code) -> Self {
        Self { code: Some(code), message: Some(code.message().into()), ..Self::token(code.token()) }
    }
}

impl From<ParseError> for Error {
    fn from(error: ParseError) -> Self {
        Code::InvalidParams.because(error.to_string())
    }
}

/// For stored bytes. A client's bytes that do not decode are the client's error, not this.
impl From<DecodeError> for Error {
    fn from(error: DecodeError) -> Self {
        Code::Internal.because(format!("Stored data cannot be read: {error}."))
    }
}

impl From<ArithError> for Error {
    fn from(error: ArithError) -> Self {
        Code::Internal.because(format!("The arithmetic failed: {error}."))
    }
}
