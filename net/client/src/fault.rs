//! Why a command was not sent or not answered.

use serde_json::{Value, json};

/// The API's error codes, which are also the exit codes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Kind {
    BadSyntax = 1,
    NoEvents = 7,
    InvalidParams = 31,
    ActMalformed = 35,
    ChannelMalformed = 45,
    ChannelAmtMalformed = 46,
    LgrIdxsInvalid = 57,
    PublicMalformed = 62,
    Internal = 73,
    BadKeyType = 76,
}

impl Kind {
    pub fn because(self, message: impl Into<String>) -> Fault {
        Fault { kind: self, message: message.into() }
    }

    fn token(self) -> &'static str {
        match self {
            Self::BadSyntax => "badSyntax",
            Self::NoEvents => "noEvents",
            Self::InvalidParams => "invalidParams",
            Self::ActMalformed => "actMalformed",
            Self::ChannelMalformed => "channelMalformed",
            Self::ChannelAmtMalformed => "channelAmtMalformed",
            Self::LgrIdxsInvalid => "lgrIdxsInvalid",
            Self::PublicMalformed => "publicMalformed",
            Self::Internal => "internal",
            Self::BadKeyType => "badKeyType",
        }
    }
}

#[derive(Debug)]
pub(crate) struct Fault {
    pub kind: Kind,
    pub message: String,
}

impl Fault {
    pub fn into_json(self) -> Value {
        json!({ "error": self.kind.token(), "error_code": self.kind as u8, "error_message": self.message })
    }
}
