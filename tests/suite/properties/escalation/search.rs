//! A breadth-first search over sequences of moves.
//!
//! Three things keep it small. A call that is refused or changes nothing ends its sequence. A move
//! is sent only once in each state, however many sequences lead there. And after the first call,
//! two settings of plan and toggles count as one if they give the actor the same rights.

use std::{
    collections::{BTreeMap, BTreeSet, HashMap, HashSet},
    sync::Mutex,
    thread,
};

use lora_access::v1::{Action, Role};

use super::{
    exceptions::EXCEPTIONS,
    moves::{self, Move, Subject},
    outcomes::{self, Outcome},
    rights,
    sandbox::Sandbox,
    starts,
    state::{ACTOR, Snapshot, State},
};

const MAX_SANDBOXES: usize = 4;

#[derive(Clone, Copy)]
pub struct Depth {
    /// The most calls in a sequence whose moves have several subjects.
    pub any_subjects: usize,
    /// The most calls in a sequence whose moves all have the same subject.
    pub one_subject: usize,
}

#[derive(Default)]
pub struct Report {
    /// A shortest sequence for each outcome that no exception covers, and for each pair of moves
    /// that leads up to it.
    pub gains: BTreeMap<(Outcome, Vec<usize>), String>,
    /// A shortest sequence for each exception that was found.
    pub exceptions: BTreeMap<&'static str, String>,
    pub successful_rpcs: BTreeSet<&'static str>,
    pub noticed_actions: BTreeSet<Action>,
    /// True once the search has recognised Private content in a response, even one to its owner.
    pub noticed_private_content: bool,
    calls: usize,
}

/// A state that the search has reached. Nodes and moves are referred to by their index.
struct Node {
    snapshot: Snapshot,
    /// The moves that were tried here. A move that does not apply has `None`.
    edges: HashMap<usize, Option<Edge>>,
}

struct Edge {
    outcomes: Vec<Outcome>,
    /// The state that the call left, and the node that stands for it, if it differs from before.
    target: Option<(State, usize)>,
}

struct Sequence {
    start: usize,
    moves: Vec<usize>,
    end: usize,
    /// The node whose rights the next call is judged by. That is the start, until somebody else
    /// changes the actor's position or the actor makes use of an exception.
    baseline: usize,
    /// `None` if the moves have several subjects, or there are no moves yet.
    subject: Option<Subject>,
}

struct Search {
    depth: Depth,
    moves: Vec<Move>,
    sandboxes: Vec<Sandbox>,
    nodes: Vec<Node>,
    node_of: HashMap<State, usize>,
    report: Report,
}

pub fn run(depth: Depth) -> Report {
    let count = thread::available_parallelism().unwrap().get().min(MAX_SANDBOXES);
    let mut search = Search {
        depth,
        moves: moves::all(),
        sandboxes: (0..count).map(|_| Sandbox::start()).collect(),
        nodes: Vec::new(),
        node_of: HashMap::new(),
        report: Report::default(),
    };
    let mut sequences = search.begin();
    let mut seen = HashSet::new();
    while let Some(length) = sequences.first().map(|it| it.moves.len() + 1) {
        search.send_next_moves(&sequences);
        sequences = sequences.iter().flat_map(|it| search.extend(it)).collect();
        // A later arrival in the same position has no more calls left than the first had.
        sequences.retain(|it| seen.insert((it.end, it.baseline, it.subject)));
        sequences.retain(|it| !search.next_moves(it).is_empty());
        let (calls, states, gains) =
            (search.report.calls, search.nodes.len(), search.report.gains.len());
        println!("Up to length {length}: {calls} calls, {states} states, {gains} gains");
    }
    search.report
}

impl Search {
    /// Returns an empty sequence for each start.
    fn begin(&mut self) -> Vec<Sequence> {
        let (first, others) = self.sandboxes.split_first_mut().unwrap();
        for snapshot in starts::all(first) {
            self.node_of.insert(snapshot.state.clone(), self.nodes.len());
            self.nodes.push(Node { snapshot, edges: HashMap::new() });
        }
        others.iter_mut().for_each(|other| other.workspace_id.clone_from(&first.workspace_id));

        let empty = |start| Sequence {
            start,
            moves: Vec::new(),
            end: start,
            baseline: start,
            subject: None,
        };
        (0..self.nodes.len()).map(empty).collect()
    }

    fn next_moves(&self, sequence: &Sequence) -> Vec<usize> {
        let length = sequence.moves.len();
        let may_follow = |&next: &usize| {
            let keeps_to_subject =
                length == 0 || sequence.subject == Some(self.moves[next].subject);
            length < self.depth.any_subjects
                || (keeps_to_subject && length < self.depth.one_subject)
        };
        let workspace_exists = self.nodes[sequence.end].snapshot.state.settings.is_some();
        (0..self.moves.len()).filter(|next| workspace_exists && may_follow(next)).collect()
    }

