//! The column names that we recognize: common ones, those of known products, and those that
//! `--column` gives. Each list holds normalized names separated by spaces.

use std::str::FromStr;

use super::{Options, is_in, normalize, privacy, status::StatusKind};

/// What a column supplies.
#[derive(Clone, Copy, Debug, PartialEq, strum::Display)]
#[strum(serialize_all = "lowercase")]
pub(super) enum Field {
    Slug,
    /// The first part of a slug such as `eng/rota`.
    Namespace,
    Destination,
    Description,
    Tags,
    Owner,
    /// The column names the owner, but not by email, so it cannot be matched to a member.
    OwnerName,
    Ownerless,
    Created,
    Updated,
    #[strum(to_string = "visibility")]
    Privacy(privacy::ColumnKind),
    #[strum(to_string = "status")]
    Status(StatusKind),
    /// The column holds data such as ids or click counts, which is dropped without a note.
    Bookkeeping,
    /// The column is harmless or ignored. It is not imported, and the user gets a note about it.
    Unused,
    /// The column has values, and may restrict the rows in a way that we cannot read.
    Unknown,
}

/// Columns with a slug that a person chose. If the cell is empty, the generated slug is used.
pub(super) const CUSTOM_SLUG: &str = "customlink customlinks customalias customslug customname \
    customurl customcode custompath custombitlinks vanity vanityurl";
pub(super) const SLUG: &str = "slug short shortname shortcut shortcode shortlink shortpath \
    shorturl shortened shortenedurl golink keyword linkname slashtag backhalf bitlink tinyurl mapkey";
/// These columns often hold the slug, but just as often a title or something else.
pub(super) const MAYBE_SLUG: &str =
    "name alias key code path source sourceurl from old oldurl address hash";
pub(super) const DESTINATION: &str = "destination destinationurl dest long longurl longlink target \
    targeturl redirect redirecturl redirectto original originalurl fullurl to newurl mapvalue";
/// These columns often hold the destination, but just as often the short link.
pub(super) const MAYBE_DESTINATION: &str = "url href link uri";

/// The names for the optional fields. If a row fills several columns of one field, the name that
/// comes first here wins.
pub(super) const OPTIONAL_FIELDS: [(Field, &str); 7] = [
    (Field::Description, "description desc notes note comment comments remarks title"),
    (Field::Tags, "tags tag labels label"),
    (Field::Owner, "owneremail owner createdby creator creatoremail useremail email"),
    (Field::Ownerless, "ownerless"),
    (
        Field::Created,
        "createtime created createdat createdon createdtime createddate datecreated dateadded",
    ),
    (Field::Updated, "updatetime lastedit updated updatedat updatedtime modified lastmodified"),
    (Field::Bookkeeping, "id etag owneruserid clicks"),
];

/// A product whose export needs special handling, because the common names would pick the wrong
/// columns or because its destinations follow their own rules.
pub(super) struct Product {
    pub(super) name: &'static str,
    /// A file that has all of these columns was exported by this product.
    pub(super) signature: &'static str,
    pub(super) columns: &'static [(Field, &'static str)],
    /// Columns that are harmless in this product's export, but may not be in another file.
    pub(super) harmless: &'static str,
    pub(super) dialect: Dialect,
}

/// The rules by which a product writes its destinations and tags.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Dialect {
    /// Our own export needs no conversion, except that its CSV cells are escaped against formulas.
    Ours,
    /// golink appends the typed path to the very end of a destination that has no template.
    Golink,
    /// Pinboard separates tags with spaces. Its destinations are read as in any other file.
    Pinboard,
    /// Any other file may use placeholders such as `%s`.
    Common,
}

#[rustfmt::skip]
pub(super) const PRODUCTS: [Product; 10] = {
    use {Dialect::*, Field::*};
    const OUR_COLUMNS: &[(Field, &str)] = &[(Slug, "slug"), (Destination, "destination")];
    const fn product(name: &'static str, signature: &'static str, columns: &'static [(Field, &str)], harmless: &'static str, dialect: Dialect) -> Product {
        Product { name, signature, columns, harmless, dialect }
    }
    [
        product("lora-access", "ownerless", OUR_COLUMNS, "", Ours),
        // Somebody may have removed the column `ownerless` from our export.
        product("lora-access", "slug destination owneremail createtime updatetime", OUR_COLUMNS, "", Ours),
        product("golink", "short long", &[], "", Golink),
        product("Dub", "key shortlink publicstats",
            &[(Slug, "key"), (Destination, "url"), (Status(StatusKind::Expiry), "disabledat")],
            "proxy rewrite video ios android geo folderid tenantid programid partnerid testvariants teststartedat testcompletedat", Common),
        product("GoLinks", "gid name url", &[], "gid cid format", Common),
        product("Kutt", "address target banned", &[(Slug, "address")], "bannedbyid", Common),
        product("Pinboard", "href extended", &[], "", Pinboard),
        product("Pinboard", "href toread", &[], "", Pinboard),
        product("Trotto", "shortpath destinationurl", &[(Namespace, "namespace")], "mine type", Common),
        product("YOURLS", "url timestamp ip", &[(Slug, "keyword"), (Slug, "shorturl"), (Created, "timestamp")], "", Common),
    ]
};

/// Returns the field that a normalized column name suggests.
pub(super) fn field_named(normalized: &str) -> Option<Field> {
    let required = [
        (Field::Slug, CUSTOM_SLUG),
        (Field::Slug, SLUG),
        (Field::Slug, MAYBE_SLUG),
        (Field::Destination, DESTINATION),
        (Field::Destination, MAYBE_DESTINATION),
    ];
    let named =
        required.into_iter().chain(OPTIONAL_FIELDS).find(|(_, names)| is_in(names, normalized));
    named.map(|(field, _)| field)
}

/// Returns the field that `--column` gives to a column, or else the one that its name suggests.
pub(super) fn field_of(name: &str, options: &Options) -> Option<Field> {
    let normalized = normalize(name);
    let assigned = options
        .columns
        .iter()
        .find(|it| !normalized.is_empty() && normalize(&it.name) == normalized);
    assigned.map(|it| it.field).or_else(|| field_named(&normalized))
}

/// Whether these names include one for a slug and one for a destination.
pub(super) fn is_header(names: impl Iterator<Item = impl AsRef<str>>, options: &Options) -> bool {
    let fields: Vec<_> = names.filter_map(|name| field_of(name.as_ref(), options)).collect();
    fields.contains(&Field::Slug) && fields.contains(&Field::Destination)
}

/// One value of `--column`, written as `FIELD=NAME`. An empty name leaves the field out.
#[derive(Clone, Debug)]
pub(crate) struct Assignment {
    pub(super) field: Field,
    pub(super) name: String,
}

impl FromStr for Assignment {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let parsed = text.split_once('=').and_then(|(field, name)| {
            let normalized = normalize(field);
            let field = field_named(&normalized).filter(|field| *field != Field::Bookkeeping);
            let field = field
                .or(privacy::ColumnKind::named(&normalized).map(Field::Privacy))
                .or(StatusKind::named(&normalized).map(Field::Status))?;
            Some(Self { field, name: name.to_owned() })
        });
        parsed.ok_or(
            "write FIELD=NAME, where FIELD is slug, destination, description, tags, owner, \
             created, updated, visibility, private, unlisted, public, enabled, disabled or expires",
        )
    }
}
