//! Chooses the slug and destination columns, by their names and by their sampled cells.
//!
//! Each choice starts with a list of candidates and narrows it with [`prefer`]. If the candidates
//! that remain disagree, the user has to decide with `--column`.

use std::collections::HashSet;

use super::{
    column::Column,
    is_in, is_url,
    names::{CUSTOM_SLUG, DESTINATION, Field, MAYBE_DESTINATION, MAYBE_SLUG, SLUG, field_named},
    slug,
};
use crate::domain::Slug;

/// Returns the position of the destination column.
pub(super) fn destination(unassigned: &[&Column]) -> Result<usize, String> {
    let holds_destinations =
        |column: &Column| column.filled().any(is_url) && !holds_go_links(column);
    let mut candidates =
        matching(unassigned, |column| field_named(&column.name) == Some(Field::Destination));
    if candidates.iter().any(|column| holds_destinations(column)) {
        prefer(&mut candidates, holds_destinations);
        prefer(&mut candidates, |column| column.is_mostly(is_url));
        // A JSON map may mix plain URLs with objects. The more common kind holds the links.
        if let Some(plain) = candidates.iter().copied().find(|column| column.name == "mapvalue") {
            let is_as_full = |column: &Column| column.filled().count() >= plain.filled().count();
            prefer(&mut candidates, |column| column.name != plain.name && is_as_full(column));
        }
        prefer(&mut candidates, |column| is_in(DESTINATION, &column.name));
    } else {
        // No column that is named like a destination holds one, so other columns of URLs compete.
        let may_be_destination = |name| field_named(name).is_none() || is_in(MAYBE_SLUG, name);
        candidates.extend(
            unassigned.iter().filter(|it| may_be_destination(&it.name) && it.is_mostly(is_url)),
        );
        prefer(&mut candidates, |column| !holds_go_links(column));
        prefer(&mut candidates, |column| column.filled().any(|cell| cell.contains(['/', '.'])));
    }
    // A column of short URLs probably supplies the slugs, unless another column already does.
    let has_slugs = |column: &&Column| {
        field_named(&column.name) == Some(Field::Slug) && !column.is_mostly(is_url)
    };
    if !unassigned.iter().any(has_slugs) {
        prefer(&mut candidates, |column| !holds_short_urls(column));
    }
    only_candidate(Field::Destination, &candidates, unassigned, |_, cell| cell.to_owned())
}

/// Returns the positions of the slug columns. A row takes its slug from the first that it fills.
pub(super) fn slug(
    unassigned: &[&Column],
    destination: Option<usize>,
) -> Result<Vec<usize>, String> {
    let custom = matching(unassigned, |column| is_in(CUSTOM_SLUG, &column.name));
    let mut candidates = matching(unassigned, |column| is_in(SLUG, &column.name));
    if candidates.is_empty() {
        candidates = weak_slug_candidates(unassigned);
    } else {
        // The keys of a JSON map may be ids, so a column such as `name` competes with them.
        if candidates.iter().all(|column| column.name == "mapkey") {
            candidates.extend(
                weak_slug_candidates(unassigned).into_iter().filter(|column| holds_slugs(column)),
            );
        }
        prefer(&mut candidates, |column| column.filled().next().is_some());
        prefer(&mut candidates, |column| column.is_mostly(|cell| is_slug(column, cell)));
        prefer(&mut candidates, |column| !column.holds_urls);
    }
    let mut positions: Vec<_> = custom.iter().map(|column| column.position).collect();
    if candidates.is_empty() && custom.is_empty() {
        candidates = slug_candidates_by_content(unassigned, destination);
    }
    // A row without a custom slug falls back to the generated one. But beside a custom slug, a
    // `name` or `alias` column is probably a title.
    if custom.is_empty() || candidates.iter().any(|column| !is_in("name alias", &column.name)) {
        let read = |column: &Column, cell: &str| slug::read(cell, column.holds_urls).to_lowercase();
        positions.push(only_candidate(Field::Slug, &candidates, unassigned, read)?);
    }
    let mut chosen = matching(unassigned, |column| positions.contains(&column.position));
    let rivals = fuller_slug_columns(&chosen, unassigned);
    if !rivals.is_empty() {
        chosen.extend(rivals);
        only_candidate(Field::Slug, &chosen, unassigned, |_, cell| cell.to_owned())?;
    }
    Ok(positions)
}

/// If the chosen columns leave many rows without a slug, they may hold only second names. This then
/// returns the columns that give more rows a slug. For a name such as `alias`, one such row is enough.
fn fuller_slug_columns<'a>(chosen: &[&Column], unassigned: &[&'a Column]) -> Vec<&'a Column> {
    let rows = chosen.first().map_or(0, |column| column.sample.len());
    let has_slug = |row: &usize| {
        chosen.iter().any(|it| it.sample.get(*row).is_some_and(|cell| !cell.is_empty()))
    };
    let named = (0..rows).filter(has_slug).count();
    let is_sparse = named * 2 <= rows
        || chosen.iter().all(|column| {
            column.name.ends_with("alias") || is_in("keyword key code", &column.name)
        });
    matching(unassigned, |column| {
        is_sparse
            && matches!(field_named(&column.name), None | Some(Field::Slug | Field::Bookkeeping))
            && column.filled().count() > named
            && holds_slugs(column)
            && !column.is_mostly(has_no_letters)
    })
}

