//! Made-up links with every column that the supported products export.

use serde_json::{Value, json};

use super::*;

const URL: &str = "https://example.com/people";
const SHORT: &str = "https://s.example/hr";
const TIME: &str = "2024-01-31T09:30:00Z";

fn kutt(changes: Value) -> Value {
    let link = json!({
        "id": "0f8e", "address": "hr", "target": URL, "link": SHORT, "domain": "s.example",
        "description": "People", "banned": false, "password": false, "expire_in": null,
        "visit_count": 3, "created_at": TIME, "updated_at": TIME,
    });
    json!({"total": 1, "limit": 10, "skip": 0, "data": [changed(link, changes)]})
}

fn shlink(meta: Value) -> Value {
    let link = json!({
        "shortCode": "hr", "shortUrl": SHORT, "longUrl": URL, "dateCreated": TIME, "tags": ["a"],
        "visitsSummary": {"total": 3, "nonBots": 2, "bots": 1}, "domain": "s.example",
        "meta": changed(json!({"validSince": TIME, "validUntil": null, "maxVisits": 4}), meta),
        "title": "People", "crawlable": false, "forwardQuery": true, "hasRedirectRules": false,
    });
    let pages = json!({
        "currentPage": 1, "pagesCount": 1, "itemsPerPage": 10, "itemsInCurrentPage": 1,
        "totalItems": 1,
    });
    json!({"shortUrls": {"data": [link], "pagination": pages}})
}

fn dub(changes: Value) -> Value {
    let link = json!({
        "id": "link_1", "domain": "s.example", "key": "hr", "url": URL, "shortLink": SHORT,
        "externalId": "7", "tenantId": "t", "programId": "p", "partnerId": "n", "folderId": "f",
        "userId": "u", "workspaceId": "w", "projectId": "w", "tagId": "g", "webhookIds": ["h"],
        "archived": false, "expiresAt": null, "expiredUrl": URL, "password": null, "title": "People",
        "description": null, "comments": null, "image": URL, "video": URL, "ios": URL,
        "android": URL, "geo": {"SE": URL}, "tags": [{"id": "g", "name": "a", "color": "red"}],
    });
    let options = json!({
        "trackConversion": false, "proxy": false, "rewrite": false, "doIndex": false,
        "publicStats": false, "qrCode": URL, "utm_source": "a", "utm_medium": "b",
        "utm_campaign": "c", "utm_term": "d", "utm_content": "e", "testStartedAt": TIME,
        "testCompletedAt": TIME, "testVariants": [{"url": URL, "percentage": 50}], "clicks": 3,
        "leads": 0, "conversions": 0, "sales": 0, "saleAmount": 0, "lastClicked": TIME,
        "createdAt": TIME, "updatedAt": TIME,
    });
    json!([changed(changed(link, options), changes)])
}

fn changed(mut object: Value, changes: Value) -> Value {
    object.as_object_mut().unwrap().extend(changes.as_object().unwrap().clone());
    object
}

#[tokio::test]
async fn no_supported_product_s_export_needs_a_flag() {
    let (server, owner) = alone(Plan::Basic).await;
    let bitly = json!({
        "links": [{
            "id": "s.example/4kQz", "link": "https://s.example/4kQz", "custom_bitlinks": [SHORT],
            "long_url": URL, "title": "People", "archived": false, "created_at": TIME,
            "created_by": "kim", "client_id": "a5e8", "tags": [], "deeplinks": [],
            "references": {"group": "https://api.example/groups/B1"},
        }],
        "pagination": {"prev": "", "next": "https://api.example/2", "size": 50, "page": 1, "total": 1},
    });
    let golinks = json!({
        "metadata": {"limit": 50, "offset": 0, "count": 1, "total_results": 1, "links": {"next": URL}},
        "results": [{
            "gid": 7, "cid": 2, "name": "hr", "url": URL, "description": "People", "tags": [],
            "user": {
                "uid": 3, "first_name": "Kim", "last_name": "Lee", "username": "kim",
                "email": owner.email, "user_image_url": "https://img.example/kim.png",
            },
            "unlisted": 0, "private": 0, "public": 0, "variable_link": 0, "pinned": 1, "format": 0,
            "hyphens": 0, "created_at": 1_706_693_400, "updated_at": 1_706_693_400,
            "redirect_hits": {"daily": 0, "weekly": 1, "monthly": 2, "alltime": 3},
        }],
    });
    let slash = json!({"shortcuts": [{
        "id": 1, "creatorId": 2, "createdTime": TIME, "updatedTime": TIME, "rowStatus": "NORMAL",
        "name": "hr", "link": URL, "title": "People", "tags": [], "description": "",
        "visibility": "WORKSPACE", "viewCount": 3,
        "ogMetadata": {"title": "People", "description": "Us", "image": URL},
    }]});
    let trotto = json!([{
        "id": "7", "created": "2024-01-31 09:30:00", "modified": "2024-01-31 09:30:00",
        "owner": owner.email, "namespace": "go", "shortpath": "hr", "destination_url": URL,
        "type": "link", "visits_count": 3, "mine": false,
    }]);
    let yourls = json!({
        "links": {"link_1": {
            "shorturl": SHORT, "url": URL, "title": "People", "timestamp": "2024-01-31 09:30:00",
            "ip": "192.0.2.7", "clicks": "3",
        }},
        "stats": {"total_links": "1", "total_clicks": "3"}, "statusCode": 200, "message": "success",
    });
    let tables = [
        format!("keyword,url,title,timestamp,ip,clicks\nhr,{URL},People,{TIME},192.0.2.7,3"),
        format!(
            "createdAt,domain,shortCode,shortUrl,longUrl,title,tags,visits\n\
             {TIME},s.example,hr,{SHORT},{URL},People,a|b,3"
        ),
        format!(
            "Short link,Destination URL,Clicks,Created at,Link ID,Updated at,Tags,Archived\n\
             {SHORT},{URL},3,{TIME},link_1,{TIME},a,No"
        ),
        format!("Bitlink,Long URL,Title,Created,Total Clicks\n{SHORT},{URL},People,{TIME},3"),
    ];
    let unchanged = [kutt, shlink, dub].map(|product| product(json!({})));
    let lists = [bitly, golinks, slash, trotto, yourls].into_iter().chain(unchanged);
    for contents in lists.map(|list| list.to_string()).chain(tables) {
        let owner = owner.found(Plan::Basic).await;
        let run = import(&server, &owner, &contents, &[]).succeeded();
        let [shortcut] = &listed(&owner).await[..] else { panic!("{contents}: {run:?}") };
        assert_eq!((&*shortcut.slug, &*shortcut.destination), ("hr", URL), "{contents}");
        assert_eq!(shortcut.visibility(), Visibility::Workspace, "{contents}");
        assert_eq!(shortcut.create_time.unwrap().to_string(), TIME, "{contents}");
    }
}

