//! Every call that differs between operating systems. No other module is compiled conditionally.
//!
//! Rules that only differ, such as how a shell quotes, go by [`SYSTEM`], so any system can test them.

use std::fs::{File, FileType, Metadata, Permissions};
use std::io;
use std::path::{Path, PathBuf};

pub use native::{
    Access, enable_color, exact_path, is_block_device, is_regular_file, mode_of, open_read_only,
    private_folder, read_at, real_path, rename_folder, start_writeback, stdin_file, stdout_file,
    sync_folder, sync_tree,
};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum System {
    Unix,
    Windows,
}

pub const SYSTEM: System = if cfg!(windows) {
    System::Windows
} else {
    System::Unix
};

/// Another program has opened a file without sharing it, or has locked a part of it.
#[derive(Debug)]
pub struct Held;

impl Held {
    pub fn is_cause_of(error: &io::Error) -> bool {
        error.get_ref().is_some_and(|cause| cause.is::<Self>())
    }
}

impl std::fmt::Display for Held {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        out.write_str("a running program holds it; close that program, or read a shadow copy")
    }
}

impl std::error::Error for Held {}

#[cfg(unix)]
mod native {
    use super::{File, FileType, Metadata, Path, PathBuf, Permissions, io};
    use std::os::fd::AsFd;
    use std::os::unix::fs::{FileExt, FileTypeExt, MetadataExt, PermissionsExt, chown};

    /// Leaves the access time alone where the system lets us: on Linux, for the owner and root.
    #[cfg(target_os = "linux")]
    pub fn open_read_only(path: &Path) -> io::Result<File> {
        use rustix::fs::OFlags;
        use rustix::io::Errno;
        use std::os::unix::fs::OpenOptionsExt;
        let quiet = File::options()
            .read(true)
            .custom_flags(OFlags::NOATIME.bits().cast_signed())
            .open(path);
        match quiet {
            Err(error) if Errno::from_io_error(&error) == Some(Errno::PERM) => File::open(path),
            opened => opened,
        }
    }

    /// macOS and the BSDs have no flag that keeps the access time.
    #[cfg(not(target_os = "linux"))]
    pub fn open_read_only(path: &Path) -> io::Result<File> {
        File::open(path)
    }

    pub fn read_at(file: &File, buffer: &mut [u8], offset: u64) -> io::Result<usize> {
        file.read_at(buffer, offset)
    }

    pub fn is_block_device(kind: FileType) -> bool {
        kind.is_block_device()
    }

    pub fn is_regular_file(_file: &File, metadata: &Metadata) -> bool {
        metadata.is_file()
    }

    /// The absolute path without links, as a user would write it.
    pub fn real_path(path: &Path) -> io::Result<PathBuf> {
        path.canonicalize()
    }

    /// Returns a form of `path` in which the system takes every name literally, at any length.
    pub fn exact_path(path: &Path) -> io::Result<PathBuf> {
        Ok(path.to_owned())
    }

    pub fn rename_folder(from: &Path, to: &Path) -> io::Result<()> {
        std::fs::rename(from, to)
    }

    pub fn stdin_file() -> io::Result<File> {
        Ok(io::stdin().as_fd().try_clone_to_owned()?.into())
    }

    /// Standard output without the line buffering of `io::stdout`.
    pub fn stdout_file() -> io::Result<impl io::Write + Send> {
        Ok(File::from(io::stdout().as_fd().try_clone_to_owned()?))
    }

    /// Terminals understand colour codes as they are.
    pub fn enable_color() -> bool {
        true
    }

    /// Makes a rename in `folder` survive a power cut.
    pub fn sync_folder(folder: &Path) -> io::Result<()> {
        File::open(folder)?.sync_all()
    }

    /// Makes every file under `folder` survive a power cut. One call is much faster than one a file.
    #[cfg(target_os = "linux")]
    pub fn sync_tree(folder: &Path) -> io::Result<()> {
        Ok(rustix::fs::syncfs(File::open(folder)?)?)
    }

    #[cfg(not(target_os = "linux"))]
    pub use super::sync_each_file as sync_tree;

    /// Has the disk begin on the file's bytes, so that `sync_tree` waits for less. It is only a hint.
    pub fn start_writeback(file: &File) {
        #[cfg(target_os = "linux")]
        let _ = rustix::fs::fadvise(file, 0, None, rustix::fs::Advice::DontNeed);
        #[cfg(not(target_os = "linux"))]
        let _ = file;
    }

