//! Turns a file into text. Invalid text is an error: no character is ever replaced.

use std::{borrow::Cow, fs::File, io::Read};

use encoding_rs::{Encoding, UTF_8};

use super::{Unreadable, count_line_breaks};

const MAX_FILE_BYTES: u64 = 256 << 20;
const NOT_TEXT: &str = "save the file as UTF-8 CSV, or name its encoding with --encoding \
    (windows-1252 for Excel in Western Europe and the Americas)";

/// Reads a whole file, which may be a pipe.
pub(crate) fn read(file: File) -> Result<Vec<u8>, Unreadable> {
    // A buffer that grows is copied, whereas the unused part of this one takes no memory.
    let mut bytes = Vec::with_capacity(MAX_FILE_BYTES as usize + 1);
    if file.take(MAX_FILE_BYTES + 1).read_to_end(&mut bytes)? as u64 > MAX_FILE_BYTES {
        return Err(Unreadable::File(format!(
            "the file is larger than {} MiB; split it and import each part",
            MAX_FILE_BYTES >> 20
        )));
    }
    Ok(bytes)
}

/// Decodes a file. A byte-order mark overrides the `declared` encoding.
pub(super) fn decode(
    mut bytes: Vec<u8>,
    declared: Option<&'static Encoding>,
) -> Result<String, Unreadable> {
    let (text, encoding, has_bad_bytes) = declared.unwrap_or(UTF_8).decode(&bytes);
    if has_bad_bytes || text.contains('\0') {
        let valid = text.split(['\0', char::REPLACEMENT_CHARACTER]).next().unwrap_or_default();
        let cause = format!("the text is not valid {}; {NOT_TEXT}", encoding.name());
        return Err(Unreadable::Line(1 + count_line_breaks(valid), cause));
    }
    match text {
        Cow::Owned(text) => Ok(text),
        // The bytes are the text already, after any byte-order mark. A copy would double the memory.
        Cow::Borrowed(text) => {
            bytes.drain(..bytes.len() - text.len());
            String::from_utf8(bytes).map_err(|_| Unreadable::File(NOT_TEXT.into()))
        }
    }
}
