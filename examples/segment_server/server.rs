//! Puts the parts together, and takes them down again.

use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use millpond::Preset;
use millpond::http::CacheLayer;
use millpond::policy::Stv;
use tokio::net::TcpListener;
use tokio::task::JoinSet;
use tokio::time::{Instant, timeout_at};
use tower_layer::Layer;

use crate::access_log::AccessLog;
use crate::admin::Admin;
use crate::delivery::Recorders;
use crate::fleet::Member;
use crate::front::Front;
use crate::listener::{self, Listener, Shutdown};
use crate::options::Options;
use crate::origin::{Origin, OriginHost};
use crate::tls::Acceptor;
use crate::{BoxError, Edge, clip};

/// The most segments that one demand report tells apart.
const DEMAND_ROWS: usize = 1 << 16;

pub(crate) struct Server {
    pub(crate) address: SocketAddr,
    pub(crate) admin_address: Option<SocketAddr>,
    pub(crate) edge: Edge,
    pub(crate) fleet: Option<Member>,
    origin: Origin,
    tls: Option<Acceptor>,
    log: Option<AccessLog>,
    shutdown: Shutdown,
    grace: Duration,
    /// Ended when the server is dropped.
    tasks: JoinSet<()>,
}

impl Server {
    pub(crate) async fn start(options: &Options) -> Result<Self, BoxError> {
        let origin = Origin::new(options)?;
        let mut layer = (options.ignore_param.iter())
            .fold(CacheLayer::builder(options.capacity.0), |layer, name| {
                layer.ignore_query_param(name)
            })
            .demand_rows(DEMAND_ROWS)
            .media_lifetime(options.media_lifetime)
            .playlist_lifetime(options.playlist_lifetime)
            .origin_timeout(options.origin_timeout)
            .fetch_ahead_rate(options.fetch_ahead_rate);
        // An origin that is told the viewer's host builds its links from that.
        if options.origin_host != OriginHost::Viewer {
            layer = layer.ignore_host();
        }
        if options.ignore_cookies {
            layer = layer.ignore_cookies();
        }
        if options.ignore_viewer_cache_control {
            layer = layer.ignore_viewer_cache_control();
        }
        if let Some(disk) = options.disk.open(&options.origin_label()?)? {
            layer = layer.disk(disk);
        }
        let (layer, deliveries) = options.chain.apply(options.policy, layer)?;
        let layer = layer.build()?;

        let tls = (options.tls())
            .map(|(chain, key)| Acceptor::load(chain, key))
            .transpose()?;
        let socket = bind(options.listen, "--listen")?;
        let address = socket.local_addr()?;
        let log = options
            .access_log
            .as_deref()
            .map(AccessLog::open)
            .transpose()?;
        let recorders = Recorders {
            log: log.clone(),
            deliveries,
        };
        let fleet = Member::join(options, &layer, &origin, address).await?;
        let edge = (fleet.as_ref()).map_or_else(|| layer.layer(origin.clone()), Member::service);
        let front = Arc::new(Front::new(edge.clone(), options, recorders).within(fleet.clone()));

        let shutdown = Shutdown::default();
        let mut tasks = JoinSet::new();
        tasks.spawn(options.disk.narrate(layer.clone()));
        // In a fleet, the demand is the fleet's planner's to take.
        if let Some(fleet) = &fleet {
            tasks.spawn(fleet.clone().narrate());
        } else if options.policy == Preset::Stv {
            tasks.spawn(plan_with_stv(
                edge.clone(),
                options.capacity.0,
                options.plan_period,
            ));
        }
        let viewers = Listener::new(socket, options, tls.clone(), &shutdown);
        tasks.spawn(viewers.serve(move |request, peer| front.respond(request, peer)));
        let mut admin_address = None;
        if let Some(wanted) = options.admin.address() {
            let built_in = options.origin.is_none() && options.dir.is_none();
            let admin = Admin::new(edge.clone(), &options.admin, address)?
                .within(fleet.clone())
                .caching(options.source(), options.policy)
                .featuring(built_in.then_some(clip::PLAYLIST));
            let socket = bind(wanted, "--admin")?;
            admin_address = Some(socket.local_addr()?);
            let operators = Listener::new(socket, options, None, &shutdown);
            tasks.spawn(operators.serve(move |request, _| admin.clone().handle(request)));
        }
        Ok(Self {
            address,
            admin_address,
            edge,
            fleet,
            origin,
            tls,
            log,
            shutdown,
            grace: options.grace,
            tasks,
        })
    }

