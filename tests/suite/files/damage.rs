//! A file that cannot be read to its end imports nothing, and the message names the cause.

use super::*;

#[tokio::test]
async fn damage_after_the_first_batch_is_found_before_anything_is_written() {
    let (server, owner) = alone(Plan::Basic).await;
    let csv = many_rows(1_100);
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
        import(&server, &owner, [start.as_bytes(), end].concat(), &[])
            .failed(&format!("line 1102: {cause}"));
    }
    assert_eq!(listed(&owner).await, []);
}

#[tokio::test]
async fn a_file_of_another_kind_is_named() {
    let (server, owner) = alone(Plan::Basic).await;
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
        import(&server, &owner, contents, &[]).failed(cause);
    }

    let large = file(many_rows(1));
    large.as_file().set_len((256 << 20) + 1).unwrap();
    Run::of(command(&server, &owner, "import").arg(large.path())).failed("larger than 256 MiB");
    Run::of(command(&server, &owner, "import").arg("missing.csv")).failed("missing.csv");
}

#[tokio::test]
async fn an_export_that_lost_lines_is_noticed() {
    let (server, owner) = alone(Plan::Enterprise).await;
    import(&server, &owner, many_rows(3), &[]).succeeded();
    let export = succeed(&mut command(&server, &owner, "export"));
    let copy = owner.found(Plan::Basic).await;

    let lines: Vec<_> = export.split_inclusive('\n').collect();
    for kept in 1..lines.len() {
        import(&server, &copy, lines[..kept].concat(), &[]).failed("cut short");
    }
    let thinned: String = lines.into_iter().filter(|line| !line.contains("\"s1\"")).collect();
    import(&server, &copy, thinned, &[]).failed("holds 2 shortcuts but its summary counts \"3\"");
    assert_eq!(listed(&copy).await, []);
}
