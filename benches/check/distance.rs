//! A TCP proxy that makes the database seem far away.

use std::{
    io::{self, Read, Write},
    net::{Shutdown, TcpListener, TcpStream},
    thread,
    time::Duration,
};

use url::Url;

const ROUND_TRIP: Duration = Duration::from_millis(1);

/// Returns a URL by which each round trip to the database takes 1 ms more.
pub fn one_millisecond_away(database_url: &str) -> String {
    let mut url = Url::parse(database_url).expect("a URL");
    let database = url.socket_addrs(|| Some(5432)).expect("a TCP address");
    let listener = TcpListener::bind("127.0.0.1:0").expect("a free port");
    url.set_host(Some("127.0.0.1")).expect("a host");
    url.set_port(listener.local_addr().ok().map(|address| address.port())).expect("a port");
    thread::spawn(move || -> io::Result<()> {
        loop {
            let (client, server) = (listener.accept()?.0, TcpStream::connect(&database[..])?);
            // A statement is one short write and its rows may be many, so the statement takes the delay.
            forward(client.try_clone()?, server.try_clone()?, ROUND_TRIP);
            forward(server, client, Duration::ZERO);
        }
    });
    url.into()
}

fn forward(mut from: TcpStream, mut to: TcpStream, delay: Duration) {
    thread::spawn(move || -> io::Result<()> {
        to.set_nodelay(true)?;
        let mut buffer = vec![0; 1 << 16];
        while let Ok(length @ 1..) = from.read(&mut buffer) {
            thread::sleep(delay);
            to.write_all(&buffer[..length])?;
        }
        to.shutdown(Shutdown::Both)
    });
}
