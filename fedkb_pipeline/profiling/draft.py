"""The project that some files suggest: how each is mapped, and the settings that hold for all."""

from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import count
from pathlib import Path

import numpy as np
import polars as pl

from fedkb_pipeline.arrays import Ints
from fedkb_pipeline.arrays.components import connected
from fedkb_pipeline.errors import InputError
from fedkb_pipeline.ontology.names import Names
from fedkb_pipeline.profiling.advice import Advice, Settings, advise
from fedkb_pipeline.profiling.alignment import Alignment, align
from fedkb_pipeline.profiling.cells import Reading, share_of
from fedkb_pipeline.profiling.columns import Column, column_of, joined
from fedkb_pipeline.profiling.evidence import Evidence
from fedkb_pipeline.profiling.files import Entry, Files, open_files
from fedkb_pipeline.profiling.headings import (
    may_name_a_place,
    names_a_code,
    names_a_duration,
    names_a_shared_code,
    names_an_identifier,
    words_of,
)
from fedkb_pipeline.sources.tables.rounded import is_rounded
from fedkb_pipeline.terms.vocabulary import OWL, STANDARD_PREFIXES, STRING, TYPE, XSD

NAMESPACE = "http://example.org/"
NO_VALUES = (TYPE, OWL + "sameAs", OWL + "differentFrom")


@dataclass
class Draft:
    files: Files
    alignment: Alignment
    names: Names
    prefix: str  # of the names that are made up
    entry_of: dict[Column, Entry]
    groups: dict[str, list[Column]] = field(default_factory=dict)  # by property
    typing: dict[Column, dict[str, str]] = field(default_factory=dict)  # `datatype` or `language`
    unmapped: list[Column] = field(default_factory=list)
    subjects: dict[str, Column] = field(default_factory=dict)  # by source
    references: dict[Column, Column] = field(default_factory=dict)  # to the rows of another table
    advice: Advice = field(init=False)

    def property_of(self, column: Column) -> str | None:
        if not self.entry_of[column].table:
            return self.names.shorten(column.name)
        return next((name for name, group in self.groups.items() if column in group), None)


def draft_project(given: Sequence[str], folder: Path) -> Draft:
    files = open_files(given, folder)
    sheets = [entry.sheet for entry in files.entries]
    entry_of = {column: entry for entry in files.entries for column in entry.sheet.columns}
    # An ontology's prefixes yield to those of fedkb.yaml, so the new one must be none of them.
    prefix = next(
        name for at in count() if files.prefixes.get(name := f"ex{at or ''}", NAMESPACE) == NAMESPACE
    )
    names = Names(STANDARD_PREFIXES | {prefix: NAMESPACE} | files.prefixes | STANDARD_PREFIXES)
    draft = Draft(files, align(sheets), names, prefix, entry_of)
    _name_properties(draft)
    _advise(draft, {name: _typed(draft, group) for name, group in draft.groups.items()})
    keys = {key.terms[0] for key in draft.advice.taken if key.kind == "key" and len(key.terms) == 1}
    for entry in files.entries:
        if entry.table and (column := next(_subjects(draft, entry, keys), None)):
            draft.subjects[entry.sheet.name] = column
    _set_other_kinds_aside(draft, keys)
    return draft


def _set_other_kinds_aside(draft: Draft, keys: set[str]) -> None:
    """An order has its customer's id and nothing else of the customer's. Matching would take it for one."""
    shared = {name: group for name, group in draft.groups.items() if len(group) > 1}
    matched = []
    for entry in draft.files.entries:
        own = {
            each: name for name, group in shared.items() for each in group if draft.entry_of[each] is entry
        }
        found = {
            column: target
            for column, name in own.items()
            for target in shared[name]
            if name not in keys and _refers_to(column, target)
        }
        if found and found.keys() == own.keys():
            draft.references |= found
        else:
            matched.append(entry.sheet.name)
    if draft.references and matched:
        draft.advice.taken[:] = [
            each._replace(options={"sources": matched}) if each.kind == "match" else each
            for each in draft.advice.taken
        ]


def _refers_to(column: Column, target: Column) -> bool:
    is_id = target.is_code and target.variety == 1 and names_an_identifier(column.name)
    return is_id and column.variety < 1 and column.counts["fold"].is_in(target.counts["fold"].implode()).any()


