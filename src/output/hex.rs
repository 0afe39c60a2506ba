//! Hex panels, drawn by hexyl.

use anyhow::Result;

use super::{Out, Style};

/// A panel is drawn in pieces of this size, so that a large value needs little memory.
const PIECE: usize = 256 << 10;

/// `bytes` are numbered from `offset`; a panel is eight bytes wide.
pub fn render(style: Style, bytes: &[u8], offset: u64, panels: u64) -> Result<Vec<u8>> {
    // A printer loses bytes when it is reused, and flushes its writer: one for each slice.
    let mut drawn = Vec::new();
    let mut printer = hexyl::PrinterBuilder::new(&mut drawn)
        .show_color(style.has_color)
        .num_panels(panels)
        .build();
    printer.display_offset(offset).print_all(bytes)?;
    Ok(drawn)
}

pub fn panel(out: &mut Out, style: Style, title: &str, bytes: &[u8], offset: u64) -> Result<()> {
    for (index, piece) in bytes.chunks(PIECE).enumerate() {
        if index == 0 {
            out.write(format!("{title}:\n").as_bytes())?;
        }
        out.write(&render(style, piece, offset + (index * PIECE) as u64, 2)?)?;
    }
    Ok(())
}
