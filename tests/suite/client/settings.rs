//! Addresses and certificates.

use std::fs;

use lora_access::{
    client::{Client, Config},
    v1::*,
};

use crate::{
    operations::tls::Authority,
    support::{actor, eventually, message},
};

#[test]
fn a_setting_that_cannot_work_is_named_and_no_secret_is_shown() {
    let authority = Authority::new();
    let (ca, pair) = (authority.file(), authority.issue("web.example.com"));
    let other_key = authority.issue("web.example.com").key;
    for (server, [ca, cert, key], problem) in [
        ("", ["", "", ""], "`server` must look like"),
        ("localhost:99999", ["", "", ""], "`server` must look like"),
        ("localhost:1,", ["", "", ""], "`server` must look like"),
        ("http://user:hush@localhost", ["", "", ""], "no user or password"),
        ("lora.invalid:50051", ["", "", ""], "start with http:// to send the key without TLS"),
        ("https://localhost", ["", "", ""], "`ca_file` must name"),
        ("http://localhost", [&ca, "", ""], "must start with https://"),
        ("localhost", ["Cargo.toml", "", ""], "`ca_file` is not a PEM file"),
        ("localhost", [&ca, &pair.cert, ""], "go together"),
        ("localhost", [&ca, &pair.cert, "hush"], "`client_key_file` cannot be read"),
        ("localhost", [&ca, &pair.cert, &other_key], "`client_cert_file` cannot be used"),
    ] {
        let file = |path: &str| (!path.is_empty()).then(|| path.into());
        let mut config = Config::new(server);
        config.key = Some("hush".into());
        (config.ca_file, config.client_cert_file) = (file(ca), file(cert));
        config.client_key_file = file(key);
        let shown = format!("{config:?} {}", Client::new(config.clone()).unwrap_err());
        assert!(shown.contains(problem) && !shown.contains("hush"), "{shown}");
    }
}

#[tokio::test]
async fn tls_verifies_the_name_and_takes_up_a_replaced_client_certificate() {
    let (authority, stranger) = (Authority::new(), Authority::new());
    let server = authority.issue("localhost").serve(&["--tls-client-ca-file", &authority.file()]);
    let (held, good) = (stranger.issue("web.example.com"), authority.issue("web.example.com"));
    let client = |host: &str, pair: &crate::operations::tls::Pair| {
        let mut config = Config::new(format!("{host}:{}", server.address.port()));
        (config.key, config.ca_file) = (Some(server.key.clone()), Some(authority.file().into()));
        config.client_cert_file = Some(pair.cert.clone().into());
        config.client_key_file = Some(pair.key.clone().into());
        Client::new(config).unwrap()
    };
    let list: ListWorkspacesRequest = message!(ListWorkspaces { actor: actor("nobody") });
    let (by_name, by_address) = (client("dns:///localhost", &held), client("127.0.0.1", &good));
    let refusals = tokio::join!(by_name.call(list.clone()), by_address.call(list.clone()));
    assert_eq!(refusals.0.unwrap_err().reason(), "CONNECTION_FAILED");
    assert!(refusals.1.unwrap_err().message().contains("not valid for name"));

    fs::copy(&good.cert, &held.cert).unwrap();
    fs::copy(&good.key, &held.key).unwrap();
    eventually("the new certificate is used", async || by_name.call(list.clone()).await.ok()).await;
}
