//! The keys file: which services may call, how each proves itself, and what it may do.
//!
//! Each line names one caller, as `NAME SCOPES sha256:HEX` or `NAME SCOPES cert:NAME`. Errors never
//! quote the file, since somebody may have pasted a key into it. A bad line grants nothing, and the
//! other lines apply. A scope that this version does not know grants nothing and is no error, so that
//! replicas of two versions can share one file.

use std::{collections::HashSet, fmt, sync::Arc};

use anyhow::{anyhow, bail, ensure};
use clap::ValueEnum;
use secrecy::SecretString;
use sha2::{Digest, Sha256};
use subtle::ConstantTimeEq;
use tracing::warn;

use crate::{grpc::Scope, server::reload::FromFiles};

/// Lets secret scanners, and our own checks, recognise a key.
const KEY_PREFIX: &str = "lora_key_";
/// An unknown scope that is longer than this is not logged, because it could be a secret.
const MAX_LOGGED_SCOPE_BYTES: usize = 24;

#[derive(Clone, PartialEq, Eq, Hash)]
pub(crate) enum CallerCredential {
    /// A key has 256 random bits, so a fast hash without salt is enough.
    KeyHash([u8; 32]),
    /// A DNS or URI subject alternative name.
    CertificateName(String),
}

impl CallerCredential {
    pub(crate) fn new_key() -> (SecretString, Self) {
        let key = format!("{KEY_PREFIX}{}", hex::encode(rand::random::<[u8; 32]>()));
        let hash = hash(key.as_bytes());
        (key.into(), Self::KeyHash(hash))
    }

    pub(crate) fn certificate(name: &str) -> anyhow::Result<Self> {
        ensure!(
            !name.is_empty() && name.bytes().all(|byte| byte.is_ascii_graphic()),
            "a certificate name is a DNS name or a URI, in ASCII and without spaces"
        );
        Ok(Self::CertificateName(name.to_owned()))
    }

    fn parse(text: &str) -> anyhow::Result<Self> {
        match text.split_once(':') {
            Some(("sha256", digits)) => {
                let mut hash = [0; 32];
                hex::decode_to_slice(digits, &mut hash)
                    .map_err(|_| anyhow!("sha256: must be followed by 64 hexadecimal digits"))?;
                Ok(Self::KeyHash(hash))
            }
            Some(("cert", name)) => Self::certificate(name),
            _ => bail!(
                "the third field must start with sha256: or cert:, and is never the key itself"
            ),
        }
    }
}

pub(super) fn hash(key: &[u8]) -> [u8; 32] {
    Sha256::digest(key).into()
}

/// One line of the file.
pub(crate) struct Caller {
    pub(crate) name: Arc<str>,
    pub(crate) scopes: Vec<Scope>,
    unknown_scopes: Vec<String>,
    credential: CallerCredential,
}

impl Caller {
    pub(crate) fn new(
        name: &str,
        scopes: Vec<Scope>,
        credential: CallerCredential,
    ) -> anyhow::Result<Self> {
        ensure!(
            (1..=64).contains(&name.len())
                && name.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-_.".contains(&byte)),
            "a caller's name is 1 to 64 ASCII letters, digits, hyphens, underscores or dots"
        );
        Ok(Self { name: name.into(), scopes, unknown_scopes: Vec::new(), credential })
    }

    fn parse(line: &str) -> anyhow::Result<Option<Self>> {
        let fields: Vec<_> =
            line.split_whitespace().take_while(|field| !field.starts_with('#')).collect();
        let (name, scopes, credential) = match fields[..] {
            [] => return Ok(None),
            [name, scopes, credential] => (name, scopes, credential),
            _ => bail!("expected three fields: NAME SCOPES sha256:HASH, or NAME SCOPES cert:NAME"),
        };
        let mut caller = Self::new(name, Vec::new(), CallerCredential::parse(credential)?)?;
        for scope in scopes.split(',') {
            ensure!(
                !scope.is_empty() && !scope.contains(KEY_PREFIX),
                "scopes are {}, joined by commas",
                list(Scope::value_variants(), ", ")
            );
            match <Scope as ValueEnum>::from_str(scope, true) {
                Ok(known) => caller.scopes.push(known),
                Err(_) => caller.unknown_scopes.push(scope.to_owned()),
            }
        }
        Ok(Some(caller))
    }
}

