//! The inside of the `blocksleuth` command. Its interface is the command line; this library only
//! exists so that the fuzz target can reach the decoders.
//!
//! Data flows one way: source → format decoder → events → command → output.

mod bytes;
mod checksum;
mod cli;
mod commands;
mod database;
mod event;
mod formats;
mod output;
mod parallel;
mod platform;
mod source;
mod words;

use std::ffi::OsString;
use std::io::Write;
use std::path::PathBuf;
use std::process::ExitCode;

use anyhow::Result;
use clap::{ColorChoice, CommandFactory, Parser};

use cli::{Cli, Command, Records};
use commands::history::History;
use commands::verify::Verify;
use commands::{Session, Settings, Status};
use formats::{Depth, Options};
use output::{Mode, Out, OutputError, Printer, Progress, Style};

/// Runs a command line, whose first word is the program's name.
#[doc(hidden)]
pub fn run(words: impl IntoIterator<Item = OsString>) -> ExitCode {
    let cli = Cli::parse_from(words);
    let sizes = paths(&cli.command).iter().map(|path| {
        path.metadata()
            .ok()
            .filter(|metadata| metadata.is_file())
            .map(|metadata| metadata.len())
    });
    let progress = Progress::start(sizes.sum());
    let status = start(&cli, &progress).and_then(|mut session| {
        let done = dispatch(&cli.command, &mut session);
        progress.finish();
        conclude(done, &mut session)
    });
    ExitCode::from(status.unwrap_or_else(|error| {
        // With standard error gone too, the exit code must speak alone.
        let _ = writeln!(std::io::stderr(), "blocksleuth: {error:#}");
        Status::NotDone
    }) as u8)
}

fn paths(command: &Command) -> &[PathBuf] {
    match command {
        Command::Info { inputs }
        | Command::Dump { inputs, .. }
        | Command::Verify { inputs, .. }
        | Command::Recover { inputs, .. }
        | Command::History { inputs, .. } => &inputs.paths,
        Command::Map { file, .. } => std::slice::from_ref(file),
        Command::Carve { images, .. } => images,
        Command::Completions { .. } | Command::Man => &[],
    }
}

fn start(Cli { command, common }: &Cli, progress: &Progress) -> Result<Session> {
    let (records, unverified): (Option<&Records>, bool) = match command {
        Command::Dump {
            records, guesses, ..
        }
        | Command::Recover {
            records, guesses, ..
        }
        | Command::Carve {
            records, guesses, ..
        } => (Some(records), guesses.unverified),
        Command::History { records, .. } => (Some(records), false),
        _ => (None, false),
    };
    let mode = match records {
        _ if common.json => Mode::Json,
        Some(Records { csv: true, .. }) => Mode::Csv,
        _ => Mode::Text,
    };
    // Both hexyl and owo-colors would colour even a pipe, so this is decided once, here.
    let has_color = match common.color {
        ColorChoice::Auto => {
            anstream::AutoStream::choice(&std::io::stdout()) != anstream::ColorChoice::Never
        }
        choice => choice == ColorChoice::Always,
    };
    let has_panels = matches!(
        (command, records),
        (Command::Verify { hex: true, .. }, _) | (_, Some(Records { hex: true, .. }))
    );
    let style = Style {
        mode,
        bytes: common.bytes,
        has_color: has_color && mode == Mode::Text && platform::enable_color(),
        has_panels: has_panels && mode == Mode::Text,
    };
    let mut printer = Printer::new(style, Out::console(progress.clone())?);
    if mode == Mode::Csv {
        printer.csv_header(records.is_some_and(|records| records.bom))?;
    }
    let depth = match command {
        Command::Verify { deep: true, .. } => Depth::Deep,
        // Some notes only show in decoded records.
        Command::Verify { strict: false, .. } => Depth::Checksums,
        _ => Depth::Records,
    };
    let options = Options {
        depth,
        unverified,
        correct: !common.no_correct,
        keys: common.keys,
        max_block: common.max_block,
        max_record: common.max_record,
        jobs: parallel::start(common.jobs.map(usize::from)),
        ..Options::default()
    };
    Ok(Session {
        printer,
        settings: Settings {
            options,
            forced: common.format,
            meter: progress.meter(),
        },
        status: Status::Sound,
    })
}

fn dispatch(command: &Command, session: &mut Session) -> Result<()> {
    let paths = paths(command);
    match command {
        Command::Info { .. } => commands::info::run(session, paths),
        Command::Dump { records, .. } => commands::dump::run(session, paths, records.filter()),
        Command::Verify {
            quiet,
            strict,
            allow_torn_tail,
            ..
        } => commands::verify::run(
            session,
            paths,
            &Verify {
                is_quiet: *quiet,
                is_strict: *strict,
                allows_torn_tail: *allow_torn_tail,
            },
        ),
        Command::Recover {
            output: Some(out),
            comparator,
            ..
        } => commands::recover::write(
            session,
            paths,
            out,
            comparator.as_deref().map(str::as_bytes),
        ),
        Command::Recover {
            records, streams, ..
        } => commands::recover::print(session, paths, records.filter(), streams.as_deref()),
        Command::History { state, records, .. } => History {
            named: paths,
            filter: records.filter(),
            states: state.clone(),
        }
        .run(session),
        Command::Map { file, at } => commands::map::run(session, file, *at),
        Command::Carve { records, .. } => commands::carve::run(session, paths, &records.filter()),
        Command::Completions { shell } => {
            commands::manual::completions(Cli::command(), *shell, &mut session.printer.out)
        }
        Command::Man => commands::manual::man(Cli::command(), &mut session.printer.out),
    }
}

/// A closed pipe ends the run quietly. If the input was not read to its end by then, and no damage
/// was seen, its health is unknown: that is not a 0.
fn conclude(done: Result<()>, session: &mut Session) -> Result<Status> {
    let is_closed =
        |error: &anyhow::Error| matches!(error.downcast_ref(), Some(OutputError::Closed));
    let printer = &mut session.printer;
    let cut_short = match done {
        Ok(()) => Status::Sound,
        Err(error) if !is_closed(&error) => return Err(error),
        Err(_) if printer.has_damage => Status::Damaged,
        Err(_) if printer.out.is_settled => Status::Sound,
        Err(_) => Status::NotDone,
    };
    match printer.out.flush() {
        Err(error) if !is_closed(&error) => Err(error),
        _ => Ok(session.status.max(cut_short)),
    }
}
