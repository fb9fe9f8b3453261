//! An import's memory does not grow with its rows times its columns.

use std::{process::Stdio, time::Duration};

use super::*;

const ROWS: usize = 15_000;
const COLUMNS: usize = 1_000;
/// A cell for every row and column would take 340 MiB.
const LIMIT_MIB: usize = 100;

/// Runs an import, and returns its result and the highest peak memory that it showed.
async fn measured(server: &Server, person: &Person, contents: &str) -> (Run, usize) {
    let (input, output) = (file(contents), file(""));
    let mut command = command(server, person, "import");
    command.arg(input.path()).stdout(output.reopen().unwrap()).stderr(Stdio::piped());
    let (mut child, mut peak_kib) = (command.spawn().unwrap(), 0);
    while child.try_wait().unwrap().is_none() {
        let status = fs::read_to_string(format!("/proc/{}/status", child.id())).unwrap();
        let peak = status.split_whitespace().skip_while(|word| *word != "VmHWM:").nth(1);
        peak_kib = peak.map_or(peak_kib, |kib| kib.parse().unwrap());
        tokio::time::sleep(Duration::from_millis(5)).await;
    }
    let run = Run::from(child.wait_with_output().unwrap());
    (Run { out: fs::read_to_string(output).unwrap(), ..run }, peak_kib >> 10)
}

#[tokio::test]
async fn one_wide_record_does_not_make_the_others_wide() {
    let (server, owner) = alone(Plan::Basic).await;
    let keys: String = (2..COLUMNS).map(|n| format!("\"k{n}\":null,")).collect();
    let wide = format!(r#"{{{keys}"slug":"wide","url":"https://e.com"}}"#);
    // The rows repeat one link, so that the server has little to do.
    let narrow = r#"{"slug":"a","url":"https://e.com"}"#;
    for contents in [
        format!(r#"{{"links":[{wide}{}]}}"#, format!(",{narrow}").repeat(ROWS)),
        format!(r#"{{"wide":{wide}{}}}"#, format!(r#","a":{narrow}"#).repeat(ROWS)),
    ] {
        let (run, peak) = measured(&server, &owner.found(Plan::Basic).await, &contents).await;
        assert!((1..LIMIT_MIB).contains(&peak), "{peak} MiB");
        let summary = format!("2 created, 0 already present, {} repeated, 0 refused", ROWS - 1);
        assert_eq!(run.summary(), summary, "{}", run.err);
    }
}

#[tokio::test]
async fn a_long_key_is_not_repeated_for_every_key_below_it() {
    let (server, owner) = alone(Plan::Basic).await;
    let keys: String = (2..COLUMNS).map(|n| format!("\"k{n}\":null,")).collect();
    let json = format!(r#"[{{"slug":"a","url":"e.com","{}":{{{keys}}}}}]"#, "k".repeat(500_000));
    import(&server, &owner, json, &[]).failed("is longer than 1 KiB");
}
