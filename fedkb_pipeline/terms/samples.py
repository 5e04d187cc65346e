"""Values to try against a limit: to show that it holds some, and to give a text its datatype."""

import re
from collections.abc import Iterator, Sequence
from decimal import Decimal
from itertools import islice

from fedkb_pipeline.terms.limits.model import Limit, datatypes_in, languages_in, leaves
from fedkb_pipeline.terms.limits.order import NUMBERS
from fedkb_pipeline.terms.ranges import is_inside
from fedkb_pipeline.terms.values import ILL_TYPED, value_key
from fedkb_pipeline.terms.vocabulary import STRING, XSD

_STEPS = range(-12, 13)
_LONGEST = 10_000


def holds_at_least(limit: Limit, count: int) -> bool:
    """True is certain, as that many values were found. False is not."""
    samples = dict.fromkeys(key for key in _samples(limit) if not key.startswith(ILL_TYPED))
    return len(list(islice((key for key in samples if is_inside(limit, key)), count))) == count


def _samples(limit: Limit) -> Iterator[str]:
    lengths, languages = {*range(13)}, ["", *languages_in(limit)]
    for leaf in leaves(limit):
        match leaf:
            case ("in", *keys):
                yield from keys
            case ("bound", _, space, bound, _):
                yield from (value_key(text, XSD + space) for text in _near(space, bound))
            case ("length", _, count) if count <= _LONGEST:
                lengths.add(count)
    texts = [character * length for length in sorted(lengths) for character in "aA01bB"]
    yield from (value_key(text, STRING, language) for language in languages for text in texts)
    texts += [text for step in _STEPS for text in (str(step), str(2000 + step), f"{2000 + step}-01-01")]
    yield from (value_key(text, datatype) for datatype in datatypes_in(limit) for text in texts)


def _near(space: str, bound: str) -> list[str]:
    if space in NUMBERS:
        return [f"{Decimal(bound) + Decimal(step) / scale:f}" for scale in (1, 1000) for step in _STEPS]
    # The year, or the hour of a time.
    first, rest = re.findall("(-?[0-9]+)(.*)", bound)[0]
    return [f"{int(first) + step:0{len(first)}}{rest}" for step in _STEPS]


def fitting_datatype(text: str, limit: Limit, datatypes: Sequence[str]) -> str:
    """The first under which the text is inside, else the first of which it is a value, else xsd:string."""
    keys = {each: key for each in datatypes if not (key := value_key(text, each)).startswith(ILL_TYPED)}
    return next((each for each, key in keys.items() if is_inside(limit, key)), next(iter(keys), STRING))