    /// Sends every move that may follow one of the sequences and has not been sent in that state.
    fn send_next_moves(&mut self, sequences: &[Sequence]) {
        let mut untried = BTreeMap::<usize, BTreeSet<usize>>::new();
        for sequence in sequences {
            for next in self.next_moves(sequence) {
                if !self.nodes[sequence.end].edges.contains_key(&next) {
                    untried.entry(sequence.end).or_default().insert(next);
                }
            }
        }

        let (nodes, moves) = (&self.nodes, &self.moves);
        let (queue, done) = (Mutex::new(untried.into_iter()), Mutex::new(BTreeMap::new()));
        let take_job = || queue.lock().unwrap().next();
        let work = |sandbox: &mut Sandbox| {
            while let Some((node, untried)) = take_job() {
                let snapshot = &nodes[node].snapshot;
                let attempt = |next: usize| (next, sandbox.attempt(snapshot, &moves[next]));
                let attempts = Vec::from_iter(untried.into_iter().map(attempt));
                done.lock().unwrap().insert(node, attempts);
            }
        };
        thread::scope(|scope| {
            for sandbox in &mut self.sandboxes {
                scope.spawn(|| work(sandbox));
            }
        });

        // Results are taken in the order of the nodes, so that the threads' timing changes nothing.
        for (node, attempts) in done.into_inner().unwrap() {
            for (next, attempt) in attempts {
                let edge = attempt.map(|it| self.edge(node, next, it.after, it.revealed_private));
                self.nodes[node].edges.insert(next, edge);
            }
        }
    }

    fn edge(
        &mut self,
        node: usize,
        next: usize,
        after: Option<Snapshot>,
        revealed_private: bool,
    ) -> Edge {
        let (before, next) = (&self.nodes[node].snapshot.state, &self.moves[next]);
        self.report.calls += 1;
        self.report.noticed_private_content |= revealed_private;
        self.report.successful_rpcs.extend(after.as_ref().map(|_| next.path));
        let after = after.filter(|after| after.state != *before);
        let mut outcomes = Vec::new();
        outcomes.extend((revealed_private && next.is_the_actors()).then_some(Outcome::ReadPrivate));
        if let Some(after) = after.as_ref().filter(|_| next.is_the_actors()) {
            outcomes.extend(outcomes::of(before, &after.state));
        }
        for outcome in &outcomes {
            if let Outcome::Did(action, _) = outcome {
                self.report.noticed_actions.insert(*action);
            }
        }
        Edge { outcomes, target: after.map(|after| (after.state.clone(), self.node_for(after))) }
    }

    fn node_for(&mut self, snapshot: Snapshot) -> usize {
        // An actor who has gone can come back as an Admin, through the boss's invitation.
        let role = snapshot.state.members.get(ACTOR).map_or(Role::Admin, |actor| actor.role);
        let settings = snapshot.state.settings.map(|it| rights::equivalent_settings(it, role));
        *self.node_of.entry(State { settings, ..snapshot.state.clone() }).or_insert_with(|| {
            self.nodes.push(Node { snapshot, edges: HashMap::new() });
            self.nodes.len() - 1
        })
    }

    /// Judges each move that may follow the sequence. Returns the longer sequences that go on.
    fn extend(&mut self, sequence: &Sequence) -> Vec<Sequence> {
        let mut longer = Vec::new();
        for next in self.next_moves(sequence) {
            let node = &self.nodes[sequence.end];
            let Some(Edge { outcomes, target }) = &node.edges[&next] else {
                continue;
            };
            let before = &node.snapshot.state;
            let after = target.as_ref().map_or(before, |(state, _)| state);
            let moves = [&sequence.moves[..], &[next]].concat();
            let baseline = &self.nodes[sequence.baseline].snapshot.state;

            let mut keeps_baseline =
                self.moves[next].is_the_actors() && !outcomes::joined_as_a_stranger(before, after);
            for outcome in
                outcomes.iter().filter(|outcome| !rights::allow(outcome, baseline, before))
            {
                keeps_baseline = false;
                let example = self.describe(sequence.start, &moves, outcome);
                match EXCEPTIONS.iter().find(|it| (it.covers)(outcome, before, after)) {
                    Some(known) => self.report.exceptions.entry(known.sentence).or_insert(example),
                    None => {
                        let last_two = moves[moves.len().saturating_sub(2)..].to_vec();
                        self.report.gains.entry((outcome.clone(), last_two)).or_insert(example)
                    }
                };
            }
            if let &Some((_, end)) = target {
                let subject = Some(self.moves[next].subject)
                    .filter(|&it| sequence.moves.is_empty() || sequence.subject == Some(it));
                let baseline = if keeps_baseline { sequence.baseline } else { end };
                longer.push(Sequence { start: sequence.start, moves, end, baseline, subject });
            }
        }
        longer
    }

    fn describe(&self, start: usize, moves: &[usize], outcome: &Outcome) -> String {
        let start = &self.nodes[start].snapshot.state;
        let (role, settings) = (start.members[ACTOR].role, start.settings.unwrap());
        let calls = Vec::from_iter(moves.iter().map(|&it| self.moves[it].name.as_str()));
        format!("{outcome:?}: {role:?} {}. {settings:?}", calls.join(", "))
    }
}