def _advise(draft: Draft, properties: dict[str, Column]) -> None:
    """Row numbers agree while tables are in one order, and so are a key only if nothing else is."""
    sheets, things = [entry.sheet for entry in draft.files.entries], _things(draft.files)
    settings = Settings(undecidable=[*map(draft.names.shorten, NO_VALUES)])
    places = {name for name, group in draft.groups.items() if all(_is_place(draft, each) for each in group)}
    for left_out in (places, set()) if places else [places]:
        kept = {name: column for name, column in properties.items() if name not in left_out}
        advice = advise(Evidence(sheets, kept, things), settings, draft.alignment.titles)
        keys = {name for each in advice.taken if each.kind == "key" for name in each.terms}
        if left_out == places or keys & places:
            draft.advice, unmapped = advice, left_out
        if keys:
            break
    draft.unmapped += [column for name in sorted(unmapped) for column in draft.groups.pop(name)]


def _is_place(draft: Draft, column: Column) -> bool:
    entry = draft.entry_of[column]
    return column.counts_the_rows and bool(entry.table) and len(entry.sheet.columns) > 1


def _name_properties(draft: Draft) -> None:
    """A column takes the property of the RDF that it is aligned with. RDF keeps its own."""
    stated = {draft.names.shorten(each.name) for each, entry in draft.entry_of.items() if not entry.table}
    order = {column: at for at, column in enumerate(draft.entry_of)}
    named: dict[str, list[Column]] = {}
    for group in sorted(draft.alignment.groups, key=len, reverse=True):
        cells = [each for each in group if draft.entry_of[each].table]
        terms = [each for each in group if each not in cells]
        for each in terms:
            named.setdefault(draft.names.shorten(each.name), []).append(each)
        if terms:
            named[draft.names.shorten(terms[0].name)] += cells
        elif len(group) == 1 and _is_place(draft, group[0]):
            draft.unmapped += group
        else:
            named[next(name for name in _names_for(draft, group) if name not in {*named, *stated})] = group
    in_order = {name: sorted(group, key=order.__getitem__) for name, group in named.items()}
    draft.groups = dict(sorted(in_order.items(), key=lambda each: order[each[1][0]]))


def _names_for(draft: Draft, group: list[Column]) -> Iterator[str]:
    named = Counter("_".join(_words(each.name)) for each in group if each.is_named and _words(each.name))
    local = named.most_common(1)[0][0] if named else "_".join(_words(group[0].name)) or "column"
    own = "_".join([*_words(draft.entry_of[group[0]].sheet.name), local])
    has_namesake = any(
        group[0] in link[:2] for link in draft.alignment.refused if link.one.name == link.other.name
    )
    is_vague = not named or (
        len(group) == 1 < len(draft.files.entries) and (has_namesake or may_name_a_place(local))
    )
    yield from [f"{draft.prefix}:{local}"] * (not is_vague)
    yield from (f"{draft.prefix}:{own}{f'_{at}' * (at > 1)}" for at in count(1))


def _words(name: str) -> list[str]:
    """As `words_of`, with digits left on the word that they stand at."""
    words = list[str]()
    for word in words_of(name):
        if words and word.isdigit() and words[-1] + word in name.lower():
            words[-1] += word
        else:
            words.append(word)
    return words


def _typed(draft: Draft, group: list[Column]) -> Column:
    """Settle how each table reads the property. Returns its values, read so."""
    readings = {each: entry.readings[each] for each in group if (entry := draft.entry_of[each]).table}
    stated = [each for each in group if each not in readings]
    typing = _as_stated(draft, stated[0]) if stated else _common_typing(draft, group)
    columns = []
    for column in group:
        if reading := readings.get(column):
            own = dict(typing) if typing is not None else {"datatype": f"xsd:{reading.datatype}"}
            datatype, values = own.get("datatype", "xsd:")[4:] or None, None
            if datatype != reading.datatype:
                with suppress(InputError):
                    values = reading.values(datatype)
                if values is None:
                    own, values = {}, reading.values(None)
            draft.typing[column] = own
            if language := own.get("language"):
                values = reading.values(None).with_columns(value=f'"langString:{language}:' + pl.col("text"))
            column = column if values is None else column_of(column.name, values)
        columns.append(column)
    # The name that says most about whether it is a key.
    names = [each.name for each in group if each.is_named]
    return joined(
        max(names, key=lambda name: (names_a_shared_code(name), names_an_identifier(name)), default=""),
        columns,
    )


