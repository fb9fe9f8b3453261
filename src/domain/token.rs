//! Invitation tokens.

use base64::{Engine, engine::general_purpose::URL_SAFE_NO_PAD};
use secrecy::{ExposeSecret, SecretString};
use sha2::{Digest, Sha256};
use uuid::Uuid;

use super::{Invalid, WorkspaceId};

const PREFIX: &str = "lora_inv_";
const SECRET_BYTES: usize = 32;

/// A random secret that also names its workspace, so that it can be looked up on one shard.
#[derive(Debug)]
pub(crate) struct InvitationToken {
    pub(crate) workspace_id: WorkspaceId,
    text: SecretString,
}

impl InvitationToken {
    pub(crate) fn generate(workspace_id: WorkspaceId) -> Self {
        let secret: [u8; SECRET_BYTES] = rand::random();
        let encoded =
            URL_SAFE_NO_PAD.encode([workspace_id.0.as_bytes().as_slice(), &secret].concat());
        Self { workspace_id, text: format!("{PREFIX}{encoded}").into() }
    }

    pub(crate) fn parse(input: &str) -> Result<Self, Invalid> {
        let parse = || {
            let bytes = URL_SAFE_NO_PAD.decode(input.trim().strip_prefix(PREFIX)?).ok()?;
            let (workspace_id, _) = bytes.split_last_chunk::<SECRET_BYTES>()?;
            Some(WorkspaceId(Uuid::from_slice(workspace_id).ok()?))
        };
        let workspace_id = parse().ok_or_else(|| Invalid::new("is not an invitation token"))?;
        Ok(Self { workspace_id, text: input.trim().into() })
    }

    pub(crate) fn hash(&self) -> Vec<u8> {
        Sha256::digest(self.expose()).to_vec()
    }

    pub(crate) fn expose(&self) -> &str {
        self.text.expose_secret()
    }
}
