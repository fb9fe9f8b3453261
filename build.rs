//! Generates the gRPC code without `protoc`. It also generates the tables of RPCs that the client,
//! the server and the tests include, from each RPC's `admission` option and request fields.

use std::{
    env,
    error::Error,
    fs,
    path::{Path, PathBuf},
};

use heck::{ToSnakeCase, ToUpperCamelCase};
use protox::prost_reflect::{
    DescriptorPool, DynamicMessage, EnumValueDescriptor, MethodDescriptor,
};

type Result<T> = std::result::Result<T, Box<dyn Error>>;

const DEFAULT_REQUEST_MIB: u32 = 4;
const DEFAULT_DEADLINE_SECONDS: u32 = 10;

fn main() -> Result<()> {
    println!("cargo::rerun-if-changed=proto");
    println!("cargo::rerun-if-changed=migrations");

    let mut files = fs::read_dir("proto/lora/access/v1")?
        .map(|entry| Ok(entry?.path()))
        .collect::<Result<Vec<_>>>()?;
    files.sort();
    let mut compiler = protox::Compiler::new(["proto"])?;
    compiler.include_source_info(true).include_imports(true).open_files(files)?;

    // Prost cannot read options, so the types in `options.proto` would only clutter the public API.
    let mut api = compiler.file_descriptor_set();
    api.file.retain(|file| file.name() != "lora/access/v1/options.proto");
    tonic_prost_build::configure().build_server(false).compile_fds(api.clone())?;
    let pool = compiler.descriptor_pool();
    let methods: Vec<_> =
        pool.services().flat_map(|service| service.methods().collect::<Vec<_>>()).collect();
    let directory = PathBuf::from(env::var("OUT_DIR")?);
    write_rows(&directory, "calls", methods.iter().map(call).collect::<Result<_>>()?)?;
    if env::var_os("CARGO_FEATURE_SERVER").is_none() {
        return Ok(());
    }

    // The server's code goes to files of its own so that it stays out of the public API.
    let directory = directory.join("server");
    fs::create_dir_all(&directory)?;
    tonic_prost_build::configure()
        .build_client(false)
        .extern_path(".lora.access.v1", "crate::v1")
        .codec_path("crate::grpc::codec::SmallBuffers")
        .out_dir(&directory)
        .compile_fds(api)?;
    fs::write(directory.join("descriptors.bin"), compiler.encode_file_descriptor_set())?;

    write_rows(&directory, "scopes", scopes(&pool)?)?;
    write_rows(&directory, "rpcs", methods.iter().map(rpc).collect::<Result<_>>()?)?;
    write_rows(&directory, "requests", methods.iter().map(request).collect())?;
    write_rows(&directory, "test_rpcs", methods.iter().map(test_rpc).collect())
}

/// Writes `NAME.rs`, which passes the rows to the macro `NAME!`. The source file that includes it
/// defines that macro.
fn write_rows(directory: &Path, name: &str, rows: Vec<String>) -> Result<()> {
    let invocation = format!("{name}! {{\n{}\n}}\n", rows.join("\n"));
    Ok(fs::write(directory.join(name).with_extension("rs"), invocation)?)
}

/// Builds a row for `src/client/rpcs.rs`, with the deadline in seconds and the fields that the
/// client fills in.
fn call(method: &MethodDescriptor) -> Result<String> {
    let (kind, fields) = if method.is_server_streaming() {
        ("stream".to_owned(), fields(method, &["cursor", "resume_token"]))
    } else {
        let seconds = number(&admission(method)?, "deadline_seconds");
        let seconds = seconds.unwrap_or(DEFAULT_DEADLINE_SECONDS);
        (seconds.to_string(), fields(method, &["request_id", "page_token"]))
    };
    let path = format!("/{}/{}", method.parent_service().full_name(), method.name());
    let (request, response) = (method.input(), method.output());
    Ok(format!("{path:?}: {} -> {}, {kind} [{fields}];", request.name(), response.name()))
}

