//! One job queue for tokio tasks and plain threads, with a limit on its length and a clean shutdown.

use std::thread;

use mvcc_core::{Error, MvObject, MvQueue, Txn, atomically, wait_for, wait_for_async};

const CAPACITY: usize = 8;

type Job = u64;

#[derive(Clone, Default)]
struct Jobs {
    waiting: MvQueue<Job>,
    closed: MvObject<bool>,
    total: MvObject<u64>,
}

impl Jobs {
    /// `None` while the queue is full.
    fn submit(&self, tx: &mut Txn, job: Job) -> Option<()> {
        (self.waiting.len(tx) < CAPACITY).then(|| self.waiting.push_back(tx, job))
    }

    /// `None` while there is nothing to do, and `Some(None)` once there never will be.
    fn take(&self, tx: &mut Txn) -> Option<Option<Job>> {
        let job = self.waiting.pop_front(tx);
        (job.is_some() || *tx.read(&self.closed)).then_some(job)
    }

    /// The work itself is done outside the transaction that took the job, as a body may run again.
    fn work(&self, job: Job) -> Result<(), Error> {
        let result = job * job;
        atomically(|tx| tx.commute(&self.total, move |total| *total += result))
    }
}

async fn task_worker(jobs: Jobs) -> Result<(), Error> {
    while let Some(job) = wait_for_async(|tx| jobs.take(tx)).await? {
        jobs.work(job)?;
    }
    Ok(())
}

fn thread_worker(jobs: Jobs) -> Result<(), Error> {
    while let Some(job) = wait_for(|tx| jobs.take(tx))? {
        jobs.work(job)?;
    }
    Ok(())
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let jobs = Jobs::default();
    let runtime = tokio::runtime::Builder::new_multi_thread()
        .worker_threads(2)
        .build()?;
    let tasks = [(); 3].map(|()| runtime.spawn(task_worker(jobs.clone())));
    let for_thread = jobs.clone();
    let thread = thread::spawn(move || thread_worker(for_thread));

    for job in 1..=1_000 {
        wait_for(|tx| jobs.submit(tx, job))?;
    }
    atomically(|tx| tx.write(&jobs.closed, true))?;

    for task in tasks {
        runtime.block_on(task)??;
    }
    thread.join().expect("workers do not panic")?;
    assert_eq!(jobs.total.load(), (1..=1_000).map(|job| job * job).sum());
    println!("each job ran once: the total is {}", jobs.total.load());
    Ok(())
}

#[test]
fn runs() -> Result<(), Box<dyn std::error::Error>> {
    main()
}
