//! `completions` and `man`, both made from the definitions of the command line.

use anyhow::Result;
use clap_mangen::Man;

use crate::output::Out;

pub fn completions(
    mut command: clap::Command,
    shell: clap_complete::Shell,
    out: &mut Out,
) -> Result<()> {
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut command, env!("CARGO_PKG_NAME"), &mut script);
    out.write(&script)
}

/// One page, with a section for each command.
pub fn man(command: clap::Command, out: &mut Out) -> Result<()> {
    let mut command = command.disable_help_subcommand(true);
    command.build();
    let (mut page, whole) = (Vec::new(), Man::new(command.clone()));
    whole.render_title(&mut page)?;
    whole.render_name_section(&mut page)?;
    whole.render_synopsis_section(&mut page)?;
    whole.render_description_section(&mut page)?;
    whole.render_extra_section(&mut page)?;
    out.write(
        String::from_utf8_lossy(&page)
            .replace(".SH EXTRA", ".SH \"EXIT STATUS AND EXAMPLES\"")
            .as_bytes(),
    )?;
    for subcommand in command.get_subcommands() {
        let (mut section, part) = (Vec::new(), Man::new(subcommand.clone()));
        part.render_synopsis_section(&mut section)?;
        part.render_description_section(&mut section)?;
        part.render_options_section(&mut section)?;
        part.render_extra_section(&mut section)?;
        let section = String::from_utf8_lossy(&section)
            .replace(".SH EXTRA", ".PP")
            .replace(".SH ", ".SS ");
        out.write(
            format!(
                ".SH \"COMMAND {}\"\n{section}",
                subcommand.get_name().to_uppercase()
            )
            .as_bytes(),
        )?;
    }
    Ok(())
}
