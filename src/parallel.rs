//! Work done on all cores and finished in order, with few results in flight.

use std::collections::{BTreeMap, VecDeque};
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::mpsc::{Receiver, sync_channel};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::thread;

use anyhow::{Context, Result};

/// Each slot holds buffers of a few megabytes at most, so this bounds memory on large machines.
const MAX_SLOTS: usize = 12;

/// A slot moves between cores, so a short buffer that is refilled often stays in cache best.
pub const READ_AHEAD: usize = 128 << 10;

/// Sets the number of worker threads for the rest of the run, and returns the number to plan for.
pub fn start(jobs: Option<usize>) -> usize {
    let cores = || thread::available_parallelism().map_or(1, usize::from);
    let jobs = jobs.unwrap_or_else(cores).min(MAX_SLOTS);
    // Where threads cannot be had, as under a tight memory cap, one thread does everything.
    let started = jobs > 1
        && rayon::ThreadPoolBuilder::new()
            .num_threads(jobs)
            .build_global()
            .is_ok();
    if started { jobs } else { 1 }
}

/// How many slots keep `jobs` threads busy.
pub fn slots(jobs: usize) -> usize {
    if jobs == 1 {
        1
    } else {
        (3 * jobs).min(MAX_SLOTS)
    }
}

/// Runs `work` on each task in a worker thread, then `finish` on this thread, in the tasks' order.
/// A task borrows one of `slots` from start to finish, which is how buffers are reused. With one
/// slot, no thread is involved. `finish` returns whether to go on.
pub fn in_order<Slot: Send, Task: Send, Done: Send>(
    mut slots: Vec<Slot>,
    tasks: impl Iterator<Item = Task>,
    work: impl Fn(&mut Slot, &Task) -> Done + Sync,
    mut finish: impl FnMut(&mut Slot, Task, Done) -> Result<bool>,
) -> Result<()> {
    let mut tasks = tasks.fuse();
    if let [slot] = &mut slots[..] {
        for task in tasks {
            let done = work(slot, &task);
            if !finish(slot, task, done)? {
                break;
            }
        }
        return Ok(());
    }
    rayon::in_place_scope_fifo(|scope| {
        let mut in_flight: VecDeque<Receiver<(Slot, Task, Done)>> = VecDeque::new();
        loop {
            while !slots.is_empty()
                && let Some(task) = tasks.next()
                && let Some(mut slot) = slots.pop()
            {
                let (sender, receiver) = sync_channel(1);
                let work = &work;
                scope.spawn_fifo(move |_| {
                    let done = work(&mut slot, &task);
                    // Nobody listens once `finish` has stopped the run.
                    let _ = sender.send((slot, task, done));
                });
                in_flight.push_back(receiver);
            }
            let Some(next) = in_flight.pop_front() else {
                return Ok(());
            };
            let (mut slot, task, done) = next.recv().context("a worker thread failed")?;
            if !finish(&mut slot, task, done)? {
                return Ok(());
            }
            slots.push(slot);
        }
    })
}

/// Locks `mutex`, also after a thread has panicked with it.
pub fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// The result of `work` for each task. It starts threads of its own, so a worker may call it too.
pub fn map<Task: Sync, Done: Send>(
    tasks: &[Task],
    threads: usize,
    work: impl Fn(&Task) -> Done + Sync,
) -> Vec<Done> {
    let next = AtomicUsize::new(0);
    let results = Mutex::new(BTreeMap::new());
    let take_tasks = || {
        while let number = next.fetch_add(1, Ordering::Relaxed)
            && let Some(task) = tasks.get(number)
        {
            let done = work(task);
            lock(&results).insert(number, done);
        }
    };
    thread::scope(|scope| {
        for _ in 1..threads.min(tasks.len()) {
            // Where a thread cannot be had, the others do its share.
            let _ = thread::Builder::new().spawn_scoped(scope, take_tasks);
        }
        take_tasks();
    });
    let results = results.into_inner().unwrap_or_else(PoisonError::into_inner);
    results.into_values().collect()
}

#[cfg(test)]
mod tests {
    #[test]
    fn results_come_in_the_order_of_their_tasks() {
        let tasks: Vec<u64> = (0..500).collect();
        let squares: Vec<u64> = tasks.iter().map(|task| task * task).collect();
        for threads in [0, 1, 5] {
            assert_eq!(super::map(&tasks, threads, |task| task * task), squares);
        }
    }
}
