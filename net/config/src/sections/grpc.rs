//! `[port_grpc]`. As in xrpld, it need not be named in `[server]`, and takes no defaults from there.

use std::net::{IpAddr, SocketAddr};

use super::server::{existing_file, ip_address, networks, overlap};
use crate::document::{Document, Table};
use crate::port::{GrpcPort, GrpcTls, Networks, Port};
use crate::value::Value;

pub(super) fn read(document: &mut Document, others: &[Port]) -> Option<GrpcPort> {
    let mut table = document.take("port_grpc")?.into_table();
    let (ip, number, place) = (table.take("ip"), table.take("port"), table.place.clone());
    let gateways = table.take("secure_gateway");
    let secure_gateway =
        Networks(gateways.iter().flat_map(Value::items).filter_map(gateway).flatten().collect());
    let tls = tls_files(&mut table);
    table.ignore(&["protocol"], "the port speaks only gRPC");
    table.finish();
    let Some((ip, number)) = ip.zip(number) else {
        place.notice("[port_grpc] has no effect: the gRPC port needs both an `ip` and a `port`");
        return None;
    };
    let address = SocketAddr::from(ip_address(&ip).zip(number.number(0..=u16::MAX))?);
    if let Some(other) = others.iter().find(|other| overlap(address, other.address)) {
        place.error(format!("[port_grpc] and [{}] both use port {}; change one", other.name, address.port()));
    }
    Some(GrpcPort { address, secure_gateway, tls })
}

fn gateway(item: Value) -> Option<Vec<ipnet::IpNet>> {
    match item.text.parse::<IpAddr>() {
        Ok(ip) if ip.is_unspecified() => item.reject("list the addresses that Clio connects from"),
        _ => networks(&item),
    }
}

fn tls_files(table: &mut Table) -> Option<GrpcTls> {
    let values = ["ssl_key", "ssl_cert", "ssl_cert_chain", "ssl_client_ca"].map(|key| table.take(key));
    let given = values.iter().flatten().next()?;
    if values[..2].iter().any(Option::is_none) {
        given.place.error("TLS in [port_grpc] needs both `ssl_key` and `ssl_cert`; add what is missing");
    }
    let [key, certificate, chain, client_ca] = values.map(|value| existing_file(&value?));
    Some(GrpcTls { key: key?, certificate: certificate?, chain, client_ca })
}
