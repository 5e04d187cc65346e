"""What the other things say of each value under a dependency, as log odds for it.

    Lyon ×4, Pau ×2, Lyin ×1:   Lyon 3.5 : 2.5,   Pau 1.5 : 4.5,   Lyin 0.5 : 4.5

The others that share a value count against those with its strongest rival. The halves keep one voice from
being certain. Many are not multiplied, as the rows of a table are often copies of each other.
"""

from fedkb_pipeline.breaches.rules.workbench import Workbench
from fedkb_pipeline.terms.tolerance import Tolerance
from fedkb_pipeline.terms.triples import STRING_KEY

# Of two texts that tie, and are so alike that one may be a slip of the other, the one that is spelled more
# like the property's other values gets these odds. Its share of familiar trigrams must be this much greater.
_ODDS_FOR_FAMILIAR, _CLEAR_LEAD = 2, 0.5
_LONGEST_TEXT, _MOST_EXAMPLES = 300, 100_000


def leanings(bench: Workbench, holders: str, cells: str, slot: str, tolerance: Tolerance) -> str:
    """A SELECT of `row_id` and `log_odds`. `slot` lists the columns of `holders` that make a key."""
    near = "holders"
    if any(tolerance):
        near = f"""if(number ISNULL, holders, sum(holders) OVER (PARTITION BY {slot}
            ORDER BY {tolerance.scale_sql("number")} RANGE BETWEEN 1 PRECEDING AND 1 FOLLOWING))"""
    tallies = bench.table(
        f"""WITH counted AS (
            SELECT {slot}, compared, min(number) AS number, count(*) AS holders FROM {holders} GROUP BY ALL
        ), supported AS (SELECT *, {near} AS support FROM counted
        ), leaders AS (
            SELECT {slot}, sum(holders) AS everyone, max(support, 2) AS best FROM supported GROUP BY ALL)
        SELECT {slot}, compared, support,
            least(everyone - support, if(support < best[1], best[1], coalesce(best[2], 0))) AS rivals
        FROM supported JOIN leaders USING ({slot})"""
    )
    return f"""
        SELECT row_id, avg(ln((support - 0.5) / (rivals + 0.5)) + coalesce(spelling_odds, 0)) AS log_odds
        FROM {tallies} LEFT JOIN ({_by_spelling(bench, tallies, slot)}) USING ({slot}, compared)
        JOIN {holders} USING ({slot}, compared) JOIN {cells} USING (thing, compared)
        WHERE support + rivals > 1 GROUP BY row_id"""


def _by_spelling(bench: Workbench, tallies: str, slot: str) -> str:
    """The `spelling_odds` of the values that break a tie by their spelling."""
    is_text = f"starts_with(compared, '{STRING_KEY}') AND len(compared) <= {_LONGEST_TEXT}"
    ties, count = bench.store(
        f"""SELECT {slot}, unnest(two) AS compared, unnest(list_reverse(two)) AS rival FROM (
            SELECT {slot}, list(compared) AS two FROM {tallies} WHERE support = rivals
            GROUP BY ALL HAVING count(*) = 2 AND bool_and({is_text})
        ) WHERE 2 * levenshtein(two[1], two[2]) <= greatest(len(two[1]), len(two[2])) - {len(STRING_KEY)}"""
    )
    if not count:
        return f"SELECT {slot}, compared, 0 AS spelling_odds FROM {ties}"
    examples = f"""SELECT compared FROM {tallies} WHERE {is_text} GROUP BY 1 HAVING bool_and(support > rivals)
        ORDER BY md5(compared) LIMIT {_MOST_EXAMPLES}"""
    familiar = f"SELECT DISTINCT unnest({_trigrams('compared')}) AS trigram FROM ({examples})"
    own = f"SELECT *, unnest(list_distinct({_trigrams('compared')})) AS trigram FROM {ties}"
    return f"""SELECT {slot}, compared, ln({_ODDS_FOR_FAMILIAR}) AS spelling_odds FROM (
            SELECT {slot}, compared, avg((trigram IN ({familiar}))::INT) AS share
            FROM ({own}) WHERE NOT list_contains({_trigrams("rival")}, trigram) GROUP BY ALL)
        QUALIFY share - min(share) OVER (PARTITION BY {slot}) >= {_CLEAR_LEAD}"""


def _trigrams(key: str) -> str:
    """Of a string's text, with a space at each end."""
    text = f"(' ' || {key}[{len(STRING_KEY) + 1}:] || ' ')"
    return f"[{text}[place:place + 2] FOR place IN range(1, len({text}) - 1)]"
