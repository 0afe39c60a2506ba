//! The files that the cases read: copies of fixtures, some of them damaged here.

use std::fs;
use std::io::{Cursor, Write};
use std::ops::Range;
use std::path::Path;

use zip::write::SimpleFileOptions;
use zip::{CompressionMethod, DateTime, ZipWriter};

use crate::project_path;

/// Files are named one by one, so that a new fixture changes no answer. Only a folder that cannot
/// gain files is copied whole, by `copy_all`.
struct Folder {
    source: &'static str,
    files: &'static str,
}

const HISTORY: Folder = Folder {
    source: "fixtures/leveldb/history",
    files: "000005.ldb 000008.ldb 000012.ldb 000013.log CURRENT MANIFEST-000011",
};
const ROTATED: Folder = Folder {
    source: "fixtures/journald/v1-rotated",
    files: "1797847172.268308 1797847172.901808 1797847173.271548 current",
};
const CHROMIUM_FILES: &str = "000003.log CURRENT MANIFEST-000001";
const ROCKS_FOLDERS: &str = "pebble1-defaults pebble1-newest pebble2-defaults pebble2-newest \
    rocks6-format2 rocks6-merge rocks7-defaults rocks7-families rocks7-ingested rocks7-recycled \
    rocks11-blobs rocks11-defaults rocks11-partitioned";
const ROCKS_TABLES: Folder = Folder {
    source: "fixtures/rocks-tables",
    files: "ingested.sst v0-deflate.sst v1-lz4.sst v4-bzip2.sst v5-hashed-blocks.sst \
        v7-aligned.sst v7-deflate-dictionary.sst v7-first-keys.sst v7-lz4-dictionary.sst \
        v7-no-checksum.sst v7-partitioned.sst v7-separated.sst v7-zstd-dictionary.sst",
};
const WORLD_FILES: &str =
    "db/000002.log db/000003.ldb db/CURRENT db/MANIFEST-000001 level.dat levelname.txt";

enum Damage {
    FlipBit(usize),
    Zero(Range<usize>),
    Overwrite(Range<usize>),
    CutAt(usize),
    AppendZeros(usize),
    /// Every LF becomes CRLF.
    TextMode,
}

struct Inputs<'a> {
    root: &'a Path,
}

pub fn write(root: &Path) {
    let inputs = Inputs { root };
    inputs.sound_files();
    inputs.damaged_files();
    inputs.damaged_folders();
    inputs.folders_to_repair();
    inputs.other_engines();
    inputs.damaged_rocks();
    inputs.decoded_values();
    inputs.archives();
    inputs.images();
}

