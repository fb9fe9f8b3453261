//! Looking at a running server from outside, as an operator does.

use std::{net::SocketAddr, path::Path, process::Command};

use lora_access::v1::*;
use serde_json::Value;
use tokio::{
    io::{AsyncReadExt, AsyncWriteExt},
    net::{TcpSocket, TcpStream},
};
use tonic::{Request, Status, Streaming};
use tonic_health::pb::{
    HealthCheckRequest, health_check_response::ServingStatus, health_client::HealthClient,
};

use crate::support::{rpc::Rpc, *};

pub const OPS: &str = "--ops-listen=127.0.0.1:0";

/// A server on the shared database with an ops port, and the Owner of a workspace on it.
pub async fn start(flags: &[&str]) -> (Server, Person) {
    let server = Server::on(&Database::shared(), &[flags, &[OPS]].concat());
    let owner = Person::owner(&server.client(), Plan::Enterprise).await;
    (server, owner)
}

pub fn ops_client(server: &Server) -> Client {
    Client::new(&format!("http://{}", server.ops_address.unwrap()), None)
}

/// A port that refuses connections for as long as the socket lives.
pub fn closed_port() -> (TcpSocket, SocketAddr) {
    let socket = TcpSocket::new_v4().unwrap();
    socket.bind(([127, 0, 0, 1], 0).into()).unwrap();
    let address = socket.local_addr().unwrap();
    (socket, address)
}

pub fn keys_command(file: &Path, name: &str, scopes: &str) -> Command {
    let mut command = binary();
    command.args(["keys", "--name", name, "--scopes", scopes, "--keys-file"]).arg(file);
    command
}

pub fn add_key(file: &Path, name: &str, scopes: &str) -> String {
    succeed(&mut keys_command(file, name, scopes)).trim().to_owned()
}

/// The exit code, stdout and stderr of a command that ends by itself.
pub async fn run(command: &mut Command) -> (i32, String, String) {
    let mut command = tokio::process::Command::from(std::mem::replace(command, binary()));
    let output = soon(command.kill_on_drop(true).output()).await.unwrap();
    let text = |bytes| String::from_utf8(bytes).unwrap();
    (output.status.code().unwrap(), text(output.stdout), text(output.stderr))
}

/// Asserts that `serve` exits with an error before it listens, and returns the error.
pub async fn refusal_to_serve(flags: &[&str]) -> String {
    let url = Database::shared().url;
    let mut serve = binary();
    let (code, out, error) =
        run(serve.args(["serve", "--database-url", &url, "--listen=127.0.0.1:0"]).args(flags))
            .await;
    assert!(code != 0 && out.is_empty(), "{flags:?}: {out}");
    error
}

/// A Check that is allowed for any member.
pub fn view(person: &Person) -> CheckRequest {
    message!(Check { action: Action::ViewWorkspace }).by(person)
}

pub fn with_header<R>(message: R, name: &'static str, value: &str) -> Request<R> {
    let mut request = Request::new(message);
    request.metadata_mut().insert(name, value.parse().unwrap());
    request
}

/// Reads a stream up to the error that must end it.
pub async fn end_of<T>(stream: &mut Streaming<T>) -> Result<(), Status> {
    while soon(stream.message()).await?.is_some() {}
    Ok(())
}

pub async fn probe(client: &Client, service: &str) -> Result<bool, Status> {
    let request = HealthCheckRequest { service: service.into() };
    let answer = HealthClient::new(client.transport()).check(request).await?;
    Ok(answer.into_inner().status() == ServingStatus::Serving)
}

pub async fn until_ready(server: &Server, ready: bool) {
    let client = ops_client(server);
    eventually("readiness changes", async || probe(&client, "readiness").await.unwrap() == ready)
        .await;
}

/// The status and body of an HTTP GET on the ops port.
pub async fn get(server: &Server, path: &str) -> (u16, String) {
    get_from(server.ops_address.unwrap(), path).await
}

pub async fn get_from(address: SocketAddr, path: &str) -> (u16, String) {
    let mut stream = TcpStream::connect(address).await.unwrap();
    stream.write_all(format!("GET {path} HTTP/1.0\r\n\r\n").as_bytes()).await.unwrap();
    let mut response = String::new();
    soon(stream.read_to_string(&mut response)).await.unwrap();
    let (head, body) = response.split_once("\r\n\r\n").unwrap();
    (head.split(' ').nth(1).unwrap().parse().unwrap(), body.to_owned())
}

/// The value of a series, named without the `lora_access_` prefix and with its labels in order.
pub async fn metric(server: &Server, series: &str) -> Option<f64> {
    let (_, page) = get(server, "/metrics").await;
    let prefix = format!("lora_access_{series} ");
    page.lines().find_map(|line| line.strip_prefix(&prefix)?.parse().ok())
}

pub async fn until_metric(server: &Server, series: &str, value: f64) {
    eventually(&format!("{series} is {value}"), async || {
        metric(server, series).await == Some(value)
    })
    .await;
}

/// Every finished line of the log, each of which must be JSON.
pub fn log_lines(server: &Server) -> Vec<Value> {
    let logs = server.logs();
    let lines = logs.split_inclusive('\n').filter(|line| line.ends_with('\n'));
    lines.map(|line| serde_json::from_str(line).expect(line)).collect()
}

/// Waits for the first line with this value in this field.
pub async fn logged(server: &Server, field: &str, value: &str) -> Value {
    let find = async || log_lines(server).into_iter().find(|line| line[field] == value);
    eventually(&format!("a line has {field} {value}"), find).await
}
