"""Cases whose values are one value, written in several ways."""

from collections.abc import Iterator
from typing import Any

from fedkb_pipeline.causes.excuses.breaches import LEAST_CASES
from fedkb_pipeline.causes.excuses.docket import HABIT, MOST_OF_A_KIND, Docket, Excuse
from fedkb_pipeline.identity.rules import find_rules
from fedkb_pipeline.ontology.model import Role
from fedkb_pipeline.project.comparison import Comparison
from fedkb_pipeline.terms.comparison import comparison_sql, key_without, language_sql, needed_sql
from fedkb_pipeline.terms.spelling import quoted, spell_key
from fedkb_pipeline.terms.triples import OBJECT_KEY
from fedkb_pipeline.terms.variations import SHOWN_IN_A_KEY, VARIATIONS, in_words
from fedkb_pipeline.wording.text import counted, cut

_WIDEST = 120
# Other forms are a habit, not a slip, in so many cases and this share of a property's.
_HABIT_CASES, _HABIT_SHARE = 10, 0.25
_MOST_FORMS = 30  # of one case, whose values are compared pair by pair
_STEADY = 0.9

_TEXT = """regexp_replace(object, '^"(?:langString:)?[^:]*:', '')"""
_IS_TEXT = """(starts_with(object, '"string:') OR starts_with(object, '"langString:'))"""

# Folding is dear, so it is tried only where the values' datatypes differ, or one shows a variation.
_ALIKE = f"""
    WITH odd AS (
        SELECT case_no FROM probed GROUP BY case_no
        HAVING min(object[:4]) <> max(object[:4]) OR bool_or(regexp_matches(object, '{SHOWN_IN_A_KEY}'))
    ), folded AS (
        SELECT *, {key_without(VARIATIONS, "object")} AS folded FROM probed SEMI JOIN odd USING (case_no)
    )
    SELECT case_no, signature, object FROM folded WINDOW one_case AS (PARTITION BY case_no)
    QUALIFY min(folded) OVER one_case = max(folded) OVER one_case"""

_RESPELLED = f"""
    WITH paired AS (
        SELECT case_no, signature, min(object) OVER (PARTITION BY case_no) AS one, object AS other FROM alike
    )
    SELECT case_no, min(signature) AS signature, one, max(other) AS other,
           list_sort(list_distinct(flatten(list({needed_sql(VARIATIONS, "one", "other")})))) AS way
    FROM paired GROUP BY case_no, one HAVING way <> []"""

_LANGUAGES = f"""
    SELECT case_no, min(signature) AS signature, min(object) AS one, max(object) AS other, ['language'] AS way
    FROM probed SEMI JOIN (FROM probed WHERE starts_with(object, '"langString:')) USING (case_no)
    GROUP BY case_no
    HAVING count(DISTINCT {language_sql("object")}) = count(*)
        OR (bool_and({_IS_TEXT}) AND min({_TEXT}) = max({_TEXT}))"""

# 1.5 is not 15, and -5 is not 5.
_LETTERS = """regexp_replace(lower(object), '[^0-9a-z]+', '', 'g')"""
_FIGURES = f"regexp_extract_all({_TEXT}, '^-?[0-9]+|[0-9]+')"
_TYPED_ALIKE = f"""
    FROM probed SEMI JOIN (
        SELECT case_no FROM (SELECT case_no, {_LETTERS} AS letters FROM probed WHERE {_IS_TEXT})
        GROUP BY case_no HAVING min(letters) = max(letters) AND count(*) > 1
    ) USING (case_no)"""
_RETYPED = f"""
    SELECT case_no, min(signature) AS signature, min(object) AS one, max(object) AS other,
           CASE {{}} END AS way
    FROM alike GROUP BY case_no HAVING min({_FIGURES}) = max({_FIGURES}) AND way NOTNULL"""

# A date that is given as a year, a month or a day, and the same date in more detail.
_DATES = """
    WITH dates AS (
        SELECT case_no, signature, object, substr(object, instr(object, ':') + 1) AS text,
               CASE split_part(object, ':', 1) WHEN '"gYear' THEN 1 WHEN '"gYearMonth' THEN 2
                    WHEN '"date' THEN 3 WHEN '"dateTime' THEN 4 END AS detail
        FROM probed SEMI JOIN (FROM probed WHERE object ^@ '"gYear' OR object ^@ '"date:') USING (case_no)
    )
    SELECT case_no, min(signature) AS signature, arg_min(object, detail) AS one, arg_max(object,
           detail) AS other,
           [['year', 'month', 'day'][min(detail)]] AS way
    FROM (SELECT *, arg_max(text, detail) OVER (PARTITION BY case_no) AS fullest FROM dates) GROUP BY case_no
    HAVING count(DISTINCT detail) = count(*) AND bool_and(starts_with(fullest, text))"""

