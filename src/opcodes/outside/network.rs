//! UDP sockets, each on a thread of its own behind a ring, so that the performance never waits for the network.

use std::collections::HashMap;
use std::io;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr, ToSocketAddrs, UdpSocket};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::thread::{self, JoinHandle};
use std::time::Duration;

use rosc::{OscMessage, OscPacket};
use rtrb::{Consumer, Producer, RingBuffer};

use crate::unit::prelude::*;

pub const MAX_PACKET: usize = 65507;
/// The most messages that wait in one place. Later ones are lost.
pub const MAX_WAITING: usize = 4096;
const OUTGOING_BYTES: usize = 1 << 21;
/// Bundles may nest, and the decoder recurses. Only the part that is used takes memory.
const STACK_BYTES: usize = 64 << 20;

pub fn check_permission(cx: &Context) -> Result {
    if cx.permissions().sandbox {
        return Err(Diagnostic::error("`--sandbox` keeps the piece off the network")
            .help("leave the flag out, if you trust the piece"));
    }
    Ok(())
}

pub fn port_number(number: f64) -> Result<u16> {
    if !(1.0..65536.0).contains(&number) {
        return Err(Diagnostic::error(format!("there is no port {number}")).help("use one from 1024 to 65535"));
    }
    Ok(number as u16)
}

/// A thread that is told to stop, and waited for, when this is dropped.
struct Worker(Arc<AtomicBool>, Option<JoinHandle<()>>);

impl Worker {
    fn start(work: impl FnOnce(&AtomicBool) + Send + 'static) -> io::Result<Self> {
        let stop = Arc::new(AtomicBool::new(false));
        let seen = stop.clone();
        Ok(Self(stop, Some(thread::Builder::new().stack_size(STACK_BYTES).spawn(move || work(&seen))?)))
    }
}

impl Drop for Worker {
    fn drop(&mut self) {
        self.0.store(true, Ordering::Release);
        self.1.take().map(JoinHandle::join);
    }
}

pub struct Listener {
    /// Each with whether it is the last of its packet.
    pub messages: Consumer<(OscMessage, bool)>,
    _worker: Worker,
}

fn flatten(packet: OscPacket, messages: &mut Vec<OscMessage>) {
    match packet {
        OscPacket::Message(message) => messages.push(message),
        OscPacket::Bundle(bundle) => bundle.content.into_iter().for_each(|packet| flatten(packet, messages)),
    }
}

impl Listener {
    /// Listens on loopback unless the user named another address. A multicast group is joined there too.
    pub fn open(port: u16, group: Option<Ipv4Addr>, cx: &Context) -> Result<Self> {
        check_permission(cx)?;
        let address = cx.permissions().osc_address.unwrap_or(Ipv4Addr::LOCALHOST.into());
        Self::bind(address, port, group).map_err(|error| {
            Diagnostic::error(format!("cannot listen on {}: {}", SocketAddr::new(address, port), error.kind()))
                .help("choose a port above 1023 that no other program uses; `--osc-bind` chooses the address")
        })
    }

    fn bind(address: IpAddr, port: u16, group: Option<Ipv4Addr>) -> io::Result<Self> {
        let socket = UdpSocket::bind((group.map_or(address, IpAddr::V4), port))?;
        match (group, address) {
            (Some(group), IpAddr::V4(interface)) => socket.join_multicast_v4(&group, &interface)?,
            (Some(_), IpAddr::V6(_)) => return Err(io::ErrorKind::Unsupported.into()),
            (None, _) => {}
        }
        socket.set_read_timeout(Some(Duration::from_millis(20)))?;
        let (mut ring, messages) = RingBuffer::new(MAX_WAITING);
        let worker = Worker::start(move |stop| {
            let (mut bytes, mut messages) = (vec![0; MAX_PACKET], Vec::new());
            while !stop.load(Ordering::Acquire) {
                let Ok(length) = socket.recv(&mut bytes) else { continue };
                let Ok((_, packet)) = rosc::decoder::decode_udp(&bytes[..length]) else { continue };
                flatten(packet, &mut messages);
                // An array can nest deeply enough to overflow the stack of the thread that drops it.
                messages.retain(|message| !message.args.iter().any(|value| matches!(value, rosc::OscType::Array(_))));
                let count = messages.len();
                for (index, message) in messages.drain(..).enumerate() {
                    ring.push((message, index + 1 == count)).ok();
                }
            }
        })?;
        Ok(Self { messages, _worker: worker })
    }
}

