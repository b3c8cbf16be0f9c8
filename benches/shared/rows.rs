//! The rows: who takes part in each, what it runs and what isam is held against.

use std::fmt;

use anyhow::Result;
use clap::ValueEnum;
use isam_bench::engines::{Concurrent, EngineName};

use crate::openings::{self, Reading};
use crate::turn::{Sample, Turn};
use crate::{commits, reads};

/// In the order of running, which leaves the heaviest rewriting until last.
#[derive(Clone, Copy, PartialEq, ValueEnum)]
#[value(rename_all = "snake_case")]
pub enum Row {
    #[value(name = "get_1_thread")]
    Get1Thread,
    #[value(name = "get_2_threads")]
    Get2Threads,
    #[value(name = "commit_8_threads")]
    Commit8Threads,
    #[value(name = "commit_8_handles")]
    Commit8Handles,
    #[value(name = "commit_32_threads")]
    Commit32Threads,
    #[value(name = "commit_1_process")]
    Commit1Process,
    #[value(name = "commit_8_processes")]
    Commit8Processes,
    ReadsBesidePacedWriter,
    ReadsBesideWriter,
    WorstCommit,
    OpenGetBusy,
    OpenRangeBusy,
    OpenGetIdle,
    OpenRangeIdle,
}

/// What isam's figure is divided by.
pub enum Yardstick {
    BestPeer,
    Peer(EngineName),
    /// The same engine in another row.
    Row(Row),
}

impl Row {
    pub fn admits<E: Concurrent>(self) -> bool {
        match self {
            Self::Get1Thread | Self::Get2Threads => !E::HANDLE_PER_THREAD,
            Self::Commit8Threads | Self::Commit32Threads | Self::WorstCommit => true,
            Self::Commit8Handles => E::NAME == EngineName::Isam,
            _ => E::SERVES_PROCESSES,
        }
    }

    pub fn measure<E: Concurrent>(self, turn: &Turn) -> Result<Sample> {
        match self {
            Self::Get1Thread => reads::from_threads::<E>(turn, 1),
            Self::Get2Threads => reads::from_threads::<E>(turn, 2),
            Self::Commit8Threads => commits::from_threads::<E>(turn, 8, false),
            Self::Commit8Handles => commits::from_threads::<E>(turn, 8, true),
            Self::Commit32Threads => commits::from_threads::<E>(turn, 32, false),
            Self::Commit1Process => commits::from_processes::<E>(turn, 1),
            Self::Commit8Processes => commits::from_processes::<E>(turn, 8),
            Self::ReadsBesidePacedWriter => reads::beside_writer::<E>(turn, Some(turn.write_rate)),
            Self::ReadsBesideWriter => reads::beside_writer::<E>(turn, None),
            Self::WorstCommit => commits::worst::<E>(turn, 8),
            Self::OpenGetBusy => openings::beside_busy_writer::<E>(turn, Reading::One),
            Self::OpenRangeBusy => openings::beside_busy_writer::<E>(turn, Reading::Range),
            Self::OpenGetIdle => openings::beside_idle_writer::<E>(turn, Reading::One),
            Self::OpenRangeIdle => openings::beside_idle_writer::<E>(turn, Reading::Range),
        }
    }

    pub fn is_latency(self) -> bool {
        self == Self::WorstCommit || self.is_opening()
    }

    pub fn yardstick(self) -> Yardstick {
        match self {
            Self::Commit8Threads | Self::Commit32Threads | Self::Commit1Process => {
                Yardstick::BestPeer
            }
            Self::Commit8Handles => Yardstick::Row(Self::Commit8Threads),
            Self::Commit8Processes => Yardstick::Row(Self::Commit1Process),
            #[cfg(feature = "rocksdb")]
            Self::WorstCommit => Yardstick::Peer(EngineName::Rocksdb),
            #[cfg(not(feature = "rocksdb"))]
            Self::WorstCommit => Yardstick::BestPeer,
            _ if self.is_opening() => Yardstick::Peer(EngineName::Sqlite),
            _ => Yardstick::Peer(EngineName::Lmdb),
        }
    }

    fn is_opening(self) -> bool {
        matches!(
            self,
            Self::OpenGetBusy | Self::OpenRangeBusy | Self::OpenGetIdle | Self::OpenRangeIdle
        )
    }
}

impl fmt::Display for Row {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str(self.to_possible_value().ok_or(fmt::Error)?.get_name())
    }
}