    pub fn mode_of(path: &Path) -> Option<u32> {
        Some(path.metadata().ok()?.mode())
    }

    /// The permissions of a folder that only its owner can enter.
    pub fn private_folder() -> Option<Permissions> {
        Some(Permissions::from_mode(0o700))
    }

    /// Who owns a file or folder, and who may use it.
    #[derive(Clone, Copy, PartialEq, Eq)]
    pub struct Access {
        mode: u32,
        owner: u32,
        group: u32,
    }

    impl Access {
        /// The owner may always read and write, since LevelDB opens no read-only folder.
        pub fn of(metadata: &Metadata) -> Self {
            let mode = if metadata.is_dir() {
                metadata.mode() & 0o7777 | 0o700
            } else {
                metadata.mode() & 0o777 | 0o600
            };
            Self {
                mode,
                owner: metadata.uid(),
                group: metadata.gid(),
            }
        }

        /// What suits the files of a folder with this access.
        pub fn for_files(self) -> Self {
            Self {
                mode: self.mode & 0o666,
                ..self
            }
        }

        /// For a folder that its owner can fill, and that those who may read this file can enter.
        pub fn for_folder(self) -> Self {
            Self {
                mode: self.mode | 0o700 | (self.mode & 0o044) >> 2,
                ..self
            }
        }

        /// Allows only what both allow. A file of root's was most likely put there by hand, so
        /// another owner wins.
        pub fn narrowed_to(self, other: Self) -> Self {
            let owned = if self.owner == 0 { other } else { self };
            Self {
                mode: self.mode & other.mode,
                ..owned
            }
        }

        /// Sets as much as the user and the file system allow, and says whether that was all.
        pub fn give_to(self, path: &Path) -> io::Result<bool> {
            let mut mode = self.mode;
            if chown(path, None, Some(self.group)).is_err() && path.metadata()?.gid() != self.group
            {
                // Another group gets no more than everyone had.
                mode &= !0o070 | (mode & 0o007) << 3;
            }
            // What failed shows in the result.
            let _ = std::fs::set_permissions(path, Permissions::from_mode(mode));
            let _ = chown(path, Some(self.owner), None);
            Ok(Self::of(&path.metadata()?) == self)
        }
    }
}

#[cfg(windows)]
mod native {
    use super::{File, FileType, Held, Metadata, Path, PathBuf, Permissions, io};
    use std::ffi::OsString;
    use std::os::windows::fs::FileExt;
    use std::os::windows::io::AsHandle;
    use std::path::{Component, Prefix};
    use std::time::Duration;

    const ERROR_ACCESS_DENIED: i32 = 5;
    const ERROR_SHARING_VIOLATION: i32 = 32;
    const ERROR_LOCK_VIOLATION: i32 = 33;

    fn name_held(error: io::Error) -> io::Error {
        match error.raw_os_error() {
            Some(ERROR_SHARING_VIOLATION | ERROR_LOCK_VIOLATION) => io::Error::other(Held),
            _ => error,
        }
    }

    /// Rust shares reading, writing and deleting by default, so a running program is not locked out.
    pub fn open_read_only(path: &Path) -> io::Result<File> {
        File::open(path).map_err(name_held)
    }

    pub fn read_at(file: &File, buffer: &mut [u8], offset: u64) -> io::Result<usize> {
        file.seek_read(buffer, offset).map_err(name_held)
    }

    /// A pipe's metadata can be that of a file, with the bytes that wait in it for a size.
    pub fn is_regular_file(file: &File, metadata: &Metadata) -> bool {
        metadata.is_file() && winapi_util::file::typ(file).is_ok_and(|kind| kind.is_disk())
    }

