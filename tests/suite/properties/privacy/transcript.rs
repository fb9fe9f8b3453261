//! An outcome as text, less only what may differ between two workspaces.

use chrono::DateTime;
use tonic_types::StatusExt;
use uuid::Uuid;

use crate::properties::{
    names::{Names, split_at_quotes, without_times},
    world::Outcome,
};

/// One line for each page. Ids, invitation tokens and times are masked, and a page token is reduced
/// to its length. Etags, counts and messages stay.
pub fn transcript(outcome: &Outcome, names: &Names) -> Vec<String> {
    match outcome {
        Ok(answer) => answer.pages.iter().map(|page| mask(page, names)).collect(),
        Err(status) => {
            let error = (status.code(), status.message(), status.get_error_details());
            vec![mask(&format!("{error:?}"), names)]
        }
    }
}

fn mask(printed: &str, names: &Names) -> String {
    let printed = without_times(printed);
    let mut masked = String::new();
    let mut previous = "";
    for part in split_at_quotes(&printed) {
        if previous.ends_with("next_page_token: ") {
            masked += &part.len().to_string();
        } else if let Some(name) = names.stand_in_for(part) {
            masked += name;
        } else {
            // Messages and the JSON of events hold ids and times among other text.
            for word in part.split([' ', '"', '\\']) {
                let is_generated =
                    Uuid::try_parse(word).is_ok() || DateTime::parse_from_rfc3339(word).is_ok();
                masked += if is_generated { names.stand_in_for(word).unwrap_or("?") } else { word };
                masked.push(' ');
            }
        }
        masked.push('"');
        previous = part;
    }
    masked
}