impl Inputs<'_> {
    fn sound_files(&self) {
        self.copy_folder("db", &HISTORY);
        self.copy_folder("rotated", &ROTATED);
        let copy = |name, source, files| self.copy_folder(name, &Folder { source, files });
        copy("local", "fixtures/chromium/local-storage", CHROMIUM_FILES);
        copy(
            "session",
            "fixtures/chromium/session-storage",
            CHROMIUM_FILES,
        );
        copy("idb", "fixtures/chromium/indexeddb", CHROMIUM_FILES);
        copy("zstd", "fixtures/leveldb/zstd", "000005.ldb");
        copy("rocksdb", "fixtures/rocksdb", "000008.log");
        copy(
            "log",
            "fixtures/leveldb/nested",
            "clean.log header-destroyed.log",
        );
        copy("log", "fixtures/damaged", "000003.log");
        copy(
            "fs2",
            "fixtures/fs2",
            "byteserver.fs superword-other-reading.fs2",
        );
        copy("fs2", "fixtures/fs2", "superword.fs2 superword.fs2.index");
        copy("v1", "fixtures/journald/v1-single", "current");
        copy("type-d", "fixtures/journald/v1-type-d", "current");
        copy("v2", "fixtures/journald/v2-paged", "journal");
        copy("wrapped", "fixtures/journald/v2-wrapped", "journal");
        self.copy_all("rebuilt", "tests/released/written/7a379ed/rebuilt");
        copy("copied", "tests/released/written/7a379ed", "copy.log");
        self.copy_all("e51147c", "tests/released/written/e51147c");
        self.put("other/notes.txt", b"Nothing but a line of plain text.\n");
    }

    fn damaged_files(&self) {
        use Damage::{AppendZeros, CutAt, FlipBit, Overwrite, Zero};
        let log = "db/000013.log";
        self.damage(log, "log/zeros.log", Zero(4096..8192));
        self.damage(log, "log/garbage.log", Overwrite(32700..32900));
        self.damage("log/clean.log", "log/cut.log", CutAt(3040));
        self.damage("log/clean.log", "log/padded.log", AppendZeros(500));
        self.damage("db/MANIFEST-000011", "log/MANIFEST-000011", FlipBit(90));
        let table = "db/000005.ldb";
        self.damage(table, "table/flip.ldb", FlipBit(2000));
        self.damage(table, "table/block.ldb", Overwrite(3000..3040));
        self.damage(table, "table/index.ldb", Zero(9400..9440));
        self.damage(table, "table/footer.ldb", Overwrite(9517..9565));
        self.damage(table, "table/cut.ldb", CutAt(6000));
        self.damage(table, "table/000001.ldb", CutAt(0));
        let segment = "fs2/superword.fs2";
        self.damage(segment, "bad-fs2/flip.fs2", FlipBit(6000));
        self.damage(segment, "bad-fs2/garbage.fs2", Overwrite(6000..6300));
        self.damage("fs2/byteserver.fs", "bad-fs2/zeros.fs", Zero(6000..6600));
        self.damage("fs2/byteserver.fs", "bad-fs2/cut.fs", CutAt(9000));
        self.damage("v1/current", "bad-v1/current", Overwrite(900..1200));
        self.damage("v1/current", "cut-v1/current", CutAt(50000));
        self.damage("v2/journal", "bad-v2/journal", Overwrite(8200..8300));
    }

    fn damaged_folders(&self) {
        self.damage_in("db", "bad-db", "000008.ldb", Damage::Overwrite(3000..3040));
        self.copy_without("no-table", &HISTORY, "000008.ldb");
        self.copy_without("no-manifest", &HISTORY, "MANIFEST-000011");
        self.copy_without("no-current", &HISTORY, "CURRENT");
        self.copy_without("gap", &ROTATED, "1797847172.901808");
        self.copy_folder("leftover", &HISTORY);
        self.put("leftover/000004.ldb", &self.read("db/000005.ldb"));
    }

    fn folders_to_repair(&self) {
        use Damage::{AppendZeros, CutAt, FlipBit, Overwrite, TextMode, Zero};
        self.damage_in("db", "flips", "000005.ldb", FlipBit(2000));
        self.damage_in("db", "flips", "000008.ldb", AppendZeros(300));
        self.damage_in("db", "flips", "000012.ldb", Zero(14007..14055));
        self.damage_in("db", "flips", "CURRENT", Zero(0..16));
        self.damage_in("db", "bad-log", "000013.log", Overwrite(900..1000));
        self.damage_in("db", "cut-manifest", "MANIFEST-000011", CutAt(170));
        self.damage_in("db", "other-hole", "000008.ldb", Zero(6000..6512));
        self.damage_in("local", "text-mode", "000003.log", TextMode);
        self.damage_in("local", "text-mode", "CURRENT", TextMode);
        self.copy_without("renamed", &HISTORY, "000008.ldb");
        self.put("renamed/FILE0001.CHK", &self.read("db/000008.ldb"));
        self.copy_without("misnamed", &HISTORY, "000013.log");
        self.put("misnamed/000013.log.bak", &self.read("db/000013.log"));
        self.copy_without("upper-case", &HISTORY, "000008.ldb");
        self.put("upper-case/000008.LDB", &self.read("db/000008.ldb"));
        self.copy_folder("mixed", &HISTORY);
        self.put("mixed/000008.ldb", &self.read("db/000013.log"));
        self.put("mixed/000004.ldb", &self.read("zstd/000005.ldb"));
        self.damage("db/000005.ldb", "table/text-mode.ldb", TextMode);
        self.damage("v1/current", "flip-v1/current", FlipBit(1000));
    }

    fn other_engines(&self) {
        for name in ROCKS_FOLDERS.split(' ') {
            self.copy_all(name, format!("fixtures/rocks/{name}"));
        }
        self.copy_folder("sst", &ROCKS_TABLES);
        let copy = |name, source, files| self.copy_folder(name, &Folder { source, files });
        copy("other-sst", "fixtures/rocks-tables", "plain.sst");
        copy("rocks-log", "fixtures/rocks-logs", "transactions.log");
        copy("wandb", "fixtures/wandb", "run.wandb");
        copy("hangup", "fixtures/journald/v2-hangup", "journal");
        copy("restarted", "fixtures/journald/v2-restarted", "journal");
        self.copy_all("java", "fixtures/writers/java");
        self.copy_all("go-dropped", "fixtures/writers/goleveldb-dropped-log");
        self.copy_all("go-uncommitted", "fixtures/writers/goleveldb-uncommitted");
        self.damage("wandb/run.wandb", "wandb/cut.wandb", Damage::CutAt(5000));
    }

    fn damaged_rocks(&self) {
        use Damage::{CutAt, FlipBit, Overwrite, Zero};
        let rocks = "rocks7-defaults";
        self.damage_in(rocks, "rocks-flip", "000014.sst", FlipBit(2000));
        self.damage_in(rocks, "rocks-hole", "000014.sst", Overwrite(2000..2040));
        self.damage_in(rocks, "rocks-log-hole", "000015.log", Overwrite(2000..2040));
        self.remove_in("rocks7-families", "rocks-no-table", "000029.sst");
        let blobs = "rocks11-blobs";
        self.damage_in(blobs, "blob-hole", "000010.blob", Overwrite(400..500));
        self.remove_in(blobs, "no-blob", "000013.blob");
        let pebble = "pebble2-newest";
        self.damage_in(pebble, "pebble-flip", "000013.blob", FlipBit(500));
        self.damage_in(pebble, "pebble-hole", "000010.sst", Overwrite(7800..7840));
        self.damage_in(pebble, "pebble-hole", "000013.blob", Zero(500..540));
        self.damage_in(pebble, "pebble-torn", "000014.log", CutAt(4000));
        self.damage("sst/v7-partitioned.sst", "bad-sst/cut.sst", CutAt(5000));
        self.damage("sst/v7-aligned.sst", "bad-sst/flip.sst", FlipBit(100));
        self.damage("sst/v1-lz4.sst", "bad-sst/zeros.sst", Zero(2048..2560));
    }

    fn decoded_values(&self) {
        for part in ["leveldb", "blob"] {
            let source = format!("fixtures/indexeddb/http_127.0.0.1_20001.indexeddb.{part}");
            self.copy_all(&format!("site.indexeddb.{part}"), source);
        }
        // Without its blob files, too.
        let hole = Damage::Overwrite(3000..3040);
        self.damage_in("site.indexeddb.leveldb", "bad-site", "000005.ldb", hole);
        self.damage_in("session", "bad-session", "000003.log", Damage::CutAt(340));
        let bedrock = Folder {
            source: "fixtures/bedrock",
            files: "000003.log",
        };
        self.copy_folder("bedrock", &bedrock);
        self.copy_all("world/db", self.root.join("e51147c/rebuilt-world"));
        self.put("world/level.dat", b"Level data.\n");
        self.put("world/levelname.txt", b"My world");
        let table = "db/000003.ldb";
        self.damage_in("world", "bad-world", table, Damage::Overwrite(4300..4340));
        self.damage_in("world", "lost-player", table, Damage::Zero(17100..17140));
        self.copy_all("log-world", self.root.join("local"));
        let hole = Damage::Zero(300..340);
        self.damage("bedrock/000003.log", "log-world/000003.log", hole);
    }

    fn archives(&self) {
        self.zip("zip/world.mcworld", "world", WORLD_FILES);
        self.zip("zip/bad.mcworld", "bad-world", WORLD_FILES);
        self.zip("zip/local.zip", "local", CHROMIUM_FILES);
        self.zip("zip/backup.zip", "db", "000008.ldb");
        let world = self.read("zip/world.mcworld");
        let level = memchr::memmem::find(&world, b"Level data.").unwrap();
        self.damage(
            "zip/world.mcworld",
            "zip/crc.mcworld",
            Damage::FlipBit(level),
        );
        self.damage(
            "zip/world.mcworld",
            "zip/cut.mcworld",
            Damage::CutAt(level + 5),
        );
        self.put("saves/world.mcworld", &world);
        self.put("saves/local.zip", &self.read("zip/local.zip"));
    }

    fn images(&self) {
        let files = "log/000003.log db/000005.ldb fs2/superword.fs2 rotated/current";
        self.image("disk.img", files);
        let files = "sst/v1-lz4.sst rocks11-defaults/000014.sst rocks7-families/000033.log \
            pebble2-newest/000010.sst pebble1-defaults/000012.sst e51147c/pebble.log";
        self.image("rocks.img", files);
        self.image(
            "apps.img",
            "local/000003.log idb/000003.log bedrock/000003.log",
        );
        self.image("donor.img", "db/000008.ldb");
    }

    /// The files at odd offsets, with filler between them.
    fn image(&self, name: &str, files: &str) {
        let mut image = Vec::new();
        for file in files.split(' ') {
            image.extend([0xa5; 777]);
            image.extend(self.read(file));
        }
        self.put(name, &image);
    }

    /// Members are stored, so that no compressor's version moves an offset.
    fn zip(&self, name: &str, folder: &str, files: &str) {
        let options = SimpleFileOptions::default()
            .compression_method(CompressionMethod::Stored)
            .last_modified_time(DateTime::default());
        let mut zip = ZipWriter::new(Cursor::new(Vec::new()));
        for file in files.split(' ') {
            zip.start_file(file, options).unwrap();
            zip.write_all(&self.read(&format!("{folder}/{file}")))
                .unwrap();
        }
        self.put(name, zip.finish().unwrap().get_ref());
    }

    fn copy_all(&self, name: &str, source: impl AsRef<Path>) {
        for entry in fs::read_dir(project_path(source)).unwrap() {
            let path = entry.unwrap().path();
            let name = format!("{name}/{}", path.file_name().unwrap().display());
            if path.is_dir() {
                self.copy_all(&name, path);
            } else {
                self.put(&name, &fs::read(path).unwrap());
            }
        }
    }

    fn copy_folder(&self, name: &str, folder: &Folder) {
        for file in folder.files.split(' ') {
            let bytes = fs::read(project_path(folder.source).join(file)).unwrap();
            self.put(&format!("{name}/{file}"), &bytes);
        }
    }

    fn copy_without(&self, name: &str, folder: &Folder, file: &str) {
        self.copy_folder(name, folder);
        fs::remove_file(self.root.join(name).join(file)).unwrap();
    }

    fn remove_in(&self, source: &str, name: &str, file: &str) {
        self.copy_all(name, self.root.join(source));
        fs::remove_file(self.root.join(name).join(file)).unwrap();
    }

    /// Damages a file in the folder `name`, which begins as a copy of the folder `source`.
    fn damage_in(&self, source: &str, name: &str, file: &str, damage: Damage) {
        if !self.root.join(name).exists() {
            self.copy_all(name, self.root.join(source));
        }
        let file = format!("{name}/{file}");
        self.damage(&file, &file, damage);
    }

    fn damage(&self, source: &str, name: &str, damage: Damage) {
        let mut bytes = self.read(source);
        match damage {
            Damage::FlipBit(offset) => bytes[offset] ^= 0x10,
            Damage::Zero(range) => bytes[range].fill(0),
            Damage::Overwrite(range) => {
                for offset in range {
                    bytes[offset] = (offset * 167 % 251) as u8;
                }
            }
            Damage::CutAt(length) => bytes.truncate(length),
            Damage::AppendZeros(count) => bytes.resize(bytes.len() + count, 0),
            Damage::TextMode => {
                let lines: Vec<&[u8]> = bytes.split(|byte| *byte == b'\n').collect();
                bytes = lines.join(&b"\r\n"[..]);
            }
        }
        self.put(name, &bytes);
    }

    fn read(&self, name: &str) -> Vec<u8> {
        fs::read(self.root.join(name)).unwrap()
    }

    fn put(&self, name: &str, bytes: &[u8]) {
        let path = self.root.join(name);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(path, bytes).unwrap();
    }
}
