//! Turns a file's bytes into UTF-8, or says why they are not text. Never replaces a character.

use std::io::{Read, Write};

use encoding_rs::{DecoderResult, Encoding, UTF_8, UTF_16BE, UTF_16LE};

use super::{LineCounter, Unreadable};

const MAX_FILE_BYTES: u64 = 256 << 20;
const CHUNK_BYTES: usize = 64 << 10;

/// Files that people mistake for the export, by their first bytes.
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

/// Copies `input` to `output` as UTF-8. A byte-order mark outranks `declared`.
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
    if let Some((_, what)) = NOT_TEXT.iter().find(|(start, _)| chunk.starts_with(start)) {
        return Err(Unreadable::File(format!("the file {what}")));
    }

    let mut decoder = declared.unwrap_or_else(|| unmarked_encoding(&chunk)).new_decoder();
    let mut lines = LineCounter::default();
    // One byte never decodes to more than three, so a chunk always fits.
    let mut decoded = String::with_capacity(4 * CHUNK_BYTES);
    loop {
        let last = chunk.is_empty();
        decoded.clear();
        let (result, _) = decoder.decode_to_string_without_replacement(&chunk, &mut decoded, last);
        decoded.bytes().for_each(|byte| lines.pass(byte));
        if result != DecoderResult::InputEmpty {
            return Err(Unreadable::Line(lines.current(), malformed(decoder.encoding(), last)));
        }
        output.write_all(decoded.as_bytes())?;
        if last {
            return Ok(output.flush()?);
        }
        refill(&mut chunk)?;
    }
}

/// Every format starts with an ASCII character, which UTF-16 pairs with a zero byte.
fn unmarked_encoding(start: &[u8]) -> &'static Encoding {
    match start {
        [1..=127, 0, ..] => UTF_16LE,
        [0, 1..=127, ..] => UTF_16BE,
        _ => UTF_8,
    }
}

/// Legacy code pages cannot be told apart, and a wrong guess would be stored for good.
fn malformed(encoding: &'static Encoding, at_end: bool) -> String {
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
