"""What the user is told about identity."""

from collections.abc import Iterator, Sequence

from fedkb_pipeline.errors import did_you_mean
from fedkb_pipeline.identity.merge.slots import UNSETTLED_SLOTS
from fedkb_pipeline.identity.rules import Rules
from fedkb_pipeline.identity.weigh.clusters import MOST_NAMES
from fedkb_pipeline.ontology.tbox import TBox
from fedkb_pipeline.project.decisions import DECISIONS_FILE
from fedkb_pipeline.project.identity import Identity
from fedkb_pipeline.project.project import CONFIG_FILE
from fedkb_pipeline.store.arrays import register_list
from fedkb_pipeline.store.database import Connection, one
from fedkb_pipeline.store.notices import Notice
from fedkb_pipeline.terms.triples import Shape

_LEAST_OUTSIZED = 10
_NAMES_PER_SOURCE = 3


def unused_keys(db: Connection, rules: Rules, tbox: TBox, identity: Identity) -> Iterator[Notice]:
    """A misspelt key merges nothing, and so hides every conflict between the names that it should join."""

    def unused(text: str, iri: str) -> Notice:
        used = (
            tbox.shorten(each) for (each,) in db.execute("SELECT DISTINCT signature FROM triples").fetchall()
        )
        hint = did_you_mean(tbox.shorten(iri), used)
        return Notice(
            "unused-key",
            f"{text} merges nothing, as no source uses {tbox.shorten(iri)}.{hint}",
            file=CONFIG_FILE,
        )

    def is_used(table: str, signatures: list[str]) -> bool:
        found = f"SELECT 1 FROM {table} WHERE signature IN (SELECT unnest($1::VARCHAR[])) LIMIT 1"
        return bool(db.execute(found, [signatures]).fetchall())

    for entry, rule in zip(identity.keys, rules.keys[len(tbox.keys) :], strict=True):
        for column in rule.columns:
            if not is_used("statements", [role.iri for role in column.stated_by]):
                yield unused(rule.text, column.role.iri)
        if (
            entry.of_class
            and rule.members
            and not is_used("triples", [concept.iri for concept in rule.members])
        ):
            yield unused(rule.text, tbox.expand(entry.of_class))


def links_to_literals(db: Connection, rules: Rules) -> Iterator[Notice]:
    unusable = db.execute(
        f"""SELECT source, file, min(line), count(*) FROM statements
        WHERE shape = {Shape.LITERAL.value} AND list_contains($1::VARCHAR[], predicate)
        GROUP BY ALL ORDER BY ALL""",
        [rules.same_as],
    )
    for source, file, line, links in unusable.fetchall():
        message = f"owl:sameAs with a literal merges nothing ({links:,} in this file). Write an IRI there."
        yield Notice("unusable-link", message, source, file, line)


def outsized_clusters(db: Connection, identity: Identity) -> Iterator[Notice]:
    sources = one(db, "SELECT count(*) FROM sources")
    limit = identity.max_cluster_size or max(_LEAST_OUTSIZED, _NAMES_PER_SOURCE * sources)
    outsized = db.execute(
        """WITH large AS (SELECT canonical, count(*) AS size FROM merged GROUP BY ALL HAVING size > $1)
        SELECT canonical, size, string_agg(DISTINCT rule, ', ' ORDER BY rule)
        FROM large JOIN identity_links USING (canonical) GROUP BY ALL ORDER BY size DESC, canonical""",
        [limit],
    )
    for canonical, size, causes in outsized.fetchall():
        message = (
            f"{size:,} names are merged with {canonical}, by {causes}. A wrong link or a placeholder "
            f"for a key's value can do that. If clusters of more than {limit} are right, raise "
            "identity.max_cluster_size."
        )
        if size > MOST_NAMES:
            message += f" Its links are not weighed, as it has more than {MOST_NAMES:,} names."
        yield Notice("suspect-link", message, unchecked=False)


def merged_terms(db: Connection, tbox: TBox) -> Iterator[Notice]:
    """A link between two classes or properties looks like an alignment, and is none."""
    register_list(db, "terms", tbox.classes | tbox.properties, "name")
    if not db.execute("FROM merged SEMI JOIN terms USING (name) LIMIT 1").fetchall():
        return
    linked = db.execute(
        """SELECT used.name, min(term.name)
        FROM (FROM merged WHERE name IN (SELECT signature FROM triples)) used
        JOIN (FROM merged SEMI JOIN terms USING (name)) term USING (canonical)
        WHERE used.name <> term.name GROUP BY ALL ORDER BY ALL"""
    )
    for used, term in linked.fetchall():
        if not tbox.is_under(used, term):
            message = (
                f"{tbox.shorten(used)} is merged with {tbox.shorten(term)} as an individual, which gives "
                "its uses none of that term's axioms. State owl:equivalentClass or owl:equivalentProperty "
                "in the ontology."
            )
            yield Notice("linked-terms", message)


def known_names(db: Connection, pairs: Sequence[tuple[str, str]]) -> set[str]:
    """Those of their names that some source uses."""
    if not pairs:
        return set()
    named = db.execute(
        f"""SELECT DISTINCT name FROM (
            SELECT subject AS name FROM triples
            UNION ALL SELECT object FROM triples WHERE shape = {Shape.LINK.value}
        ) WHERE name IN (SELECT unnest($1::VARCHAR[]))""",
        [[name for pair in pairs for name in pair]],
    )
    return {name for (name,) in named.fetchall()}


def stale_pairs(
    known: set[str], apart: Sequence[tuple[str, str]], same: Sequence[tuple[str, str]]
) -> Iterator[Notice]:
    for pairs, decided in ((apart, "keep {} and {} apart"), (same, "merge {} and {}")):
        for first, second in pairs:
            if gone := sorted({first, second} - known):
                message = (
                    f"The decision to {decided.format(first, second)} does nothing, as no source names "
                    f"{' or '.join(gone)}. Drop it with `fedkb decide {first} clear {second}`."
                )
                yield Notice("stale-decision", message, file=DECISIONS_FILE, unchecked=False)


def overruled_decisions(db: Connection) -> Iterator[Notice]:
    joined = """SELECT min(name), max(name) FROM differing WHERE row_id IS NULL
        GROUP BY distinct_set HAVING min(canonical) = max(canonical) ORDER BY ALL"""
    for one_name, other in db.execute(joined).fetchall():
        message = (
            f"{one_name} and {other} are to be kept apart, but links join them. "
            f"`fedkb explain` shows the links; decide to remove one."
        )
        yield Notice("suspect-link", message, file=DECISIONS_FILE, unchecked=False)


def unmerged_values(db: Connection, rules: Rules) -> Iterator[Notice]:
    """A slot with two values that differ merges none, so its other values go uncompared."""
    unsettled = db.execute(
        f"""SELECT rule, count(*), min(name) FROM ({UNSETTLED_SLOTS}) JOIN names ON id = example
        GROUP BY rule ORDER BY rule"""
    )
    for number, slots, example in unsettled.fetchall():
        message = (
            f"{rules.all[number].text}: in {slots:,} of its conflicts, such as that of {example}, there "
            "are further values that are not known to differ. They stay unmerged, so what is said of "
            "them is not compared. Decide which of the conflicting assertions to remove, and the rest "
            "are merged."
        )
        yield Notice("unmerged-values", message)
