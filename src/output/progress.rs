//! A progress bar on standard error, if that is a terminal and the work takes a while.

use std::io::IsTerminal;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Duration;

use indicatif::{ProgressBar, ProgressDrawTarget, ProgressStyle};

const DELAY: Duration = Duration::from_millis(400);
const TICK: Duration = Duration::from_millis(100);

#[derive(Clone, Default)]
pub struct Progress(Option<(ProgressBar, Arc<AtomicU64>)>);

impl Progress {
    /// `total` is the number of bytes to read, if known.
    pub fn start(total: Option<u64>) -> Self {
        if !std::io::stderr().is_terminal() {
            return Self::default();
        }
        let template = if total.is_some() {
            "{wide_bar} {bytes} of {total_bytes}, {eta} left"
        } else {
            "{spinner} {bytes} read in {elapsed}"
        };
        let style = ProgressStyle::with_template(template)
            .unwrap_or_else(|_| ProgressStyle::default_spinner());
        let (bar, meter) = (
            ProgressBar::with_draw_target(total, ProgressDrawTarget::hidden()).with_style(style),
            Arc::<AtomicU64>::default(),
        );
        let (shown, read) = (bar.clone(), meter.clone());
        let ticker = std::thread::Builder::new().spawn(move || {
            std::thread::sleep(DELAY);
            shown.set_draw_target(ProgressDrawTarget::stderr());
            while !shown.is_finished() {
                shown.set_position(read.load(Ordering::Relaxed));
                std::thread::sleep(TICK);
            }
        });
        Self(ticker.is_ok().then_some((bar, meter)))
    }

    /// Sources add the bytes that they read to this.
    pub fn meter(&self) -> Option<Arc<AtomicU64>> {
        self.0.as_ref().map(|(_, meter)| meter.clone())
    }

    /// Takes the bar off the screen while `write` runs.
    pub fn suspend<T>(&self, write: impl FnOnce() -> T) -> T {
        match &self.0 {
            Some((bar, _)) => bar.suspend(write),
            None => write(),
        }
    }

    pub fn finish(&self) {
        if let Some((bar, _)) = &self.0 {
            bar.finish_and_clear();
        }
    }
}
