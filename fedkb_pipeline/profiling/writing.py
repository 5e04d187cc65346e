"""A draft as the text of fedkb.yaml, and as an account of what was guessed."""

import re
import textwrap
from collections.abc import Iterator
from typing import Any

from fedkb_pipeline.ontology.names import expand
from fedkb_pipeline.profiling.columns import MOST_RECORDS, Column
from fedkb_pipeline.profiling.draft import NAMESPACE, Draft
from fedkb_pipeline.profiling.evidence import Suggestion, refusals
from fedkb_pipeline.profiling.files import MOST_STATEMENTS, Entry
from fedkb_pipeline.project.rewriting import flow
from fedkb_pipeline.terms.vocabulary import STANDARD_PREFIXES
from fedkb_pipeline.wording.text import counted, cut, listed, printable

_HEAD = """\
# `fedkb init` guessed all of this from the files. Correct it, then: fedkb run
# Columns that have the same property are compared. Paths are relative to this file.
"""


def config_text(draft: Draft) -> str:
    files = draft.files
    used = {name.partition(":")[0] for name in draft.groups} - STANDARD_PREFIXES.keys()
    prefixes = {name: iri for name, iri in draft.names.prefixes.items() if name in used}
    prefixes |= dict(_namespace(draft, name) for name in draft.subjects)
    lines = [
        *["prefixes:"] * bool(prefixes),
        *(f"  {flow(name)}: {flow(iri)}" for name, iri in prefixes.items()),
    ]
    lines += [f"ontology: {flow(files.ontology)}"] if files.ontology else []
    lines += [f"shapes: {flow(files.shapes)}"] if files.shapes else []
    lines += [*[""] * bool(lines), "sources:"]
    lines += [line for entry in files.entries for line in _source(draft, entry)]
    for name, path in files.mappings.items():
        lines.append(f"  - {flow({'name': name, 'path': path, 'format': 'sssom'})}")
    return "\n".join([_HEAD, *lines, *_settings(draft), ""])


def _namespace(draft: Draft, source: str) -> tuple[str, str]:
    """For a source's rows. Its prefix is its name, if that can be one."""
    prefix = (
        source if re.fullmatch("[A-Za-z][A-Za-z0-9_-]*", source) else f"t{list(draft.subjects).index(source)}"
    )
    while (
        prefix in draft.names.prefixes
        or expand(f"{prefix}:", {})
        or (prefix != source and prefix in draft.subjects)
    ):
        prefix += "_"
    return prefix, f"{NAMESPACE}{source}/"


def _source(draft: Draft, entry: Entry) -> Iterator[str]:
    name = entry.sheet.name
    if not entry.table:
        yield f"  - {flow({'name': name, 'path': entry.path})}"
        return
    yield from (f"  - name: {flow(name)}", f"    path: {flow(entry.path)}", "    table:")
    yield from (f"      {key}: {flow(value)}" for key, value in entry.table.settings.items())
    if subject := draft.subjects.get(name):
        template = f"{_namespace(draft, name)[0]}:{{{subject.name}}}"
        yield f"      subject: {flow(template)}"
    marks = sorted({mark for reading in entry.readings.values() for mark in reading.missing})
    # A mark that is a value in another column is listed with its own.
    everywhere = [
        mark for mark in marks if not any(mark in each.cells["cell"] for each in entry.readings.values())
    ]
    if everywhere:
        yield f"      missing: {flow(everywhere)}"
    yield "      columns:"
    for column, reading in entry.readings.items():
        if column in draft.unmapped:
            continue
        mapping: dict[str, Any] = {"property": draft.property_of(column), **draft.typing[column]}
        if reading.decimal and "datatype" in mapping:
            mapping["decimal"] = reading.decimal
        if reading.date_format and "datatype" in mapping:
            mapping["date_format"] = reading.date_format
        if own := [mark for mark in reading.missing if mark not in everywhere]:
            mapping["missing"] = own
        line = f"        {flow(column.name)}: {flow(mapping if len(mapping) > 1 else mapping['property'])}"
        yield line if column.is_named else _noted(line, f"such as {cut(column.values['text'][0], 30)}")


def _settings(draft: Draft) -> Iterator[str]:
    keys, match, single, compare = (
        _of_kind(draft, kind) for kind in ("key", "match", "single_valued", "compare")
    )
    if keys or match:
        yield from ("", "# Which rows are about one thing.", "identity:", *["  keys:"] * bool(keys))
    for key in keys:
        yield _noted(f"    - {flow(key.terms if len(key.terms) > 1 else key.terms[0])}", key.support)
    for each in match:
        yield _noted(f"  match: {flow(each.options or True)}", f"records that look alike, as {each.support}")
    if single:
        yield from ("", "# A thing has one value of each, so two are a conflict.")
        line = f"single_valued: {flow([each.terms[0] for each in single])}"
        is_plain = not {'"', "'"} & set(line)
        yield from (
            textwrap.wrap(line, 110, subsequent_indent="  ", break_long_words=False, break_on_hyphens=False)
            if is_plain
            else [line]
        )
    if compare:
        yield from ("", "# Differences that are no conflict.", "compare:")
    for each in compare:
        yield f"  {flow(each.terms[0])}: {flow(each.options)}"


def _noted(line: str, note: str) -> str:
    return f"{line}   # {printable(note)}"


def _of_kind(draft: Draft, kind: str) -> list[Suggestion]:
    return [each for each in draft.advice.taken if each.kind == kind]


