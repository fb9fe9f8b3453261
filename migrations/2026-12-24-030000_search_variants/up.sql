-- What the second search index is made of. It holds the variants of words that `search_keys` lacks:
--
--     on-call -> oncall       TeamHandbook -> handbook       iso27001 -> 27001       ٢٠٢٥ -> 2025
--
-- The first index stays as it is, because 0.1.1 searches it. As there, nothing depends on a locale, no
-- text can make a function fail, and a changed function needs a new name and a new index.
-- The steps put U+0001, which no stored text holds, into each word that the first index lacks.
DO $$ BEGIN
    -- Joins the texts, and gives one spelling to what has several. Unlike `search_fold`, it keeps case.
    CREATE FUNCTION search_unify(texts text[]) RETURNS text LANGUAGE plpgsql IMMUTABLE STRICT AS $body$
    DECLARE
        -- Only well-formed UTF-8. `search_fold` decodes %25 later, so that nothing is decoded twice.
        escaped CONSTANT text := '%(?:2[0-46-9a-f]|[3-7][0-9a-f]|(?:c[2-9a-f]|d[0-9a-f]|e0%[ab][0-9a-f]|ed%[89][0-9a-f]'
            '|(?:e[1-9a-cef]|f0%[9ab][0-9a-f])%[89ab][0-9a-f])%[89ab][0-9a-f])';
        unified text COLLATE "C" := array_to_string(texts, ' ');
    BEGIN
        IF strpos(unified, '%') > 0 THEN
            SELECT string_agg(coalesce(convert_from(decode(replace(part[1], '%', ''), 'hex'), 'UTF8'), part[2]), '' ORDER BY n)
            INTO unified FROM regexp_matches(unified, '(' || escaped || ')|([^%]+|%)', 'gi') WITH ORDINALITY parts (part, n);
        END IF;
        IF octet_length(unified) = length(unified) THEN
            RETURN unified;
        END IF;

        DECLARE
            hyphens_and_apostrophes CONSTANT text := E'[\u00b4\u02b9-\u02bc\u2010-\u2013\u2018\u2019\u2032]';
            -- Persian, Urdu and Kurdish forms of kaf, yeh and heh, and the Arabic letters that they become.
            letter_forms CONSTANT text := E'\u06a9\u06aa\u06cc\u06d2\u0649\u06be\u06c1\u06d5\u0629';
            arabic_letters CONSTANT text := E'\u0643\u0643\u064a\u064a\u064a\u0647\u0647\u0647\u0647';
            -- The code point of a script's zero ends in the hex digit 0 or 6.
            digits_from_0 CONSTANT text := E'\u0660-\u0669\u06f0-\u06f9\u07c0-\u07c9\u0e50-\u0e59\u0ed0-\u0ed9\u0f20-\u0f29\u1040-\u1049'
                '\u1090-\u1099\u17e0-\u17e9\u1810-\u1819\u19d0-\u19d9\u1a80-\u1a89\u1a90-\u1a99\u1b50-\u1b59'
                '\u1bb0-\u1bb9\u1c40-\u1c49\u1c50-\u1c59\ua620-\ua629\ua8d0-\ua8d9\ua900-\ua909\ua9d0-\ua9d9'
                '\ua9f0-\ua9f9\uaa50-\uaa59\uabf0-\uabf9\U000104a0-\U000104a9\U00010d30-\U00010d39'
                '\U000110f0-\U000110f9\U000111d0-\U000111d9\U000112f0-\U000112f9\U00011450-\U00011459'
                '\U000114d0-\U000114d9\U00011650-\U00011659\U000116c0-\U000116c9\U00011730-\U00011739'
                '\U000118e0-\U000118e9\U00011950-\U00011959\U00011c50-\U00011c59\U00011d50-\U00011d59'
                '\U00011da0-\U00011da9\U00016a60-\U00016a69\U00016ac0-\U00016ac9\U00016b50-\U00016b59'
                '\U0001e140-\U0001e149\U0001e2f0-\U0001e2f9\U0001e950-\U0001e959';
            digits_from_6 CONSTANT text := E'\u0966-\u096f\u09e6-\u09ef\u0a66-\u0a6f\u0ae6-\u0aef\u0b66-\u0b6f\u0be6-\u0bef\u0c66-\u0c6f'
                '\u0ce6-\u0cef\u0d66-\u0d6f\u0de6-\u0def\u1946-\u194f\U00011066-\U0001106f'
                '\U00011136-\U0001113f';
            found text COLLATE "C";
        BEGIN
            unified := normalize(regexp_replace(unified, hyphens_and_apostrophes, '-', 'g'), NFKD);
            unified := regexp_replace(unified, E'[\u0300-\u036f]+', '', 'g');
            LOOP
                found := substring(unified FROM '[' || letter_forms || digits_from_0 || digits_from_6 || ']');
                EXIT WHEN found IS NULL;
                unified := replace(unified, found, chr(1) || CASE
                    WHEN strpos(letter_forms, found) > 0 THEN translate(found, letter_forms, arabic_letters)
                    WHEN found ~ ('[' || digits_from_6 || ']') THEN (ascii(found) % 16 - 6)::text
                    ELSE (ascii(found) % 16)::text END);
            END LOOP;
        END;
        RETURN unified;
    END $body$;

    -- Puts a hyphen before each capital that starts a word within a word, and between letters and digits.
    CREATE FUNCTION search_split(unified text) RETURNS text LANGUAGE plpgsql IMMUTABLE STRICT AS $body$
    DECLARE
        small CONSTANT text := '[a-zßæðøþđıłœα-ωа-џա-ֆ]';
        capital CONSTANT text := '[A-ZÆÐØÞĐŁŒΑ-ΩЀ-ЯԱ-Ֆ]';
        letter CONSTANT text := E'[A-Za-z\u00c0-\u1fff]';
        -- A run with four groups of digits is a random id. Its pieces would match short words by chance.
        random_id CONSTANT text := '[0-9A-Za-z]*[0-9][A-Za-z]+[0-9]+[A-Za-z]+[0-9]+[A-Za-z]+[0-9][0-9A-Za-z]*';
    BEGIN
        -- Most texts have nothing to split, and this test is much faster than the replacement.
        IF unified COLLATE "C" !~ E'[A-Za-z\u00c0-\u1fff]\u0001?[0-9A-ZÆÐØÞĐŁŒΑ-ΩЀ-ЯԱ-Ֆ]|[0-9][A-Za-z\u00c0-\u1fff]' THEN
            RETURN unified;
        END IF;
        RETURN regexp_replace(regexp_replace(unified COLLATE "C", random_id, ' ', 'g'),
            format(E'%1$s(?=%2$s)|%2$s(?=%2$s%1$s)|%3$s(?=\u0001?[0-9])|[0-9](?=%3$s)', small, capital, letter),
            E'\\&-\u0001', 'g');
    END $body$;

    -- Joins each part of a compound with the parts after it: a-b-c gives abc and bc. A query matches the
    -- start of a key, so these also find ab. The keys have the form that `search_keys` gives them.
    CREATE FUNCTION search_join(prefix text, folded text) RETURNS tsvector LANGUAGE plpgsql IMMUTABLE STRICT AS $body$
    DECLARE
        keys text[] := '{}';
        bytes integer := 0;
        word text COLLATE "C";
        parts text[] COLLATE "C";
        joined text COLLATE "C";
    BEGIN
        -- A regular expression is slow for each match, so it is left only the rare characters.
        FOREACH word IN ARRAY string_to_array(regexp_replace(
            replace(replace(replace(replace(replace(folded COLLATE "C", '://', ' '), '/', ' '), '.', '-'), '_', '-'), '''', '-'),
            E'[^- 0-9a-z\u0001\u0080-\U0010ffff]+', ' ', 'g'), ' ')
        LOOP
            CONTINUE WHEN word NOT LIKE '%-%' AND word NOT LIKE E'%\u0001%';
            parts := array_remove(string_to_array(word, '-'), '');
            joined := '';
            FOR place IN REVERSE cardinality(parts)..1 LOOP
                joined := left(replace(parts[place], chr(1), '') || joined, 100);
                CONTINUE WHEN place = cardinality(parts) AND strpos(parts[place], chr(1)) = 0;
                keys := keys || (prefix || joined);
                -- A tsvector holds 1 MB. Only text that was made to be odd comes near this.
                bytes := bytes + octet_length(joined);
                IF bytes > 200000 THEN
                    RETURN array_to_tsvector(keys);
                END IF;
            END LOOP;
        END LOOP;
        RETURN array_to_tsvector(keys);
    END $body$;

    -- The dots of a destination join nothing, because nobody searches for examplecom.
    CREATE FUNCTION search_variants(workspace_id uuid, slug text, tags text[], description text, destination text)
    RETURNS tsvector LANGUAGE sql IMMUTABLE
    RETURN search_join(right(workspace_id::text, 8),
        search_fold(search_split(search_unify(slug || tags || description || replace(destination, '.', ' ')))));
END $$;
