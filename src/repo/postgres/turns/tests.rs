//! Runs the schedule against a simulated clock, with work that shares one core.

use tokio::sync::oneshot::error::TryRecvError;

use super::*;

const STEP: Duration = Duration::from_millis(1);

#[derive(Clone)]
struct Offer {
    lane: Lane,
    at_ms: u32,
    work_ms: f64,
    timeout_ms: u32,
}

#[derive(Debug, Clone, Copy, PartialEq)]
enum Outcome {
    AnsweredAfter(u32),
    Refused,
    TimedOut,
}

struct Active {
    index: usize,
    call: Call,
    started: oneshot::Receiver<()>,
    is_running: bool,
    work_left: f64,
}

/// `offers` are in order of time.
fn simulate(connections: usize, offers: &[Offer]) -> Vec<Outcome> {
    let start = Instant::now();
    let mut schedule = Schedule::new(connections, 1_024, start);
    let (mut outcomes, mut active) = (vec![None; offers.len()], Vec::<Active>::new());
    let mut coming = offers.iter().enumerate().peekable();
    for ms in 0.. {
        let now = start + STEP * ms;
        while let Some((index, offer)) = coming.next_if(|(_, offer)| offer.at_ms <= ms) {
            let (call, started) = schedule.arrive(&offer.lane, now + STEP * offer.timeout_ms, now);
            active.push(Active {
                index,
                call,
                started,
                is_running: false,
                work_left: offer.work_ms,
            });
        }
        active.retain_mut(|it| {
            let signal = if it.is_running { Ok(()) } else { it.started.try_recv() };
            it.is_running = signal.is_ok();
            outcomes[it.index] = Some(match signal {
                Err(TryRecvError::Closed) => Outcome::Refused,
                _ if now >= it.call.deadline => Outcome::TimedOut,
                _ if it.work_left <= 0.0 => Outcome::AnsweredAfter(ms - offers[it.index].at_ms),
                _ => return true,
            });
            schedule.leave(&offers[it.index].lane, it.call, now);
            false
        });
        let running = Vec::from_iter(active.iter_mut().filter(|it| it.is_running));
        assert!(running.len() <= connections);
        let share = 1.0 / running.len() as f64;
        running.into_iter().for_each(|it| it.work_left -= share);
        if active.is_empty() && coming.peek().is_none() {
            break;
        }
    }
    assert_eq!(schedule.free, connections);
    outcomes.into_iter().flatten().collect()
}

fn answered(outcomes: &[Outcome]) -> usize {
    outcomes.iter().filter(|it| matches!(it, Outcome::AnsweredAfter(_))).count()
}

fn burst(lane: &Lane, count: usize, work_ms: f64, timeout_ms: u32) -> Vec<Offer> {
    vec![Offer { lane: lane.clone(), at_ms: 0, work_ms, timeout_ms }; count]
}

#[test]
fn most_of_the_capacity_is_answered_in_time_under_any_overload() {
    const LENGTH_MS: f64 = 20_000.0;
    let one = WorkspaceId::generate();
    let cases: [(&dyn Fn() -> Lane, f64); 5] = [
        (&|| Lane::Reads(one), 20.0),
        (&|| Lane::Reads(one), 150.0),
        (&|| Lane::Changes(one), 20.0),
        (&|| Lane::Changes(WorkspaceId::generate()), 20.0),
        (&|| Lane::Common, 150.0),
    ];
    for (lane, work_ms) in cases {
        for overload in [1.5, 5.0] {
            let capacity = LENGTH_MS / work_ms;
            let at_ms = |n| (f64::from(n) * work_ms / overload) as u32;
            let offer = |n| Offer { lane: lane(), at_ms: at_ms(n), work_ms, timeout_ms: 500 };
            let outcomes =
                simulate(8, &Vec::from_iter((0..(capacity * overload) as u32).map(offer)));
            let share = answered(&outcomes) as f64 / capacity;
            assert!(share > 0.8, "{share:.2} for {:?}, {work_ms} ms, {overload} times", lane());
        }
    }
}

#[test]
fn a_burst_that_fits_its_deadline_is_served_whole_even_after_a_slow_call() {
    let id = WorkspaceId::generate();
    for lane in [Lane::Reads(id), Lane::Changes(id), Lane::Common] {
        let mut offers = burst(&lane, 1, 2_000.0, 10_000);
        let later =
            burst(&lane, 300, 3.0, 1_100).into_iter().map(|it| Offer { at_ms: 2_001, ..it });
        offers.extend(later);
        assert_eq!(answered(&simulate(8, &offers)), 301, "{lane:?}");
    }
}

#[test]
fn a_quiet_workspace_does_not_wait_beside_busy_ones() {
    let [first, second, quiet] = [(); 3].map(|()| Lane::Reads(WorkspaceId::generate()));
    let mut offers = [burst(&first, 200, 100.0, 500), burst(&second, 200, 100.0, 5_000)].concat();
    let call = |n: u32| Offer { lane: quiet.clone(), at_ms: n * 20, work_ms: 1.0, timeout_ms: 50 };
    offers.extend((1..100).map(call));
    for outcome in &simulate(8, &offers)[400..] {
        assert!(matches!(outcome, Outcome::AnsweredAfter(..=9)), "{outcome:?}");
    }
}

#[test]
fn a_removal_goes_before_every_change_that_waits() {
    let changes = |_| burst(&Lane::Changes(WorkspaceId::generate()), 5, 10.0, 10_000);
    let mut offers = Vec::from_iter((0..20).flat_map(changes));
    offers.extend(burst(&Lane::TakesAccess(WorkspaceId::generate(), None), 1, 10.0, 10_000));
    let removal = simulate(1, &offers)[100];
    assert!(matches!(removal, Outcome::AnsweredAfter(..=22)), "{removal:?}");
}

#[test]
fn a_workspace_runs_two_changes_at_most() {
    let outcomes = simulate(8, &burst(&Lane::Changes(WorkspaceId::generate()), 4, 10.0, 1_000));
    assert_eq!(outcomes[..2], [Outcome::AnsweredAfter(20); 2]);
}
