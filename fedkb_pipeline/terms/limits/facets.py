"""Whether a value key meets one facet, in Python and in SQL."""

from fedkb_pipeline.terms.limits.model import BINARIES, LENGTH_SIGNS, TEXTS, Limit, split_key
from fedkb_pipeline.terms.limits.order import SIGNS, is_within, is_within_sql
from fedkb_pipeline.terms.limits.patterns import matches


def meets(facet: Limit, key: str) -> bool:
    space, form = split_key(key)
    match facet:
        case ("bound", name, wanted, bound, _):
            return space == wanted and is_within(space, form, SIGNS[name], bound)
        case ("length", name, count) if space in (*TEXTS, *BINARIES):
            length = length_of(key)
            return {"=": length == count, ">=": length >= count, "<=": length <= count}[LENGTH_SIGNS[name]]
        case ("pattern", pattern, _) if space in TEXTS:
            return matches(pattern, form.partition(":")[2] if space == "langString" else form)
        case ("language", pattern, _) if space == "langString":
            return matches(pattern, form.partition(":")[0])
    return False


def length_of(key: str) -> int:
    """In characters, or for binary data in bytes."""
    space, form = split_key(key)
    if space in BINARIES:
        return len(form) // 2 if space == "hexBinary" else len(form.rstrip("=")) * 3 // 4
    return len(form.partition(":")[2] if space == "langString" else form)


def meets_sql(facet: Limit, key: str) -> str:
    def form(space: str) -> str:
        return f"substr({key}, {len(space) + 3})"

    tag_end = f"strpos({form('langString')}, ':')"
    texts = {space: form(space) for space in TEXTS}
    texts["langString"] = f"substr({form('langString')}, {tag_end} + 1)"
    match facet:
        case ("bound", name, space, bound, _):
            tests = {space: is_within_sql(space, form(space), SIGNS[name], bound)}
        case ("length", name, count):
            lengths = {space: f"length({text})" for space, text in texts.items()}
            lengths["hexBinary"] = f"length({form('hexBinary')}) // 2"
            lengths["base64Binary"] = f"length(rtrim({form('base64Binary')}, '=')) * 3 // 4"
            tests = {space: f"{length} {LENGTH_SIGNS[name]} {count}" for space, length in lengths.items()}
        case ("pattern", pattern, _):
            return f"coalesce(regexp_full_match({_by_space(texts, key, 'NULL')}, '{pattern}'), false)"
        case _:
            tests = {"langString": f"regexp_full_match(split_part({key}, ':', 2), '{facet[1]}')"}
    return _by_space(tests, key, "false")


def _by_space(results: dict[str, str], key: str, otherwise: str) -> str:
    cases = (f"""WHEN starts_with({key}, '"{space}:') THEN {each}""" for space, each in results.items())
    return f"CASE {' '.join(cases)} ELSE {otherwise} END"
