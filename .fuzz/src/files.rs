use serde_json::json;

use crate::{
    domain::{Description, Destination, Visibility, parse_tags},
    formats::{
        cell,
        import::{ColumnMapping, Document, Entry, Options, RowReader, Unreadable},
    },
    texts,
};

fn read(bytes: &[u8]) -> Result<Vec<Entry>, Unreadable> {
    let document = Document::new(bytes.to_vec(), None)?;
    let options = Options::default();
    let mapping = ColumnMapping::new(&document, &options)?;
    let mut reader = RowReader::new(&document, &mapping, &options)?;
    std::iter::from_fn(|| reader.next_entry().transpose()).collect()
}

/// Any bytes give rows in order or a printable error, and the same rows in another encoding.
pub fn import(input: &[u8]) {
    let entries = match read(input) {
        Ok(entries) => entries,
        Err(error) => return assert_printable(&error.to_string()),
    };
    assert!(entries.is_sorted_by_key(|entry| entry.line));
    let line_ends = input.iter().filter(|byte| matches!(byte, b'\n' | b'\r')).count() as u64;
    for entry in &entries {
        assert!((1..=line_ends + 1).contains(&entry.line));
        match &entry.row {
            Ok(row) => {
                assert!(!row.slug.is_empty() && !row.destination.is_empty());
                assert!(row.conversion.is_none() || !row.destination.contains("{{."), "{row:?}");
            }
            Err(refused) => assert_printable(&refused.cause),
        }
    }

    if let Ok(text) = str::from_utf8(input)
        && !text.contains(['\0', '\u{feff}'])
    {
        let marked = format!("\u{feff}{text}");
        let utf16: Vec<u8> = marked.encode_utf16().flat_map(u16::to_le_bytes).collect();
        assert_eq!(read(marked.as_bytes()).unwrap(), entries);
        assert_eq!(read(&utf16).unwrap(), entries);
    }
}

fn assert_printable(message: &str) {
    assert!(!message.is_empty() && !message.contains(char::is_control), "{message:?}");
}

/// Any valid shortcut, written as `export` writes it, holds no formula and reads back unchanged.
/// Cut short anywhere, a Private one is never read as shared.
pub fn export_import(input: &[u8]) {
    let Some([destination, description, tags]) = texts(input) else {
        return;
    };
    let tags: Vec<String> = tags.split_terminator('\0').map(String::from).collect();
    let (Ok(destination), Ok(_), Ok(tags)) =
        (Destination::parse(destination), Description::parse(description), parse_tags(&tags))
    else {
        return;
    };
    let (destination, tags) =
        (destination.as_str(), tags.into_iter().map(String::from).collect::<Vec<_>>());

    for (name, visibility) in
        [("workspace", Visibility::Workspace), ("private", Visibility::Private)]
    {
        let cells = ["a", destination, description, &cell::join_tags(&tags), name, "false"]
            .map(cell::escape_formulas);
        for piece in cells.iter().flat_map(|cell| cell.split([';', '\t', '\r', '\n'])) {
            assert!(
                !piece.trim_start_matches([' ', '"']).starts_with(['=', '+', '-', '@']),
                "{piece:?}"
            );
        }
        let mut csv =
            csv::WriterBuilder::new().quote_style(csv::QuoteStyle::Always).from_writer(Vec::new());
        csv.write_record(["slug", "destination", "description", "tags", "visibility", "ownerless"])
            .unwrap();
        csv.write_record(cells).unwrap();
        let jsonl = json!({"shortcut": {
            "slug": "a", "destination": destination, "description": description, "tags": tags,
            "visibility": name, "ownerless": false,
        }});

        for file in [csv.into_inner().unwrap(), jsonl.to_string().into_bytes()] {
            let entries = read(&file).unwrap();
            let [Entry { row: Ok(row), .. }] = entries.as_slice() else { panic!("{entries:?}") };
            assert_eq!(
                (&*row.destination, &*row.description, &row.tags, row.visibility),
                (destination, description, &tags, visibility)
            );
            let cut =
                file.len() - input.iter().map(|&b| usize::from(b)).sum::<usize>() % file.len();
            for entry in read(&file[..cut]).unwrap_or_default() {
                assert!(entry.row.is_err() || entry.row.as_ref() == Ok(row), "{entry:?}");
            }
        }
    }
}
