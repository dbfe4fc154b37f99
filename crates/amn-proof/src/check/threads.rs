//! Shares the check of a refutation between threads.
//!
//! A step states its result, so the state after it is known without checking it. Every thread therefore *follows*
//! all steps, which is cheap, and *verifies* only the shares that it is first to reach. The states of all threads
//! agree, and each share is verified by exactly one, so together they do what one thread would.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::mpsc::{SyncSender, sync_channel};

use amn_core::Budget;

use super::circuit::Circuit;
use super::replay::Replay;
use super::row::Row;
use super::step::{Block, Reader};
use super::{Fault, STOPPED};

/// The steps in a share: enough to fill the lanes of a few passes, and few enough to balance a short proof.
const SHARE_STEPS: usize = 96;
/// How many blocks a thread may lag behind the reader.
const QUEUED_BLOCKS: usize = 4;
/// A proof of less than this many steps times variables is checked before a thread would have started.
const PARALLEL_WORK: usize = 100_000;
/// About the bytes that a thread's state and passes hold for each variable.
const BYTES_PER_VARIABLE: usize = 640;

struct Worker<'a> {
    replay: Replay<'a>,
    /// How many shares this thread has passed, and how many any thread has taken.
    passed: usize,
    taken: &'a AtomicUsize,
    budget: &'a Budget,
}

impl Worker<'_> {
    fn run(&mut self, block: &Block) -> Result<(), Fault> {
        for share in block.chunks(SHARE_STEPS) {
            if self.budget.is_exhausted() {
                return Err(Fault { offset: share[0].offset, reason: STOPPED.into() });
            }
            self.passed += 1;
            let is_first = self.taken.fetch_max(self.passed, Ordering::Relaxed) < self.passed;
            if is_first { self.replay.verify(share) } else { self.replay.follow(share) }?;
        }
        Ok(())
    }
}

/// Reads and verifies all steps of a refutation, or finds the first that is wrong.
pub(super) fn check(reader: &mut Reader, circuit: &Circuit, rows: &[Row], budget: &Budget) -> Result<(), Fault> {
    let taken = AtomicUsize::new(0);
    let worker = || Worker { replay: Replay::new(circuit, rows), passed: 0, taken: &taken, budget };
    let (first, variables) = (reader.block(), circuit.kinds.len());
    let is_short = reader.is_done() && first.len().saturating_mul(variables) < PARALLEL_WORK;
    let affordable = budget.memory() / 2 / (BYTES_PER_VARIABLE * variables).max(1);
    let threads = if is_short { 1 } else { budget.threads().min(affordable) };
    std::thread::scope(|scope| {
        let (mut senders, mut others) = (Vec::new(), Vec::new());
        for _ in 1..threads {
            let (sender, receiver) = sync_channel::<Arc<Block>>(QUEUED_BLOCKS);
            let work = move || {
                let mut worker = worker();
                receiver.iter().try_for_each(|block| worker.run(&block))
            };
            // A thread that the system refuses takes no share.
            if let Ok(thread) = std::thread::Builder::new().spawn_scoped(scope, work) {
                senders.push(sender);
                others.push(thread);
            }
        }
        let own = lead(first, reader, &mut worker(), senders);
        let joined =
            others.into_iter().map(|other| other.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)));
        joined.chain([own]).filter_map(Result::err).min().map_or(Ok(()), Err)
    })
}

/// Hands each block to the other threads and works on it too, until the refutation ends or a thread finds a fault.
fn lead(
    mut block: Block,
    reader: &mut Reader,
    worker: &mut Worker,
    senders: Vec<SyncSender<Arc<Block>>>,
) -> Result<(), Fault> {
    while !block.is_empty() {
        let shared = Arc::new(block);
        if senders.iter().any(|sender| sender.send(shared.clone()).is_err()) {
            return Err(Fault { offset: u64::MAX, reason: "a thread of the checker has ended early".into() });
        }
        worker.run(&shared)?;
        block = reader.block();
    }
    reader.take_fault().map_or(Ok(()), Err)
}
