//! Blink's objects. Each has a tag of its own and no length, so an unknown one ends the decoding.

use super::leaf::write_date;
use super::reader::{Reader, unknown};
use super::{crypto_key, image};
use crate::schemas::data::{DataWriter, Decoded};

const POINT: &[&str] = &["x", "y", "z", "w"];
const RECT: &[&str] = &["x", "y", "width", "height"];
const MATRIX_2D: &[&str] = &["a", "b", "c", "d", "e", "f"];
const MATRIX_3D: &[&str] = &[
    "m11", "m12", "m13", "m14", "m21", "m22", "m23", "m24", "m31", "m32", "m33", "m34", "m41",
    "m42", "m43", "m44",
];

/// A record's list of blobs and files.
pub trait Blobs {
    /// Writes the whole object for the one at `position`. It is called again for each reference.
    fn write(&mut self, position: u64, out: &mut DataWriter) -> Decoded<()>;
}

/// For passing over a host object.
pub struct NoBlobs;

impl Blobs for NoBlobs {
    fn write(&mut self, _: u64, out: &mut DataWriter) -> Decoded<()> {
        out.null()
    }
}

pub fn write(reader: &mut Reader<'_>, blobs: &mut dyn Blobs, out: &mut DataWriter) -> Decoded<()> {
    match reader.byte()? {
        b'i' | b'e' => return blobs.write(reader.varint()?, out),
        b'f' => return inline_file(reader, out),
        b'b' => inline_blob(reader, out)?,
        b'L' => file_list(reader, out, |reader, out| {
            blobs.write(reader.varint()?, out)
        })?,
        b'l' => file_list(reader, out, inline_file)?,
        b'n' => handle("FileSystemFileHandle", reader, out)?,
        b'N' => handle("FileSystemDirectoryHandle", reader, out)?,
        b'd' => {
            out.begin_typed("DOMFileSystem")?;
            out.name("type")?.integer(reader.varint32()?)?;
            texts(&["name", "root"], reader, out)?;
        }
        b'x' => {
            out.begin_typed("DOMException")?;
            texts(&["name", "message", "stack"], reader, out)?;
        }
        b'k' => {
            out.begin_typed("RTCCertificate")?;
            texts(&["private_key", "certificate"], reader, out)?;
        }
        b'Q' => geometry("DOMPoint", POINT, reader, out)?,
        b'W' => geometry("DOMPointReadOnly", POINT, reader, out)?,
        b'E' => geometry("DOMRect", RECT, reader, out)?,
        b'R' => geometry("DOMRectReadOnly", RECT, reader, out)?,
        b'I' => geometry("DOMMatrix", MATRIX_2D, reader, out)?,
        b'O' => geometry("DOMMatrixReadOnly", MATRIX_2D, reader, out)?,
        b'Y' => geometry("DOMMatrix", MATRIX_3D, reader, out)?,
        b'U' => geometry("DOMMatrixReadOnly", MATRIX_3D, reader, out)?,
        b'T' => {
            out.begin_typed("DOMQuad")?;
            for corner in ["p1", "p2", "p3", "p4"] {
                geometry("DOMPoint", POINT, reader, out.name(corner)?)?;
                out.end_object();
            }
        }
        b'#' => {
            out.begin_typed("ImageData")?;
            image::write_data(reader, out)?;
        }
        b'g' => {
            out.begin_typed("ImageBitmap")?;
            image::write_bitmap(reader, out)?;
        }
        b'K' => {
            out.begin_typed("CryptoKey")?;
            crypto_key::write(reader, out)?;
        }
        tag => return Err(unknown("kind of browser object", tag)),
    }
    out.end_object();
    Ok(())
}

fn texts(names: &[&str], reader: &mut Reader<'_>, out: &mut DataWriter) -> Decoded<()> {
    for name in names {
        out.name(name)?.text(reader.utf8()?)?;
    }
    Ok(())
}

/// Leaves the object open, as do `handle`, `file_list` and `inline_blob`.
fn geometry(
    type_name: &str,
    names: &[&str],
    reader: &mut Reader<'_>,
    out: &mut DataWriter,
) -> Decoded<()> {
    out.begin_typed(type_name)?;
    for name in names {
        out.name(name)?.float(reader.double()?)?;
    }
    Ok(())
}

fn handle(type_name: &str, reader: &mut Reader<'_>, out: &mut DataWriter) -> Decoded<()> {
    out.begin_typed(type_name)?;
    texts(&["name"], reader, out)?;
    let _token_position = reader.varint32()?;
    Ok(())
}

fn file_list(
    reader: &mut Reader<'_>,
    out: &mut DataWriter,
    mut write_file: impl FnMut(&mut Reader<'_>, &mut DataWriter) -> Decoded<()>,
) -> Decoded<()> {
    out.begin_typed("FileList")?;
    out.name("files")?.begin_list()?;
    for _ in 0..reader.varint32()? {
        write_file(reader, out)?;
    }
    out.end_list();
    Ok(())
}

/// The contents of an inline blob or file were only in the browser's memory, under the UUID.
fn inline_blob(reader: &mut Reader<'_>, out: &mut DataWriter) -> Decoded<()> {
    out.begin_typed("blob")?;
    texts(&["uuid", "mime"], reader, out)?;
    out.name("size")?.integer(reader.varint()?)?;
    out.name("sha256")?.null()
}

fn inline_file(reader: &mut Reader<'_>, out: &mut DataWriter) -> Decoded<()> {
    out.begin_typed("file")?;
    let names = ["path", "name", "relative_path", "uuid", "mime"];
    texts(&names, reader, out)?;
    let has_snapshot = reader.varint32()? != 0;
    if has_snapshot {
        out.name("size")?.integer(reader.varint()?)?;
        write_date(reader.double()?, out.name("modified")?)?;
    } else {
        out.name("size")?.null()?;
        out.name("modified")?.null()?;
    }
    let _is_user_visible = reader.varint32()?;
    out.name("sha256")?.null()?;
    out.end_object();
    Ok(())
}
