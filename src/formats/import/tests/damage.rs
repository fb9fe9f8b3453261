//! A file that cannot be read to its end is unreadable, and the message names the cause.

use super::*;

#[test]
fn damage_after_the_sampled_rows_is_found_and_its_line_is_named() {
    let rows: String = (0..1_100).map(|n| format!("s{n},https://example.com/{n}\n")).collect();
    let csv = format!("slug,url\n{rows}");
    let jsonl: String =
        (0..1_101).map(|n| format!("{{\"slug\":\"s{n}\",\"url\":\"e.com\"}}\n")).collect();
    let array = format!("[{jsonl}");
    let cases: [(&str, &[u8], &str); 9] = [
        (&csv, b"a,\"e.com\nb,e.com\n", "a quote is never closed"),
        (&csv, b"a,\"e.com\nb,\"e.com\"\n", "a quoted cell is followed by more text on line 1103"),
        (&csv, b"caf\xE9,e.com\n", "the text is not valid UTF-8"),
        (&csv, b"url,slug,private\n", "a second, different header"),
        (&csv, &[b'x'; 1_100_000], "it is longer than 1 MiB"),
        (&jsonl, b"{\"slug\":\"a\",\"url\":\"e.c", "the JSON object is never closed"),
        (&jsonl, b"{\"slug\":\"a\" \"url\"}\n", "invalid JSON"),
        (&jsonl, b"{\"slug\":\"a\",\"url\":\"e.com\",\"acl_hidden\":1}", "column \"acl_hidden\""),
        (&array, b"", "the file is cut short"),
    ];
    for (start, end, cause) in cases {
        read([start.as_bytes(), end].concat(), &[]).failed(&format!("line 1102: {cause}"));
    }
}

#[test]
fn a_file_of_another_kind_is_named() {
    let cases: [(&[u8], &str); 8] = [
        (b"", "the file is empty"),
        (b"PK\x03\x04\x14\0", "save the sheet as CSV"),
        (b"\x1F\x8B\x08", "gzip"),
        (b"SQLite format 3\0", "SQLite"),
        (b"<!DOCTYPE html>\n<p>Sign in", "line 1 reads \"<!DOCTYPE html>\""),
        (b"docs: https://example.com/\n", "found no JSON, no header row"),
        (b"slug,url,URL\n", "two columns are named \"url\""),
        (b"{\"error\": \"Sign in\"}", "--column destination=NAME"),
    ];
    for (contents, cause) in cases {
        read(contents, &[]).failed(cause);
    }
}
