use std::fmt::Debug;

use crate::{
    domain::{AppId, InvitationId, Position, Slug, Time, TokenCodec, UserId, WorkspaceId},
    texts,
};

/// Page tokens and feed cursors, for every kind of position.
pub fn token(input: &[u8]) {
    let Some([query, text, damage]) = texts(input) else {
        return;
    };
    let checks = [
        check::<Slug>,
        check::<UserId>,
        check::<AppId>,
        check::<WorkspaceId>,
        check::<InvitationId>,
        check::<i64>,
        check::<Time>,
    ];
    for check in checks {
        check(query, text, damage.as_bytes());
    }
}

/// Anybody can compute a checksum, so a token may carry any text at all.
struct Forged<'a>(&'a str);

impl Position for Forged<'_> {
    fn to_text(&self) -> String {
        self.0.to_owned()
    }

    fn from_text(_: &str) -> Option<Self> {
        None
    }
}

fn check<P: Position + PartialEq + Debug>(query: &str, text: &str, damage: &[u8]) {
    let codec = TokenCodec::new(query.as_bytes());
    if let Ok(position) = codec.decode::<P>(text) {
        assert_eq!(position.is_none(), text.is_empty(), "only an empty token is the start");
    }

    let Ok(forged) = codec.decode::<P>(&codec.encode(&Forged(text))) else {
        return;
    };
    let position = forged.expect("a token is never taken for the start");
    assert!(!position.to_text().contains('\0'), "PostgreSQL would refuse {position:?}");
    let token = codec.encode(&position);
    assert_eq!(codec.decode(&token), Ok(Some(position)));

    let other_query = TokenCodec::new(format!("{query}x").as_bytes());
    assert!(other_query.decode::<P>(&token).is_err());
    if let [at, replacement @ ..] = damage {
        let at = usize::from(*at) % token.len();
        let damaged =
            [&token[..at], &String::from_utf8_lossy(replacement), &token[at + 1..]].concat();
        assert_eq!(codec.decode::<P>(&damaged).is_ok(), damaged == token);
    }
}