    /// Says where to point a player.
    pub(crate) fn announce(&self, options: &Options) {
        let scheme = if options.tls_cert.is_some() {
            "https"
        } else {
            "http"
        };
        let mut source = options.source();
        if options.origin.is_none() && options.dir.is_none() {
            source += &format!(" at {scheme}://{}{}", self.address, clip::PLAYLIST);
        }
        let mut text = format!(
            "Listening on {scheme}://{}\nCaching {source} in {} with policy {}",
            self.address, options.capacity, options.policy
        );
        if let Some(admin) = self.admin_address {
            text += &format!("\nOpen http://{admin}/ to watch it play and see the cache");
        }
        if options
            .access_log
            .as_deref()
            .is_some_and(AccessLog::is_standard_output)
        {
            say!("{text}");
        } else {
            println!("{text}");
        }
    }

    /// Opens the log anew and reads the certificates again. What fails stays as it was.
    pub(crate) async fn reload(&self, options: &Options) {
        let mut results = vec![self.origin.reload()];
        if let Some((acceptor, (chain, key))) = self.tls.as_ref().zip(options.tls()) {
            results.push(acceptor.reload(chain, key));
        }
        if let Some((log, path)) = self.log.as_ref().zip(options.access_log.as_deref()) {
            results.push(log.reopen(path).await.map_err(Into::into));
        }
        let errors = Vec::from_iter(results.into_iter().filter_map(Result::err));
        for error in &errors {
            say!("not reloaded, so the old one stays in use: {error}");
        }
        if errors.is_empty() {
            say!("Reloaded.");
        }
    }

    /// Takes no more requests, waits for those under way, and writes memory to the disk, until the
    /// grace period or `impatience` ends.
    pub(crate) async fn stop(mut self, impatience: impl Future<Output = ()>) {
        if let Some(fleet) = &self.fleet {
            fleet.leave().await;
        }
        let (cache, end) = (self.edge.cache(), Instant::now() + self.grace);
        let flush = async || cache.flush(end - Instant::now()).await;
        let finish = async {
            // A slow viewer may take all the time that there is, so the disk does not wait for it.
            let (drained, _) = tokio::join!(timeout_at(end, self.shutdown.drain()), flush());
            let flushed = match drained {
                Ok(()) => flush().await,
                Err(_) => Ok(()),
            };
            flushed.unwrap_or_else(|error| say!("Not all of memory is on the disk: {error}"));
        };
        tokio::select! {
            () = finish => {}
            () = impatience => {}
        }
        self.shutdown.abort().await;
        self.tasks.shutdown().await;
        if let Some(log) = self.log {
            log.flush().await;
        }
    }
}

/// Each period, holds and fetches ahead the segments that the viewers of that period will want.
async fn plan_with_stv(edge: Edge, capacity: u64, period: Duration) {
    loop {
        tokio::time::sleep(period).await;
        let plan = Stv::default().plan(&edge.cache().demand(), capacity);
        if let Err(error) = edge.apply(&plan) {
            say!("the plan of this period was refused: {error}");
        }
    }
}

fn bind(address: SocketAddr, flag: &str) -> Result<TcpListener, String> {
    listener::bind(address)
        .map_err(|error| format!("cannot listen on {address}: {error}; choose another with {flag}"))
}
