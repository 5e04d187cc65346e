"""Text and numbers as people read them."""

import math
import re

# Control characters, line separators, the marks that reorder text, and what XML cannot hold.
_UNSAFE = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]")


def printable(text: object) -> str:
    """On one line, with every control character spelled out."""
    return _UNSAFE.sub(lambda match: match[0].encode("unicode_escape").decode(), str(text))


def cut(text: str, width: int) -> str:
    return text if len(text) <= width else f"{text[: width - 1]}…"


def counted(number: int, noun: str, plural: str | None = None) -> str:
    return f"{number:,} {noun if number == 1 else plural or noun + 's'}"


def at_least(count: str, is_lower_bound: bool) -> str:
    return f"at least {count}" if is_lower_bound else count


def listed(words: list[str], most: int = 3) -> str:
    if len(words) > most + 1:
        words = [*words[:most], f"{len(words) - most:,} more"]
    return f"{', '.join(words[:-1])} and {words[-1]}" if len(words) > 1 else "".join(words)


def percent(share: float) -> str:
    """Never 0% or 100% for what is not."""
    return "<1%" if 0 < share < 0.005 else ">99%" if 0.995 <= share < 1 else f"{share:.0%}"


def place(file: str | None, line: int | None) -> str:
    return f"{file}:{line}" if file and line else file or ""


def origin(source: str, file: str | None, line: int | None) -> str:
    return ", ".join(filter(None, (source, place(file, line))))


def interval(low: float, high: float) -> str:
    """0.376 and 0.962 -> 0.37-0.97. It is rounded outward, so that it holds what it held."""
    return f"{math.floor(round(low * 100, 6)) / 100:.2f}-{math.ceil(round(high * 100, 6)) / 100:.2f}"
