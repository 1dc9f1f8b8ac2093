//! The emulated scope: the real server, with its replies tampered with.

use std::time::Duration;

use serde_json::Value;

use super::bench::{Acquisition, Shared};
use super::{Fault, Played};
use crate::cancel::Cancel;
use crate::curve::Access;
use crate::error::{Outcome, Problem};
use crate::scope::{Description, Digitiser, MAX_FRAME, Reply, Server, Trace, Window};

type Table = Box<dyn FnMut(&[Played], &Window) -> Result<Trace, String> + Send>;

/// What can befall a trace. All but the first can befall any reply.
const FAULTS: [Fault; 6] = [
    Fault::StaleTrace,
    Fault::LostReply,
    Fault::LateReply,
    Fault::MalformedReply,
    Fault::OversizeReply,
    Fault::ScopeRestart,
];

pub(super) struct Scope {
    bench: Shared,
    channels: Vec<String>,
    table: Table,
    /// The trace of this arming, once it has been read.
    trace: Option<Trace>,
    /// The header and the data of the last trace sent.
    previous: Option<(Value, Vec<u8>)>,
    malformed: usize,
}

impl Scope {
    pub fn new(bench: Shared, channels: Vec<String>, table: Table) -> Self {
        Self {
            bench,
            channels,
            table,
            trace: None,
            previous: None,
            malformed: 0,
        }
    }

    pub fn serve(mut self, mut server: Server, outage: Duration, stop: &Cancel) {
        let endpoint = server.endpoint().to_owned();
        while self.serve_until_restart(server, stop).is_ok() {
            server = loop {
                if stop.sleep(outage).is_err() {
                    return;
                }
                match Server::bind(&endpoint, Access::Loopback) {
                    Ok(server) => break server,
                    Err(error) => tracing::warn!("the emulated scope cannot restart yet: {error}"),
                }
            };
        }
    }

    fn serve_until_restart(&mut self, mut server: Server, stop: &Cancel) -> Outcome {
        let mut late = None;
        loop {
            let mut reply = server.next_reply(self, stop)?;
            if let Some(late) = late.take() {
                server.send(late);
            }
            let honest = reply.data.clone().map(|data| (reply.header.clone(), data));
            let candidates = &FAULTS[usize::from(honest.is_none())..];
            let fault = self.bench.lock().faults.strike(candidates);
            match fault {
                Some(Fault::ScopeRestart) => return Ok(()),
                Some(Fault::LostReply) => {}
                Some(Fault::LateReply) => late = Some(reply),
                _ => {
                    self.tamper(&mut reply, fault);
                    server.send(reply);
                }
            }
            self.previous = honest.or(self.previous.take());
        }
    }

    fn tamper(&mut self, reply: &mut Reply, fault: Option<Fault>) {
        match fault {
            Some(Fault::OversizeReply) => reply.data = Some(vec![0; MAX_FRAME + 1]),
            Some(Fault::StaleTrace) => match self.previous.clone() {
                Some((mut header, data)) => {
                    header["id"] = reply.header["id"].take();
                    (reply.header, reply.data) = (header, Some(data));
                }
                None => reply.header["arm_id"] = 0.into(),
            },
            Some(Fault::MalformedReply) => {
                self.malformed += 1;
                match (&mut reply.data, self.malformed % 3) {
                    (Some(data), 1) => data.truncate(data.len() / 2),
                    (Some(data), 2) => data[..8].copy_from_slice(&f64::NAN.to_le_bytes()),
                    _ => reply.header = "ready".into(),
                }
            }
            _ => {}
        }
    }
}

impl Digitiser for Scope {
    fn describe(&mut self) -> Outcome<Description> {
        Ok(Description {
            name: "lightloop emulated scope".into(),
            channels: self.channels.clone(),
        })
    }

    fn arm(&mut self, _: &Window) -> Outcome {
        let mut bench = self.bench.lock();
        bench.faults.draw();
        bench.acquisition = Acquisition::Armed;
        self.trace = None;
        Ok(())
    }

    fn has_trace(&mut self) -> Outcome<bool> {
        let mut bench = self.bench.lock();
        if bench.sequencer && matches!(bench.acquisition, Acquisition::Armed) {
            bench.trigger(None, true);
        }
        Ok(matches!(bench.acquisition, Acquisition::Caught(_)))
    }

    fn read(&mut self, window: &Window) -> Outcome<Trace> {
        if let Some(trace) = &self.trace {
            return Ok(trace.clone());
        }
        // The table can be slow, and the generators must keep answering.
        let played = match &self.bench.lock().acquisition {
            Acquisition::Caught(played) => played.clone(),
            _ => return Err(Problem::NoTrigger),
        };
        let trace = (self.table)(&played, window).map_err(Problem::Refused)?;
        Ok(self.trace.insert(trace).clone())
    }
}
