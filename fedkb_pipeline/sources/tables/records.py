"""The records of JSON and JSON Lines as rows. A nested field is a column such as address.city."""

import json
import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import chain, islice
from typing import Any

import polars as pl

from fedkb_pipeline.errors import InputError, did_you_mean
from fedkb_pipeline.sources.tables.file import Found, TableFile
from fedkb_pipeline.sources.tables.header import fit, locate, plain
from fedkb_pipeline.sources.tables.stored import Numeral, frames_of
from fedkb_pipeline.syntax.compression import open_utf8
from fedkb_pipeline.syntax.defects import Defect
from fedkb_pipeline.syntax.formats import suffix_of
from fedkb_pipeline.syntax.limits import LINE_BYTES, NESTING, line_too_long, too_deep
from fedkb_pipeline.syntax.quads import shown
from fedkb_pipeline.syntax.readers.json_stream import JsonStream, members_of

TOP = "."  # as `records`: what stands at the top of the file
KEY = "_key"  # the column of a record's key, where `records` ends in *

_ONE_A_LINE = re.compile(rb"\s*\{[^\n]*\}\s*\n\s*\{|\s*\[[^\n]*\]\s*\n\s*\[")
_SURROGATE = re.compile("[\ud800-\udfff]")
_LISTED_WITHIN = 4  # levels of objects, in which records are looked for unasked
_MOST_FIELDS = 10_000

_Record = tuple[int, Any]


def find_tables(file: TableFile) -> list[Found]:
    places = _places(file)
    if len(places) > 1:
        del places[TOP]  # it only wraps the others
    found = []
    for path in places:
        fields = dict.fromkeys(name for _, row in _rows(file, path) for name in row)
        if len(fields) > _MOST_FIELDS:
            fault = f"the records have over {_MOST_FIELDS:,} different fields."
            raise InputError(f"{fault} Write a `table` that maps the ones to read.", file.name)
        if odd := next(filter(_SURROGATE.search, [path, *fields]), None):
            fault = f"the key {odd[:100]!a} holds half of a surrogate pair, which is no character."
            raise InputError(f"{fault} Correct it.", file.name)
        is_top = path == TOP
        found.append(Found("" if len(places) == 1 else path, {} if is_top else {"records": path}, [*fields]))
    return found


def read_cells(file: TableFile) -> Iterator[pl.DataFrame]:
    return frames_of(_mapped(file, file.table.records or _find_records(file)), file)


def _mapped(file: TableFile, path: str) -> Iterator[tuple[int, list[Any]]]:
    """A field may be absent from any record, so only the end shows that a mapped one is in none."""
    exact = {name: at for at, name in enumerate(file.columns)}
    alike = {plain(name): at for name, at in exact.items() if plain(name)}
    places: dict[str, int | None] = {}
    for line, row in _rows(file, path):
        cells = [row.get(name) for name in exact]
        for field in row.keys() - exact.keys():
            at = places[field] if field in places else alike.get(plain(field))
            if at is not None or len(places) < _MOST_FIELDS:
                places[field] = at
            if at is not None and cells[at] is None:
                cells[at] = row[field]
        if not places.keys() >= row.keys():
            places.update((field, exact[field]) for field in row.keys() & exact.keys())
        yield line, cells
    if places:
        seen = set(places.values())
        locate([name for name, at in exact.items() if at not in seen], sorted(places), file.name, None)


def _find_records(file: TableFile) -> str:
    """The place whose first records have most of the mapped columns."""
    places = _places(file)
    if len(places) == 1:
        return TOP
    fits = {path: fit(file.columns, [*fields])[0] for path, fields in places.items()}
    best = [path for path in fits if fits[path] == max(fits.values())]
    best = [path for path in best if path != TOP] or best
    if len(best) > 1:
        fault = f"there are records under each of {shown(', '.join(best), 300)}."
        raise InputError(f"{fault} Set `records`, and list a source for each one to read.", file.name)
    return best[0]


def _places(file: TableFile) -> dict[str, set[str]]:
    """Where records may be, each with fields of its first few. Only a file of one object has a choice."""
    places: dict[str, set[str]] = defaultdict(set, {TOP: set()})
    if _is_one_a_line(file):
        return places
    with _opened(file) as stream:
        if stream.peek() == "{":
            places[TOP] = set(_flat(_outline(stream, (), places), file, 1))
        return places if not stream.peek() else {TOP: set()}


def _outline(stream: JsonStream, path: tuple[str, ...], places: dict[str, set[str]]) -> Any:
    """The next value with its long arrays and objects cut short. Adds the places of records in it."""
    name = ".".join(path)
    if stream.peek() == "[":
        values = (stream.value() for _ in stream.items("[]"))
        items = [item for at, item in enumerate(values) if at < 100]
        if records := [item for item in items if isinstance(item, dict)]:
            places[name].update(chain.from_iterable(map(_fields, records)))
        return items
    if stream.peek() != "{" or len(path) == _LISTED_WITHIN:
        return stream.value()
    members, inner = dict[str, Any](), defaultdict[str, set[str]](set)
    for key in _keys(stream):
        if len(members) < 1000:
            members[key] = _outline(stream, (*path, key), inner)
        else:
            stream.value()
    if _are_records(list(members.values())):
        places[".".join((*path, "*"))].update([KEY], *map(_fields, members.values()))
    else:
        places.update(inner)
    return members


