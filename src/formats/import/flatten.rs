//! Turns JSON objects into records, and their keys into columns.

use std::collections::{BTreeMap, HashMap};

use super::{
    Item, MAX_RECORD_BYTES, Options,
    names::{self, Field},
    normalize, quoted,
    scan::{cell, key_values},
};

/// The limit on how deep nested keys become columns.
const MAX_DEPTH: usize = 4;
const MAX_KEYS: usize = 1_024;
/// Every key of a nested object repeats the keys above it, so long ones would multiply.
const MAX_NAME_BYTES: usize = 1_024;

/// The columns of the records so far.
#[derive(Default)]
pub(super) struct Columns {
    pub(super) names: Vec<String>,
    /// A name has several positions if some record repeats its key.
    positions: HashMap<String, Vec<usize>>,
}

impl Columns {
    /// Converts a JSON value to a record. `map_key` is its key, if it is an entry of a map.
    pub(super) fn record(
        &mut self,
        value: &str,
        map_key: Option<&str>,
        options: &Options,
    ) -> Result<Item, String> {
        if value.len() > MAX_RECORD_BYTES {
            return Err("the JSON object is longer than 1 MiB".into());
        }
        let mut cells = BTreeMap::new();
        if let Some(key) = map_key {
            self.set_cell(&mut cells, "map key", key.to_owned())?;
        }
        match map_key {
            _ if value.starts_with('{') => self.flatten(&mut cells, "", value, 0, options)?,
            Some(_) => self.set_cell(&mut cells, "map value", cell(value)?)?,
            // This record has no slug, so it will be refused.
            None => self.set_cell(&mut cells, "list element", cell(value)?)?,
        }
        Ok(Item::Record(cells.into_iter().collect()))
    }

    /// Stores each value as a cell. `{"user": {"email": ...}}` gives the column `user.email`.
    fn flatten(
        &mut self,
        cells: &mut BTreeMap<usize, String>,
        prefix: &str,
        object: &str,
        depth: usize,
        options: &Options,
    ) -> Result<(), String> {
        for (key, value) in key_values(object) {
            let name = format!("{prefix}{key}");
            if name.len() > MAX_NAME_BYTES {
                return Err(format!("the key {} is longer than 1 KiB", quoted(&name)));
            }
            let is_tags = || names::field_named(&normalize(&name)) == Some(Field::Tags);
            if value.starts_with('{') && depth < MAX_DEPTH && !is_tags() && !options.ignores(&name)
            {
                self.flatten(cells, &format!("{name}."), value, depth + 1, options)?;
            } else {
                self.set_cell(cells, &name, cell(value)?)?;
            }
        }
        Ok(())
    }

    /// Stores a cell in the column `name`. A new key adds a column, and so does a key that the
    /// record repeats.
    fn set_cell(
        &mut self,
        cells: &mut BTreeMap<usize, String>,
        name: &str,
        text: String,
    ) -> Result<(), String> {
        let mut known = self.positions.get(name).into_iter().flatten();
        let position = match known.find(|position| !cells.contains_key(position)) {
            Some(position) => *position,
            None if self.names.len() == MAX_KEYS => {
                return Err(format!("there are more than {MAX_KEYS} keys; try --ignore-column"));
            }
            None => {
                self.positions.entry(name.to_owned()).or_default().push(self.names.len());
                self.names.push(name.to_owned());
                self.names.len() - 1
            }
        };
        cells.insert(position, text);
        Ok(())
    }
}
