//! A progress bar on standard error, if that is a terminal and the work takes a while.

use std::io::IsTerminal;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Duration;

use indicatif::{ProgressBar, ProgressDrawTarget, ProgressStyle};

const DELAY: Duration = Duration::from_millis(400);
const TICK: Duration = Duration::from_millis(100);

#[derive(Clone, Default)]
pub struct Progress {
    display: Option<Display>,
}

#[derive(Clone)]
struct Display {
    bar: ProgressBar,
    bytes_read: Arc<AtomicU64>,
}

impl Display {
    /// Shows the bar after a delay, and moves it until it is finished.
    fn run(self) {
        std::thread::sleep(DELAY);
        self.bar.set_draw_target(ProgressDrawTarget::stderr());
        while !self.bar.is_finished() {
            self.bar
                .set_position(self.bytes_read.load(Ordering::Relaxed));
            std::thread::sleep(TICK);
        }
    }
}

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
        let bar = ProgressBar::with_draw_target(total, ProgressDrawTarget::hidden());
        let display = Display {
            bar: bar.with_style(style),
            bytes_read: Arc::default(),
        };
        let for_thread = display.clone();
        let thread = std::thread::Builder::new().spawn(move || for_thread.run());
        Self {
            display: thread.is_ok().then_some(display),
        }
    }

    /// Sources add the bytes that they read to this.
    pub fn meter(&self) -> Option<Arc<AtomicU64>> {
        Some(self.display.as_ref()?.bytes_read.clone())
    }

    /// Takes the bar off the screen while `write` runs.
    pub fn suspend<T>(&self, write: impl FnOnce() -> T) -> T {
        match &self.display {
            Some(Display { bar, .. }) => bar.suspend(write),
            None => write(),
        }
    }

    pub fn finish(&self) {
        if let Some(Display { bar, .. }) = &self.display {
            bar.finish_and_clear();
        }
    }
}
