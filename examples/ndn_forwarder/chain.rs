//! Forwarders on loopback, set up by their flags, for the demonstration and the tests.

use std::net::SocketAddr;

use clap::Parser;
use millpond::ManualClock;
use tokio::net::TcpStream;
use tokio::task::JoinSet;

use crate::client::{Client, listen, produce};
use crate::faces::Node;
use crate::failure::Failure;
use crate::names::Name;
use crate::policy::Policy;

const PACKET_BYTES: usize = 1000;

/// A producer of every name, and the routers below it. They stop when this is dropped.
pub(crate) struct Network {
    pub(crate) producer: SocketAddr,
    /// The time that the stores' policies see.
    pub(crate) clock: ManualClock,
    tasks: JoinSet<()>,
    #[cfg(feature = "planner")]
    finders: Vec<std::sync::Arc<crate::finder::Finder>>,
}

impl Network {
    pub(crate) async fn new() -> Result<Self, Failure> {
        let ((listener, producer), mut tasks) = (listen().await?, JoinSet::new());
        tasks.spawn(async { _ = produce(listener, PACKET_BYTES).await });
        Ok(Self {
            producer,
            clock: ManualClock::new(),
            tasks,
            #[cfg(feature = "planner")]
            finders: Vec::new(),
        })
    }

    /// Starts a router with `flags` that sends every name to `above`, and returns its address.
    pub(crate) async fn add(
        &mut self,
        above: SocketAddr,
        flags: &str,
    ) -> Result<SocketAddr, Failure> {
        let policy =
            Policy::try_parse_from(["router"].into_iter().chain(flags.split_whitespace()))?;
        let node = Node::start(policy.store(|settings| settings.clock(self.clock.clone()))?);
        #[cfg(feature = "planner")]
        if let Some(prefix) = policy.ripple_finder.clone() {
            let (finder, answering) =
                crate::finder::Finder::attach(&node, prefix, policy.role(), policy.ripple_period);
            self.tasks.spawn(answering);
            self.finders.push(finder);
        }
        let (listener, address) = listen().await?;
        (self.tasks).spawn(node.clone().connect(Name::default(), above.to_string()));
        self.tasks.spawn(node.accept_tcp(listener));
        let mut client = Client::new(TcpStream::connect(address).await?)?;
        client.fetch(&"/ready".parse()?).await?;
        Ok(address)
    }

    /// Gives each router that runs RippleFinder its turn, from the top down.
    pub(crate) async fn negotiate(&self) {
        #[cfg(feature = "planner")]
        for finder in &self.finders {
            finder.turn().await;
        }
    }
}
