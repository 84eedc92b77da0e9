//! The `millpond` command: replay traces, plan, simulate, and reproduce the papers.

mod files;
#[cfg(feature = "fleet")]
mod flags;
mod generate;
mod plan;
mod replay;
mod report;
mod reproduce;
mod simulate;

use std::io;
use std::process::ExitCode;

use clap::Parser;
use millpond::input::source::{Error, Result};

/// Compare cache policies on video traffic, and plan what a network of caches should hold.
#[derive(Parser)]
#[command(name = "millpond", version)]
enum Command {
    /// Compare policies on a trace or a generated workload
    Replay(replay::Args),
    /// Write a seeded, synthetic workload as CSV
    Generate(generate::Args),
    /// Turn a topology and its demand into one plan per cache
    Plan(plan::Args),
    /// Simulate a network of caches and players, and report what viewers see
    Simulate(simulate::Args),
    /// Run a paper's experiments, and print each claim beside what is measured
    Reproduce(reproduce::Args),
}

fn main() -> ExitCode {
    let outcome = match Command::parse() {
        Command::Replay(args) => replay::run(&args),
        Command::Generate(args) => generate::run(&args),
        Command::Plan(args) => plan::run(&args),
        Command::Simulate(args) => simulate::run(&args),
        Command::Reproduce(args) => reproduce::run(&args),
    };
    match outcome {
        Err(error) if !is_closed_pipe(&error) => {
            eprintln!("millpond: {}", report::printable(&error.to_string()));
            ExitCode::FAILURE
        }
        _ => ExitCode::SUCCESS,
    }
}

/// Whether the reader of our output has had enough, as `head` does.
fn is_closed_pipe(error: &Error) -> bool {
    (error.downcast_ref::<io::Error>()).is_some_and(|e| e.kind() == io::ErrorKind::BrokenPipe)
}
