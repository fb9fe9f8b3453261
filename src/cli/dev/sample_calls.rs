//! The grpcurl and curl lines that `dev --demo` prints.

use std::{borrow::Cow, env, net::SocketAddr, path};

use crate::service::Demo;

/// Where `scripts/dev` installs grpcurl.
const GRPCURL_IN_CHECKOUT: &str = ".tools/bin/grpcurl";

/// Every line is a command or a comment, so the whole text can be pasted.
pub(super) fn describe(
    demo: &Demo,
    server: SocketAddr,
    http: Option<SocketAddr>,
    has_keys: bool,
) -> String {
    let [owner, admin, member] = [Demo::OWNER, Demo::ADMIN, Demo::MEMBER];
    let key = if has_keys { r#" -H "authorization: Bearer $LORA_ACCESS_KEY""# } else { "" };
    let workspace_id = &demo.workspace_id;
    let mut text = format!(
        "\n# Demo workspace {workspace_id}, with the users {owner}, {admin} and {member}\n"
    );
    let grpcurl = find_grpcurl().unwrap_or_else(|| {
        text += "# These calls need grpcurl, which is not on PATH: \
                 https://github.com/fullstorydev/grpcurl\n";
        "grpcurl".into()
    });
    let server = server.to_string();
    let (grpcurl, server) = (shell_word(&grpcurl), shell_word(&server));
    let request = |user: &str, fields: &str| {
        format!(r#"{{"actor":{{"user_id":"{user}"}},"workspace_id":"{workspace_id}"{fields}}}"#)
    };
    let mut add = |caption: &str, method: &str, user: &str, fields: &str| {
        let request = request(user, fields);
        text += &format!(
            "\n# {caption}\n\
             {grpcurl} -plaintext -emit-defaults{key} -d '{request}' {server} lora.access.v1.{method}\n"
        );
    };

    let (deed, fields) = match &demo.handbook_id {
        Some(id) => (
            "edit go/handbook",
            format!(r#","action":"ACTION_EDIT_SHORTCUT","shortcut_id":"{id}""#),
        ),
        None => ("manage billing", r#","action":"ACTION_MANAGE_BILLING""#.into()),
    };
    for user in [admin, member] {
        add(&format!("Ask whether {user} may {deed}"), "PermissionService/Check", user, &fields);
    }
    add("Follow go/issue/42", "ShortcutService/ResolveShortcut", member, r#","path":"issue/42""#);
    add(
        &format!("List shortcuts: even the Owner does not see a Private one of {member}"),
        "ShortcutService/ListShortcuts",
        owner,
        "",
    );
    if let Some(http) = http {
        let request = request(admin, &fields);
        let url = format!("http://{http}/lora.access.v1.PermissionService/Check");
        text += &format!(
            "\n# Ask the first question as JSON over HTTP\n\
             curl -w '\\n' -H 'content-type: application/json'{key} -d '{request}' {}\n",
            shell_word(&url)
        );
    }
    text + &format!("\n# List the services\n{grpcurl} -plaintext {server} list\n")
}

fn find_grpcurl() -> Option<String> {
    let search_path = env::var_os("PATH").unwrap_or_default();
    if env::split_paths(&search_path).any(|directory| directory.join("grpcurl").is_file()) {
        return Some("grpcurl".into());
    }
    let in_checkout = path::absolute(GRPCURL_IN_CHECKOUT).ok()?;
    in_checkout.is_file().then(|| in_checkout.display().to_string())
}

fn shell_word(text: &str) -> Cow<'_, str> {
    let is_plain =
        |character: char| character.is_ascii_alphanumeric() || "/.:_-".contains(character);
    if text.chars().all(is_plain) {
        text.into()
    } else {
        format!("'{}'", text.replace('\'', r"'\''")).into()
    }
}
