//! `--disk`: a second tier that outlives restarts.

use std::path::PathBuf;
use std::time::Duration;

use millpond::ByteSize;
use millpond::disk::{Disk, OpenError};
use millpond::http::CacheLayer;

/// How often the disk's state is looked at for the log.
const LOOK: Duration = Duration::from_millis(250);

#[derive(clap::Args)]
#[group(skip)]
#[command(next_help_heading = "Disk")]
pub(crate) struct Options {
    /// Keep what leaves memory in this folder, also across restarts
    #[arg(long, value_name = "PATH", requires = "disk_capacity")]
    disk: Option<PathBuf>,
    /// The most that the folder may take, such as 500GiB
    #[arg(long, value_name = "SIZE", requires = "disk")]
    disk_capacity: Option<ByteSize>,
    /// The most bytes to write to it in a day [default: no limit]
    #[arg(long, value_name = "SIZE", requires = "disk")]
    disk_writes: Option<ByteSize>,
}

impl Options {
    /// `label` names the origin. A folder that was filled from another is emptied.
    pub(crate) fn open(&self, label: &str) -> Result<Option<Disk>, OpenError> {
        let Some((path, capacity)) = self.disk.as_ref().zip(self.disk_capacity) else {
            return Ok(None);
        };
        let mut disk = Disk::builder(path, capacity.0).label(label);
        if let Some(bytes) = self.disk_writes {
            disk = disk.writes_per_day(bytes.0);
        }
        disk.open().map(Some)
    }

    /// Says on standard error what the disk has brought back, and whenever it fails or recovers.
    pub(crate) fn narrate(&self, cache: CacheLayer) -> impl Future<Output = ()> + use<> {
        let folder = (self.disk.as_ref()).map_or(String::new(), |it| it.display().to_string());
        async move {
            let (mut was_loading, mut was_troubled) = (true, false);
            while let Some(disk) = cache.stats().disk {
                if !disk.loading && std::mem::take(&mut was_loading) {
                    let (entries, used) = (disk.entries, ByteSize(disk.bytes));
                    let capacity = ByteSize(disk.capacity);
                    say!("The disk at {folder} has {entries} entries, in {used} of {capacity}");
                }
                match (&disk.trouble, was_troubled) {
                    (Some(cause), false) => {
                        say!("The disk at {folder} is in trouble, and still serving: {cause}")
                    }
                    (None, true) => say!("The disk at {folder} is well again"),
                    _ => {}
                }
                was_troubled = disk.trouble.is_some();
                tokio::time::sleep(LOOK).await;
            }
        }
    }
}
