//! Runs the commands that the docs give.

use std::{env, fs, path::Path, process::Command};

use super::Cluster;

const ROOT: &str = env!("CARGO_MANIFEST_DIR");

/// A shell that runs the `sh` blocks under some headings of a page, and stops at the first failure.
/// It starts in `directory`, where it finds `deploy/` and can leave files.
pub fn documented_commands(page: &str, headings: &[&str], directory: &Path) -> Command {
    let text = fs::read_to_string(format!("{ROOT}/docs/{page}")).unwrap();
    let mut script = String::new();
    for heading in headings {
        let (_, rest) = text.split_once(&format!("# {heading}\n")).expect(heading);
        let section = rest.split("\n##").next().unwrap();
        assert!(section.contains("```sh\n"), "{heading}");
        // A block inside a list is indented, which the shell does not mind.
        script.extend(section.split("```sh\n").skip(1).filter_map(|it| it.split("```").next()));
    }

    let _ = std::os::unix::fs::symlink(format!("{ROOT}/deploy"), directory.join("deploy"));
    let binary = Path::new(env!("CARGO_BIN_EXE_lora-access")).parent().unwrap();
    let ours = format!("{}:{ROOT}/.tools/bin:{}", binary.display(), Cluster::programs().display());
    let mut shell = Command::new("bash");
    shell.args(["-euo", "pipefail", "-c", &script]).current_dir(directory);
    shell.env("PATH", format!("{ours}:{}", env::var("PATH").unwrap()));
    shell
}
