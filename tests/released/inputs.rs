//! The files that the cases read: copies of fixtures, some of them damaged here.

use std::fs;
use std::ops::Range;
use std::path::Path;

use crate::project_path;

/// Files are named one by one, so that a new fixture changes no answer.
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

enum Damage {
    FlipBit(usize),
    Zero(Range<usize>),
    Overwrite(Range<usize>),
    CutAt(usize),
    AppendZeros(usize),
}

struct Inputs<'a> {
    root: &'a Path,
}

pub fn write(root: &Path) {
    let inputs = Inputs { root };
    inputs.sound_files();
    inputs.damaged_files();
    inputs.damaged_folders();
    inputs.image();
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
        // The release wrote these, with `recover local -o` and `recover log/000003.log -o`.
        let rebuilt_files = "000002.log 000003.ldb CURRENT MANIFEST-000001";
        copy("rebuilt", "tests/released/written/rebuilt", rebuilt_files);
        copy("copied", "tests/released/written", "copy.log");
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
        self.copy_folder("bad-db", &HISTORY);
        let table = "bad-db/000008.ldb";
        self.damage(table, table, Damage::Overwrite(3000..3040));
        self.copy_without("no-table", &HISTORY, "000008.ldb");
        self.copy_without("no-manifest", &HISTORY, "MANIFEST-000011");
        self.copy_without("no-current", &HISTORY, "CURRENT");
        self.copy_without("gap", &ROTATED, "1797847172.901808");
        self.copy_folder("leftover", &HISTORY);
        self.put("leftover/000004.ldb", &self.read("db/000005.ldb"));
    }

    /// Files of each family at odd offsets, with filler between them.
    fn image(&self) {
        let mut image = Vec::new();
        for name in [
            "log/000003.log",
            "db/000005.ldb",
            "fs2/superword.fs2",
            "rotated/current",
        ] {
            image.extend([0xa5; 777]);
            image.extend(self.read(name));
        }
        self.put("disk.img", &image);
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
