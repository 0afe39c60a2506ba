//! Hex panels, drawn by hexyl.

use anyhow::Result;

use crate::output::out::Out;
use crate::output::style::Style;

/// A panel is drawn in pieces of this size, so that a large value needs little memory.
const PIECE: usize = 256 << 10;
/// Side by side, for 16 bytes a line.
pub const USUAL_PANELS: u64 = 2;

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

/// Writes nothing, not even the title, if there are no `bytes`.
pub fn panel(out: &mut Out, style: Style, title: &str, bytes: &[u8], offset: u64) -> Result<()> {
    if !bytes.is_empty() {
        out.write(format!("{title}:\n").as_bytes())?;
    }
    for (index, piece) in bytes.chunks(PIECE).enumerate() {
        let piece_offset = offset + (index * PIECE) as u64;
        out.write(&render(style, piece, piece_offset, USUAL_PANELS)?)?;
    }
    Ok(())
}