def _are_records(values: list[Any]) -> bool:
    """Whether an object holds records by their keys: objects only, which have fields in common."""
    if len(values) < 2 or not all(isinstance(value, dict) for value in values):
        return False
    uses = Counter(key for value in values for key, each in value.items() if not isinstance(each, list))
    return 2 * sum(count for count in uses.values() if count > 1) > uses.total()


def _fields(record: dict[str, Any]) -> list[str]:
    cells: dict[str, Any] = {}
    with suppress(RecursionError):
        _flatten(record, "", cells, 0)
    return list(cells)


def _rows(file: TableFile, path: str) -> Iterator[tuple[int, dict[str, Any]]]:
    """Where records share a line, as in a file with no line breaks, each has its number for a line."""
    records = _lines(file) if path == TOP and _is_one_a_line(file) else _records(file, path)
    first = list(islice(records, 2))
    by_number = len(first) == 2 and first[0][0] == first[1][0]
    for number, (line, record) in enumerate(chain(first, records), 1):
        line = number if by_number else line
        if isinstance(record, list):
            record = {f"column{at}": cell for at, cell in enumerate(record, 1)}
        if isinstance(record, dict):
            yield line, _flat(record, file, line)
        elif record is not None:
            file.skip(line, "a record must be an object, in { }", Defect.SYNTAX)


def _flat(record: dict[str, Any], file: TableFile, line: int) -> dict[str, Any]:
    if not {dict, list}.intersection(map(type, record.values())):
        return record
    cells: dict[str, Any] = {}
    try:
        _flatten(record, "", cells, 0)
    except RecursionError:
        raise too_deep("values", file.name, line) from None
    return cells


def _flatten(value: Any, name: str, cells: dict[str, Any], depth: int) -> None:
    """The items of an array are all values of one column."""
    if depth > NESTING:
        raise RecursionError
    if isinstance(value, dict):
        for key, each in value.items():
            _flatten(each, f"{name}.{key}" if depth else key, cells, depth + 1)
    elif isinstance(value, list):
        for each in value:
            _flatten(each, name, cells, depth + 1)
        if not value:
            cells.setdefault(name, None)
    elif cells.get(name) is None:
        cells[name] = value
    elif isinstance(cells[name], list):
        cells[name].append(value)
    else:
        cells[name] = [cells[name], value]


def _is_one_a_line(file: TableFile) -> bool:
    with open_utf8(file.path, file.name, file.table.encoding) as stream:
        head = stream.read(2**16)
    is_named = suffix_of(file.name) in (".jsonl", ".ndjson") and not re.match(rb"\s*(?:\[|\{\s*\n)", head)
    return bool(is_named or _ONE_A_LINE.match(head))


def _lines(file: TableFile) -> Iterator[_Record]:
    """A bad line costs only itself."""
    decoder = json.JSONDecoder(
        object_pairs_hook=members_of, parse_float=Numeral, parse_int=Numeral, strict=False
    )
    with open_utf8(file.path, file.name, file.table.encoding) as stream:
        for number, line in enumerate(iter(lambda: stream.readline(LINE_BYTES + 1), b""), 1):
            if len(line) > LINE_BYTES:
                raise line_too_long(file.name, number)
            try:
                if (text := line.decode().strip().removeprefix("\ufeff")) and not text.startswith(
                    ("```", "//")
                ):
                    yield number, decoder.decode(text)
            except UnicodeError:
                file.skip(number, "the line is not UTF-8. Set `encoding`", Defect.ENCODING)
            except RecursionError:
                raise too_deep("values", file.name, number) from None
            except ValueError as error:
                fault = error.msg.removesuffix(" at") if isinstance(error, json.JSONDecodeError) else error
                file.skip(number, f"the line is not valid JSON: {fault}", Defect.SYNTAX)


def _records(file: TableFile, path: str) -> Iterator[_Record]:
    """Of each value at the top of the file, as several may have been joined."""
    with _opened(file) as stream:
        met: list[str] = []
        while stream.peek():
            yield from _under(stream, "" if path == TOP else path, met)
    if path != TOP and not met:
        places = [each for each in _places(file) if each != TOP]
        hint = did_you_mean(path, places) or (
            f" There are some under {shown(', '.join(places), 300)}." * bool(places)
        )
        raise InputError(f"there are no records under '{path}'.{hint} Correct `records`.", file.name)


def _under(stream: JsonStream, path: str, met: list[str]) -> Iterator[_Record]:
    if not path or (path == "*" and stream.peek() == "{"):
        met[:] = [path]
    if stream.peek() == "[":
        for _ in stream.items("[]"):
            yield from _under(stream, path, met) if path else [(stream.line, stream.value())]
    elif not path:
        yield stream.line, stream.value()
    elif stream.peek() != "{":
        stream.value()
    else:
        for key in _keys(stream):
            if path == "*":
                line, value = stream.line, stream.value()
                yield line, {KEY: key} | value if isinstance(value, dict) else value
            elif path == key or path.startswith(key + "."):
                yield from _under(stream, path[len(key) + 1 :], met)
            elif stream.peek() == "[":
                for _ in stream.items("[]"):
                    stream.value()
            else:
                stream.value()


def _keys(stream: JsonStream) -> Iterator[str]:
    """Steps through an object. The caller reads each value."""
    for _ in stream.items("{}"):
        if stream.peek() != '"':
            stream.expect('"')
        key = stream.value()
        stream.expect(":")
        stream.peek()
        yield key


@contextmanager
def _opened(file: TableFile) -> Iterator[JsonStream]:
    with open_utf8(file.path, file.name, file.table.encoding) as stream:
        yield JsonStream(stream, file.name, "JSON", Numeral)
