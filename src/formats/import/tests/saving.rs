//! A file as people really save it gives the same rows as a clean one.

use super::*;

const CLEAN: &str = "slug,destination,description,tags,visibility,created\n\
    cafe,https://example.com/a,\"Café, \"\"€5\"\"\",food,unlisted,2024-01-31T09:30:00Z\n\
    docs,https://example.com/b,'=plain,,workspace,2024-02-01T00:00:00Z\n";

const OBJECTS: [&str; 2] = [
    r#"{"name": "cafe", "url": "https://example.com/a", "notes": "Caf\u00e9, \"€5\"",
        "tags": ["food"], "unlisted": true, "createdAt": "2024-01-31T09:30:00Z"}"#,
    r#"{"created": "2024-02-01", "url": "https://example.com/b", "name": "docs",
        "notes": "'=plain", "tags": null}"#,
];

fn separated_by(separator: &str) -> String {
    CLEAN.replace(',', separator).replace(&format!("Café{separator}"), "Café,")
}

fn utf16(text: &str, bytes: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(bytes).collect()
}

#[test]
fn every_usual_way_to_save_a_file_gives_the_same_rows() {
    let clean = read(CLEAN, &[]);
    let expected = clean.succeeded();
    assert_eq!(expected[0].description, "Café, \"€5\"");
    assert_eq!(expected[0].tags, ["food"]);
    assert_eq!(expected[0].visibility, Visibility::Unlisted);
    assert_eq!(expected[0].create_time.unwrap().to_string(), "2024-01-31 09:30:00 UTC");
    assert_eq!(expected[1].description, "'=plain");

    let (header, rows) = CLEAN.split_once('\n').unwrap();
    let texts = [
        format!("\u{feff}{CLEAN}"),
        CLEAN.replace('\n', "\r\n"),
        CLEAN.replace('\n', "\r"),
        CLEAN.trim_end().to_owned(),
        CLEAN.replace('\n', "\n\n  \n,,,\n"),
        CLEAN.replace('\n', ", \n"),
        separated_by(" , "),
        format!("sep=;\n{}", separated_by(";")),
        separated_by("\t"),
        format!("\"Our\" links, 2024\n\n{CLEAN}"),
        format!("Name,URL,Notes,Labels,PRIVACY,Created At\n{rows}"),
        format!("Short Name,link,comment,tag,sharing,created_on\n{rows}"),
        CLEAN.replace("\ndocs", &format!("\n{header}\ndocs")),
        CLEAN
            .replace("T09:30:00Z", " 15:00:00+0530")
            .replace("2024-02-01T00:00:00Z", "2024/2/1 0:00"),
        OBJECTS.map(|object| object.replace('\n', "")).join("\r\n"),
        format!("[\n{}\n]", OBJECTS.join(",\n")),
    ];
    let encoded = [
        utf16(&format!("\u{feff}{}", separated_by("\t")), u16::to_le_bytes),
        utf16(&format!("\u{feff}{CLEAN}"), u16::to_be_bytes),
    ];
    for contents in texts.map(String::into_bytes).into_iter().chain(encoded) {
        let file = read(&contents, &[]);
        assert_eq!(file.succeeded(), expected, "{}", String::from_utf8_lossy(&contents));
    }
}
