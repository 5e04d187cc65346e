"""Names that share the value of an inverse functional property, and look like one thing."""

from fedkb_pipeline.causes.attempts import Attempt, setting_line
from fedkb_pipeline.causes.excuses.docket import MOST_OF_A_KIND, Docket, Excuse
from fedkb_pipeline.terms.triples import OBJECT_KEY
from fedkb_pipeline.wording.text import counted

# More names than this, and than two for each source, make the value a placeholder.
_MOST_NAMES = 4
# Names from different sources that have no other property in common show something only in numbers.
_LEAST_UNCOMPARED = 3

_SHARERS = """
    CREATE TEMP TABLE sharers AS
    SELECT DISTINCT case_no, c.signature, c.subject AS individual, c.object AS shared, a.subject, source
    FROM open_members JOIN claims c USING (claim) JOIN conflict_assertions a USING (claim)
    WHERE kind = 'functional' AND role_end = 1 AND a.signature = c.signature"""

# Two names agree in a property if they share a value of it, and differ if both have it and share none.
_COMPARED = f"""
    CREATE TEMP TABLE twins AS
    WITH names AS (
        SELECT case_no, signature AS key, individual, unnest([individual, subject, name]) AS subject
        FROM sharers LEFT JOIN same_as ON canonical = individual
    ), facts AS (
        SELECT DISTINCT case_no, signature, individual, lower(coalesce(canonical, {OBJECT_KEY})) AS said
        FROM triples JOIN (SELECT DISTINCT * FROM names) USING (subject)
        LEFT JOIN same_as ON name = if(shape = 1, object, NULL) WHERE shape <> 0 AND signature <> key
    ), properties AS (
        SELECT case_no, count(DISTINCT said) < count(*) AS agreed FROM facts GROUP BY case_no, signature
        HAVING count(DISTINCT individual) > 1
    ), cases AS (
        SELECT case_no, min(signature) AS signature, min(shared) AS shared,
               count(DISTINCT individual) AS names,
               min(individual) AS one, max(individual) AS other,
               count(DISTINCT (source, individual)) = count(DISTINCT source) AS never_together
        FROM sharers GROUP BY case_no
    )
    SELECT cases.*, count(agreed) > 0 AS compared, names > $1 AS crowd, NOT crowd AND CASE
        WHEN count(agreed) = 0 THEN never_together
        ELSE 2 * count(*) FILTER (agreed) >= count(*) + (NOT never_together)::INT END AS alike
    FROM cases LEFT JOIN properties USING (case_no)
    GROUP BY case_no, signature, shared, names, one, other, never_together"""

_PROPERTIES = f"""
    SELECT signature, count(*) FILTER (alike) AS alike_cases, count(*),
           arg_min((one, other), case_no) FILTER (alike), max((names, shared)) FILTER (crowd)
    FROM twins GROUP BY signature HAVING 2 * alike_cases >= count(*)
       AND (bool_or(alike AND compared) OR alike_cases >= {_LEAST_UNCOMPARED})
    ORDER BY alike_cases DESC, signature LIMIT {MOST_OF_A_KIND}"""


def excuse_twins(docket: Docket) -> None:
    if not docket.rows(_SHARERS)[0][0]:
        return
    docket.db.execute(_COMPARED, [max(_MOST_NAMES, 2 * len(docket.usage.source_names))])
    naming, identity = docket.naming, docket.config.identity
    for signature, alike, cases, example, crowd in docket.rows(_PROPERTIES):
        naming.learn(example)
        summary = (
            f"Names that share a value of {naming.labelled(signature)} may be one thing, in "
            f"{counted(alike, 'case')}, such as {' and '.join(map(naming.labelled, example))}."
        )
        advice = (
            "They count as two things, though they differ in no more other properties than they agree in."
        )
        settings = identity.model_dump(mode="json", by_alias=True, exclude_defaults=True)
        settings["keys"] = [*settings.get("keys", ()), docket.tbox.shorten(signature)]
        words = "If the property identifies things, make it a key."
        if alike < cases:
            others = counted(cases - alike, "other case")
            words += f" That merges the names in {others} too, which look less alike."
        attempts = [Attempt(words, setting_line("identity", settings), key=signature)]
        if crowd:
            attempts = []
            advice += (
                f" A key would merge them, but also the {crowd[0]:,} names that share "
                f"{naming.name(crowd[1])}, "
                "which looks like a placeholder. Leave that value out first."
            )
        docket.excuse(
            Excuse("key", summary, advice, attempts), "FROM twins WHERE alike AND signature = ?", [signature]
        )
