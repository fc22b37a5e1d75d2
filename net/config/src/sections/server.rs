//! `[server]` and the ports that it names.

use std::collections::BTreeSet;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr};
use std::path::PathBuf;

use ipnet::{IpNet, Ipv4Net, Ipv6Net};

use crate::document::{Document, Table};
use crate::port::{Credentials, DEFAULT_SEND_QUEUE_BYTES, Networks, Port, Protocols, Secret, TlsFiles};
use crate::report::Place;
use crate::settings::Mode;
use crate::value::Value;

const MAX_PORTS: usize = 256;

const COMPRESSION_KEYS: &[&str] = &[
    "permessage_deflate",
    "client_max_window_bits",
    "server_max_window_bits",
    "client_no_context_takeover",
    "server_no_context_takeover",
    "compress_level",
    "memory_level",
];

pub(super) fn read(document: &mut Document, mode: Mode) -> Vec<Port> {
    let Some(mut server) = document.take("server") else {
        document.place.error("there is no [server] section; add one that lists the sections of your ports");
        return Vec::new();
    };
    let names: Vec<Value> = server.lines.extract_if(.., |line| !line.text.contains('=')).collect();
    if names.is_empty() {
        server.place.notice("[server] names no port, so no client can connect");
    } else if names.len() > MAX_PORTS {
        server.place.error(format!("[server] names too many ports; keep at most {MAX_PORTS}"));
    }
    let mut defaults = server.into_table();
    let inherited = Keys::take(&mut defaults);
    defaults.finish();

    let mut ports = Vec::new();
    let mut seen = BTreeSet::new();
    for listed in names.iter().take(MAX_PORTS) {
        let name = listed.text.to_lowercase();
        if !seen.insert(name.clone()) {
            listed.place.error(format!("[server] names `{name}` twice; remove one"));
        } else if let Some(mut table) = port_table(document, &name, &listed.place) {
            let port =
                PortSection { own: Keys::take(&mut table), inherited: &inherited, table: &table }.read();
            if let Some(port) = port.and_then(|port| for_mode(port, mode, &table.place)) {
                check_against_others(&port, &ports, &table.place);
                ports.push(port);
            }
            table.finish();
        }
    }
    ports
}

fn port_table(document: &mut Document, name: &str, listed_at: &Place) -> Option<Table> {
    // Left in the document, for a reader of its own.
    if name == "port_grpc" {
        return None;
    }
    let section = document.take(name);
    if section.is_none() && name.contains([' ', '\t', ',']) {
        listed_at.error("[server] holds one port's name or one `key = value` a line; split this one");
    } else if section.is_none() {
        let fix = match document.closest_section(name) {
            Some(other) => format!("did you mean `{other}`?"),
            None => "add it with `ip`, `port` and `protocol`, or remove this line".to_owned(),
        };
        listed_at.error(format!("[server] names `{name}`, but there is no such section; {fix}"));
    }
    Some(section?.into_table())
}

fn for_mode(mut port: Port, mode: Mode, place: &Place) -> Option<Port> {
    if mode == Mode::Standalone && port.protocols.peer {
        place.notice(format!("`peer` in [{}] has no effect: a standalone node has no peers", port.name));
        port.protocols.peer = false;
    }
    (port.protocols != Protocols::default()).then_some(port)
}

pub(super) fn overlap(one: SocketAddr, other: SocketAddr) -> bool {
    let covers_all = one.ip().is_unspecified() || other.ip().is_unspecified();
    let shares_ip = one.ip() == other.ip() || (one.is_ipv4() == other.is_ipv4() && covers_all);
    one.port() != 0 && one.port() == other.port() && shares_ip
}

fn check_against_others(port: &Port, others: &[Port], place: &Place) {
    let Port { name, address, .. } = port;
    if let Some(other) = others.iter().find(|other| overlap(*address, other.address)) {
        place.error(format!("[{name}] and [{}] both use port {}; change one", other.name, address.port()));
    }
    if let Some(other) = others.iter().find(|other| other.protocols.peer && port.protocols.peer) {
        place.error(format!("[{name}] and [{}] both serve `peer`; keep it on one", other.name));
    }
}