/// Returns the candidates among columns such as `name` or `link`, which often hold something else.
fn weak_slug_candidates<'a>(unassigned: &[&'a Column]) -> Vec<&'a Column> {
    let mut candidates = matching(unassigned, |column| {
        is_in(MAYBE_SLUG, &column.name)
            || (is_in(MAYBE_DESTINATION, &column.name) && holds_slugs(column))
    });
    prefer(&mut candidates, holds_slugs);
    prefer(&mut candidates, |column| holds_go_links(column) && has_no_empty_cell(column));
    candidates.extend(matching(unassigned, |it| {
        holds_slugs_under_unknown_name(it) && holds_go_links(it) && has_no_empty_cell(it)
    }));
    // If some rows have no alias, that column holds second names and not the slugs.
    prefer(&mut candidates, |column| column.name != "alias" || has_no_empty_cell(column));
    if !candidates.is_empty() && !candidates.iter().any(|column| holds_slugs(column)) {
        candidates
            .extend(unassigned.iter().filter(|column| holds_slugs_under_unknown_name(column)));
    }
    candidates
}

/// Returns the candidates when no column name suggests a slug. The slug is then expected in the
/// first column that does not hold numbers or dates.
fn slug_candidates_by_content<'a>(
    unassigned: &[&'a Column],
    destination: Option<usize>,
) -> Vec<&'a Column> {
    let first = unassigned.iter().find(|column| !column.is_mostly(has_no_letters));
    match (unassigned.first(), first) {
        (Some(column), _) if column.name == "1" && destination == Some(1) => vec![column],
        (_, Some(column)) if holds_slugs_under_unknown_name(column) => {
            matching(unassigned, holds_slugs_under_unknown_name)
        }
        _ => Vec::new(),
    }
}

/// Whether a column holds slugs although its name suggests no field.
fn holds_slugs_under_unknown_name(column: &Column) -> bool {
    field_named(&column.name).is_none() && holds_slugs(column) && !column.is_mostly(has_no_letters)
}

fn has_no_empty_cell(column: &Column) -> bool {
    column.filled().count() == column.sample.len()
}

fn holds_go_links(column: &Column) -> bool {
    column.is_mostly(|cell| slug::go_link(cell).is_some())
}

/// Whether a cell has no letters, like a number or a date. Such a column is not a slug column.
fn has_no_letters(cell: &str) -> bool {
    !cell.contains(char::is_alphabetic)
}

fn is_slug(column: &Column, cell: &str) -> bool {
    Slug::parse(&slug::read(cell, column.holds_urls)).is_ok()
}

/// Whether most cells are valid slugs, and at least half of them are distinct.
fn holds_slugs(column: &Column) -> bool {
    let distinct = column.filled().collect::<HashSet<_>>().len();
    distinct * 2 >= column.filled().count()
        && column.is_mostly(|cell| is_slug(column, cell))
        && (!column.holds_urls || holds_short_urls(column))
}

/// Whether a column holds URLs such as `https://s.example/hr`: all on one host, and mostly with a
/// valid slug as the path.
fn holds_short_urls(column: &Column) -> bool {
    let hosts: HashSet<_> = column.filled().map(|cell| slug::host_and_path(cell).0).collect();
    column.holds_urls && hosts.len() == 1 && column.is_mostly(|cell| is_slug(column, cell))
}

fn matching<'a>(columns: &[&'a Column], test: impl Fn(&Column) -> bool) -> Vec<&'a Column> {
    columns.iter().copied().filter(|column| test(column)).collect()
}

/// Keeps only the columns that pass the test. If none passes, it keeps them all.
fn prefer(columns: &mut Vec<&Column>, test: impl Fn(&Column) -> bool) {
    if columns.iter().any(|column| test(column)) {
        columns.retain(|column| test(column));
    }
}

/// Returns the position of the only candidate, or an error that asks for `--column`. Candidates
/// that agree in every sampled row count as one.
fn only_candidate(
    field: Field,
    candidates: &[&Column],
    unassigned: &[&Column],
    read: impl Fn(&Column, &str) -> String,
) -> Result<usize, String> {
    let values = |column: &Column| -> Vec<String> {
        column.sample.iter().map(|cell| read(column, cell)).collect()
    };
    let labels = |columns: &[&Column], separator| {
        columns
            .iter()
            .take(20)
            .map(|column| column.label.as_str())
            .collect::<Vec<_>>()
            .join(separator)
    };
    let problem = match candidates.split_first() {
        Some((first, others)) if others.iter().all(|other| values(other) == values(first)) => {
            return Ok(first.position);
        }
        Some(_) => format!("the {field} could be {}", labels(candidates, " or ")),
        None if unassigned.is_empty() => format!("found no column for the {field}"),
        None => format!("cannot tell whether the {field} is {}", labels(unassigned, " or ")),
    };
    Err(format!("{problem}; name it with --column {field}=NAME"))
}
