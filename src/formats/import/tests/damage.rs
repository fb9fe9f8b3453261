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
        (
            &jsonl,
            b"{\"slug\":\"a\",\"url\":\"e.c",
            "invalid JSON: Unterminated string literal; the file may be cut short",
        ),
        (&jsonl, b"{\"slug\":\"a\",", "the JSON object is never closed"),
        (&jsonl, b"{\"slug\":\"a\" \"url\"}\n", "invalid JSON"),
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
        (b"PK\x03\x04\x14\0", "save the file as UTF-8 CSV"),
        (b"\x1F\x8B\x08", "save the file as UTF-8 CSV"),
        (b"s\0l\0u\0g\0", "--encoding"),
        (b"<!DOCTYPE html>\n<p>Sign in", "line 1 reads \"<!DOCTYPE html>\""),
        (b"Our links\nare on the wiki\n", "found no JSON, no header row"),
        (b"slug,url,URL\n", "two columns are named \"url\""),
        (b"{\"error\": \"Sign in\"}", "--column destination=NAME"),
    ];
    for (contents, cause) in cases {
        read(contents, &[]).failed(cause);
    }
}

#[test]
fn yaml_is_named_and_never_read_as_a_table() {
    for contents in [
        "docs: https://e.example/d\nwiki: https://e.example/w",
        "# Links\n---\nlinks:\n  - name: map\n    url: https://e.example/1,e.example\n    tags:\n      - a\n      - b",
        "- name: docs\n  url: e.example/d",
        "\"on call\": 'https://e.example/d'",
    ] {
        read(contents, &[]).failed("is YAML, which cannot be imported; convert it to JSON");
    }
    let titled = read("Team: People\nSaved: today\nhr,https://e.example/1", &[]);
    assert_eq!(titled.links(), ["hr e.example/1"], "{titled:#?}");
}

#[test]
fn without_a_header_a_url_that_a_separator_may_have_cut_is_refused() {
    read("map,https://e.example/at/1,2", &[]).failed("put quotes around that URL");
    // This flag lets an unknown column pass.
    let private = ["--default-visibility", "private"];
    for separator in [",", ";", "|"] {
        for contents in [
            "wiki,https://e.example/w\nchat,https://e.example/c\nmap,https://e.example/at/1,2",
            "wiki,https://e.example/w,Our wiki\nchat,https://e.example/c,\nmap,https://e.example/at/1,2,The map",
        ] {
            let file = read(contents.replace(',', separator), &private);
            file.refused(&[(3, "\"2\" may be a part of the URL")]);
            assert_eq!(file.rows.len(), 2);
        }
    }
    let maps = "hq,https://e.example/@51.5,-0.1\nlab,https://e.example/@48.8,2.3";
    read(maps, &private).refused(&[(1, "--ignore-column 3"), (2, "--ignore-column 3")]);
    read(maps, &["--ignore-column", "3"]).succeeded();
    read("wiki,https://e.example/w\nmap,https://e.example/?q=Paris,New York", &private)
        .refused(&[(2, "part of the URL")]);
    let ragged = "wiki,https://e.example/w\nmap,https://e.example/m,Floors";
    read(ragged, &private).refused(&[(2, "--column description=3 or --ignore-column 3")]);
    assert_eq!(read(ragged, &["--column", "description=3"]).succeeded()[1].description, "Floors");
    read(ragged, &["--ignore-column", "3"]).succeeded();
    read(ragged.replace(',', "\t"), &private).succeeded();
    let quoted = read("wiki,https://e.example/w\nmap,\"https://e.example/1,2\",", &[]);
    assert_eq!(quoted.succeeded()[1].destination, "https://e.example/1,2");
}
