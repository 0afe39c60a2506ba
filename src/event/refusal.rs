//! Why a request was not carried out, where that is not simply a failure to read or write.

use super::cause::Cause;

#[derive(Debug)]
pub struct Refusal {
    pub cause: Cause,
    pub message: String,
}

impl Refusal {
    pub fn error(cause: Cause, message: impl Into<String>) -> anyhow::Error {
        let message = message.into();
        Self { cause, message }.into()
    }
}

impl std::fmt::Display for Refusal {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        out.write_str(&self.message)
    }
}

impl std::error::Error for Refusal {}