_PATTERNS = f"""
    SELECT signature, way, count(*) AS cases, min((one, other)) FROM respelled GROUP BY ALL
    ORDER BY cases DESC, signature, way LIMIT {MOST_OF_A_KIND}"""

# Values that are apart now, and that would be one.
_NEWLY_SHARED = f"""
    SELECT count(*) FROM (
        SELECT {{}} AS folded FROM (
            SELECT {OBJECT_KEY} AS key, coalesce(canonical, subject) AS individual
            FROM triples LEFT JOIN same_as ON name = subject WHERE signature IN (SELECT unnest(?))
        ) GROUP BY folded HAVING min(individual) <> max(individual) AND min({{now}}) <> max({{now}})
    )"""

_NESTED = f"""
    WITH worded AS (
        SELECT case_no, claim, signature, object,
               list_distinct(regexp_extract_all(lower(strip_accents({_TEXT})), '[\\pL\\pN]+')) AS words
        FROM probed WHERE {_IS_TEXT} AND signature IN (SELECT unnest(?)) AND regexp_matches({_TEXT}, '\\pL')
        QUALIFY count(*) OVER (PARTITION BY case_no) <= {_MOST_FORMS}
    )
    SELECT case_no, min(a.signature) AS signature, min((a.object, b.object)) AS example,
           list(a.claim) || list(b.claim) AS claims
    FROM worded a JOIN worded b USING (case_no)
    WHERE len(b.words) > len(a.words) AND list_has_all(b.words, a.words) GROUP BY case_no"""

# A value that nearly always has one rival, whose sources never use it themselves. One such pair could be a
# default that a source fills in, so it takes more.
_TRANSLATED = f"""
    WITH worded AS MATERIALIZED (
        SELECT *, count(*) OVER (PARTITION BY signature, object) AS cases FROM (
            FROM probed WHERE signature IN (SELECT unnest(?))
            AND (NOT starts_with(object, '"') OR {_IS_TEXT} AND regexp_matches({_TEXT}, '\\pL'))
            QUALIFY count(*) OVER (PARTITION BY case_no) <= {_MOST_FORMS})
    ), steady AS MATERIALIZED (
        SELECT case_no, a.signature, a.claim AS own, b.claim, a.object AS one, b.object AS other
        FROM (FROM worded WHERE cases >= {LEAST_CASES}) a JOIN worded b USING (case_no) WHERE own <> b.claim
        QUALIFY count(*) OVER (PARTITION BY a.signature, one, other) >= {_STEADY} * a.cases
    ), used_by_both AS (
        SELECT one, other FROM (SELECT claim, signature, one, other FROM steady)
        JOIN (SELECT claim, source FROM conflict_assertions) USING (claim)
        SEMI JOIN (SELECT source, signature, {OBJECT_KEY} AS one FROM triples) USING (source, signature, one)
    ), apart AS MATERIALIZED (FROM steady ANTI JOIN used_by_both USING (one, other))
    SELECT case_no, min(signature) AS signature, min((one, other)) AS example,
           list(own) || list(claim) AS claims
    FROM apart SEMI JOIN (
        SELECT signature FROM apart GROUP BY 1 HAVING count(DISTINCT one) > 2 AND count(DISTINCT other) > 1
    ) USING (signature) GROUP BY case_no"""

_HABITS = f"""
    SELECT signature, count(*) AS cases, arg_min(example, case_no) FROM forms
    JOIN (SELECT signature, count(DISTINCT case_no) AS in_all FROM rivals GROUP BY 1) USING (signature)
    GROUP BY signature, in_all HAVING cases >= greatest({_HABIT_CASES}, {_HABIT_SHARE} * in_all)
    ORDER BY cases DESC, signature LIMIT {MOST_OF_A_KIND}"""

_FORMS = "SELECT case_no, unnest(claims) AS claim FROM forms WHERE signature = ?"

_TYPING = {"ignore_case": "upper and lower case", "ignore_punctuation": "punctuation or spaces"}


