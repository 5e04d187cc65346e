"""What merged names are compared on: their values for each property, and what kind of thing each is."""

from collections import defaultdict
from collections.abc import Hashable, Iterator
from itertools import combinations

from fedkb_pipeline.identity.rules import Rules
from fedkb_pipeline.ontology.consequences import Term
from fedkb_pipeline.ontology.ends import Vocabulary
from fedkb_pipeline.ontology.model import Role, Side
from fedkb_pipeline.ontology.vocabulary import THING
from fedkb_pipeline.project.comparison import BY_VALUE
from fedkb_pipeline.store.arrays import rows_table
from fedkb_pipeline.store.database import Connection, sql_text
from fedkb_pipeline.terms.comparison import comparison_sql, language_sql, number_sql
from fedkb_pipeline.terms.ranges import in_range_sql
from fedkb_pipeline.terms.similarity import MOST_TEXTS, alike_sql, words_sql
from fedkb_pipeline.terms.tolerance import Tolerance
from fedkb_pipeline.terms.triples import OBJECT_KEY, Shape
from fedkb_pipeline.terms.values import ILL_TYPED

# The feature whose values are kinds: the sides of disjointness axioms that an assertion puts a name on.
KIND = 0
# Above this bit a feature's number holds a language, where each language has a slot of its own.
LANGUAGE_BIT = 24

_LINK = Shape.LINK.value
_READINGS = {
    "shape": "int",
    "signature": "text",
    "at_object": "flag",
    "feature": "int",
    "kind": "int",
    "comparison": "int",
}
_FEATURES = {"property": "int", "label": "text", "single": "flag", "merging": "flag", "related": "flag"}

# No filter stands before a join, or DuckDB would take the triples for few, and hold them all in a hash table.
_END = """
    SELECT root, id, source, row_id, shape, signature, {at_object} AS at_object, {far} AS key,
           {is_name} AS is_name
    FROM keyed JOIN weighed ON name = if(is_sound, {near}, NULL)"""
_ENDS = (
    _END.format(at_object=False, near="subject", far="key", is_name=f"shape = {_LINK}"),
    _END.format(at_object=True, near="key", far="subject", is_name="true"),
)

_SAID = f"""
    CREATE OR REPLACE TEMP TABLE said AS
    WITH keyed AS NOT MATERIALIZED (
        SELECT *, NOT ({{doomed}}) AND {{standing}} AS is_sound
        FROM (SELECT *, {OBJECT_KEY} AS key FROM triples)
    ), valued AS NOT MATERIALIZED (
        SELECT ends.* EXCLUDE (key), coalesce(canonical, key) AS other
        FROM ({{ends}}) ends LEFT JOIN merged ON name = if(is_name, key, NULL)
    )
    SELECT root, id, source_no, row_id, feature + {{language}} AS feature,
           coalesce(kind, (hash({{compared}}) >> 1)::BIGINT) AS value, {{measure}} AS measure
           {{words}}
    FROM valued JOIN source_numbers USING (source) JOIN readings USING (shape, signature, at_object)"""

# Numbers that are each within the tolerance of the one before are one value.
_NEAR_NUMBERS = """
    CREATE OR REPLACE TEMP TABLE said AS
    WITH gaps AS (
        SELECT *, measure - lag(measure, 1, '-inf'::DOUBLE) OVER slot > 1 + 1e-9 AS begins
        FROM said WHERE measure NOTNULL WINDOW slot AS (PARTITION BY root, feature ORDER BY measure)
    )
    SELECT * EXCLUDE (begins) REPLACE
        ((hash(floor(max(measure) FILTER (begins) OVER slot)) >> 1)::BIGINT AS value)
    FROM gaps WINDOW slot AS (PARTITION BY root, feature ORDER BY measure)
    UNION ALL FROM said WHERE measure ISNULL"""

# A text counts as the first that it is similar to.
_SIMILAR_TEXTS = f"""
    CREATE OR REPLACE TEMP TABLE said AS
    WITH texts AS MATERIALIZED (
        FROM (SELECT DISTINCT root, feature, value, words FROM said WHERE words NOTNULL)
        QUALIFY count(*) OVER (PARTITION BY root, feature) <= {MOST_TEXTS}
    ), alike AS (
        SELECT root, feature, x.value, min(y.value) AS first FROM texts x JOIN texts y USING (root, feature)
        WHERE y.value < x.value AND {alike_sql("x.words", "y.words")} GROUP BY ALL
    )
    SELECT * EXCLUDE (words, first) REPLACE (coalesce(first, value) AS value)
    FROM said LEFT JOIN alike USING (root, feature, value)"""


