"""SQL for `similar`: whether two texts are variants of one name.

    "St. John's Intl" and "Saint Johns International Airport"   are
    "Terminal 1" and "Terminal 2", or "Iran" and "Iraq"         are not

They are if each word of one has a partner in the other. Being alike is not transitive.
"""

from fedkb_pipeline.project.comparison import BY_VALUE, Comparison
from fedkb_pipeline.terms.comparison import comparison_sql

# A slot with more texts than this compares them exactly, as each two would have to be tried.
MOST_TEXTS = 100

_HEAD = """'^"(?:string|langString:[^:]*):'"""


def words_sql(key: str, comparison: Comparison = BY_VALUE) -> str:
    """A list, or NULL if the key is no text with a letter in it."""
    key = comparison_sql(comparison.model_copy(update={"ignore_punctuation": False}), key)
    text = f"regexp_replace(lower(strip_accents(regexp_replace({key}, {_HEAD}, ''))), '[''’]', '', 'g')"
    return rf"""CASE WHEN regexp_matches({key}, {_HEAD}) AND regexp_matches({text}, '\pL')
        THEN regexp_extract_all({text}, '[\pL\pM]+|\pN+') END"""


def alike_sql(one: str, other: str) -> str:
    """Of two lists of words."""
    return f"""(array_to_string({one}, '') = array_to_string({other}, '')
        OR {_within(one, other)} OR {_within(other, one)})"""


def _within(fewer: str, more: str) -> str:
    """Abbreviations alone are too little to go by, and a figure that only one has sets them apart."""
    same = _is_same("a", "b")
    return rf"""(list_bool_and([list_bool_or([{same} OR {_shortens("a", "b")} OR {_shortens("b", "a")}
                                              FOR b IN {more}]) FOR a IN {fewer}])
        AND list_bool_or([length(a) > 1 AND list_bool_or([{same} FOR b IN {more}]) FOR a IN {fewer}])
        AND list_has_all({fewer}, [b FOR b IN {more} IF regexp_matches(b, '\pN')]))"""


def _is_same(a: str, b: str) -> str:
    """But for one slip in five letters, and two at most."""
    return rf"""({a} = {b} OR {a}[1] = {b}[1] AND regexp_matches({a}, '\pL')
        AND greatest(length({a}), length({b})) < 50
        AND damerau_levenshtein({a}, {b}) <= least(least(length({a}), length({b})) // 5, 2))"""


def _shortens(short: str, long: str) -> str:
    """To its start, or to a few of its consonants."""
    return rf"""(length({short}) + 1 < length({long}) AND regexp_matches({short}, '\pL') AND (
        starts_with({long}, {short}) AND length({short}) <= 4
        OR regexp_full_match({short}, '[a-z][^aeiou]{{1,3}}')
           AND {long} LIKE array_to_string(split({short}, ''), '%')))"""