def excuse_spellings(docket: Docket) -> None:
    for signature, way, cases, example in _patterns(docket):
        name, now = docket.naming.labelled(signature), docket.comparison(signature)
        kind, words = "spelling", "If they mean the same, have `compare` ignore the difference."
        change: dict[str, Any]
        if way == ["language"]:
            differ, change = "each have another language tag", {"one_per_language": True}
            words = "If each language may have its own value, have `compare` allow that."
        elif way[0] in _TYPING:
            differ = f"differ only in {', and in '.join(map(_TYPING.__getitem__, way))}"
            change = dict.fromkeys(way, True)
        elif way[0] in VARIATIONS:
            differ = f"differ only in {in_words(way)}"
            change = {"ignore": tuple(dict.fromkeys([*now.ignore, *way]))}
        else:
            kind, differ, change = (
                "precision",
                "are one date in more or less detail",
                {"date_precision": way[0]},
            )
            words = f"If the {way[0]} is all that must agree, set `date_precision`."
        wanted, advice = now.model_copy(update=change), "Neither need be wrong."
        attempts = [docket.comparing(signature, wanted, words)]
        if shared := _newly_shared(docket, signature, now, wanted):
            attempts = []
            advice += (
                " `compare` could ignore the difference, but the property identifies things, and "
                f"{counted(shared, 'value')} would then be shared by individuals that are now apart."
            )
        summary = f"Values of {name} {differ}, in {counted(cases, 'case')}, such as {_spelled(example)}."
        chosen = "FROM respelled WHERE signature = ? AND way = ?"
        docket.excuse(Excuse(kind, summary, advice, attempts), chosen, [signature, way])


def _patterns(docket: Docket) -> Iterator[Any]:
    """The cases of each are in `respelled`, for as long as it is the last one given."""

    def all_one(*settings: str) -> str:
        key = comparison_sql(Comparison.model_validate(dict.fromkeys(settings, True)), "object")
        return f"WHEN min({key}) = max({key}) THEN {list(settings)}"

    retyped = _RETYPED.format(" ".join([*map(all_one, _TYPING), all_one(*_TYPING)]))
    steps = (
        (_ALIKE, _RESPELLED),
        (_LANGUAGES, "FROM alike"),
        (_TYPED_ALIKE, retyped),
        (_DATES, "FROM alike"),
    )
    for alike, respelled in steps:
        if docket.probe("alike", alike):
            docket.db.execute(f"CREATE OR REPLACE TEMP TABLE respelled AS {respelled}")
            yield from docket.rows(_PATTERNS)


def _newly_shared(docket: Docket, signature: str, now: Comparison, wanted: Comparison) -> int:
    """`compare` holds for keys too, where it could merge individuals, or set them against each other."""
    tbox, role = docket.tbox, Role(signature)
    columns = [column for rule in find_rules(tbox, docket.config).keys for column in rule.columns]
    roles = [column.role for column in columns if role in column.stated_by]
    roles += [each.role.inverted() for each in tbox.functionals(role.inverted())]
    if not roles:
        return 0
    select = _NEWLY_SHARED.replace("{now}", comparison_sql(now, "key")).replace(
        "{}", comparison_sql(wanted, "key")
    )
    return int(
        docket.rows(select, [sorted({each.iri for above in roles for each in tbox.subroles(above)})])[0][0]
    )


def excuse_longer_forms(docket: Docket) -> None:
    """Such as `Anaa` and `Anaa Airport`."""
    for signature, cases, example in _habits(docket, _NESTED):
        summary = (
            f"Values of {docket.naming.labelled(signature)} are shorter and longer forms of each other, in "
            f"{counted(cases, 'case')}, such as {_spelled(example)}."
        )
        advice = (
            "In each, one value has all the words of another, so both may be right. To keep just one form, "
            "give the property the `survivorship` rule `longest`, or the rule `rank` and the best source a "
            "`rank` of 1."
        )
        wanted = docket.comparison(signature).model_copy(update={"similar": True})
        attempts = [docket.comparing(signature, wanted, "To let such variants stand, compare by similarity.")]
        docket.excuse_values(Excuse("variant", summary, advice, attempts), _FORMS, [signature])


def excuse_other_words(docket: Docket) -> None:
    """Such as `DE` and `Germany`."""
    for signature, cases, example in _habits(docket, _TRANSLATED):
        summary = (
            f"Sources may have their own words for the values of {docket.naming.labelled(signature)}, in "
            f"{counted(cases, 'case')}, such as {_spelled(example)}."
        )
        advice = (
            "The same two values meet again and again, and the sources of one never use the other. So both "
            "may be right, as a code and a name are. If so, translate them in one source."
        )
        docket.excuse_values(Excuse("spelling", summary, advice), _FORMS, [signature])


def _habits(docket: Docket, select: str) -> list[Any]:
    """Their cases are in `forms`."""
    signatures = docket.contested(HABIT)
    return docket.rows(_HABITS) if signatures and docket.probe("forms", select, [signatures]) else []


def _spelled(keys: tuple[str, str]) -> str:
    def spell(key: str) -> str:
        space, _, rest = key.partition(":")
        language, _, text = rest.partition(":")
        return f"{quoted(text)}@{language}" if space == '"langString' else spell_key(key)

    return " and ".join(spell(cut(key, _WIDEST)) for key in keys)