    /// Without the `\\?\` of `canonicalize`, unless the path means something else then.
    pub fn real_path(path: &Path) -> io::Result<PathBuf> {
        let exact = match path.canonicalize() {
            // Some drivers of RAM disks and mounted images cannot tell a file's final name.
            Err(_) if path.exists() => return std::path::absolute(path),
            exact => exact?,
        };
        let plain = exact.to_str().and_then(|text| {
            let on_server = text.strip_prefix(r"\\?\UNC\");
            let on_server = on_server.map(|rest| format!(r"\\{rest}"));
            on_server.or_else(|| text.strip_prefix(r"\\?\").map(str::to_owned))
        });
        Ok(match plain.map(PathBuf::from) {
            Some(plain) if exact_path(&plain).is_ok_and(|again| again == exact) => plain,
            _ => exact,
        })
    }

    /// After `\\?\`, `NUL` is no device, final dots stay, and a path may pass 260 characters.
    pub fn exact_path(path: &Path) -> io::Result<PathBuf> {
        let absolute = std::path::absolute(path)?;
        let mut parts = absolute.components();
        let Some(Component::Prefix(prefix)) = parts.next() else {
            return Ok(absolute);
        };
        let mut start = OsString::from(r"\\?\");
        match prefix.kind() {
            Prefix::Disk(_) => start.push(prefix.as_os_str()),
            Prefix::UNC(server, share) => {
                start.push(r"UNC\");
                start.push(server);
                start.push(r"\");
                start.push(share);
            }
            _ => return Ok(absolute),
        }
        let mut exact = PathBuf::from(start);
        exact.extend(parts);
        Ok(exact)
    }

    /// A folder cannot be renamed while a file in it is open, and virus scanners open new files.
    pub fn rename_folder(from: &Path, to: &Path) -> io::Result<()> {
        const RETRIES: u32 = 50;
        let is_busy = |error: &io::Error| {
            matches!(
                error.raw_os_error(),
                Some(ERROR_ACCESS_DENIED | ERROR_SHARING_VIOLATION)
            )
        };
        for _ in 0..RETRIES {
            match std::fs::rename(from, to) {
                Err(error) if is_busy(&error) => std::thread::sleep(Duration::from_millis(200)),
                done => return done,
            }
        }
        std::fs::rename(from, to)
    }

    /// Windows devices have no file type of their own; they are read as streams.
    pub fn is_block_device(_kind: FileType) -> bool {
        false
    }

    pub fn stdin_file() -> io::Result<File> {
        Ok(io::stdin().as_handle().try_clone_to_owned()?.into())
    }

    /// The standard handle, because only it turns UTF-8 into what a console expects.
    pub fn stdout_file() -> io::Result<impl io::Write + Send> {
        Ok(io::stdout())
    }

    /// A console must be asked to understand colour codes, which opening a stream to it does.
    pub fn enable_color() -> bool {
        anstream::AutoStream::always(io::stdout()).current_choice() != anstream::ColorChoice::Always
    }

    pub use super::sync_each_file as sync_tree;

    /// NTFS journals renames, and a folder cannot be opened as a file.
    pub fn sync_folder(_folder: &Path) -> io::Result<()> {
        Ok(())
    }

    pub fn start_writeback(_file: &File) {}

    pub fn mode_of(_path: &Path) -> Option<u32> {
        None
    }

    /// A new folder inherits its parent's access list.
    pub fn private_folder() -> Option<Permissions> {
        None
    }

    /// Windows has no modes, and access lists are inherited, not copied.
    #[derive(Clone, Copy)]
    pub struct Access;

    impl Access {
        pub fn of(_metadata: &Metadata) -> Self {
            Self
        }

        pub fn for_files(self) -> Self {
            self
        }

        pub fn for_folder(self) -> Self {
            self
        }

        pub fn narrowed_to(self, _other: Self) -> Self {
            self
        }

        pub fn give_to(self, _path: &Path) -> io::Result<bool> {
            Ok(true)
        }
    }
}

#[cfg(not(target_os = "linux"))]
pub fn sync_each_file(folder: &Path) -> io::Result<()> {
    for entry in folder.read_dir()? {
        let path = entry?.path();
        if path.is_dir() {
            sync_each_file(&path)?;
        } else {
            File::options().write(true).open(path)?.sync_all()?;
        }
    }
    sync_folder(folder)
}

/// A path's bytes as the system stores them, which need not be UTF-8.
pub fn path_bytes(path: &Path) -> &[u8] {
    path.as_os_str().as_encoded_bytes()
}

/// A path's last component as the system stores it.
pub fn name_bytes(path: &Path) -> &[u8] {
    path.file_name().map_or(&[], |name| name.as_encoded_bytes())
}

/// The folder that holds `path`.
pub fn folder_of(path: &Path) -> &Path {
    path.parent()
        .filter(|parent| !parent.as_os_str().is_empty())
        .unwrap_or(Path::new("."))
}
