//! Typed indices, so that a stage cannot be mistaken for a machine or a job.

macro_rules! index_type {
    ($(#[$doc:meta])* $name:ident) => {
        $(#[$doc])*
        #[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
        pub struct $name(usize);

        impl $name {
            pub const fn new(index: usize) -> Self {
                Self(index)
            }

            pub const fn index(self) -> usize {
                self.0
            }
        }
    };
}

index_type! {
    /// A stage's position among the stages of its line, from 0.
    StageId
}

index_type! {
    /// A machine's position among all machines of its line, from 0.
    MachineId
}
