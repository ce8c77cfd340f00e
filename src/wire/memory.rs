//! What a line's decoder remembers between messages, and across restarts.

use serde::{Deserialize, Serialize};

#[derive(Default, Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Memory {
    #[serde(skip)]
    changed: bool,
}

impl Memory {
    /// Whether it must be stored again, since this was last asked.
    pub fn take_changed(&mut self) -> bool {
        std::mem::take(&mut self.changed)
    }
}
