//! What columns are called: in general, in each product's export, and by `--column`.

use std::str::FromStr;

use super::{Options, is_in, keyword, privacy};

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
    /// Names the owner, but not by email.
    OwnerName,
    Ownerless,
    Created,
    Updated,
    #[strum(to_string = "visibility")]
    Privacy(privacy::Column),
    /// Has no place in an import, and nobody would expect it to.
    Bookkeeping,
    Unused,
}

/// A name that a person chose. Where it is empty, the generated one is read.
pub(super) const CUSTOM_SLUG: &str = "customlink customlinks customalias customslug customname \
    customurl customcode custompath custombitlinks vanity vanityurl";
pub(super) const SLUG: &str = "slug short shortname shortcut shortcode shortlink shortpath \
    shorturl shortened shortenedurl golink keyword linkname slashtag backhalf bitlink tinyurl mapkey";
/// Often the slug, but as often a title or something else.
pub(super) const LOOSE_SLUG: &str =
    "name alias key code path source sourceurl from old oldurl address hash";
pub(super) const DESTINATION: &str = "destination destinationurl dest long longurl longlink target \
    targeturl redirect redirecturl redirectto original originalurl fullurl to newurl mapvalue";
/// Often the destination, but as often the short link.
pub(super) const LOOSE_DESTINATION: &str = "url href link uri";

/// Where a row fills several of a field's columns, the earliest here is read.
pub(super) const OTHER_FIELDS: [(Field, &str); 7] = [
    (Field::Description, "description desc notes note comment comments title"),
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

/// An export that the names above do not settle, or whose links mean something of their own.
pub(super) struct Product {
    pub(super) name: &'static str,
    /// A file with all of these columns is this product's.
    pub(super) signature: &'static str,
    pub(super) columns: &'static [(Field, &'static str)],
    pub(super) dialect: Dialect,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Dialect {
    /// Slugs and destinations are literal, and CSV cells are guarded against formulas.
    Ours,
    /// A typed path goes at the very end of a destination that has no template.
    Golink,
    Common,
}

#[rustfmt::skip]
pub(super) const PRODUCTS: [Product; 6] = {
    use {Dialect::*, Field::*};
    const fn product(name: &'static str, signature: &'static str, columns: &'static [(Field, &str)], dialect: Dialect) -> Product {
        Product { name, signature, columns, dialect }
    }
    [
        product("lora-access", "ownerless", &[(Slug, "slug"), (Destination, "destination")], Ours),
        product("golink", "short long", &[], Golink),
        product("Dub", "key shortlink publicstats", &[(Slug, "key"), (Destination, "url"), (Bookkeeping, "publicstats")], Common),
        product("Kutt", "address target banned", &[(Slug, "address")], Common),
        product("Trotto", "shortpath destinationurl namespace", &[(Namespace, "namespace")], Common),
        product("YOURLS", "shorturl url timestamp ip", &[(Slug, "shorturl"), (Created, "timestamp")], Common),
    ]
};

/// The field that a keyword names, or may name.
pub(super) fn field_named(key: &str) -> Option<Field> {
    let required = [
        (Field::Slug, CUSTOM_SLUG),
        (Field::Slug, SLUG),
        (Field::Slug, LOOSE_SLUG),
        (Field::Destination, DESTINATION),
        (Field::Destination, LOOSE_DESTINATION),
    ];
    let named = required.into_iter().chain(OTHER_FIELDS).find(|(_, names)| is_in(names, key));
    named.map(|(field, _)| field)
}

/// The same for a column's name, which `--column` may have given a field.
pub(super) fn field_of(name: &str, options: &Options) -> Option<Field> {
    let key = keyword(name);
    let assigned = options.columns.iter().find(|it| !key.is_empty() && keyword(&it.name) == key);
    assigned.map(|it| it.field).or_else(|| field_named(&key))
}

/// Whether these names include one for a slug and one for a destination.
pub(super) fn is_header<'a>(names: impl Iterator<Item = &'a str>, options: &Options) -> bool {
    let fields: Vec<_> = names.filter_map(|name| field_of(name, options)).collect();
    fields.contains(&Field::Slug) && fields.contains(&Field::Destination)
}

/// `FIELD=NAME`. Without a name, the field is read from no column.
#[derive(Clone, Debug)]
pub(crate) struct Assignment {
    pub(super) field: Field,
    pub(super) name: String,
}

impl FromStr for Assignment {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let parsed = text.split_once('=').and_then(|(field, name)| {
            let key = keyword(field);
            let field = field_named(&key).filter(|field| *field != Field::Bookkeeping);
            let field = field.or(privacy::Column::named(&key).map(Field::Privacy))?;
            Some(Self { field, name: name.to_owned() })
        });
        parsed.ok_or(
            "write FIELD=NAME, where FIELD is slug, destination, description, tags, owner, \
             created, updated, visibility, private, unlisted or public",
        )
    }
}
