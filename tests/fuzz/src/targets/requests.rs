//! API requests, changed from the recorded ones, against recorded ledgers.

use std::cell::{Cell, OnceCell};
use std::net::Ipv4Addr;

use millrace_api::Api;
use millrace_config::{Config, Networks, Port, Protocols};
use millrace_protocol::Entry;
use millrace_protocol::json::to_tree;
use millrace_runtime::{Client, Request, Service, block_on};
use serde_json::{Value, json};

use super::numbered;
use crate::choices::Choices;
use crate::json::{Members, change, distinct};
use crate::recordings::Story;
use crate::{Recordings, Target, frozen};

const MAX_NODES: usize = 48;

/// An API over the story's ledgers, and the members of their JSON.
fn serve(story: &Story) -> (Api, Members) {
    let mut members = Members::default();
    for (key, bytes) in story.last().state().iter().map(Result::unwrap) {
        let entry = to_tree(&*Entry::decode(key, &bytes).unwrap());
        members.learn(&json!({"account": entry["Account"], "index": key.to_hex(), "entry": entry}));
    }
    for tx in &story.submitted {
        members.learn(&json!({"transaction": tx.id().to_hex(), "tx_json": to_tree(&**tx)}));
    }
    let admin = Port::loopback("admin", 0, Protocols { http: true, ..Protocols::default() });
    let ports = vec![Port { admin: Networks::default(), ..admin.clone() }, admin];
    (frozen::api(story, Config { ports, signing_support: true, ..Config::default() }), members)
}

pub fn prepare(recordings: &Recordings) -> Target {
    let samples = distinct(recordings.requests(), "command");
    let recorded = Members::of(&samples);
    let stories: Vec<_> = recordings.at_most(2).stories().collect();
    let stride = stories.len().div_ceil(MAX_NODES);
    let nodes: Vec<_> = stories.into_iter().step_by(stride).map(|story| (story, OnceCell::new())).collect();
    let guests = Cell::new(0u32);
    Target::new(numbered(samples.len()), move |input| {
        let choices = &mut Choices::new(input);
        let mut params = choices.one_of(&samples).cloned().unwrap_or_default();
        let Some((story, served)) = choices.one_of(&nodes) else { return false };
        let (api, members) = served.get_or_init(|| serve(story));
        for _ in 0..choices.below(8) {
            change(&mut params, "", &[&recorded, members], choices);
        }
        let mut body = json!({"method": params["command"], "params": [params]}).to_string();
        // An administrator may name a URL to subscribe, which the node would dial.
        let is_admin = choices.any::<bool>() && !body.contains("url");
        if !is_admin && choices.any() {
            let at = body.floor_char_boundary(choices.below(body.len()));
            body.insert_str(at, &String::from_utf8_lossy(choices.bytes(32)));
        }
        // Each guest is a new one, so that none runs out of credit.
        guests.set(guests.get().wrapping_add(1));
        let address = if is_admin { Ipv4Addr::LOCALHOST } else { Ipv4Addr::from(0xF000_0000 | guests.get()) };
        let client = Client { port: is_admin.into(), address: address.into(), secure: false };
        let request =
            Request { method: "POST".into(), target: "/".into(), body: body.into(), ..Request::default() };
        let response = block_on(api.http(&client, &request));
        response.content_type.contains("json")
            && serde_json::from_slice::<Value>(&response.body).unwrap()["result"]["status"] == "success"
    })
}
