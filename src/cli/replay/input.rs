//! Opens the file to be replayed so that it can be read more than once.

use std::fs::File;
use std::io::{self, Read, Seek};
use std::path::Path;

use chrono_tz::Tz;

use crate::cli::common::{BadInput, is_standard_input};
use crate::wire::{Recorded, RecordingReader, is_table};

/// So many bytes show whether the file is a table.
const START_BYTES: u64 = 1 << 14;

pub struct ReplayInput<'a> {
    path: &'a Path,
    file: File,
}

impl<'a> ReplayInput<'a> {
    /// A pipe is copied to a temporary file. A recording is read twice, so that a fault in it stops
    /// the command before anything is printed or stored.
    pub fn open(path: &'a Path) -> Result<Self, BadInput> {
        let copy = |input: &mut dyn Read| {
            let mut file = tempfile::tempfile()?;
            io::copy(input, &mut file).map(|_| file)
        };
        let open = || {
            if is_standard_input(path) {
                return copy(&mut io::stdin().lock());
            }
            let mut file = File::open(path)?;
            if file.metadata()?.is_file() {
                Ok(file)
            } else {
                copy(&mut file)
            }
        };
        let file = open().map_err(|cause| BadInput::in_file(path, cause))?;
        Ok(Self { path, file })
    }

    pub fn is_table(&self) -> Result<bool, BadInput> {
        Ok(is_table(&self.bytes(START_BYTES)?))
    }

    /// Up to `most` bytes from the start.
    pub fn bytes(&self, most: u64) -> Result<Vec<u8>, BadInput> {
        let mut bytes = Vec::new();
        let read = self.rewound()?.take(most).read_to_end(&mut bytes);
        read.map(|_| bytes)
            .map_err(|cause| BadInput::in_file(self.path, cause))
    }

    pub fn messages(
        &self,
        zone: Option<Tz>,
    ) -> Result<impl Iterator<Item = Result<Recorded, BadInput>>, BadInput> {
        let messages = RecordingReader::new(self.rewound()?, zone);
        Ok(messages.map(|message| message.map_err(|error| BadInput::in_file(self.path, error))))
    }

    fn rewound(&self) -> Result<&File, BadInput> {
        let mut file = &self.file;
        file.rewind()
            .map_err(|cause| BadInput::in_file(self.path, cause))?;
        Ok(file)
    }
}