class Features:
    """Makes `features(property, label, single, merging, related)` and `opposed(one, other)`, of kinds.

    A `single` feature allows one value. The values of a `merging` one are links, and so no further evidence.
    Those of a `related` one may break a shape, a rule or an axiom beyond DL-Lite together.
    """

    def __init__(self, db: Connection, vocabulary: Vocabulary, rules: Rules) -> None:
        self._db, self._vocabulary = db, vocabulary
        self._comparisons = [BY_VALUE]
        numbers: dict[Hashable, int] = {"kind": KIND}
        features, related = {KIND: ("class", False, False)}, set[int]()
        readings, kinds = list[tuple[object, ...]](), self._kinds()
        merging = {role for rule in rules.all for column in rule.columns for role in column.stated_by}
        for number, end in enumerate(vocabulary.ends):
            term, at_object = vocabulary.terms[number // 2], number % 2
            if term.signature in (*rules.same_as, *rules.different_from):
                continue
            if end.concept_sides in kinds:
                readings.append((*term, bool(at_object), KIND, kinds[end.concept_sides], 0))
            for role, single in self._roles(term, at_object, number):
                feature, own = numbers.setdefault(role, len(numbers)), term.role(at_object)
                # Where a slot merges its values, they agree because the names were merged.
                links = own in merging or (term.shape == Shape.LINK and single and own.inverted() in merging)
                features[feature] = role.iri, single, links or features.get(feature, (0, 0, False))[2]
                readings.append((*term, bool(at_object), feature, None, self._comparison(role)))
                if not (single or links) and vocabulary.tbox.is_related(term.signature):
                    related.add(feature)
        self._reads_objects = any(reading[2] for reading in readings)
        db.from_arrow(rows_table(_READINGS, readings)).to_table("readings")
        rows = [(at, *each, at in related) for at, each in features.items()]
        db.register("features", rows_table(_FEATURES, rows))
        self.opposed = {(a, b) for (x, a), (y, b) in combinations(kinds.items(), 2) if _oppose(x, y)}
        self.opposed |= {(b, a) for a, b in self.opposed}
        db.register("opposed", rows_table({"one": "int", "other": "int"}, sorted(self.opposed)))

    def _kinds(self) -> dict[frozenset[Side], int]:
        positions = defaultdict(set)
        used = {end.concept_sides for end in self._vocabulary.ends}
        for side in frozenset[Side]().union(*used):
            positions[side.constraint].add(side.position)
        at_stake = (sides for sides in used if any(len(positions[side.constraint]) > 1 for side in sides))
        return {sides: number for number, sides in enumerate(sorted(at_stake, key=sorted))}

    def _roles(self, term: Term, at_object: int, end: int) -> Iterator[tuple[Role, bool]]:
        """The slots of an end, or else the first of the properties that are equivalent to its own."""
        if term.shape == Shape.TYPE or (at_object and term.shape == Shape.LITERAL):
            return
        tbox, role = self._vocabulary.tbox, term.role(at_object)
        slots = sorted(self._vocabulary.ends[end].functionals)
        yield from ((slot.role, True) for slot in slots)
        if not (slots or at_object):
            yield min(each for each in tbox.superroles(role) if role in tbox.superroles(each)), False

    def _comparison(self, role: Role) -> int:
        settings = BY_VALUE if role.inverse else self._vocabulary.comparison(role) or BY_VALUE
        if settings not in self._comparisons:
            self._comparisons.append(settings)
        return self._comparisons.index(settings)

    def tabulate_said(self, any_withdrawn: bool) -> None:
        """Make `said(root, id, source_no, row_id, feature, value)`, for the names in `weighed`."""

        def by_comparison(plain: str, special: dict[int, str]) -> str:
            cases = " ".join(f"WHEN {at} THEN {sql}" for at, sql in special.items() if sql != plain)
            return f"CASE comparison {cases} ELSE {plain} END" if cases else plain

        settings = dict(enumerate(self._comparisons))
        language = f"(hash({language_sql('other')}) >> {LANGUAGE_BIT + 1})::BIGINT << {LANGUAGE_BIT}"
        measures = {
            at: Tolerance.of(each).scale_sql(number_sql("other"))
            for at, each in settings.items()
            if each.tolerance
        }
        words = {at: words_sql("other", each) for at, each in settings.items() if each.similar}
        select = _SAID.format(
            words=f", {by_comparison('NULL', words)} AS words" if words else "",
            ends=" UNION ALL ".join(_ENDS[: 1 + self._reads_objects]),
            doomed=doomed_sql(self._vocabulary),
            standing="row_id NOT IN (FROM withdrawn)" if any_withdrawn else "true",
            language=by_comparison(
                "0", {at: language for at, each in settings.items() if each.one_per_language}
            ),
            compared=by_comparison(
                "other", {at: comparison_sql(each, "other") for at, each in settings.items()}
            ),
            measure=by_comparison("NULL::DOUBLE", measures),
        )
        self._db.execute(select)
        if words:
            self._db.execute(_SIMILAR_TEXTS)
        if measures:
            self._db.execute(_NEAR_NUMBERS)


def _oppose(one: frozenset[Side], other: frozenset[Side]) -> bool:
    positions = {side.constraint: side.position for side in one}
    return any(positions.get(side.constraint, side.position) != side.position for side in other)


def doomed_sql(vocabulary: Vocabulary) -> str:
    """Whether a row with its object's `key` is inconsistent alone, so that every repair removes it."""
    failing = defaultdict(list)
    for number, term in enumerate(vocabulary.terms):
        if vocabulary.unsatisfiable(term):
            failing[term.shape, "true"].append(term.signature)
        if vocabulary.loop_axiom(number):
            failing[term.shape, "subject = key"].append(term.signature)
        for datatype, _ in vocabulary.value_ranges(term):
            is_misused = term.shape == Shape.LINK or datatype == THING
            if inside := "false" if is_misused else in_range_sql(datatype, "key"):
                failing[term.shape, f"NOT {inside}"].append(term.signature)
    cases = " ".join(
        f"WHEN shape = {shape.value} AND signature IN ({', '.join(map(sql_text, signatures))}) AND {test} "
        "THEN true"
        for (shape, test), signatures in failing.items()
    )
    return f"CASE {cases} WHEN starts_with(value, '{ILL_TYPED}') THEN true ELSE false END"
