//! `completions` and `man`, both made from the definition of the command line.

use anyhow::Result;

use super::common::Command;
use super::wildcards::Paths;
use crate::pipeline::Session;

/// Print a completion script for a shell
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  blocksleuth completions bash > ~/.local/share/bash-completion/completions/blocksleuth")]
pub struct Completions {
    /// The shell to complete in
    shell: clap_complete::Shell,
}

impl Completions {
    pub fn of(self, mut definition: clap::Command) -> impl Command {
        let mut script = Vec::new();
        clap_complete::generate(
            self.shell,
            &mut definition,
            env!("CARGO_PKG_NAME"),
            &mut script,
        );
        PrintText(script)
    }
}

/// Print the manual page
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  blocksleuth man > blocksleuth.1 && man ./blocksleuth.1")]
pub struct Man;

impl Man {
    pub fn of(self, definition: clap::Command) -> impl Command {
        // Rendering only fails if its writer does, and a `Vec` does not.
        PrintText(manual_page(definition).unwrap_or_default().into_bytes())
    }
}

/// One page, with a section for each command.
fn manual_page(definition: clap::Command) -> std::io::Result<String> {
    let mut definition = definition.disable_help_subcommand(true);
    definition.build();
    let whole = clap_mangen::Man::new(definition.clone());
    let mut front = Vec::new();
    whole.render_title(&mut front)?;
    whole.render_name_section(&mut front)?;
    whole.render_synopsis_section(&mut front)?;
    whole.render_description_section(&mut front)?;
    whole.render_extra_section(&mut front)?;
    let mut page =
        String::from_utf8_lossy(&front).replace(".SH EXTRA", ".SH \"EXIT STATUS AND EXAMPLES\"");
    for subcommand in definition.get_subcommands() {
        let part = clap_mangen::Man::new(subcommand.clone());
        let mut section = Vec::new();
        part.render_synopsis_section(&mut section)?;
        part.render_description_section(&mut section)?;
        part.render_options_section(&mut section)?;
        part.render_extra_section(&mut section)?;
        page += &format!(".SH \"COMMAND {}\"\n", subcommand.get_name().to_uppercase());
        page += &String::from_utf8_lossy(&section)
            .replace(".SH EXTRA", ".PP")
            .replace(".SH ", ".SS ");
    }
    Ok(page)
}

struct PrintText(Vec<u8>);

impl Command for PrintText {
    fn paths(&mut self) -> Paths<'_> {
        Paths::None
    }

    fn run(&self, session: &mut Session) -> Result<()> {
        session.printer.write(&self.0)
    }
}
