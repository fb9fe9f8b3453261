//! JSON that people typed by hand, or in which some elements are no links.

use super::*;

#[test]
fn comments_and_trailing_commas_are_accepted() {
    for contents in [
        "// team links\n{\n  \"docs\": \"https://e.example/d#a,}\",\n}\n",
        "/* a\n \" { */ { /**/ \"docs\": // here\n \"https://e.example/d#a,}\" , /* } */ } // end",
        "# links\r\n[ // first\r\n {\"slug\": \"docs\", \"url\": \"https://e.example/d#a,}\", \"tags\": [\"a\",],},\r\n]",
        "{\"links\": [{\"slug\": \"docs\", \"url\": \"https://e.example/d#a,}\"}, # last\n],}",
    ] {
        let file = read(contents, &[]);
        assert_eq!(file.links(), ["docs e.example/d#a,}"], "{contents}: {file:#?}");
        file.succeeded();
    }
    let file = read(
        "{\n/* one\ntwo */ \"a\": \"https://e.example\",\n// \"old\": \"https://e.example\"\n\"b c\": \"https://e.example\"}",
        &[],
    );
    file.refused(&[(5, "--rename-slugs")]);
    assert!(file.notes[0].starts_with("line 4 is no row"), "{file:#?}");
}

#[test]
fn a_comment_can_mark_the_rows_as_private() {
    for contents in [
        "// my private links\n{\"pay\": \"https://e.example/p\"}",
        "{\"pay\": \"https://e.example/p\" /* private */}",
        "[{\"slug\": \"pay\", \"url\": \"https://e.example/p\"}] # private",
    ] {
        read(contents, &[]).failed("may mark the rows as private");
        read(contents, &["--default-visibility", "private"]).all_have(Visibility::Private);
    }
}

#[test]
fn other_slips_are_reported_as_faults_in_json() {
    for (contents, cause) in [
        ("{\n'docs': 'https://e.example/d#a'}", "line 2: invalid JSON: key must be a string"),
        ("{docs: \"https://e.example/d\"}", "line 1: invalid JSON: key must be a string"),
        (
            "{\"docs\": \"https://e.example/d\"}\n/* end",
            "line 2: invalid JSON: Unterminated comment",
        ),
        ("[[\"docs\", \"https://e.example/d\"]]", "--column destination=NAME"),
    ] {
        read(contents, &[]).failed(cause);
    }
}

#[test]
fn an_odd_element_of_a_list_is_refused_wherever_it_stands() {
    let link = r#"{"source": "/docs", "destination": "https://e.example/d"}"#;
    for odd in [r#"{"id": "x", "destination": "/y"}"#, "{}", "null", r#""Moved pages""#, "[1]"] {
        for (first, second, line) in [(odd, link, 1), (link, odd, 2)] {
            let list = format!("[{first},\n{second}]");
            for contents in [format!("{{\"redirects\": {list}}}"), list] {
                let file = read(contents, &[]);
                file.refused(&[(line, "no slug")]);
                assert_eq!(file.links(), ["docs e.example/d"]);
            }
        }
    }
    read(format!(r#"{{"links": ["Private links", {link}]}}"#), &[])
        .failed("may mark the rows as private");
}
