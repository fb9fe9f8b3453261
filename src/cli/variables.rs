//! Treats an empty environment variable as unset, since templates write one for each missing value.

use std::{env, path::PathBuf};

use clap::{
    Arg, Command,
    builder::{OsStringValueParser, TypedValueParser},
};

pub(super) fn without_empty_variables(command: Command) -> Command {
    command.mut_subcommands(|subcommand| subcommand.mut_args(without_empty_variable))
}

fn without_empty_variable(flag: Arg) -> Arg {
    let is_empty = |name: &_| env::var_os(name).is_some_and(|value| value.is_empty());
    let Some(name) = flag.get_env().filter(is_empty).map(|name| name.display().to_string()) else {
        return flag;
    };
    if !name.ends_with("_FILE") {
        return flag.env(None);
    }
    // These name keys and certificates. Going on without one could let anybody in.
    flag.value_parser(OsStringValueParser::new().try_map(move |path| {
        if path.is_empty() {
            return Err(format!("{name} is empty; name a file, or unset the variable"));
        }
        Ok(PathBuf::from(path))
    }))
}
