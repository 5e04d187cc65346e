"""Where rival texts differ, for those that a reader would take for one.

"Le Havre" and "Le  Havre"  ->  Le[␣]Havre and Le[␣␣]Havre
"""

import re
from collections.abc import Iterable
from functools import partial
from os.path import commonprefix
from typing import NamedTuple

from fedkb_pipeline.terms.spelling import quoted
from fedkb_pipeline.wording.text import cut, printable

_CONTEXT, _PART = 30, 60
_LONG = 40  # in texts that share so many characters, nobody finds the difference unaided
_FEW = 2


class Contrast(NamedTuple):
    before: str
    part: str
    after: str
    at: int  # the character at which the part starts, from 1


def contrasts(texts: Iterable[str]) -> dict[str, Contrast]:
    """Each text is set against one that differs only in spacing, or else starts most like it."""
    ordered, found = sorted(set(texts), key=lambda text: (_bare(text), text)), {}
    for place, text in enumerate(ordered):
        neighbours = (*ordered[max(place - 1, 0) : place], *ordered[place + 1 : place + 2])
        other = max(neighbours, key=partial(_likeness, text), default=None)
        if other is not None and (contrast := _contrast(text, other)):
            found[text] = contrast
    return found


def _bare(text: str) -> str:
    return "".join(text.split())


def _likeness(text: str, other: str) -> tuple[bool, int]:
    return _bare(text) == _bare(other), len(commonprefix([text, other]))


def _contrast(text: str, other: str) -> Contrast | None:
    start = len(commonprefix([text, other]))
    end = len(commonprefix([text[start:][::-1], other[start:][::-1]]))
    part, rival = (each[start : len(each) - end] for each in (text, other))
    is_slight = max(len(part), len(rival)) <= _FEW and start + end > 4 * _FEW
    if not (is_slight or start + end >= _LONG or _bare(part) == _bare(rival)):
        return None
    before, after = text[:start], text[len(text) - end :]
    if not (part.strip() and rival.strip()):  # a run of spaces is shown whole
        before, after = before.rstrip(), after.lstrip()
        part = text[len(before) : len(text) - len(after)] if before or after else text
    shown = cut(part, _PART)
    return Contrast(
        _spelled(cut(before[::-1], _CONTEXT)[::-1]),
        _spelled(re.sub(r"^ +| +$| {2,}", lambda spaces: "␣" * len(spaces[0]), shown)),
        _spelled(cut(after, _CONTEXT)) if shown == part else "",
        start + 1,
    )


def _spelled(text: str) -> str:
    return printable(quoted(text)[1:-1])
