//! The one shape of every error under `/v1`, and the status for each.

use millrace_protocol::json::Writer;
use millrace_runtime::Response;
use serde_json::{Map, Value, json};

use crate::{Code, Error};

/// About how long a ledger takes, and a metered client's balance to fall by a tenth.
const RETRY_AFTER_S: &str = "4";

pub(super) struct Failure {
    status: u16,
    /// The one item of `errors`.
    item: Map<String, Value>,
    allow: Option<&'static str>,
}

impl Failure {
    pub fn new(status: u16, code: &str, message: &str) -> Self {
        let item = [("code".to_owned(), code.into()), ("message".to_owned(), message.into())];
        Self { status, item: Map::from_iter(item), allow: None }
    }

    pub fn method_not_allowed(allow: &'static str) -> Self {
        let failure = Self::new(405, "methodNotAllowed", &format!("This route takes {allow}."));
        Self { allow: Some(allow), ..failure }
    }

    /// Adds members beside `code` and `message`.
    pub fn with(mut self, mut members: Map<String, Value>) -> Self {
        members.append(&mut self.item);
        Self { item: members, ..self }
    }

    pub fn response(self) -> Response {
        let body = json!({ "message": self.item.get("message"), "errors": [self.item] });
        let response = Response::json(self.status, format!("{body}\n").into());
        match (self.status, self.allow) {
            (_, Some(allow)) => response.with_header("Allow", allow),
            (429 | 503, _) => response.with_header("Retry-After", RETRY_AFTER_S),
            _ => response,
        }
    }
}

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        let mut text = Vec::new();
        Writer::document(&mut text, |w| error.write_members(w));
        let mut members: Map<String, Value> = serde_json::from_slice(&text).unwrap_or_default();
        let mut take = |name| members.remove(name).and_then(|value| value.as_str().map(str::to_owned));
        let code = take("error").unwrap_or_default();
        let message = match (error.code(), take("error_message"), take("error_exception")) {
            (Some(Code::LgrNotFound), ..) => "Ledger not found.".to_owned(),
            (_, Some(message), _) => message,
            (_, _, Some(reason)) => format!("The transaction is not valid: {reason}."),
            _ => code.clone(),
        };
        Self::new(error.code().map_or(400, status), &code, &message).with(members)
    }
}

impl From<Code> for Failure {
    fn from(code: Code) -> Self {
        Error::from(code).into()
    }
}

/// xrpld's statuses, except where they would call an error a success or blame the wrong side.
fn status(code: Code) -> u16 {
    match code {
        Code::ActNotFound | Code::LgrNotValidated | Code::LgrIdxsInvalid | Code::WrongNetwork => 404,
        _ => code.http_status().max(400),
    }
}

/// Puts a refusal in plain text into the error shape.
pub(crate) fn refusal(plain: Response) -> Response {
    let code = match plain.status {
        401 => "unauthorized",
        403 => Code::Forbidden.token(),
        408 => "requestTimeout",
        413 => "payloadTooLarge",
        503 => Code::TooBusy.token(),
        _ => Code::BadSyntax.token(),
    };
    let failure = Failure::new(plain.status, code, String::from_utf8_lossy(&plain.body).trim_end());
    let mut response = failure.response();
    response.headers.extend(plain.headers);
    response
}
