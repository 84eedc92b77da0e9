//! The traits that embedders rely on and that a change of a private field could silently take away.
//! The compiler does the checking.

use std::error::Error;

use millpond::{coded, fleet, http, plan, planner, policy, replay};

const fn sent<T: Send>() {}
const fn shared<T: Send + Sync>() {}
const fn handle<T: Clone + Send + Sync + 'static>() {}
const fn error<T: Error + Send + Sync + 'static>() {}

const _: () = {
    handle::<(millpond::Cache, millpond::ManualClock, policy::Deliveries)>();
    handle::<(http::CacheLayer, http::CacheService, coded::Holder)>();
    handle::<(fleet::Fleet, fleet::Coordinator, fleet::Engine)>();

    shared::<(millpond::Fill, millpond::Reader, coded::Assembler)>();
    shared::<(planner::Input, planner::ripple::Learner)>();
    shared::<(planner::plver::Redirector, planner::prefix::Proxy)>();
    shared::<(planner::fractional::Overlay, fleet::Lease)>();
    shared::<(replay::Replay, replay::Belady, replay::Profile)>();

    sent::<(millpond::Builder, http::CacheLayerBuilder)>();
    sent::<(http::Body, http::ResponseFuture, replay::Trace<'static>)>();

    error::<millpond::BuildError>();
    error::<millpond::ParsePresetError>();
    error::<millpond::ParseSizeError>();
    error::<millpond::Refused>();
    error::<millpond::StreamError>();
    error::<plan::PlanError>();
    error::<coded::CodedError>();
    error::<planner::InputError>();
    error::<replay::TraceError>();
    error::<fleet::FleetError>();
};
