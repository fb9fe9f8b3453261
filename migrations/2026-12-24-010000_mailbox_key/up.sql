-- The key under which the indexes file an international email address. All spellings of a mailbox have
-- the same key, whichever release stored them. A look-alike address may have it too, so the service
-- compares the rows that it finds with `Email::mailbox`.
--
-- No text makes this function fail, and it depends on no locale. Indexes store its results: to change
-- it, give it and them new names.
DO $$ BEGIN
    CREATE FUNCTION mailbox_key(email text) RETURNS text LANGUAGE plpgsql IMMUTABLE STRICT COST 1000 AS $body$
    DECLARE
        -- Recent versions of Unicode normalize some of these differently, so the key leaves them out.
        unstable CONSTANT text := E'[\\u0307\\u0897\\u1ab0-\\u1aff\\U00010000-\\U0010ffff]';
        labels text[] := string_to_array(split_part(email, '@', 2), '.');
        decoded text;
        symbol text;
        code_point bigint;
        insert_at bigint;
        delta bigint;
        weight bigint;
        digit integer;
        threshold integer;
        level integer;
        bias integer;
        damping integer;
    BEGIN
        -- Decodes each punycode label (RFC 3492). A label that cannot be decoded stays as it is.
        <<each_label>>
        FOR place IN 1..cardinality(labels) LOOP
            CONTINUE WHEN labels[place] !~ '^xn--[!-~]+$';
            decoded := coalesce(substring(labels[place] FROM '^xn--(.*)-'), '');
            code_point := 128; insert_at := 0; bias := 72; damping := 700;
            delta := 0; weight := 1; level := 36;
            FOREACH symbol IN ARRAY string_to_array(substring(labels[place] FROM '[^-]*$'), NULL) LOOP
                digit := strpos('abcdefghijklmnopqrstuvwxyz0123456789', symbol) - 1;
                CONTINUE each_label WHEN digit < 0 OR weight > 1e12;
                delta := delta + digit * weight;
                threshold := least(greatest(level - bias, 1), 26);
                IF digit >= threshold THEN
                    weight := weight * (36 - threshold);
                    level := level + 36;
                    CONTINUE;
                END IF;

                -- That was the last digit of `delta`, which says what character to insert, and where.
                code_point := code_point + (insert_at + delta) / (length(decoded) + 1);
                insert_at := (insert_at + delta) % (length(decoded) + 1) + 1;
                CONTINUE each_label WHEN code_point > 1114111 OR code_point BETWEEN 55296 AND 57343;
                decoded := overlay(decoded PLACING chr(code_point::integer) FROM insert_at::integer FOR 0);

                delta := delta / damping;
                delta := delta + delta / length(decoded);
                bias := 0;
                WHILE delta > 455 LOOP
                    delta := delta / 35;
                    bias := bias + 36;
                END LOOP;
                bias := bias + 36 * delta / (delta + 38);
                damping := 2; delta := 0; weight := 1; level := 36;
            END LOOP;
            labels[place] := decoded;
        END LOOP;

        decoded := normalize(split_part(email, '@', 1) || '@' || array_to_string(labels, '.'), NFD);
        decoded := normalize(regexp_replace(decoded, unstable, '', 'g'), NFD);
        -- Every release lower-cases an address before storing it. These letters are all that it leaves to fold.
        RETURN left(translate(lower(decoded COLLATE "C"), 'ΑΗΩςϴẞǅǈǋǲ', 'αηωσθßǆǉǌǳ'), 255);
    END $body$;
END $$;
