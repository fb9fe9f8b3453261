-- What the search index is made of. It is an expression over columns that every release writes, so it
-- needs no trigger. Nothing here depends on a locale, and no text can make it fail. An index stores
-- these functions' results: to change one, give it and the index new names.
DO $$ BEGIN
    -- The text in lower case, without accents or %-escapes, and with only ASCII between its words.
    CREATE FUNCTION search_fold(plain text) RETURNS text LANGUAGE plpgsql IMMUTABLE STRICT AS $body$
    DECLARE
        -- Only well-formed UTF-8, and no NUL.
        escaped CONSTANT text := '%(?:[2-7][0-9a-f]|0[9ad]|(?:c[2-9a-f]|d[0-9a-f]|e0%[ab][0-9a-f]|ed%[89][0-9a-f]'
            '|(?:e[1-9a-cef]|f0%[9ab][0-9a-f])%[89ab][0-9a-f])%[89ab][0-9a-f])';
        accents_and_invisibles CONSTANT text := '[\u00ad\u0300-\u036f\u0591-\u05bd\u05bf\u05c1\u05c2\u05c4\u05c5\u05c7'
            '\u0640\u064b-\u065f\u0670\u1ab0-\u1aff\u1dc0-\u1dff\u200c-\u200f\u2060\u20d0-\u20ff\ufe00-\ufe0f\ufe20-\ufe2f\ufeff]+';
        punctuation CONSTANT text := '[\u0080-\u00bf\u00d7\u00f7\u02b9-\u02bc\u0589\u05be\u060c\u061b\u061f\u06d4\u0964\u0965'
            '\u2000-\u25ff\u2e00-\u2e7f\u3000-\u3004\u3008-\u3020\u30fb]+';
        -- Thai, Lao, Tibetan, Myanmar, Khmer, Japanese, Chinese, Korean and emoji.
        unspaced CONSTANT text := '[\u0e00-\u109f\u1780-\u17ff\u2600-\u2bff\u3005-\u9fff\uac00-\ud7af\U0001f000-\U0003ffff]';
        folded text COLLATE "C" := lower(plain COLLATE "C");
    BEGIN
        IF strpos(folded, '%') > 0 THEN
            SELECT lower(string_agg(
                coalesce(convert_from(decode(replace(part[1], '%', ''), 'hex'), 'UTF8'), part[2]) COLLATE "C", '' ORDER BY n))
            INTO folded FROM regexp_matches(folded, '(' || escaped || ')|([^%]+|%)', 'g') WITH ORDINALITY parts (part, n);
        END IF;
        IF octet_length(folded) = length(folded) THEN
            RETURN folded;
        END IF;

        folded := lower(regexp_replace(normalize(folded, NFKD), accents_and_invisibles, '', 'g'));
        IF octet_length(folded) = length(folded) THEN
            RETURN folded;
        END IF;
        -- Letters with a stroke, and the capitals of a destination, which the service does not fold.
        IF folded ~ '[\u00c6-\u018f\u0391-\u03a9\u03c2\u0402-\u042f\u0490-\u0556\u1e9e]' THEN
            folded := translate(folded,
                'ØøŁłĐđÐðĦħıÆŒẞÞŊƏςΑΒΓΔΕΖΗΘΙΚΛΜΝΞΟΠΡΣΤΥΦΧΨΩАБВГДЕЖЗИКЛМНОПРСТУФХЦЧШЩЪЫЬЭЮЯЂЄЅІЈЉЊЋЏҐҒҚҢҮҰҺӘӨ'
                    'ԱԲԳԴԵԶԷԸԹԺԻԼԽԾԿՀՁՂՃՄՅՆՇՈՉՊՋՌՍՎՏՐՑՒՓՔՕՖ',
                'oollddddhhiæœßþŋəσαβγδεζηθικλμνξοπρστυφχψωабвгдежзиклмнопрстуфхцчшщъыьэюяђєѕіјљњћџґғқңүұһәө'
                    'աբգդեզէըթժիլխծկհձղճմյնշոչպջռսվտրցւփքօֆ');
            folded := replace(replace(replace(folded, 'æ', 'ae'), 'œ', 'oe'), 'ß', 'ss');
        END IF;
        folded := regexp_replace(normalize(folded, NFC), punctuation, ' ', 'g');
        -- Where no space shows the start of a word, each pair of neighbours is one: ABC is A AB BC C.
        RETURN regexp_replace(regexp_replace(folded, unspaced || '+', ' \& ', 'g'), unspaced, '\& \&', 'g');
    END $body$;

    -- Each word, cut to 100 characters, behind the end of its workspace's id, so that a search meets no
    -- other workspace's rows. A regular expression is slow for each match, so it is left only the rare ones.
    CREATE FUNCTION search_keys(workspace_id uuid, search_text text, destination text) RETURNS tsvector
    LANGUAGE sql IMMUTABLE
    RETURN array_to_tsvector(string_to_array(
        right(workspace_id::text, 8) || replace(
            regexp_replace(
                replace(replace(replace(replace(replace(search_fold(search_text || ' ' || destination) COLLATE "C",
                    '://', ' '), '/', ' '), '.', ' '), '-', ' '), E'\n', ' '),
                '[^ 0-9a-z\u0080-\U0010ffff]+', ' ', 'g'),
            ' ', ' ' || right(workspace_id::text, 8)),
        ' ')::varchar(108)[]);
END $$;
