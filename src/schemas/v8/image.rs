//! The members of an `ImageData` and an `ImageBitmap`: settings, size and pixels.

use super::reader::{Reader, unknown};
use crate::schemas::data::{DataWriter, Decoded, Undecoded};

const END: u32 = 0;
const COLOR_SPACE: u32 = 1;
const BITMAP_FORMAT: u32 = 2;
const DATA_FORMAT: u32 = 3;
const ORIGIN_CLEAN: u32 = 4;
const PREMULTIPLIED: u32 = 5;
const OPAQUE: u32 = 6;
const COLOR_PARAMETERS: u32 = 7;
const ORIENTATION: u32 = 8;
/// Seven for the transfer function, and nine for the matrix to XYZ.
const COLOR_PARAMETER_COUNT: usize = 16;
const PIXEL_SIZES: [u64; 3] = [4, 8, 16];

/// By number. The first was sRGB too.
const COLOR_SPACES: &[&str] = &[
    "srgb",
    "srgb",
    "rec2020",
    "display-p3",
    "rec2100-hlg",
    "rec2100-pq",
    "srgb-linear",
];
const BITMAP_FORMATS: &[&str] = &["native8", "rgba-float16", "rgba8", "bgra8", "rgbx8"];
const DATA_FORMATS: &[&str] = &["rgba-unorm8", "rgba-float16", "rgba-float32"];

pub fn write_data(reader: &mut Reader<'_>, out: &mut DataWriter) -> Decoded<()> {
    if reader.format.has_image_settings() {
        settings(reader, out)?;
    }
    pixels(reader, out)
}

pub fn write_bitmap(reader: &mut Reader<'_>, out: &mut DataWriter) -> Decoded<()> {
    if reader.format.has_image_settings() {
        settings(reader, out)?;
    } else {
        setting(ORIGIN_CLEAN, reader, out)?;
        setting(PREMULTIPLIED, reader, out)?;
    }
    pixels(reader, out)
}

fn settings(reader: &mut Reader<'_>, out: &mut DataWriter) -> Decoded<()> {
    let mut seen = 0;
    loop {
        let tag = reader.varint32()?;
        if tag == END {
            return Ok(());
        }
        setting(tag, reader, out)?;
        if seen & (1 << tag) != 0 {
            return Err(Undecoded::because("an image has the same setting twice"));
        }
        seen |= 1 << tag;
    }
}

fn setting(tag: u32, reader: &mut Reader<'_>, out: &mut DataWriter) -> Decoded<()> {
    match tag {
        COLOR_SPACE => named(COLOR_SPACES, reader, out.name("color_space")?),
        BITMAP_FORMAT => named(BITMAP_FORMATS, reader, out.name("pixel_format")?),
        DATA_FORMAT => named(DATA_FORMATS, reader, out.name("pixel_format")?),
        ORIGIN_CLEAN => flag(reader, out.name("origin_clean")?),
        PREMULTIPLIED => flag(reader, out.name("premultiplied")?),
        OPAQUE => flag(reader, out.name("opaque")?),
        ORIENTATION => out.name("orientation")?.integer(reader.varint32()?),
        COLOR_PARAMETERS => {
            out.name("color_parameters")?.begin_list()?;
            for _ in 0..COLOR_PARAMETER_COUNT {
                out.float(reader.double()?)?;
            }
            out.end_list();
            Ok(())
        }
        _ => Err(unknown("setting of an image", tag)),
    }
}

/// A number with no known name is written as it is.
fn named(names: &[&str], reader: &mut Reader<'_>, out: &mut DataWriter) -> Decoded<()> {
    let number = reader.varint32()?;
    match names.get(number as usize) {
        Some(name) => out.text(name),
        None => out.integer(number),
    }
}

fn flag(reader: &mut Reader<'_>, out: &mut DataWriter) -> Decoded<()> {
    match reader.varint32()? {
        number @ (0 | 1) => out.flag(number == 1),
        number => Err(unknown("flag of an image", number)),
    }
}

fn pixels(reader: &mut Reader<'_>, out: &mut DataWriter) -> Decoded<()> {
    let width = reader.varint32()?;
    let height = reader.varint32()?;
    let bytes = reader.bytes()?;
    let count = u64::from(width) * u64::from(height);
    let fits = |size: &u64| count.checked_mul(*size) == Some(bytes.len() as u64);
    if !PIXEL_SIZES.iter().any(fits) {
        return Err(Undecoded::because("an image's pixels do not fit its size"));
    }
    out.name("width")?.integer(width)?;
    out.name("height")?.integer(height)?;
    out.name("pixels")?.bytes("bytes", bytes)
}
