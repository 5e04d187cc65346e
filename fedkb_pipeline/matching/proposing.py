"""`identity.match`: the table `matches`, and the links that it stands for."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl
import pyarrow as pa

from fedkb_pipeline.errors import ConfigError, did_you_mean
from fedkb_pipeline.matching.matcher import Outcome, Verdict, find_matches
from fedkb_pipeline.matching.reading import Read, read_records
from fedkb_pipeline.ontology.model import Role
from fedkb_pipeline.ontology.tbox import TBox
from fedkb_pipeline.ontology.vocabulary import SAME_AS
from fedkb_pipeline.project.identity import DOUBTFUL_MATCH, MATCH_SOURCE, Match
from fedkb_pipeline.project.project import CONFIG_FILE
from fedkb_pipeline.project.sources import Source
from fedkb_pipeline.store.notices import Notice
from fedkb_pipeline.store.work.memory import memory_limit
from fedkb_pipeline.store.work.stage import Stage
from fedkb_pipeline.syntax.statements import STATEMENTS, constant
from fedkb_pipeline.terms.triples import ASSERTION_ID

_BYTES_OF_AN_ASSERTION = 300
_MOST_NAMED = 6
_WORDS = {
    Verdict.SAME: "same {}",
    Verdict.SIMILAR: "similar {}",
    Verdict.ELSEWHERE: "{} found under another property",
    Verdict.DIFFERENT: "different {}",
}

_MATCHES = f"""
    SELECT {ASSERTION_ID} AS assertion_id, subject AS one_name, object AS other_name, probability, reasons,
           variants::BIGINT AS variants
    FROM (SELECT *, '{MATCH_SOURCE}' AS source, '{SAME_AS}' AS predicate, NULL::VARCHAR AS datatype,
                 NULL::VARCHAR AS language FROM proposed)
    ORDER BY one_name, other_name"""


def propose_matches(
    stage: Stage,
    tbox: TBox,
    files: Sequence[Path],
    sources: Sequence[Mapping[str, Any]],
    notices: list[Notice],
) -> list[pa.Table]:
    """Writes `matches`, and returns them as statements. `sources` are the rows of that table."""
    match = stage.config.identity.match
    assert match
    # Two terms that are mapped to one other are no look-alike records.
    entries = match.sources or [each.name for each in stage.config.sources if each.format != "sssom"]
    chosen = [each for each in sources if each["entry"] in entries]
    _refuse_if_too_large(stage, sum(each["assertions"] for each in chosen))
    notices += _unused_names(files, tbox, match)
    ids = _own_ids(stage.config.sources, tbox)
    read = read_records(files, [each["source"] for each in chosen], tbox, match, ids) if files else None
    if not read:
        message = "`identity.match` finds no record with a value to compare, so nothing is matched."
        notices.append(Notice("unused-setting", message, file=CONFIG_FILE))
        stage.write_empty("matches")
        return []
    entry = {each["source"]: each["entry"] for each in chosen}
    told = [match.duplicates.get(entry[source]) for source in read.sources]
    outcome = find_matches(read.records, match.threshold, told)
    proposed = _proposed(read, outcome, tbox)
    with stage.task_databases(None).connect({}) as db:
        db.register("proposed", proposed.to_arrow())
        stage.write(db, "matches", _MATCHES)
    notices += [_summary(read, outcome), *_uncompared(read, outcome, tbox)]
    size = len(proposed)
    columns = {each.name: pa.nulls(size, each.type) for each in STATEMENTS}
    columns |= {name: proposed[name].to_arrow().cast(pa.string()) for name in ("subject", "object")}
    columns |= {name: constant(None, size) for name in ("datatype", "language", "graph", "file")}
    return [pa.table(columns | {"predicate": constant(SAME_AS, size)}, schema=STATEMENTS)]


def _own_ids(entries: Sequence[Source], tbox: TBox) -> list[str]:
    """The properties that only hold the column that one table names its rows by."""
    uses: dict[str, list[bool]] = defaultdict(list)
    for table in filter(None, (entry.table for entry in entries)):
        for name, column in table.columns.items():
            uses[tbox.expand(column.property)].append(table.key_columns() == [name])
    return [iri for iri, own in uses.items() if own == [True] and len(tbox.superroles(Role(iri))) == 1]


def _refuse_if_too_large(stage: Stage, assertions: int) -> None:
    needed = assertions * _BYTES_OF_AN_ASSERTION
    if needed > memory_limit(stage.config):
        raise ConfigError(
            f"`identity.match` holds all records in memory, and these {assertions:,} assertions need about "
            f"{needed / 10**9:.1f}GB. Raise `memory_limit`, or list fewer under `identity.match.sources`.",
            CONFIG_FILE,
        )


def _unused_names(files: Sequence[Path], tbox: TBox, match: Match) -> Iterator[Notice]:
    named = [("class", name) for name in match.of_class] + [("ignore", name) for name in match.ignore]
    if named and files:
        used = pl.scan_parquet(list(files), glob=False).select("signature").unique().collect()["signature"]
        known = {*used, *tbox.classes, *tbox.properties}
        for key, name in named:
            if tbox.expand(name) not in known:
                hint = did_you_mean(name, map(tbox.shorten, sorted(known)))
                message = (
                    f"`identity.match.{key}` names {name}, which is in neither the ontology nor the data."
                )
                yield Notice("unused-setting", message + hint, file=CONFIG_FILE, unchecked=False)


def _proposed(read: Read, outcome: Outcome, tbox: TBox) -> pl.DataFrame:
    one, other, probability, verdicts = outcome.matches
    labels = [tbox.shorten(own[0]) + " or its like" * (len(own) > 1) for own in read.fields]
    rows = np.ascontiguousarray(verdicts.T).view(f"V{len(labels)}").ravel()
    _, first, pattern = np.unique(rows, return_index=True, return_inverse=True)
    reasons = pl.Series([_reasons(labels, own) for own in verdicts[:, first].T.tolist()], dtype=pl.String)
    ends = read.names.gather(one), read.names.gather(other)
    return pl.select(
        subject=pl.min_horizontal(*ends),
        object=pl.max_horizontal(*ends),
        probability=pl.Series(np.minimum(probability.round(4), 0.9999)),
        reasons=reasons.gather(pattern),
        variants=pl.Series((verdicts == Verdict.SIMILAR).sum(0)),
    )


def _reasons(labels: list[str], verdicts: list[int]) -> str:
    found = []
    for verdict, words in _WORDS.items():
        if named := [label for label, own in zip(labels, verdicts, strict=True) if own == verdict]:
            found.append(words.format(_listed(named)))
    return "; ".join(found) or "some words in common"


def _listed(names: list[str]) -> str:
    more = len(names) - _MOST_NAMED
    return ", ".join(names[:_MOST_NAMED]) + (f" and {more:,} more" if more > 0 else "")


def _uncompared(read: Read, outcome: Outcome, tbox: TBox) -> Iterator[Notice]:
    """Matching finds a surname in a full name. The checks do not, and so miss it if the two differ."""
    one, other, _, verdicts = outcome.matches
    names = []
    for own, values, verdict in zip(read.fields, read.records.values.T, verdicts, strict=True):
        ours, theirs = values[one] > 0, values[other] > 0
        if not (ours & theirs).any() and 2 * (verdict == Verdict.ELSEWHERE).sum() > (ours | theirs).sum():
            names.append(tbox.shorten(own[0]))
    if names:
        message = (
            f"Matched records have the values of {_listed(names)} under another property too. A difference "
            "between two properties is no conflict; give columns that mean the same one property."
        )
        yield Notice("unaligned-values", message, MATCH_SOURCE, unchecked=False)


def _summary(read: Read, outcome: Outcome) -> Notice:
    probability, records = outcome.matches.probability, len(read.records)
    things = records - len(probability)
    message = (
        f"Matching takes {records:,} record{'s' * (records > 1)} for {things:,} thing{'s' * (things > 1)}."
    )
    if doubtful := int((probability < DOUBTFUL_MATCH).sum()):
        message += f" Of its {len(probability):,} matches, {doubtful:,} may be wrong; `fedkb review` asks."
    if once := [name for name, repeats in zip(read.sources, outcome.repeating, strict=True) if not repeats]:
        message += f" Within {_listed(once)}, no likeness short of equal values was taken for a duplicate."
    return Notice("matching", message, MATCH_SOURCE, unchecked=False)
