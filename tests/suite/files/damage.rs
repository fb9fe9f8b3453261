//! A file that cannot be read to its end imports nothing, and the message names the cause.

use super::*;

#[tokio::test]
async fn damage_after_the_first_batch_is_found_before_anything_is_written() {
    let (server, owner) = alone(Plan::Basic).await;
    // Each is found at another stage: decoding, splitting into cells, and reading rows.
    let cases: [(&[u8], &str); 3] = [
        (b"caf\xE9,e.com\n", "the text is not valid UTF-8"),
        (b"a,\"e.com\nb,e.com\n", "a quote is never closed"),
        (b"All of these are private\n", "\"All of these are private\" may mark the rows"),
    ];
    for (end, cause) in cases {
        import(&server, &owner, [many_rows(1_100).as_bytes(), end].concat(), &[])
            .failed(&format!("line 1102: {cause}"));
    }
    assert_eq!(listed(&owner).await, []);
}

#[tokio::test]
async fn a_file_that_is_too_large_or_missing_is_named() {
    let (server, owner) = alone(Plan::Basic).await;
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