def _as_stated(draft: Draft, column: Column) -> dict[str, str]:
    statements = draft.entry_of[column].statements
    assert statements is not None
    forms = statements.filter(predicate=column.name).group_by("datatype", "language").len()
    datatype, language, _ = forms.sort("len", "datatype", "language").row(-1)
    if language:
        return {"language": language.lower()}
    is_typed = datatype and datatype != STRING and datatype.startswith(XSD)
    return {"datatype": datatype.replace(XSD, "xsd:")} if is_typed else {}


def _common_typing(draft: Draft, group: list[Column]) -> dict[str, str] | None:
    """None if each keeps its own."""
    readings = [draft.entry_of[each].readings[each] for each in group]
    found = {each.datatype for each in readings}
    if found == {"boolean", "integer"} and all(set(each.values["fold_text"]) <= {"0", "1"} for each in group):
        return {"datatype": "xsd:boolean"}
    if found == {"date", "dateTime"}:
        return None
    if found == {"time"} and _may_be_minutes(group, readings):
        return {}
    datatype = "decimal" if found == {"integer", "decimal"} else found.pop() if len(found) == 1 else None
    plain = {"integer": "^-?[0-9]+$", "date": "^[0-9]{4}-"}.get(datatype or "")
    are_plain = plain and all(
        each.cells["cell"].str.contains(plain).sum() >= len(each.cells) - len(each.strays)
        for each in readings
    )
    if datatype == "boolean":
        commonest = (each.cells["cell"].value_counts(sort=True)["cell"].head(2) for each in readings)
        are_plain = len(set(map(frozenset, commonest))) == 1
    # The repair removes a cell that is no value of its datatype, such as 12a. So unless a datatype is needed
    # to compare two spellings, such a column stays text.
    has_strays = any(each.strays for each in readings)
    is_code = datatype == "integer" and any(names_a_code(each.name) for each in group)
    if not datatype or (are_plain and (is_code or has_strays)) or (has_strays and len(group) == 1):
        return {}
    return {"datatype": f"xsd:{datatype}"}


def _may_be_minutes(group: list[Column], readings: list[Reading]) -> bool:
    """A song of 3:45 is not 03:45:00. Such a column is a time only if two spellings must meet."""
    if any(names_a_duration(each.name) for each in group):
        return True
    are_bare = all(share_of(each.cells["cell"], "^[0-9]+:[0-9]{2}$") == 1 for each in readings)
    padded, plain = (
        any(share_of(each.cells["cell"], form) for each in readings) for form in ("^0[0-9]", "^[0-9]:")
    )
    return are_bare and not (padded and plain and len(group) > 1)


def _things(files: Files) -> Ints:
    """RDF sources share things by their names, and by owl:sameAs."""
    stated = [entry.statements for entry in files.entries if entry.statements is not None]
    if not stated:
        return np.arange(files.records)
    statements = pl.concat(stated)
    links = statements.filter(predicate=OWL + "sameAs").select("record", fold="text")
    names = pl.concat([statements.select("record", fold="subject"), links]).unique()
    pairs = names.select("record", least=pl.col("record").min().over("fold"))
    return connected(files.records, pairs["record"].to_numpy(), pairs["least"].to_numpy())


def _subjects(draft: Draft, entry: Entry, keys: set[str]) -> Iterator[Column]:
    """The codes that every row has, and no two share. The table's own id comes first."""
    ranked = sorted(
        entry.sheet.columns, key=lambda each: (not each.is_counter, not names_an_identifier(each.name))
    )
    for column in ranked:
        is_first = column is entry.sheet.columns[0] and (column.is_counter or column.kind == "text")
        is_meant = names_an_identifier(column.name) or draft.property_of(column) in keys or is_first
        is_complete = len(column) == entry.sheet.size and column.variety == 1 and not column.several
        is_usable = is_complete and not column.counts_the_rows and not {"{", "}", "+"} & set(column.name)
        if is_meant and is_usable and column.is_code and (entry.is_whole or column.is_counter):
            cells = entry.readings[column].cells
            if not cells.select(is_rounded(pl.col("cell"), None).any()).item():
                yield column