/// The keys of a port, or their defaults in `[server]`.
struct Keys(Vec<(&'static str, Value)>);

impl Keys {
    const NAMES: &[&str] = &[
        "ip",
        "port",
        "protocol",
        "admin",
        "secure_gateway",
        "user",
        "password",
        "admin_user",
        "admin_password",
        "limit",
        "send_queue_bytes",
        "ssl_key",
        "ssl_cert",
        "ssl_chain",
        "ssl_ciphers",
    ];

    fn take(table: &mut Table) -> Self {
        table.ignore(COMPRESSION_KEYS, "Millrace does not compress WebSocket messages");
        if let Some(limit) = table.take("send_queue_limit")
            && limit.number(1..=u16::MAX).is_some()
        {
            limit.no_effect("a client's queue is bounded in bytes, by `send_queue_bytes`");
        }
        Self(Self::NAMES.iter().filter_map(|&key| Some((key, table.take(key)?))).collect())
    }

    fn get(&self, key: &str) -> Option<&Value> {
        self.0.iter().find(|(name, _)| *name == key).map(|(_, value)| value)
    }
}

struct PortSection<'a> {
    table: &'a Table,
    own: Keys,
    inherited: &'a Keys,
}

impl PortSection<'_> {
    fn read(&self) -> Option<Port> {
        let ip = self.required("ip", "127.0.0.1").and_then(ip_address);
        let number = self.required("port", "5005").and_then(|port| port.number(0..=u16::MAX));
        self.required("protocol", "http");
        let protocols = self.protocols();
        let send_queue_bytes = self.get("send_queue_bytes").and_then(|size| size.size_bytes(1));
        let port = Port {
            name: self.table.name.clone(),
            address: SocketAddr::new(ip.unwrap_or(Ipv4Addr::LOCALHOST.into()), number.unwrap_or_default()),
            protocols,
            admin: self.networks("admin"),
            secure_gateway: self.networks("secure_gateway"),
            login: self.login(),
            admin_login: self.credentials("admin_user", "admin_password"),
            connection_limit: self.get("limit").and_then(connection_limit),
            send_queue_bytes: send_queue_bytes
                .map_or(DEFAULT_SEND_QUEUE_BYTES, |bytes| bytes.try_into().unwrap_or(usize::MAX)),
            tls_files: self.tls_files(protocols),
            tls_ciphers: self.get("ssl_ciphers").map(|ciphers| ciphers.text.clone()),
        };
        self.warn_of_open_admin(&port);
        ip.and(number).map(|_| port)
    }

    fn get(&self, key: &str) -> Option<&Value> {
        self.own.get(key).or_else(|| self.inherited.get(key))
    }

    /// Lists add to the default in `[server]` and do not replace it, as in xrpld.
    fn items(&self, key: &str) -> impl Iterator<Item = Value> {
        self.inherited.get(key).into_iter().chain(self.own.get(key)).flat_map(Value::items)
    }

    fn required(&self, key: &str, example: &str) -> Option<&Value> {
        let value = self.get(key);
        if value.is_none() {
            let Table { name, place, .. } = self.table;
            place.error(format!("[{name}] has no `{key}`; add a line such as `{key} = {example}`"));
        }
        value
    }

    fn protocols(&self) -> Protocols {
        let mut protocols = Protocols::default();
        for item in self.items("protocol") {
            match item.text.to_ascii_lowercase().as_str() {
                "http" => protocols.http = true,
                "https" => protocols.https = true,
                "ws" | "ws2" => protocols.ws = true,
                "wss" | "wss2" => protocols.wss = true,
                "peer" => protocols.peer = true,
                _ => _ = item.reject::<()>("choose from http, https, ws, wss and peer"),
            }
        }
        protocols
    }

    fn networks(&self, key: &str) -> Networks {
        Networks(self.items(key).filter_map(|item| networks(&item)).flatten().collect())
    }

    fn credentials(&self, user: &str, password: &str) -> Option<Credentials> {
        let text = |key| self.get(key).map(|value| value.text.clone()).unwrap_or_default();
        self.get(user).or(self.get(password))?;
        Some(Credentials { user: text(user), password: Secret::new(text(password)) })
    }

    /// xrpld leaves a port open when it has half a login, which cannot be what was meant.
    fn login(&self) -> Option<Credentials> {
        for (present, absent) in [("user", "password"), ("password", "user")] {
            if let (Some(value), None) = (self.get(present), self.get(absent)) {
                value
                    .place
                    .error(format!("{} needs a `{absent}` too; add one or remove this line", value.name));
            }
        }
        self.credentials("user", "password")
    }

    fn tls_files(&self, protocols: Protocols) -> Option<TlsFiles> {
        if !protocols.uses_tls() {
            for value in ["ssl_key", "ssl_cert", "ssl_chain"].into_iter().filter_map(|key| self.own.get(key))
            {
                value.no_effect("the port does not use TLS; add https or wss to its `protocol`");
            }
            return None;
        }
        let file = |key| self.get(key).and_then(existing_file);
        let (key, certificate, chain) = (file("ssl_key"), file("ssl_cert"), file("ssl_chain"));
        match (self.get("ssl_key"), self.get("ssl_cert").or(self.get("ssl_chain"))) {
            (Some(key), None) => key.place.error(format!("{} needs an `ssl_cert` too; add one", key.name)),
            (None, Some(other)) => {
                other.place.error(format!("{} needs an `ssl_key` too; add one", other.name))
            }
            _ => {}
        }
        Some(TlsFiles { key: key?, certificate, chain })
    }

    fn warn_of_open_admin(&self, port: &Port) {
        let from_anywhere = port.admin.0.iter().any(|network| network.prefix_len() == 0);
        let guarded = port.address.ip().is_loopback() || port.login.is_some() || port.admin_login.is_some();
        if let Some(admin) = self.get("admin").filter(|_| from_anywhere && !guarded) {
            let name = &port.name;
            let message = format!("whoever reaches [{name}] is an administrator; list addresses in `admin`");
            admin.place.notice(message);
        }
    }
}

