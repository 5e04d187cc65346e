"""The results of shapes that are in no conflict: gaps, warnings, and the gaps that the repair would open."""

from collections.abc import Iterator
from typing import Literal

from fedkb_pipeline.explain.inquiry import Inquiry
from fedkb_pipeline.explain.lines import axiom_line
from fedkb_pipeline.wording.text import counted

_SHOWN = 6
_KINDS = {
    "{}:": ("gap", "gaps WHERE severity = 'Violation'"),
    "{}, for which nothing is removed:": ("warning", "shape_results WHERE severity <> 'Violation'"),
    "The repair would open {}:": ("gap", "repair_gaps WHERE true"),
}
_RESULTS = """
    SELECT count(*) OVER (), axiom_id, individual, value, datatype, language, lacks FROM {} AND {} = ?
    ORDER BY axiom_id, individual, value LIMIT ?"""


def gap_lines(ask: Inquiry, column: Literal["individual", "axiom_id"], key: str) -> Iterator[str]:
    for title, (noun, table) in _KINDS.items():
        if not (found := ask.rows(_RESULTS.format(table, column), key, ask.at_most(_SHOWN))):
            continue
        total = found[0][0]
        yield from ("", title.format(counted(total, noun)))
        for _, axiom_id, individual, value, datatype, language, lacks in found:
            line = f"  {ask.naming.name(individual)} {f'lacks {lacks}' if lacks else 'does not conform'}"
            if value not in (None, individual):
                line += f" (the value is {ask.naming.object(value, datatype, language)})"
            yield f"{line}."
            if column != "axiom_id":
                yield f"    {axiom_line(ask.tbox.axioms[axiom_id], ask.naming)}"
        if total > len(found):
            yield f"  ... and {total - len(found):,} more. {ask.see_all}"
