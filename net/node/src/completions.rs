//! `millrace completions`: a shell's script for the options, the commands and the methods.

use std::collections::BTreeSet;

use clap::{Arg, Command, CommandFactory};
use clap_complete::Shell;

use crate::cli::Cli;

pub fn script(shell: Shell) -> String {
    let cli = Cli::command();
    let mut methods: BTreeSet<_> =
        millrace_api::method_names().chain(millrace_client::method_names()).collect();
    methods.retain(|name| {
        !millrace_client::WEBSOCKET_METHODS.contains(name) && cli.find_subcommand(name).is_none()
    });
    let method = |name| Command::new(name).about("Method").arg(Arg::new("ARGS").num_args(0..));
    let mut script = Vec::new();
    clap_complete::generate(
        shell,
        &mut cli.subcommands(methods.into_iter().map(method)),
        "millrace",
        &mut script,
    );
    String::from_utf8_lossy(&script).into_owned()
}
