//! Reads whole files on worker threads, and hands the results over in order.
//!
//! A worker does a small file from start to end, with a printer of its own. Only a healthy file's
//! result is kept, since the worker's limits could change any other. The main thread reads those.

use anyhow::Result;

use super::entry::Entry;
use super::input::Input;
use super::session::{Session, Settings};
use crate::output::Printer;
use crate::parallel;

/// A worker gives a file back rather than hold a block or a record that is larger than this.
const MAX_HELD: u64 = 4 << 20;

pub struct Workers {
    /// With only one, the main thread does everything.
    printers: Vec<Printer>,
    settings: Settings,
    max_file_size: u64,
}

impl Workers {
    pub fn new(session: &Session, has_several_files: bool, max_file_size: u64) -> Self {
        let mut settings = session.settings.clone();
        let options = &mut settings.options;
        let slots = parallel::slots(if has_several_files { options.jobs } else { 1 });
        options.jobs = 1;
        options.max_block = options.max_block.min(MAX_HELD);
        options.max_record = options.max_record.min(MAX_HELD);
        Self {
            printers: (0..slots).map(|_| session.printer.for_worker()).collect(),
            settings,
            max_file_size,
        }
    }

    /// Opens the file that `entry_of` gives for a task, and runs `work` on it; the input is `None`
    /// for another kind of file. `finish` then gets each task in order, with the result and the
    /// printer to join. It gets no result where the work was not tried, failed, or met damage.
    pub fn run<Task: Send, Done: Send>(
        self,
        tasks: impl Iterator<Item = Task>,
        entry_of: impl Fn(&Task) -> Option<&Entry> + Sync,
        work: impl Fn(Option<Input<'_>>, &mut Printer) -> Result<Option<Done>> + Sync,
        mut finish: impl FnMut(Task, Option<Done>, &Printer) -> Result<()>,
    ) -> Result<()> {
        let has_threads = self.printers.len() > 1;
        let try_task = |printer: &mut Printer, task: &Task| {
            let entry = entry_of(task)?;
            if !has_threads || entry.size? > self.max_file_size {
                return None;
            }
            printer.reset();
            printer.set_path(&entry.path);
            let done = work(Input::open(entry, &self.settings).ok()?, printer).ok()?;
            done.filter(|_| !printer.has_damage)
        };
        parallel::in_order(self.printers, tasks, try_task, |printer, task, done| {
            finish(task, done, printer).map(|()| true)
        })
    }
}