pub(super) fn ip_address(value: &Value) -> Option<IpAddr> {
    let ip = value.text.trim_matches(['[', ']']).parse().ok();
    ip.or_else(|| value.reject("write an IP address: 127.0.0.1 for this machine only, 0.0.0.0 for all"))
}

/// As in xrpld, the unspecified address of either family stands for every address of both.
pub(super) fn networks(item: &Value) -> Option<Vec<IpNet>> {
    match (item.text.parse::<IpAddr>(), item.text.parse::<IpNet>()) {
        (Ok(ip), _) if ip == Ipv4Addr::UNSPECIFIED || ip == Ipv6Addr::UNSPECIFIED => {
            Some(vec![Ipv4Net::default().into(), Ipv6Net::default().into()])
        }
        (Ok(ip), _) => Some(vec![ip.to_canonical().into()]),
        (_, Ok(network)) if network == network.trunc() => Some(vec![network]),
        (_, Ok(network)) => item.reject(format!(
            "write {} for the network or {} for the host",
            network.trunc(),
            network.addr()
        )),
        _ => item.reject("list IP addresses or networks, such as `127.0.0.1, 10.0.0.0/8`"),
    }
}

fn connection_limit(value: &Value) -> Option<u32> {
    let limit = value.word(&[("unlimited", 0)]).or_else(|| value.text.parse().ok());
    limit.or_else(|| value.reject("write a number of connections, or `unlimited`")).filter(|&limit| limit > 0)
}

/// The command-line client reads the same file and may not be allowed to look, which is no error.
pub(super) fn existing_file(value: &Value) -> Option<PathBuf> {
    let path = value.path()?;
    match path.try_exists() {
        Ok(false) => value.reject(format!("{} does not exist; name a PEM file", path.display())),
        _ => Some(path),
    }
}
