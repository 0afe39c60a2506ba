//! Buffered output: to the console, held back for later, or captured on a worker thread.

use std::fs::File;
use std::io::{self, ErrorKind, IsTerminal, Read, Seek, Write};
use std::path::Path;
use std::time::{Duration, Instant};

use anyhow::{Context, Result};

use super::cut_line::CutLine;
use super::escape::shown;
use super::progress::Progress;
use crate::event::Declined;
use crate::platform;

const CONSOLE_BUFFER: usize = 64 << 10;
const HELD_IN_MEMORY: usize = 1 << 20;
const MAX_CAPTURED: usize = 2560 << 10;
/// How long checking goes on, for the exit code's sake, once nobody reads the output.
const GRACE: Duration = Duration::from_secs(3);

/// Ends the whole run, unlike the failure of one input.
#[derive(Debug)]
pub enum OutputError {
    Closed,
    Failed(io::Error),
}

impl std::fmt::Display for OutputError {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Self::Closed => write!(out, "standard output was closed"),
            Self::Failed(error) => write!(out, "cannot write to standard output: {error}"),
        }
    }
}

impl std::error::Error for OutputError {}

struct Console {
    stdout: Box<dyn Write + Send>,
    is_terminal: bool,
    progress: Progress,
    /// When the reader closed the pipe.
    closed_at: Option<Instant>,
}

enum Target {
    Console(Console),
    /// The temporary file, once the buffer has been full.
    Held(Option<File>),
    Captured,
    Cut(CutLine),
}

pub struct Out {
    pub(super) buffer: Vec<u8>,
    /// More reading could not change the exit code, so a closed pipe ends the run at once.
    pub is_settled: bool,
    /// The buffer is flushed at this size.
    limit: usize,
    target: Target,
}

impl Out {
    pub fn console(progress: Progress) -> Result<Self> {
        let stdout = Box::new(platform::stdout_file().map_err(OutputError::Failed)?);
        let console = Console {
            stdout,
            is_terminal: io::stdout().is_terminal(),
            progress,
            closed_at: None,
        };
        Ok(Self::new(Target::Console(console), CONSOLE_BUFFER))
    }

    /// Keeps any amount, until `drain`.
    pub fn held() -> Self {
        Self::new(Target::Held(None), HELD_IN_MEMORY)
    }

    /// Keeps a worker thread's output, and fails with [`Declined::TooLarge`] beyond a limit.
    pub(super) fn captured() -> Self {
        Self::new(Target::Captured, MAX_CAPTURED)
    }

    /// The start and the size of what `print` writes.
    pub(super) fn cut(print: impl FnOnce(&mut Self) -> Result<()>) -> Result<CutLine> {
        let mut out = Self::new(Target::Cut(CutLine::default()), CONSOLE_BUFFER);
        print(&mut out)?;
        out.flush()?;
        Ok(match out.target {
            Target::Cut(line) => line,
            _ => CutLine::default(),
        })
    }

    fn new(target: Target, limit: usize) -> Self {
        Self {
            buffer: Vec::new(),
            is_settled: false,
            limit,
            target,
        }
    }

    /// Flushes the buffer if it is full. Call after each line, and between the pieces of a long one.
    #[inline]
    pub(super) fn flush_if_full(&mut self) -> Result<()> {
        if self.buffer.len() < self.limit {
            Ok(())
        } else {
            self.flush()
        }
    }

    /// Flushes the buffer if the output is a terminal.
    pub fn flush_if_terminal(&mut self) -> Result<()> {
        if matches!(&self.target, Target::Console(console) if console.is_terminal) {
            self.flush()
        } else {
            Ok(())
        }
    }

    pub fn flush(&mut self) -> Result<()> {
        let written = self.target.write(&self.buffer, self.is_settled);
        self.buffer.clear();
        written
    }

    pub(super) fn write(&mut self, bytes: &[u8]) -> Result<()> {
        if self.buffer.len() + bytes.len() < self.limit {
            self.buffer.extend_from_slice(bytes);
            return Ok(());
        }
        self.flush()?;
        self.target.write(bytes, self.is_settled)
    }

    /// A line for standard error, in its place among the output.
    pub(super) fn write_stderr(&mut self, line: &[u8]) -> Result<()> {
        if self.is_captured() {
            // A worker thread cannot keep standard error in order.
            return Err(Declined::Finding.into());
        }
        let flushed = if matches!(self.target, Target::Console(_)) {
            self.flush()
        } else {
            Ok(())
        };
        // With standard error gone too, there is nobody left to tell.
        let write = || drop(io::stderr().write_all(line));
        match &self.target {
            Target::Console(console) => console.progress.suspend(write),
            _ => write(),
        }
        flushed
    }

    pub(super) fn is_captured(&self) -> bool {
        matches!(self.target, Target::Captured)
    }

    /// Adds what was held about one file, below its name.
    pub fn add_section(&mut self, name: &Path, held: Self) -> Result<()> {
        self.write(format!("{}:\n", shown(name)).as_bytes())?;
        held.drain(|piece| self.write(piece))
    }

    /// Hands over what was held, in pieces.
    pub(super) fn drain(self, mut take: impl FnMut(&[u8]) -> Result<()>) -> Result<()> {
        if let Target::Held(Some(mut file)) = self.target {
            let mut piece = vec![0; CONSOLE_BUFFER];
            file.rewind()?;
            while let length @ 1.. = file.read(&mut piece)? {
                take(&piece[..length])?;
            }
        }
        take(&self.buffer)
    }
}

impl Target {
    fn write(&mut self, bytes: &[u8], is_settled: bool) -> Result<()> {
        match self {
            Self::Console(console) => Ok(console.write(bytes, is_settled)?),
            Self::Held(file) => {
                let file = match file {
                    Some(file) => file,
                    None => {
                        file.insert(tempfile::tempfile().context("cannot create a temporary file")?)
                    }
                };
                file.write_all(bytes)
                    .context("cannot write to a temporary file")
            }
            Self::Captured => Err(Declined::TooLarge.into()),
            Self::Cut(line) => {
                line.add(bytes);
                Ok(())
            }
        }
    }
}

impl Console {
    fn write(&mut self, bytes: &[u8], is_settled: bool) -> Result<(), OutputError> {
        if self.closed_at.is_none() && !bytes.is_empty() {
            match self.write_and_flush(bytes) {
                Ok(()) => {}
                Err(error) if error.kind() == ErrorKind::BrokenPipe => {
                    self.closed_at = Some(Instant::now());
                }
                Err(error) => return Err(OutputError::Failed(error)),
            }
        }
        match self.closed_at {
            Some(closed_at) if is_settled || closed_at.elapsed() > GRACE => {
                Err(OutputError::Closed)
            }
            _ => Ok(()),
        }
    }

    fn write_and_flush(&mut self, bytes: &[u8]) -> io::Result<()> {
        let mut write = || {
            self.stdout.write_all(bytes)?;
            self.stdout.flush()
        };
        if self.is_terminal {
            self.progress.suspend(write)
        } else {
            write()
        }
    }
}
