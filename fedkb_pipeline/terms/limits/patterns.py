"""XML Schema's patterns and language ranges as RE2, which DuckDB and Arrow both use.

What comes out is safe in an SQL string. None stands for what RE2 cannot say exactly.
"""

import re
import unicodedata
from functools import lru_cache

from fedkb_pipeline.terms.values import NAME_PART, NAME_START

_CATEGORY = r"\\[pP]\{(?:L[ultmo]?|M[nce]?|N[dlo]?|P[cdseifo]?|Z[slp]?|S[mcko]?|C[cfo])\}"
_SINGLE = r"\\[-nrt\\|.?*+(){}\[\]^]"
_SET = rf"{_CATEGORY}|\\[sSdDwWiIcC]"
_IN_CLASS = rf"{_SINGLE}|[^-\\\[\]]"
_MEMBER = re.compile(rf"(?P<set>{_SET})|(?P<first>{_IN_CLASS})(?:-(?P<last>{_IN_CLASS}))?|^-|-\Z")
# ^ and $ are left out. XML Schema reads them as plain characters, and their writers mean anchors.
_TOKEN = re.compile(
    rf"(?P<open>[(|])|(?:(?P<close>\))|(?P<set>{_SET}|\.)|\[(?P<members>(?:\\.|[^\\\[\]])+)\]"
    rf"|(?P<single>{_SINGLE}|[^\\\[\]?*+{{}}^$]))"
    r"(?P<count>[?*+]|\{(?:0|[1-9][0-9]{0,3})(?:,(?:0|[1-9][0-9]{0,3})?)?\})?"
)
_IN_NO_TEXT = r"\x{d800}"
# A capital letter stands for the opposite.
_SETS = {
    r"\s": r" \t\n\r",
    r"\d": r"\p{Nd}",
    r"\D": r"\P{Nd}",
    r"\w": r"\p{L}\p{M}\p{N}\p{S}",
    r"\i": f":{NAME_START}",
    r"\c": f":.{NAME_PART}",
}


def matches(pattern: str, text: str) -> bool:
    """Each call compiles anew, which is slow for a whole category. Only this text's characters matter."""

    def present(category: re.Match[str]) -> str:
        is_wanted, name = category[1] == "p", category[2]
        members = (each for each in set(text) if unicodedata.category(each).startswith(name) == is_wanted)
        return "".join(map(_character, members)) or _IN_NO_TEXT

    return _run(re.sub(r"\\([pP])\{(\w+)\}", present, pattern), text)


def _run(pattern: str, text: str) -> bool:
    import pyarrow.compute as pc

    return bool(pc.match_substring_regex(text, f"^(?:{pattern})$").as_py())


@lru_cache(maxsize=256)
def from_xsd(pattern: str) -> str | None:
    parts, at, depth = [], 0, 0
    while at < len(pattern):
        token = _TOKEN.match(pattern, at)
        depth += {"(": 1, ")": -1}.get(pattern[at], 0)
        if not token or depth < 0 or (part := _translated(token)) is None:
            return None
        parts.append(part + (token["count"] or ""))
        at = token.end()
    try:
        _run("".join(parts), "")
    except ValueError:  # such as an open bracket, or more than 1,000 repeats
        return None
    return "".join(parts)


def _translated(token: re.Match[str]) -> str | None:
    if token["single"]:
        return _character(token["single"])
    if token["members"]:
        return _class(token["members"])
    if name := token["set"]:
        if name == ".":
            return r"[^\n\r]"
        return _class(name) or f"[^{_SETS[name.lower()]}]"
    return "(?:" if token[0] == "(" else token[0][0]


def _class(members: str) -> str | None:
    negation = "^" * members.startswith("^")
    members = members.removeprefix("^")
    found = list(_MEMBER.finditer(members))
    parts = []
    for member in found:
        if name := member["set"]:
            parts.append(name if len(name) > 2 else _SETS.get(name, ""))
        else:
            parts.append("-".join(map(_character, filter(None, (member["first"] or "-", member["last"])))))
    is_read = parts and all(parts) and "".join(member[0] for member in found) == members
    return f"[{negation}{''.join(parts)}]" if is_read else None


def _character(written: str) -> str:
    character = {r"\n": "\n", r"\r": "\r", r"\t": "\t"}.get(written, written[-1])
    return f"\\x{{{ord(character):x}}}"


def from_language_range(language_range: str) -> str | None:
    """For a tag in lower case, by the extended filtering of RFC 4647."""
    if not re.fullmatch(r"(\*|[A-Za-z]{1,8})(-(\*|[A-Za-z0-9]{1,8}))*", language_range):
        return None
    first, *rest = language_range.lower().split("-")
    later = "".join(f"(?:-[a-z0-9]{{2,}})*-{subtag}" for subtag in rest if subtag != "*")
    return f"{'[a-z]+' if first == '*' else first}{later}(?:-.*)?"
