"""Change a YAML file where its value changes, and nowhere else.

    single_valued: [a]  # as agreed      ->      single_valued: [a, b]  # as agreed

A library that loads and dumps takes seconds for a thousand decisions, and drops the comments that follow a
deleted entry.
"""

import re
from collections.abc import Iterator, Mapping, Sequence
from difflib import SequenceMatcher
from functools import lru_cache
from typing import Any, NamedTuple

import yaml
from yaml import MappingNode, Node, SequenceNode

from fedkb_pipeline.project.document import TextLoader

_PLAIN = re.compile(r"(?:\w|\.{0,2}/)[\w./-]*(?::[\w./-]+| [\w ]*\w)?")
_ALIAS = re.compile(r"\s*:\s*\*[^\s,\]}]+")
_LINES_OF_WORDS = re.compile(r"(?:\w+\n)+")


class TangledError(Exception):
    """The text cannot be changed in just that place, as where an anchor shares it with another."""


class _Splice(NamedTuple):
    start: int
    end: int
    text: str = ""


class _Item(NamedTuple):
    """An entry of a list, or a key with its value."""

    first: Node
    value: Node


def flow(value: Any) -> str:
    """On one line, with quotes only where they are needed."""
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{flow(key)}: {flow(each)}" for key, each in value.items()) + "}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(flow, value))}]"
    if not isinstance(value, str):
        return yaml.safe_dump([value], default_flow_style=True).strip()[1:-1]
    if _PLAIN.fullmatch(value) and not value[0].isdigit() and yaml.safe_load(value) == value:
        return value
    style = "'" if ("\\" in value or '"' in value) and value.isprintable() else '"'
    return yaml.safe_dump(value, default_style=style, allow_unicode=True, width=2**30).strip()


def value_of(text: str) -> dict[str, Any]:
    """A copy to change, in which every scalar but null is text."""
    return _plain(_composed(text)) or {}


def rewritten(text: str, value: dict[str, Any]) -> str:
    """The text of a mapping, changed so that it has this value."""
    root = _composed(text)
    if isinstance(root, MappingNode):
        splices = list(_Rewriter(text).within(root, _plain(root), value))
    else:
        splices = [_Splice(len(text), len(text), _line_break(text, len(text)) + _block(value, 0))]
    pieces, done = [], 0
    for start, end, new in sorted(splices, key=lambda each: each[:2]):
        pieces += [text[done:start], new.replace("\n", "\r\n") if "\r\n" in text else new]
        done = end
    text = "".join([*pieces, text[done:]])
    try:
        if is_same(_plain(_composed(text)), value):
            return text
    except yaml.YAMLError:
        pass
    raise TangledError


@lru_cache(maxsize=2)
def _composed(text: str) -> Node | None:
    node: Node | None = yaml.compose(text, TextLoader)
    return node


def _plain(node: Node | None) -> Any:
    if isinstance(node, MappingNode):
        return {key.value: _plain(value) for key, value in node.value}
    if isinstance(node, SequenceNode):
        return [_plain(each) for each in node.value]
    return None if node is None or node.tag.endswith(":null") else node.value


def is_same(read: Any, wanted: Any) -> bool:
    """A number reads as text, and a block without entries as null."""
    if read == wanted or (read is None and wanted in ([], {})):
        return True
    if isinstance(read, dict) and isinstance(wanted, dict):
        return read.keys() == wanted.keys() and all(is_same(read[key], wanted[key]) for key in read)
    if isinstance(read, list) and isinstance(wanted, list):
        return len(read) == len(wanted) and all(map(is_same, read, wanted))
    return isinstance(wanted, int | float) and read == flow(wanted)


def _is_records(value: Any) -> bool:
    return isinstance(value, list) and bool(value) and all(isinstance(each, dict) and each for each in value)


def _block(value: dict[str, Any] | list[Any], indent: int) -> str:
    """Lines. Below a mapping, only lists of mappings and of words take lines of their own."""
    margin = " " * indent
    if isinstance(value, list):
        entries = (_block(each, indent + 2) if _is_records([each]) else flow(each) + "\n" for each in value)
        return "".join(f"{margin}- {entry.lstrip(' ')}" for entry in entries)
    lines = []
    for key, each in value.items():
        if _is_records(each):
            lines.append(f"{margin}{flow(key)}:\n{_block(each, indent + 2)}")
        elif isinstance(each, str) and _LINES_OF_WORDS.fullmatch(each):
            lines += [f"{margin}{flow(key)}: |\n", *(f"{margin}  {word}\n" for word in each.split())]
        else:
            lines.append(f"{margin}{flow(key)}: {flow(each)}\n")
    return "".join(lines)