impl fmt::Display for Caller {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(out, "{} {} ", self.name, list(&self.scopes, ","))?;
        match &self.credential {
            CallerCredential::KeyHash(hash) => write!(out, "sha256:{}", hex::encode(hash)),
            CallerCredential::CertificateName(name) => write!(out, "cert:{name}"),
        }
    }
}

fn list(scopes: &[Scope], separator: &str) -> String {
    scopes.iter().map(Scope::to_string).collect::<Vec<_>>().join(separator)
}

pub(crate) struct Callers(Vec<Caller>);

impl Callers {
    /// Returns the callers of the good lines, and adds each bad line to `problems`.
    pub(crate) fn parse(text: &str, problems: &mut Vec<String>) -> Self {
        let mut callers = Vec::new();
        let mut seen = HashSet::new();
        for (line, number) in text.lines().zip(1..) {
            match Caller::parse(line) {
                Ok(None) => {}
                Ok(Some(caller)) if seen.insert(caller.credential.clone()) => callers.push(caller),
                Ok(Some(_)) => problems.push(format!(
                    "line {number}: an earlier line has the same key or certificate name"
                )),
                Err(error) => problems.push(format!("line {number}: {error}")),
            }
        }
        Self(callers)
    }

    pub(crate) fn has_usable_credential(&self, with_certificates: bool) -> bool {
        self.0.iter().any(|caller| {
            with_certificates || matches!(caller.credential, CallerCredential::KeyHash(_))
        })
    }

    /// Compares with every key, each in constant time.
    pub(crate) fn by_key_hash(&self, presented: &[u8; 32]) -> Option<&Caller> {
        let mut found = None;
        for caller in &self.0 {
            if let CallerCredential::KeyHash(hash) = &caller.credential
                && bool::from(hash.ct_eq(presented))
            {
                found = Some(caller);
            }
        }
        found
    }

    /// Returns the first caller that has one of a verified certificate's names.
    pub(crate) fn by_certificate(&self, names: &[String]) -> Option<&Caller> {
        self.0.iter().find(|caller| {
            matches!(&caller.credential, CallerCredential::CertificateName(name) if names.contains(name))
        })
    }
}

impl FromFiles for Callers {
    const LABEL: &str = "keys";

    fn from_files(
        files: &[&str],
        _: Option<&Self>,
        problems: &mut Vec<String>,
    ) -> anyhow::Result<Self> {
        let callers = Self::parse(&files.concat(), problems);
        for caller in &callers.0 {
            for scope in &caller.unknown_scopes {
                let scope = (scope.len() <= MAX_LOGGED_SCOPE_BYTES).then_some(scope.as_str());
                warn!(
                    caller = &*caller.name,
                    scope, "ignoring a scope that this version does not know"
                );
            }
        }
        Ok(callers)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_file_saved_on_windows_with_comments_reads_like_a_clean_one() {
        let digest = hash(b"sample");
        let file = format!(
            "# callers\r\n\r\nweb\tCheck,read  sha256:{} # old\r\njobs watch cert:spiffe://sample/jobs#1",
            hex::encode_upper(digest)
        );
        let callers = Callers::parse(&file, &mut Vec::new());
        assert_eq!(callers.by_key_hash(&digest).unwrap().scopes, [Scope::Check, Scope::Read]);
        assert!(callers.by_key_hash(&hash(b"sample2")).is_none());
        assert_eq!(
            &*callers.by_certificate(&["spiffe://sample/jobs#1".into()]).unwrap().name,
            "jobs"
        );
        assert!(callers.by_certificate(&["spiffe://sample/jobs".into()]).is_none());
    }

    #[test]
    fn a_bad_line_is_named_by_number_and_never_quoted() {
        let key = format!("{KEY_PREFIX}{}", "a".repeat(64));
        for line in [
            key.clone(),
            format!("web check {key}"),
            format!("web check sha256:{key}"),
            format!("web {key} cert:b"),
            format!("{key} check cert:b"),
            "web check cert:".into(),
            "web check, cert:b".into(),
            "other read cert:a".into(),
        ] {
            let mut problems = Vec::new();
            let callers = Callers::parse(&format!("web check cert:a\n{line}"), &mut problems);
            assert_eq!(callers.0.len(), 1);
            let message = problems.concat();
            assert!(message.starts_with("line 2: ") && !message.contains("aaaa"), "{message}");
        }
    }
}
