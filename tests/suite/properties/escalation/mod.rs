//! Searches for a sequence of calls that gains a right.
//!
//! One person, the actor, makes every short sequence of calls in a small workspace. The search does
//! not know what any RPC is meant to do. It compares the stored rows before and after each call,
//! and reports a change that the actor had no right to make when the sequence began. For example,
//! if a Member deletes a shortcut and restores it under another slug, then the slug has changed,
//! which takes the right to edit.
//!
//! `moves` lists the calls, `outcomes` names what a call changed, `rights` says which outcomes must
//! never happen, and `exceptions` lists those that the docs allow nevertheless.

mod exceptions;
mod moves;
mod outcomes;
mod rights;
mod sandbox;
mod search;
mod starts;
mod state;

use std::{collections::BTreeSet, env};

use lora_access::v1::Action;

use self::{exceptions::EXCEPTIONS, search::Depth};
use crate::support::rpc::PATHS;

fn depth_from(variable: &str, default: usize) -> usize {
    env::var(variable).map_or(default, |value| value.parse().expect(variable))
}

#[test]
fn no_sequence_of_calls_gains_a_right_beyond_the_documented_exceptions() {
    let report = search::run(Depth {
        any_subjects: depth_from("ESCALATION_MIXED_DEPTH", 2),
        one_subject: depth_from("ESCALATION_DEPTH", 3),
    });
    for (exception, example) in &report.exceptions {
        println!("{exception}\n    {example}");
    }

    let mut gains = Vec::from_iter(report.gains.into_values());
    gains.sort_by_key(String::len);
    assert!(gains.is_empty(), "these sequences gain a right:\n{}", gains.join("\n"));
    for exception in EXCEPTIONS {
        let sentence = exception.sentence;
        assert!(report.exceptions.contains_key(sentence), "no longer possible: {sentence}");
    }

    // A move that is always refused, or a change that is never noticed, would prove nothing.
    assert!(report.noticed_private_content);
    for path in moves::all().iter().map(|it| it.path) {
        assert!(report.successful_rpcs.contains(path), "{path} never succeeded");
    }
    for action in (1..).map_while(|number| Action::try_from(number).ok()) {
        assert_ne!(
            report.noticed_actions.contains(&action),
            outcomes::UNNOTICED_ACTIONS.contains(&action),
            "{action:?} must be either noticed by `outcomes::of` or listed in UNNOTICED_ACTIONS"
        );
    }
}

#[test]
fn every_rpc_is_a_move_or_is_left_out_for_a_reason() {
    let moved: BTreeSet<_> = moves::all().iter().map(|it| it.path).collect();
    for path in PATHS {
        let is_left_out = moves::LEFT_OUT.iter().any(|(_reason, paths)| paths.contains(path));
        assert_ne!(
            moved.contains(path),
            is_left_out,
            "{path} must be either a move or in LEFT_OUT"
        );
    }
}

#[test]
fn the_docs_list_exactly_the_exceptions_that_the_search_allows() {
    let page = include_str!("../../../../docs/permissions.md");
    let (_, section) = page.split_once("## What several calls may add up to").unwrap();
    let section = section.split("\n## ").next().unwrap();
    let listed = section.lines().filter_map(|line| line.strip_prefix("| **")?.split("**").next());
    assert_eq!(Vec::from_iter(listed), Vec::from_iter(EXCEPTIONS.iter().map(|it| it.sentence)));
}
