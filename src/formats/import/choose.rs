//! Finds the slug and the destination among the columns, by their names and what they hold.

use std::collections::HashSet;

use super::{
    is_in, is_url,
    names::{CUSTOM_SLUG, DESTINATION, Field, LOOSE_DESTINATION, LOOSE_SLUG, SLUG, field_named},
    plan::Column,
    slug,
};
use crate::domain::Slug;

/// Returns the column's position.
pub(super) fn destination(free: &[&Column]) -> Result<usize, String> {
    let holds_targets = |column: &Column| column.filled().any(is_url) && !holds_go_links(column);
    let mut found = those(free, |column| field_named(&column.key) == Some(Field::Destination));
    if found.iter().any(|column| holds_targets(column)) {
        prefer(&mut found, holds_targets);
        prefer(&mut found, |column| column.is_mostly(is_url));
        prefer(&mut found, |column| is_in(DESTINATION, &column.key));
    } else {
        let is_open = |key| field_named(key).is_none() || is_in(LOOSE_SLUG, key);
        found.extend(free.iter().filter(|it| is_open(&it.key) && it.is_mostly(is_url)));
        prefer(&mut found, |column| !holds_go_links(column));
        prefer(&mut found, |column| column.filled().any(|cell| cell.contains(['/', '.'])));
    }
    // Beside a column of slugs, one of short-looking URLs may as well be the destination.
    let has_slugs = |column: &&Column| {
        field_named(&column.key) == Some(Field::Slug) && !column.is_mostly(is_url)
    };
    if !free.iter().any(has_slugs) {
        prefer(&mut found, |column| !holds_short_urls(column));
    }
    one_reading(Field::Destination, &found, free, |_, cell| cell.to_owned())
}

/// Returns the positions of the columns, in the order in which a row tries them.
pub(super) fn slug(free: &[&Column], destination: Option<usize>) -> Result<Vec<usize>, String> {
    let custom = those(free, |column| is_in(CUSTOM_SLUG, &column.key));
    let mut found = those(free, |column| is_in(SLUG, &column.key));
    if found.is_empty() {
        found = loosely_named(free);
    } else {
        // A map's key may be an id.
        if found.iter().all(|column| column.key == "mapkey") {
            found.extend(loosely_named(free).into_iter().filter(|column| holds_slugs(column)));
        }
        prefer(&mut found, |column| column.filled().next().is_some());
        prefer(&mut found, |column| column.is_mostly(|cell| is_slug(column, cell)));
        prefer(&mut found, |column| !column.holds_urls);
    }
    let mut positions: Vec<_> = custom.iter().map(|column| column.position).collect();
    if found.is_empty() && custom.is_empty() {
        found = unnamed(free, destination);
    }
    // A sheet may have a custom name in every row, and beside it only a title.
    if custom.is_empty() || found.iter().any(|column| !is_in("name alias", &column.key)) {
        let read = |column: &Column, cell: &str| slug::read(cell, column.holds_urls).to_lowercase();
        positions.push(one_reading(Field::Slug, &found, free, read)?);
    }
    Ok(positions)
}

fn loosely_named<'a>(free: &[&'a Column]) -> Vec<&'a Column> {
    let mut found = those(free, |column| {
        is_in(LOOSE_SLUG, &column.key)
            || (is_in(LOOSE_DESTINATION, &column.key) && holds_slugs(column))
    });
    prefer(&mut found, holds_slugs);
    prefer(&mut found, |column| holds_go_links(column) && is_full(column));
    found.extend(those(free, |it| is_unnamed_slugs(it) && holds_go_links(it) && is_full(it)));
    // An alias that some rows lack is a second name.
    prefer(&mut found, |column| column.key != "alias" || is_full(column));
    if !found.is_empty() && !found.iter().any(|column| holds_slugs(column)) {
        found.extend(free.iter().filter(|column| is_unnamed_slugs(column)));
    }
    found
}

/// With no name to go by, a slug is the first thing in its row, numbers aside.
fn unnamed<'a>(free: &[&'a Column], destination: Option<usize>) -> Vec<&'a Column> {
    let first = free.iter().find(|column| !column.is_mostly(is_number));
    match (free.first(), first) {
        (Some(column), _) if column.key == "1" && destination == Some(1) => vec![column],
        (_, Some(column)) if is_unnamed_slugs(column) => those(free, is_unnamed_slugs),
        _ => Vec::new(),
    }
}

fn is_unnamed_slugs(column: &Column) -> bool {
    field_named(&column.key).is_none() && holds_slugs(column) && !column.is_mostly(is_number)
}

fn is_full(column: &Column) -> bool {
    column.filled().count() == column.sample.len()
}

fn holds_go_links(column: &Column) -> bool {
    column.is_mostly(|cell| slug::go_link(cell).is_some())
}

/// Or a date.
fn is_number(cell: &str) -> bool {
    !cell.contains(char::is_alphabetic)
}

fn is_slug(column: &Column, cell: &str) -> bool {
    Slug::parse(&slug::read(cell, column.holds_urls)).is_ok()
}

fn holds_slugs(column: &Column) -> bool {
    let distinct = column.filled().collect::<HashSet<_>>().len();
    distinct * 2 >= column.filled().count()
        && column.is_mostly(|cell| is_slug(column, cell))
        && (!column.holds_urls || holds_short_urls(column))
}

/// On one host, with a slug for a path.
fn holds_short_urls(column: &Column) -> bool {
    let hosts: HashSet<_> = column.filled().map(|cell| slug::host_and_path(cell).0).collect();
    column.holds_urls && hosts.len() == 1 && column.is_mostly(|cell| is_slug(column, cell))
}

fn those<'a>(columns: &[&'a Column], test: impl Fn(&Column) -> bool) -> Vec<&'a Column> {
    columns.iter().copied().filter(|column| test(column)).collect()
}

/// Keeps those that pass, if any does.
fn prefer(columns: &mut Vec<&Column>, test: impl Fn(&Column) -> bool) {
    if columns.iter().any(|column| test(column)) {
        columns.retain(|column| test(column));
    }
}

/// Columns that say the same in every row are one reading.
fn one_reading(
    field: Field,
    found: &[&Column],
    free: &[&Column],
    read: impl Fn(&Column, &str) -> String,
) -> Result<usize, String> {
    let reading = |column: &Column| -> Vec<String> {
        column.sample.iter().map(|cell| read(column, cell)).collect()
    };
    let labels = |columns: &[&Column], joint| {
        columns.iter().take(20).map(|column| column.label.as_str()).collect::<Vec<_>>().join(joint)
    };
    let doubt = match found.split_first() {
        Some((first, others)) if others.iter().all(|other| reading(other) == reading(first)) => {
            return Ok(first.position);
        }
        Some(_) => format!("the {field} could be {}", labels(found, " or ")),
        None if free.is_empty() => format!("found no column for the {field}"),
        None => format!("cannot tell whether the {field} is {}", labels(free, " or ")),
    };
    Err(format!("{doubt}; name it with --column {field}=NAME"))
}