def account(draft: Draft) -> dict[str, list[str]]:
    """Sentences under their titles."""
    identity = [f"{' + '.join(key.terms)} is a key: {key.support}." for key in _of_kind(draft, "key")]
    identity += [
        f"Records that look alike are matched, as {each.support}." for each in _of_kind(draft, "match")
    ]
    single = [each.terms[0] for each in _of_kind(draft, "single_valued")]
    checks = [f"A thing has one {listed(single, 12)}."] if single else []
    checks += [
        f"{each.terms[0]} is compared with {flow(each.options)}: {each.support}."
        for each in _of_kind(draft, "compare")
    ]
    return {
        "Read": list(_read(draft)),
        "Columns that mean the same": list(_aligned(draft)),
        "Which records are one thing": identity,
        "What is checked": checks,
        "Left out, or in doubt": list(dict.fromkeys(_left_out(draft))),
    }


def _read(draft: Draft) -> Iterator[str]:
    files = draft.files
    for entry in files.entries:
        sheet, limit = (
            entry.sheet,
            f"{MOST_RECORDS:,} rows" if entry.table else f"{MOST_STATEMENTS:,} statements",
        )
        size = (
            counted(sheet.size, "row" if entry.table else "subject")
            if entry.is_whole
            else f"its first {limit}"
        )
        facts = [size]
        if entry.table:
            subject = draft.subjects.get(sheet.name)
            facts += ["no header"] * (not entry.table.has_header)
            facts.append(f"named by {subject.name if subject else 'their content'}")
            if marks := sorted({mark for reading in entry.readings.values() for mark in reading.missing}):
                facts.append(f"{listed(marks, 6)} for a missing value")
        yield f"{sheet.name}: {', '.join(facts)}."
    yield from (f"{name}: SSSOM mappings." for name in files.mappings)
    yield from (f"{path}: an ontology." for path in files.ontology)
    yield from (f"{path}: shapes." for path in files.shapes)


def _shown(draft: Draft, column: Column) -> str:
    entry = draft.entry_of[column]
    return f"{entry.sheet.name}.{column.name if entry.table else draft.names.shorten(column.name)}"


def _aligned(draft: Draft) -> Iterator[str]:
    for name, group in draft.groups.items():
        if len(group) > 1 and any(draft.entry_of[each].table for each in group):
            links = [link for link in draft.alignment.links if link.one in group and link.other in group]
            weakest = min(links, key=lambda link: link.strength, default=None)
            doubt = f" (only because they {weakest.reason})" if weakest and weakest.strength < 1 else ""
            yield f"{name} is {', '.join(_shown(draft, each) for each in group)}{doubt}."


def _left_out(draft: Draft) -> Iterator[str]:
    yield from draft.files.remarks
    if draft.unmapped:
        columns, one = listed([_shown(draft, each) for each in draft.unmapped], 8), len(draft.unmapped) == 1
        yield f"{columns} only number{'s' * one} the rows, and {'is' if one else 'are'} no key."
    told = set()
    for link in draft.alignment.refused:
        pair = draft.property_of(link.one), draft.property_of(link.other)
        if pair[0] != pair[1] and frozenset(pair) not in told:
            told.add(frozenset(pair))
            yield f"{_shown(draft, link.one)} and {_shown(draft, link.other)} are kept apart: {link.reason}."
    for link in draft.alignment.links:
        if (one_name := draft.property_of(link.one)) != (other_name := draft.property_of(link.other)):
            cure = "To compare them, make them owl:equivalentProperty in an ontology."
            yield f"{one_name} and {other_name} may mean the same: they {link.reason}. {cure}"
    for column, target in draft.references.items():
        source = draft.entry_of[column].sheet.name
        yield (
            f"{_shown(draft, column)} refers to {_shown(draft, target)}, so {source} "
            "seems to hold another kind of thing. Its rows are not matched, and each is a golden record."
        )
    yield from refusals(draft.advice.refused)
    for entry in draft.files.entries:
        yield from (f"{entry.sheet.name}: {remark}" for remark in entry.remarks)
        yield from _doubts(draft, entry)


def _doubts(draft: Draft, entry: Entry) -> Iterator[str]:
    untyped = []
    for column, reading in entry.readings.items():
        name, is_typed = _shown(draft, column), "datatype" in draft.typing.get(column, {})
        if reading.date_format and is_typed:
            yield f"{name} is read as {reading.date_format}, which gives dates that other columns have."
        if reading.decimal and is_typed and entry.table and column.name not in entry.table.numeric:
            yield f'{name} is read with `decimal: "{reading.decimal}"`, which none of its cells settles.'
        if reading.doubt and not is_typed:
            yield f"{name} stays text, as {reading.doubt} Give it a `datatype` too."
        elif reading.strays and is_typed:
            cells = f"{counted(len(reading.strays), 'cell')}, such as {cut(reading.strays[0], 30)}"
            yield f"{name} is read as xsd:{reading.datatype}. That makes a conflict of {cells}."
        elif reading.strays:
            untyped.append(f"{name} ({cut(reading.strays[0], 20)})")
    if untyped:
        yield f"Read as text, since some cells fit no datatype: {listed(untyped, 6)}."
    own = [name for name, group in draft.groups.items() if len(group) == 1 and group[0] in entry.readings]
    if own and len(draft.files.entries) > 1:
        if len(own) == len(entry.readings.keys() - {*draft.unmapped}):
            yield f"{entry.sheet.name} shares no column with another source, so none can contradict it."
        else:
            yield f"Only {entry.sheet.name} has {listed(own, 8)}."
