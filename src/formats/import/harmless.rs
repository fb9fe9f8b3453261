//! The columns and JSON keys that are known to say nothing about who may open a link, so that an
//! import can leave them out. Any other that we do not read stops the import.
//!
//! A name is harmless only if all of it is known. `user_id` is, but `allowed_user_id` is not.

use super::{
    column::Column,
    is_in, is_url,
    names::{CUSTOM_SLUG, Field, SLUG, field_named},
    slug,
};

/// A family of names. Each consists only of these words, and has at least one of the `main` ones.
struct Family {
    main: &'static str,
    others: &'static str,
}

const IDS: Family = Family {
    main: "id uuid guid uid etag",
    others: "link url short shortcut row record item internal external legacy old workspace \
        project domain tag org organization account client",
};
const COUNTS: Family = Family {
    main: "clicks visits views hits opens uses accesses redirects engagements scans count total \
        times usage visitors",
    others: "click visit view hit open use access redirect link unique num number of all time \
        daily weekly monthly last this today day days week month d ed stats analytics summary non \
        bots",
};
const AUTHORS: Family = Family {
    main: "author creator owner maintainer editor user by",
    others: "created added updated modified edited changed last first full display name email id \
        uid image avatar url",
};
const HOSTS: Family = Family { main: "host domain", others: "short custom link name" };
const LAST_USE: Family = Family {
    main: "lastuse lastuser lastvisit lastvisitor lastaccess lastclick lastopen lastview lasthit \
        lastseen accessed visited clicked",
    others: "d ed at on by date time timestamp name email id stats",
};
const EDIT_TIMES: Family = Family {
    main: "create creation added update modified edit changed",
    others: "d ed last at on date time timestamp ts utc",
};
/// The keys beside a list of links that give its page, its version or its title.
const LIST_DETAILS: Family = Family {
    main: "page pages pagination paging total count limit offset skip size next prev previous more \
        cursor after before self first last meta metadata info stats links version schema format \
        export generated name title description comment note notes workspace source code message result \
        success ok",
    others: "current per in items results clicks has search token url status api ed at on by date \
        time",
};
/// The keys whose value is a list or a map of links.
const LISTS: Family = Family {
    main: "link url shortcut redirect bookmark route mapping alias aliases data result item record \
        row entries value list response payload export shared public",
    others: "s go short bit all team",
};

const OTHER_NAMES: &str = "name alias aliases key code hash nr no row index date timestamp ip icon \
    favicon image logo color pinned favorite starred permanent listelement";

/// The columns of other products whose names would be harmless in any file. Those that are harmless
/// only in one product's export are in `PRODUCTS`.
const PRODUCT_NAMES: [&str; 6] = [
    // Bitly
    "references deeplinks campaign campaigns campaignids qrcodeids launchpadids",
    // Dub
    "publicstats qrcode trackconversion doindex expiredurl webhookids leads conversions sales \
     saleamount utmsource utmmedium utmcampaign utmterm utmcontent",
    // GoLinks
    "variablelink hyphens geolinks multilinks",
    // Shlink
    "crawlable forwardquery hasredirectrules devicelongurls",
    // Slash
    "ogmetadata",
    // Trotto
    "oid",
];

impl Family {
    fn has(&self, normalized: &str) -> bool {
        // The limit on the length bounds the recursion.
        normalized.len() <= 64
            && self.main.split(' ').any(|word| normalized.contains(word))
            && self.spells(normalized)
    }

    /// Whether the text is a run of the family's words. Digits may come between them.
    fn spells(&self, text: &str) -> bool {
        let text = text.trim_start_matches(|c: char| c.is_ascii_digit());
        let mut words = self.main.split(' ').chain(self.others.split(' '));
        text.is_empty()
            || words.any(|word| text.strip_prefix(word).is_some_and(|rest| self.spells(rest)))
    }
}

/// Whether a column that supplies no field can be left out without asking.
pub(super) fn is_harmless(column: &Column) -> bool {
    let name = column.name.as_str();
    let is_number = |cell: &str| cell.chars().all(|c| c.is_numeric() || ",.' \u{a0}".contains(c));
    let is_redirect_code =
        |cell: &str| is_in("200 301 302 303 307 308", cell.trim_end_matches('!'));
    let is_spare_field = match field_named(name) {
        // A column such as `to` or `target` could also name an audience.
        Some(Field::Slug | Field::Destination) => {
            is_in(SLUG, name)
                || is_in(CUSTOM_SLUG, name)
                || column
                    .is_all(|it| is_url(it) || it.starts_with('/') || is_in("_blank _self", it))
        }
        field => field.is_some(),
    };
    is_spare_field
        || is_bookkeeping(name)
        || is_in(OTHER_NAMES, name)
        || PRODUCT_NAMES.iter().any(|names| is_in(names, &column.outer_name))
        || (COUNTS.has(name) && column.is_all(|it| is_number(it) || is_in("n/a N/A -", it)))
        || column.is_all(|cell| is_redirect_code(cell) || slug::go_link(cell).is_some())
        || numbers_the_rows(column)
}

fn is_bookkeeping(normalized: &str) -> bool {
    [IDS, AUTHORS, HOSTS, LAST_USE, EDIT_TIMES].iter().any(|family| family.has(normalized))
}

/// Whether this is a first column without a name that counts up from 0 or 1.
fn numbers_the_rows(column: &Column) -> bool {
    let counts_from =
        |first: usize| (first..).zip(&column.sample).all(|(n, it)| it.parse() == Ok(n));
    column.position == 0 && !column.name.contains(char::is_alphabetic) && (0..=1).any(counts_from)
}

/// Whether a JSON key beside a list of links is known to apply to none of them.
pub(super) fn is_list_detail(normalized: &str, value: &str) -> bool {
    LIST_DETAILS.has(normalized)
        || is_bookkeeping(normalized)
        || is_in("date timestamp", normalized)
        || (normalized == "status" && is_in("ok success 200", &value.to_lowercase()))
}

/// Whether the JSON key above some links only says that they are links.
pub(super) fn is_list_name(normalized: &str) -> bool {
    LISTS.has(normalized)
}
