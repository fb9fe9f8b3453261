//! Converts a file's bytes to UTF-8. Invalid text is an error: no character is ever replaced.

use std::io::{Read, Write};

use encoding_rs::{DecoderResult, Encoding, UTF_8, UTF_16BE, UTF_16LE};

use super::{LineCounter, Unreadable};

const MAX_FILE_BYTES: u64 = 256 << 20;
const CHUNK_BYTES: usize = 64 << 10;

/// The first bytes of binary files that people try to import, each with the advice to give.
const NOT_TEXT: [(&[u8], &str); 7] = [
    (b"PK\x03\x04", "is a workbook or a zip archive; save the sheet as CSV"),
    (b"\xD0\xCF\x11\xE0", "is an Excel workbook; save the sheet as CSV"),
    (b"\x1F\x8B", "is compressed with gzip; unpack it first"),
    (b"%PDF-", "is a PDF; export the links as CSV"),
    (b"SQLite format 3\0", "is an SQLite database; golink serves its export at /.export"),
    (b"\xFF\xFE\0\0", "is UTF-32; save it as UTF-8"),
    (b"\0\0\xFE\xFF", "is UTF-32; save it as UTF-8"),
];

pub(crate) fn check_size(bytes: u64) -> Result<(), Unreadable> {
    if bytes > MAX_FILE_BYTES {
        return Err(Unreadable::File(format!(
            "the file is larger than {} MiB; split it and import each part",
            MAX_FILE_BYTES >> 20
        )));
    }
    Ok(())
}

/// Copies `input` to `output` as UTF-8. A byte-order mark overrides the `declared` encoding.
pub(crate) fn transcode(
    mut input: impl Read,
    declared: Option<&'static Encoding>,
    mut output: impl Write,
) -> Result<(), Unreadable> {
    let mut chunk = Vec::with_capacity(CHUNK_BYTES);
    let mut total = 0;
    let mut refill = |chunk: &mut Vec<u8>| {
        chunk.clear();
        total += input.by_ref().take(CHUNK_BYTES as u64).read_to_end(chunk)? as u64;
        check_size(total)
    };
    refill(&mut chunk)?;
    if let Some((_, advice)) = NOT_TEXT.iter().find(|(start, _)| chunk.starts_with(start)) {
        return Err(Unreadable::File(format!("the file {advice}")));
    }

    let mut decoder = declared.unwrap_or_else(|| encoding_without_bom(&chunk)).new_decoder();
    let mut lines = LineCounter::default();
    // One input byte never decodes to more than three bytes, so a whole chunk always fits.
    let mut decoded = String::with_capacity(4 * CHUNK_BYTES);
    loop {
        let at_end = chunk.is_empty();
        decoded.clear();
        let (result, _) =
            decoder.decode_to_string_without_replacement(&chunk, &mut decoded, at_end);
        decoded.bytes().for_each(|byte| lines.pass(byte));
        if result != DecoderResult::InputEmpty {
            return Err(Unreadable::Line(
                lines.current(),
                invalid_text_message(decoder.encoding(), at_end),
            ));
        }
        output.write_all(decoded.as_bytes())?;
        if at_end {
            return Ok(output.flush()?);
        }
        refill(&mut chunk)?;
    }
}

/// Detects UTF-16 that has no byte-order mark. A file normally starts with an ASCII character,
/// which UTF-16 pairs with a zero byte.
fn encoding_without_bom(start: &[u8]) -> &'static Encoding {
    match start {
        [1..=127, 0, ..] => UTF_16LE,
        [0, 1..=127, ..] => UTF_16BE,
        _ => UTF_8,
    }
}

/// Asks the user for the encoding. Legacy code pages cannot be told apart, and a wrong guess would
/// store garbled text.
fn invalid_text_message(encoding: &'static Encoding, at_end: bool) -> String {
    let problem = format!("the text is not valid {}", encoding.name());
    if at_end {
        format!("{problem}: the file is cut short within a character, or needs another --encoding")
    } else {
        format!(
            "{problem}; save the file as UTF-8, or name its encoding \
             (--encoding windows-1252 for Excel in Western Europe and the Americas)"
        )
    }
}