def _items(node: MappingNode | SequenceNode) -> list[_Item]:
    return [_Item(*each) if isinstance(node, MappingNode) else _Item(each, each) for each in node.value]


def _line_break(text: str, at: int) -> str:
    return "" if text[at - 1 : at] in ("\n", "") else "\n"


class _Rewriter:
    def __init__(self, text: str) -> None:
        self._text = text

    def within(self, node: MappingNode | SequenceNode, old: Any, new: Any) -> Iterator[_Splice]:
        """For a mapping or a list that stays one."""
        items = _items(node)
        if isinstance(node, MappingNode):
            stays = {at: new[key.value] for at, (key, _) in enumerate(items) if key.value in new}
            added: Any = {key: each for key, each in new.items() if key not in old}
        else:
            stays, added = _aligned(old, new)
        olds = list(old.values()) if isinstance(old, dict) else old
        for at, value in stays.items():
            yield from self._change(items[at], olds[at], value, node)
        gone = [at for at in range(len(items)) if at not in stays]
        if gone or added:
            yield from (self._in_flow if node.flow_style else self._in_block)(node, items, gone, added)

    def _change(
        self, item: _Item, old: Any, new: Any, parent: MappingNode | SequenceNode
    ) -> Iterator[_Splice]:
        key, node = item
        if is_same(old, new):
            return
        takes_lines = key is not node and not parent.flow_style and _is_records(new)
        if not old and takes_lines:
            end, after = self._end(item), self._line_end(self._end(item))
            yield _Splice(key.end_mark.index, end, ":")
            yield _Splice(
                after, after, _line_break(self._text, after) + _block(new, key.start_mark.column + 2)
            )
        elif isinstance(node, MappingNode | SequenceNode) and type(old) is type(new):
            yield from self.within(node, old, new)
        elif key is node:
            yield _Splice(node.start_mark.index, self._end(item), flow(new))
        else:
            yield _Splice(key.end_mark.index, self._end(item), f": {flow(new)}")

    def _in_block(self, node: Node, items: list[_Item], gone: list[int], added: Any) -> Iterator[_Splice]:
        for item in (items[at] for at in gone):
            start, end = self._start(node, item.first), self._line_end(self._end(item))
            line = self._text.rfind("\n", 0, start) + 1
            if self._text[line:start].strip():  # the first key of an entry, whose dash must stay
                raise TangledError
            yield _Splice(line, end)
        if added:
            start, end = self._start(node, items[0].first), self._line_end(self._end(items[-1]))
            indent = start - self._text.rfind("\n", 0, start) - 1
            yield _Splice(end, end, _line_break(self._text, end) + _block(added, indent))

    def _in_flow(self, node: Node, items: list[_Item], gone: list[int], added: Any) -> Iterator[_Splice]:
        last = max(set(range(len(items))).difference(gone), default=None)
        if last is None:
            yield _Splice(node.start_mark.index, node.end_mark.index, flow(added))
            return
        for item in (items[at] for at in gone if at < last):
            comma = re.compile(r"\s*, ?").match(self._text, self._end(item))
            yield _Splice(item.first.start_mark.index, comma.end() if comma else self._end(item))
        more = f", {flow(added)[1:-1]}" if added else ""
        yield _Splice(self._end(items[last]), self._end(items[-1]), more)

    def _start(self, parent: Node, first: Node) -> int:
        """Of an item in a block: its key, or its dash."""
        if isinstance(parent, MappingNode):
            return int(first.start_mark.index)
        return self._text.rfind("-", 0, first.start_mark.index)

    def _end(self, item: _Item) -> int:
        """The marks of a block reach past the comments after it, and an alias has those of its anchor."""
        first, node = item
        if first is not node and (alias := _ALIAS.match(self._text, first.end_mark.index)):
            return alias.end()
        if isinstance(node, MappingNode | SequenceNode) and not node.flow_style:
            return self._end(_items(node)[-1])
        start, end = node.start_mark.index, node.end_mark.index
        return int(start + len(self._text[start:end].rstrip()))

    def _line_end(self, at: int) -> int:
        return self._text.find("\n", at) + 1 or len(self._text)


def _aligned(old: Sequence[Any], new: Sequence[Any]) -> tuple[dict[int, Any], list[Any]]:
    """What each entry that stays becomes, by its place, and the entries to append."""
    stays: dict[int, Any] = {}
    matcher = SequenceMatcher(None, list(map(repr, old)), list(map(repr, new)), autojunk=False)
    for _, start, end, new_start, new_end in matcher.get_opcodes():
        stays.update(zip(range(start, end), new[new_start:new_end], strict=False))
        if new_end - new_start > end - start:
            break  # the rest moves to the end
    return stays, list(new[len(stays) :])
