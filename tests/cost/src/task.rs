//! A waiting transaction that is polled by hand, with a waker whose code counts as steps.

use std::cell::Cell;
use std::pin::Pin;
use std::task::{Context, RawWaker, RawWakerVTable, Waker};

use crate::{Error, Options, Txn, meter};

thread_local! {
    static WAKES: Cell<u64> = const { Cell::new(0) };
}

static WAKER: RawWakerVTable = RawWakerVTable::new(clone, wake, wake, |_| meter::step());

fn clone(data: *const ()) -> RawWaker {
    meter::step();
    RawWaker::new(data, &WAKER)
}

fn wake(_: *const ()) {
    meter::step();
    WAKES.set(WAKES.get() + 1);
}

type Body<'a> = Box<dyn FnMut(&mut Txn) -> Option<()> + 'a>;
type Call<'a> = Pin<Box<dyn Future<Output = Result<(), Error>> + 'a>>;

/// A call of `wait_for_async`. Dropping it cancels the call.
pub struct Task<'a>(Option<Call<'a>>);

impl<'a> Task<'a> {
    /// Runs `body` until it has finished or sleeps.
    pub fn start(options: Options, body: impl FnMut(&mut Txn) -> Option<()> + 'a) -> Self {
        Self::start_boxed(options, Box::new(body))
    }

    fn start_boxed(options: Options, body: Body<'a>) -> Self {
        let call = async move { options.wait_for_async(body).await };
        let mut task = Self(Some(Box::pin(call)));
        task.run();
        task
    }

    /// Polls it for as long as it only yields.
    pub fn run(&mut self) {
        // SAFETY: the waker has no data, and its functions may run on any thread.
        let waker = unsafe { Waker::new(std::ptr::null(), &WAKER) };
        while let Some(call) = &mut self.0 {
            let wakes = WAKES.get();
            if call
                .as_mut()
                .poll(&mut Context::from_waker(&waker))
                .is_ready()
            {
                self.0 = None;
            } else if WAKES.get() == wakes {
                break;
            }
        }
    }

    pub fn is_finished(&self) -> bool {
        self.0.is_none()
    }
}
