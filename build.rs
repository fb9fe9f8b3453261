//! Generates the gRPC code without `protoc`.

use std::{env, error::Error, fs, path::PathBuf};

use prost::Message;

fn main() -> Result<(), Box<dyn Error>> {
    println!("cargo::rerun-if-changed=proto");
    println!("cargo::rerun-if-changed=migrations");

    let mut files = fs::read_dir("proto/lora/access/v1")?
        .map(|entry| entry.map(|entry| entry.path()))
        .collect::<Result<Vec<_>, _>>()?;
    files.sort();
    let descriptors = protox::compile(files, ["proto"])?;

    tonic_prost_build::configure().build_server(false).compile_fds(descriptors.clone())?;

    if env::var_os("CARGO_FEATURE_SERVER").is_some() {
        // The server traits go to a file of their own so that they stay out of the public API.
        let server_dir = PathBuf::from(env::var("OUT_DIR")?).join("server");
        fs::create_dir_all(&server_dir)?;
        fs::write(server_dir.join("descriptors.bin"), descriptors.encode_to_vec())?;
        tonic_prost_build::configure()
            .build_client(false)
            .extern_path(".lora.access.v1", "crate::v1")
            .codec_path("crate::grpc::codec::SmallBuffers")
            .out_dir(server_dir)
            .compile_fds(descriptors)?;
    }
    Ok(())
}
