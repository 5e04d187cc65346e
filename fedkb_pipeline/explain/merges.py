"""The identity links on the way to a conflict."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from fedkb_pipeline.identity.chains import Links, Step
from fedkb_pipeline.ontology.english import as_property
from fedkb_pipeline.ontology.names import last_segment
from fedkb_pipeline.project.identity import MATCH_SOURCE
from fedkb_pipeline.store.arrays import register_list, rows_table
from fedkb_pipeline.store.database import Connection, one
from fedkb_pipeline.terms.triples import ASSERTION_ID, rows_about
from fedkb_pipeline.terms.vocabulary import STRING
from fedkb_pipeline.wording.naming import TRIPLE_FIELDS, Naming, Triple
from fedkb_pipeline.wording.text import listed

_GROUNDS = f"""
    SELECT row_id, {ASSERTION_ID}, source, file, line, removed, {TRIPLE_FIELDS}
    FROM ({{}}) SEMI JOIN ground_rows USING (row_id)
    LEFT JOIN (SELECT row_id, bool_or(removed) AS removed FROM suspect_links GROUP BY 1) USING (row_id)"""
_MOST_GROUNDS, _FEW_NAMES = 4, 12


class Ground(NamedTuple):
    """An assertion that a link rests on."""

    id: str
    source: str
    file: str | None
    line: int | None
    removed: bool | None  # None unless it is suspect
    triple: Triple


class Merge(NamedTuple):
    start: str
    end: str
    reason: str  # sameAs, key, functional, spelling or decision
    rule: str
    grounds: list[Ground]  # the suspect ones first; none for a decision

    @property
    def suspect(self) -> bool:
        return any(each.removed is not None for each in self.grounds)

    @property
    def cut(self) -> bool:
        return any(each.removed for each in self.grounds)


def merges_of(db: Connection, spellings: Mapping[int, Sequence[str]], most: int) -> dict[int, list[Merge]]:
    """By case: the links that join the names its assertions use, or that did before they were cut."""
    if not one(db, "SELECT EXISTS (FROM same_as) OR EXISTS (FROM parted)"):
        return {}
    register_list(db, "spelled", (name for names in spellings.values() for name in names), "name")
    now, before = (
        dict(db.execute(f"SELECT name, canonical FROM {table} SEMI JOIN spelled USING (name)").fetchall())
        for table in ("same_as", "parted")
    )
    parts = {
        number: list({now.get(name, name): name for name in names}.values())
        for number, names in spellings.items()
    }
    steps: dict[int, dict[frozenset[str], Step]] = defaultdict(dict)
    for number, step in (
        *_joining_steps(db, "parted_links", before, parts, most),
        *_joining_steps(db, "identity_links", now, spellings, most),
    ):
        steps[number].setdefault(frozenset(step[:2]), step)
    grounds = grounds_of(db, [step for found in steps.values() for step in found.values()])
    return {number: [merge_of(step, grounds) for step in found.values()] for number, found in steps.items()}


def merge_of(step: Step, grounds: Mapping[int, Ground]) -> Merge:
    own = (grounds[at] for at in step.row_ids[:_MOST_GROUNDS])
    return Merge(
        step.start,
        step.end,
        step.reason,
        step.rule,
        sorted(own, key=lambda each: (not each.removed, each.removed is None)),
    )


def merge_words(merge: Merge, naming: Naming) -> str:
    """Why its two names are one, without the language of OWL."""
    if merge.reason == "decision":
        return "A person decided that they are the same."
    if merge.reason == "spelling":
        return "Their names differ only in what the project ignores."
    if merge.reason == "sameAs":
        sources = list(dict.fromkeys(each.source for each in merge.grounds))
        if sources == [MATCH_SOURCE]:
            return "Matching found their records alike."
        return f"{listed(sources)} {'says' if len(sources) == 1 else 'say'} that they are the same."
    shared = list(dict.fromkeys(_shared(merge, each.triple, naming) for each in merge.grounds))
    properties = {each.triple.predicate for each in merge.grounds}
    return f"Both {listed(shared[: len(properties)])}, which only one thing can."


def _shared(merge: Merge, triple: Triple, naming: Naming) -> str:
    noun = as_property(naming.label(triple.predicate) or last_segment(triple.predicate))
    if triple.subject in (merge.start, merge.end):
        return f"have the {noun} {naming.value(triple.object, triple.datatype and STRING, None)}"
    return f"are the {noun} of {naming.labelled(triple.subject, merged=True)}"


def grounds_of(db: Connection, steps: Sequence[Step]) -> dict[int, Ground]:
    rows = [(row_id,) for step in steps for row_id in step.row_ids[:_MOST_GROUNDS]]
    db.register("ground_rows", rows_table({"row_id": "int"}, rows))
    # A ground names an end of its link. For a few names, that spares the scan of all triples.
    ends = sorted({end for step in steps for end in step[:2]})
    among, values = (rows_about("triples", "$1"), [ends]) if len(ends) <= _FEW_NAMES else ("FROM triples", [])
    found = db.execute(_GROUNDS.format(among), values).fetchall() if rows else []
    return {row[0]: Ground._make((*row[1:6], Triple._make(row[6:]))) for row in found}


def _joining_steps(
    db: Connection,
    table: str,
    canonical: Mapping[str, str],
    spellings: Mapping[int, Sequence[str]],
    most: int,
) -> Iterator[tuple[int, Step]]:
    """For each case, the chains from the first spelling of an individual to its others."""
    wanted = []
    for number, names in spellings.items():
        first = dict[str, str]()
        pairs = [
            (first.setdefault(canonical[name], name), name, number) for name in names if name in canonical
        ]
        wanted += [pair for pair in pairs if pair[0] != pair[1]][:most]
    if wanted:
        links = Links(db, (canonical[start] for start, _, _ in wanted), table)
        for start, end, number in sorted(wanted, key=lambda each: each[0]):
            yield from ((number, step) for step in links.chain(start, end))
