"""N-Triples and N-Quads in bulk: a file is cut into blocks of whole lines, and each is parsed by itself."""

import io
import threading
from collections.abc import Iterator
from functools import lru_cache
from typing import Any, BinaryIO, NamedTuple

import numpy as np
import pyarrow as pa
import pyoxigraph as ox

from fedkb_pipeline.arrays.kernel import allocate
from fedkb_pipeline.syntax.bulk import grammar, scanner
from fedkb_pipeline.syntax.defects import OnSkip
from fedkb_pipeline.syntax.limits import LINE_BYTES, line_too_long
from fedkb_pipeline.syntax.quads import blank_prefix
from fedkb_pipeline.syntax.readers.lines import parse_lines
from fedkb_pipeline.syntax.statements import STATEMENTS, constant, joined, recoded, rows_where, statements_of
from fedkb_pipeline.terms.vocabulary import LANG_STRING, STRING

BLOCK_BYTES = 2 * LINE_BYTES  # so that no line spans a whole block

_LOADING = threading.Lock()
_LF = ord("\n")
_STEP = 2**18  # fits the processor's cache


class Block(NamedTuple):
    text: Any  # bytes as a numpy array; the last is a line feed
    first_line: int
    lines: int


def read_blocks(
    stream: BinaryIO, name: str, first: int = 0, last: int | None = None, line: int = 1
) -> Iterator[Block]:
    """Blocks `first` to `last`. Block k ends at the first line feed from byte (k + 1) * BLOCK_BYTES on.

    So a file has the same blocks however it is shared out. Only a seekable stream can start past 0.
    """
    position = 0
    if first:
        stream.seek(first * BLOCK_BYTES, io.SEEK_CUR)
        position = first * BLOCK_BYTES + len(stream.readline(LINE_BYTES + 1))
    while last is None or position // BLOCK_BYTES <= last:
        wanted = BLOCK_BYTES - position % BLOCK_BYTES
        buffer = allocate(wanted + LINE_BYTES + 2, np.uint8)
        size = stream.readinto(buffer[:wanted].data)  # type: ignore[attr-defined]
        rest = stream.readline(LINE_BYTES + 1)
        if not size:
            return
        buffer[size : size + len(rest)] = np.frombuffer(rest, np.uint8)
        size += len(rest)
        position += size
        if buffer[size - 1] != _LF:
            buffer[size], size = _LF, size + 1
        text = buffer[:size]
        lines = sum(int(np.count_nonzero(text[at : at + _STEP] == _LF)) for at in range(0, size, _STEP))
        if len(rest) > LINE_BYTES:
            raise line_too_long(name, line + lines - 1)
        yield Block(text, line, lines)
        line += lines


def parse_block(block: Block, name: str, syntax: str, on_skip: OnSkip, scan: bool = True) -> pa.Table:
    """The block's statements. Without `scan` it is far slower, but waits for no compiled code."""
    if not scan:
        lines = enumerate(io.BytesIO(block.text), block.first_line)
        return statements_of(parse_lines(lines, name, syntax, on_skip), name)
    fields, starts, is_odd = _scan(block, name, syntax)
    suffix = fields[scanner.SUFFIX].dictionary_encode()
    is_odd |= rows_where(suffix, _is_doubtful) | (np.diff(starts) > LINE_BYTES)
    graph = fields[scanner.GRAPH]
    columns = [
        fields[scanner.SUBJECT],
        fields[scanner.PREDICATE].dictionary_encode(),
        fields[scanner.OBJECT],
        recoded(suffix, _datatype),
        recoded(suffix, lambda each: each[2:] if each and each[1:2] == "@" else None),
        _graphs(graph) if syntax == "nquads" else constant(None, block.lines),
        np.arange(block.first_line, block.first_line + block.lines),
        constant(name, block.lines),
    ]
    table = pa.table(columns, schema=STATEMENTS)
    if not is_odd.any():
        return table
    odd = np.flatnonzero(is_odd & (np.diff(starts) > 1)).tolist()
    odd_lines = ((block.first_line + at, block.text[starts[at] : starts[at + 1]].tobytes()) for at in odd)
    others = statements_of(parse_lines(odd_lines, name, syntax, on_skip), name)
    table = table.filter(~is_odd)
    return joined([table, others]).sort_by("line") if len(others) else table


def _scan(block: Block, name: str, syntax: str) -> tuple[list[pa.StringArray], Any, Any]:
    blank = np.frombuffer((blank_prefix(name) + "_").encode(), np.uint8)
    # No field outgrows its text but by a blank node's prefix. Pages that are not written cost nothing.
    region = len(block.text) + len(blank) * min(block.lines, len(block.text) // 10 + 1) + len(blank) + 8
    out = allocate(scanner.FIELDS * region, np.uint8)
    offsets = np.zeros((scanner.FIELDS, block.lines + 1), np.int32)
    starts, is_odd = np.zeros(block.lines + 1, np.int64), np.empty(block.lines, bool)
    moves, ends = grammar.moves(syntax == "nquads"), np.arange(scanner.FIELDS) * region
    with _LOADING:
        scan = scanner.scan_lines.compiled
    scan(
        moves,
        grammar.characters(),
        block.text,
        _words(block.text),
        blank,
        out,
        _words(out),
        ends,
        offsets,
        starts,
        is_odd,
    )
    fields = [
        pa.StringArray.from_buffers(block.lines, pa.py_buffer(ends), pa.py_buffer(data[: ends[-1]]))
        for ends, data in zip(offsets, out.reshape(scanner.FIELDS, region), strict=True)
    ]
    return fields, starts, is_odd


def _words(data: Any) -> Any:
    return np.ndarray(max(len(data) - 7, 0), "<u8", data, strides=(1,))


def _graphs(names: pa.StringArray) -> pa.DictionaryArray:
    import pyarrow.compute as pc

    return pc.if_else(pc.equal(names, ""), None, names).dictionary_encode()


def _datatype(suffix: str | None) -> str | None:
    if not suffix:
        return None
    return {"": STRING, "@": LANG_STRING}.get(suffix[1:2], suffix[1:])


@lru_cache(maxsize=4096)
def _is_doubtful(suffix: str | None) -> bool:
    suffix = (suffix or "")[1:]
    if suffix.startswith("@"):
        try:
            ox.Literal("", language=suffix[1:])
        except ValueError:
            return True
        return "--" in suffix or suffix.endswith("-")
    return suffix in (LANG_STRING, LANG_STRING.replace("langS", "dirLangS"))