#[tokio::test]
async fn a_link_that_its_product_no_longer_serves_is_refused() {
    let (server, owner) = alone(Plan::Basic).await;
    for (export, cause) in [
        (kutt(json!({"banned": true})), "is switched off"),
        (kutt(json!({"expire_in": TIME})), "has expired"),
        (shlink(json!({"validUntil": TIME})), "has expired"),
        (shlink(json!({"maxVisits": 3})), "used up its visits"),
        (dub(json!({"expiresAt": TIME})), "has expired"),
        (dub(json!({"archived": true})), "is switched off"),
    ] {
        import(&server, &owner, export.to_string(), &[]).refused(&[(1, cause)]);
    }
    import(&server, &owner, kutt(json!({"dold": true})).to_string(), &[]).failed("\"dold\"");
    assert_eq!(listed(&owner).await, []);
}

#[tokio::test]
async fn spaces_separate_pinboard_s_tags_and_get_a_note_in_another_file() {
    let (server, owner) = alone(Plan::Basic).await;
    let pinboard = json!([{
        "href": URL, "description": "a", "extended": "", "hash": "9f", "shared": "yes", "toread": "no",
        "tags": "red  blue",
    }]);
    let flags = ["--column=slug=description", "--ignore-column=toread"];
    import(&server, &owner, pinboard.to_string(), &flags).succeeded();
    for (slug, tags, has_note) in [
        ("b", json!("on call"), true),
        ("c", json!(["on call", "\u{2060}"]), false),
        ("d", json!("on call, eng"), false),
    ] {
        let other = json!([{"slug": slug, "url": URL, "tags": tags}]);
        let run = import(&server, &owner, other.to_string(), &[]).succeeded();
        assert_eq!(run.err.contains("read as one tag"), has_note, "{run:?}");
    }
    let tags = Vec::from_iter(listed(&owner).await.iter().map(|it| it.tags.join(",")));
    assert_eq!(tags, ["red,blue", "on call", "on call", "on call,eng"]);
}

#[tokio::test]
async fn a_stray_url_in_a_map_of_objects_costs_no_other_row() {
    let (server, owner) = alone(Plan::Basic).await;
    let map = |stray: &str, key: &str| {
        format!(
            r#"{{"{stray}": "https://e.com/x", "a": {{"{key}": "https://e.com/a"}}, "b": {{"{key}": "https://e.com/b"}}}}"#
        )
    };
    for key in ["url", "destination"] {
        for stray in ["$schema", "home", "url"] {
            let (run, found) = links(&server, &owner, &map(stray, key), &[]).await;
            assert_eq!(found, ["a e.com/a", "b e.com/b"], "{stray}: {run:?}");
            if stray == "$schema" {
                assert!(run.succeeded().err.contains("was skipped"));
            } else {
                run.refused(&[(1, "to read column \"map value\" too")]);
            }
        }
    }
    let both = ["--column=destination=url", "--column=destination=map-value"];
    let (run, found) = links(&server, &owner, &map("home", "url"), &both).await;
    assert_eq!(found, ["a e.com/a", "b e.com/b", "home e.com/x"], "{run:?}");
}
