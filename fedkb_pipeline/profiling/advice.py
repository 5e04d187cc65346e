"""All that the records suggest for a project, beyond the settings that it has."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from fedkb_pipeline.arrays import Ints
from fedkb_pipeline.profiling.evidence import MOST_PAIRS, Evidence, Suggestion
from fedkb_pipeline.profiling.keys import find_keys, need_for_matching
from fedkb_pipeline.profiling.pairs import NO_PAIRS, Pairs, mixed
from fedkb_pipeline.profiling.values import comparison, single_valued
from fedkb_pipeline.project.comparison import BY_VALUE, Comparison

_LOOKALIKE = 0.55


@dataclass
class Settings:
    """What a project says already, by the names of the evidence."""

    keys: Collection[str] = ()
    matches: bool = False
    single_valued: Collection[str] = ()
    compare: Mapping[str, Comparison] = field(default_factory=dict)
    undecidable: Collection[str] = ()  # evidence, of which nothing may be asked
    is_new: bool = True  # else matching is suggested only if some records look alike


class Advice(NamedTuple):
    taken: list[Suggestion]
    refused: list[Suggestion]  # with the objection for their support
    thing: Ints  # by record, once the keys are taken


def advise(evidence: Evidence, settings: Settings, titles: Pairs = NO_PAIRS) -> Advice:
    """`titles` are pairs of records that seem to be about one thing, and may share no value."""
    keys = find_keys(evidence, settings.keys, settings.is_new)
    taken, refused = list(keys.trusted), list(keys.refused)
    pairs = evidence.pairs_within(keys.thing)
    need = None if settings.matches else need_for_matching(evidence, keys, settings.keys, settings.is_new)
    if need:
        (taken if need[0] else refused).append(need[1])
    if need and need[0]:
        alike, verdicts = evidence.lookalikes()
        pairs = mixed([pairs, titles, alike.where(verdicts.share >= _LOOKALIKE)]).where(slice(MOST_PAIRS))
    in_keys = {*settings.keys, *(name for key in keys.trusted for name in key.terms)}
    is_table = np.array([sheet.is_table for sheet in evidence.sheets])
    for name, column in evidence.properties.items():
        in_tables = is_table[np.unique(evidence.sheet_of[column.records])]
        # Each of two rows about one thing has its own number.
        is_own_id = in_tables.tolist() == [True] and name not in in_keys and column.is_counter
        if name in settings.undecidable or is_own_id:
            continue
        holds = name in settings.single_valued
        if not holds:
            holds, suggestion = single_valued(name, column, pairs, bool(in_tables.all()))
            (taken if holds else refused).append(suggestion)
        now = settings.compare.get(name, BY_VALUE)
        if (holds or name in in_keys) and (found := comparison(name, column, pairs, now, name in in_keys)):
            taken.append(found)
    order = ("key", "match", "single_valued", "compare")
    return Advice(sorted(taken, key=lambda each: order.index(each.kind)), refused, keys.thing)