/// In the ring, each packet has three numbers of two bytes before it: a port, and the lengths of a host and the packet.
pub struct Sender {
    ring: Producer<u8>,
    failures: Consumer<String>,
    _worker: Worker,
}

#[derive(Default)]
struct Routes {
    hosts: HashMap<Vec<u8>, Option<IpAddr>>,
    sockets: HashMap<IpAddr, UdpSocket>,
}

impl Routes {
    fn send(&mut self, host: &[u8], port: u16, packet: &[u8]) -> io::Result<()> {
        let address = self.hosts.entry(host.to_owned()).or_insert_with(|| match std::str::from_utf8(host).ok()? {
            "" | "localhost" => Some(Ipv4Addr::LOCALHOST.into()),
            name => (name, port).to_socket_addrs().ok()?.map(|found| found.ip()).min(),
        });
        let address = address.ok_or(io::ErrorKind::NotFound)?;
        let own = match address {
            _ if address.is_loopback() => address,
            IpAddr::V4(_) => Ipv4Addr::UNSPECIFIED.into(),
            IpAddr::V6(_) => Ipv6Addr::UNSPECIFIED.into(),
        };
        let socket = match self.sockets.entry(own) {
            std::collections::hash_map::Entry::Occupied(known) => known.into_mut(),
            std::collections::hash_map::Entry::Vacant(new) => new.insert(UdpSocket::bind((own, 0))?),
        };
        socket.send_to(packet, (address, port)).map(drop)
    }
}

impl Sender {
    pub fn start() -> Result<Self> {
        let (ring, mut outgoing) = RingBuffer::<u8>::new(OUTGOING_BYTES);
        let (mut complaints, failures) = RingBuffer::new(1);
        let worker = Worker::start(move |stop| {
            let mut routes = Routes::default();
            let mut take = |count: usize| Some(outgoing.read_chunk(count).ok()?.into_iter().collect::<Vec<_>>());
            loop {
                let is_last_look = stop.load(Ordering::Acquire);
                while let Some(header) = take(6) {
                    let [port, host, packet] = [0, 2, 4].map(|at| u16::from_le_bytes([header[at], header[at + 1]]));
                    let [host, packet] = [host, packet].map(|length| take(length.into()).unwrap_or_default());
                    if let Err(error) = routes.send(&host, port, &packet) {
                        let host = String::from_utf8_lossy(&host);
                        complaints.push(format!("cannot send to port {port} of `{host}`: {}", error.kind())).ok();
                    }
                }
                if is_last_look {
                    return;
                }
                thread::sleep(Duration::from_millis(1));
            }
        });
        let worker = worker.map_err(|error| Diagnostic::error(format!("cannot start to send: {error}")))?;
        Ok(Self { ring, failures, _worker: worker })
    }

    /// Says whether there was room for it.
    pub fn send(&mut self, host: &str, port: u16, packet: &[u8]) -> bool {
        let host = &host.as_bytes()[..host.len().min(255)];
        let header = [port, host.len() as u16, packet.len() as u16].into_iter().flat_map(u16::to_le_bytes);
        let room = self.ring.write_chunk_uninit(6 + host.len() + packet.len());
        room.map(|room| room.fill_from_iter(header.chain(host.iter().chain(packet).copied()))).is_ok()
    }

    /// Something that went wrong since it was last asked.
    pub fn failure(&mut self) -> Option<String> {
        self.failures.pop().ok()
    }
}
