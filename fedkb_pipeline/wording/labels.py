"""The labels that the sources give."""

from collections.abc import Iterable
from typing import NamedTuple

from fedkb_pipeline.ontology.model import Role
from fedkb_pipeline.ontology.names import last_segment
from fedkb_pipeline.ontology.tbox import TBox
from fedkb_pipeline.ontology.vocabulary import LABELS
from fedkb_pipeline.store.arrays import register_list
from fedkb_pipeline.store.database import Connection

# A project's own property counts if it is called so. FOAF's `title` is Mr or Dr.
_CALLED = ("label", "preflabel", "name", "title")
_FORM_OF_ADDRESS = "http://xmlns.com/foaf/0.1/title"

_STATED = "SELECT signature, sum(assertions) FROM term_usage WHERE shape = 2 GROUP BY 1"
# Its own before a merged name's; English, untagged, then by tag; the best property; the most sources.
_BEST = """
    WITH names AS (
        SELECT asked, asked AS subject FROM unlabelled
        UNION SELECT asked, name FROM unlabelled JOIN same_as ON canonical = asked
    ), stated AS (
        SELECT asked, object, asked <> subject AS borrowed, count(*) AS sources,
               regexp_replace(lower(coalesce(language, '')), '-.*', '') AS tongue,
               list_position($properties, signature) AS property
        FROM triples JOIN names USING (subject)
        WHERE shape = 2 AND signature IN (SELECT unnest($properties)) AND trim(object) <> '' GROUP BY ALL
    )
    SELECT asked, arg_min(object, (borrowed, tongue <> 'en', tongue, property, -sources, object)),
           min(borrowed)
    FROM stated GROUP BY asked"""


class Label(NamedTuple):
    text: str
    borrowed: bool  # it is that of a name which is merged with this one


def label_properties(db: Connection, tbox: TBox, most_labels: int | None) -> list[str]:
    """Those that the sources use, best first. None if they hold more than so many labels."""
    stated = dict(db.execute(_STATED).fetchall())
    ranked = sorted((rank, iri) for iri in stated if (rank := _rank(tbox, iri)) is not None)
    too_many = most_labels is not None and sum(stated[iri] for _, iri in ranked) > most_labels
    return [] if too_many else [iri for _, iri in ranked]


def _rank(tbox: TBox, iri: str) -> int | None:
    if iri in LABELS:
        return LABELS.index(iri)
    if (called := last_segment(iri).lower()) in _CALLED and iri != _FORM_OF_ADDRESS:
        return len(LABELS) + _CALLED.index(called)
    is_narrower = any(role.iri in LABELS for role in tbox.superroles(Role(iri)))
    return len(LABELS) + len(_CALLED) if is_narrower else None


def labels_of(db: Connection, properties: list[str], names: Iterable[str]) -> dict[str, Label]:
    """One pass over the triples."""
    register_list(db, "unlabelled", names, "asked")
    found = db.execute(_BEST, {"properties": properties}).fetchall()
    return {name: Label(" ".join(text.split()), borrowed) for name, text, borrowed in found}