/// Builds the rows for `src/grpc/rpcs.rs` that give each scope with its comment, which `keys
/// --help` shows.
fn scopes(pool: &DescriptorPool) -> Result<Vec<String>> {
    let scopes = pool.get_enum_by_name("lora.access.v1.Admission.Scope").ok_or("no Scope")?;
    let file = scopes.parent_file();
    let source = file.file_descriptor_proto().source_code_info.clone().unwrap_or_default();
    let row = |scope: EnumValueDescriptor| {
        let location = source.location.iter().find(|location| location.path == scope.path());
        let comment = location.map_or("", |location| location.leading_comments());
        format!("{}: {:?};", variant(&scope), comment.trim())
    };
    Ok(scopes.values().filter(|scope| scope.number() != 0).map(row).collect())
}

/// Builds a method's row for `src/grpc/rpcs.rs`. Fails the build if the method's `admission` option
/// is missing or does not fit the method.
fn rpc(method: &MethodDescriptor) -> Result<String> {
    let refuse = |problem: &str| format!("{}: {problem}", method.full_name());
    let admission = admission(method)?;
    let choice = |name: &str| {
        let (field, value) = admission.fields().find(|(field, _)| field.name() == name)?;
        let value = field.kind().as_enum()?.get_value(value.as_enum_number()?)?;
        Some(variant(&value))
    };
    let (Some(scope), Some(class)) = (choice("scope"), choice("class")) else {
        return Err(refuse("needs `option (admission)` with a scope and a class").into());
    };
    if method.is_client_streaming() {
        return Err(refuse("the gateway reads one request a call, not a stream").into());
    }
    if method.is_server_streaming() != (class == "Stream") {
        return Err(refuse("CLASS_STREAM is for the methods that stream, and no others").into());
    }
    let is_change = !fields(method, &["request_id"]).is_empty();
    match (scope.as_str(), is_change) {
        ("Check" | "Resolve" | "Read" | "Watch" | "Inspect" | "Support", true) => {
            return Err(refuse("takes a request_id, but its scope allows no change").into());
        }
        ("Write" | "Billing" | "Accounts", false) => {
            return Err(refuse("a change needs a request_id").into());
        }
        _ => {}
    }

    let mib = number(&admission, "max_request_mib").unwrap_or(DEFAULT_REQUEST_MIB);
    let service = method.parent_service().name();
    let server = format!("{}_server::{service}Server", service.to_snake_case());
    Ok(format!("{service}.{}: {scope}, {class}, {mib} MiB, {server};", method.name()))
}

/// Builds a row for `src/grpc/incoming.rs`, with the shared fields that the request has.
fn request(method: &MethodDescriptor) -> String {
    let shared = fields(method, &["actor", "workspace_id", "request_id", "page_token"]);
    format!("{} [{shared}];", method.input().name())
}

/// Builds a row for `tests/suite/support/rpc.rs`.
fn test_rpc(method: &MethodDescriptor) -> String {
    format!(
        "{}.{}({}) -> {} [{}];",
        method.parent_service().name(),
        method.name(),
        method.input().name(),
        method.output().name(),
        fields(method, &["actor", "workspace_id"]),
    )
}

fn admission(method: &MethodDescriptor) -> Result<DynamicMessage> {
    let option = method.parent_pool().get_extension_by_name("lora.access.v1.admission");
    let admission = method.options().get_extension(&option.ok_or("no admission")?).into_owned();
    Ok(admission.as_message().ok_or("admission is not a message")?.clone())
}

/// Reads a numeric field of an option. Returns `None` if it is unset.
fn number(message: &DynamicMessage, name: &str) -> Option<u32> {
    message.get_field_by_name(name)?.as_u32().filter(|&number| number != 0)
}

/// Returns those of `names` that are fields of the method's request, separated by spaces.
fn fields(method: &MethodDescriptor, names: &[&str]) -> String {
    let present = names.iter().filter(|name| method.input().get_field_by_name(name).is_some());
    present.copied().collect::<Vec<_>>().join(" ")
}

/// Converts an enum value's name to a Rust variant: `SCOPE_READ` becomes `Read`.
fn variant(value: &EnumValueDescriptor) -> String {
    value.name().split_once('_').map_or(value.name(), |(_, name)| name).to_upper_camel_case()
}
