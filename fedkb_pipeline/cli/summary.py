"""The one screen that ends a run."""

import re
import textwrap
from functools import partial
from pathlib import Path
from typing import Any

from fedkb_pipeline.cli.terminal import command_line, screen_width, shortened, table_lines
from fedkb_pipeline.explain.overview import Overview
from fedkb_pipeline.history.figures import Figures
from fedkb_pipeline.orchestration.refresh import Run
from fedkb_pipeline.wording.text import counted, interval, place, printable

_CAUSES, _SOURCES, _AXIOMS, _NOTICES, _MOVED = 3, 9, 4, 4, 3
_NAME_WIDTH = 36
_BEFORE_CURE = re.compile(r"(?<=\.) (?=[A-Z][^.`]*`)")  # a sentence that names a setting or a command


def print_summary(run: Run) -> None:
    figures, overview = run.figures, Overview(run.figures, [])
    sections = [
        [headline(figures), *overview.sizes, *change_lines(figures["change"])],
        _causes(figures["causes"], run.project.root),
        _sources(figures["sources"]),
        _axioms(figures["axioms"]),
        _ranked("Main gaps (all in the table `gaps`):", overview.shape_results("gaps")[:_AXIOMS]),
        _ranked("Warnings (all in the table `shape_results`):", overview.shape_results("warnings")[:_AXIOMS]),
        _notices(figures, unchecked=True),
        _notices(figures, unchecked=False),
        [*_outputs(run), _footer(run)],
    ]
    print("\n\n".join("\n".join(lines) for lines in sections if lines))


def headline(figures: Figures) -> str:
    overview = Overview(figures, [])
    if overview.state == "inconsistent":
        return (
            f"The ontology is inconsistent in itself, so no verdict on the {overview.scope} can be trusted."
        )
    return f"{overview.verdict}." + (f" {overview.repair}" if figures["conflicts"] else "")


def change_lines(change: Figures | None) -> list[str]:
    if change is None:
        return []
    line = f"Since result {change['since']}: {change_text(change)}."
    moved = [
        f"{_name(row['source'])} {trust_text(row['before'])} -> {trust_text(row['after'])}"
        for row in change["trust"][:_MOVED]
    ]
    more = f", and {len(change['trust']) - _MOVED:,} more" if len(change["trust"]) > _MOVED else ""
    if decided := change.get("decisions"):
        line += f" {counted(decided['madeCount'], 'decision')} made, {decided['withdrawnCount']:,} undone."
    return [line, _fitted(f"Trust moved: {', '.join(moved)}{more}.")] if moved else [line]


def change_text(change: Figures) -> str:
    counts = {"conflict": change, "gap": change.get("gaps")}
    return "; ".join(
        f"{counted(each['new'], noun)} new, {each['gone']:,} gone" for noun, each in counts.items() if each
    )


def trust_text(trust: float | None) -> str:
    return "-" if trust is None else f"{trust:.3f}"


def _interval(source: dict[str, Any]) -> str:
    """The figures of an earlier release have none."""
    return "-" if source.get("trust_low") is None else interval(source["trust_low"], source["trust_high"])


def _causes(causes: list[dict[str, Any]], project: Path) -> list[str]:
    rows = [(row["conflicts"], row["summary"]) for row in causes[:_CAUSES]]
    title = f"Main causes (`{command_line(project, 'explain', 'cause:1')}` tells more):"
    return _ranked(title if len(title) <= screen_width() else "Main causes (see `fedkb explain`):", rows)


def _sources(sources: list[dict[str, Any]]) -> list[str]:
    counts = ("assertions", "conflicts", "removals")
    rows = [
        [
            _name(row["source"]),
            *(f"{row[name]:,}" for name in counts),
            trust_text(row["trust"]),
            _interval(row),
        ]
        for row in sources[:_SOURCES]
    ]
    lines = table_lines(("source", *counts, "trust", "likely"), rows, right=range(1, 6)) if rows else []
    if len(sources) > _SOURCES:
        lines.append(
            f"... and {len(sources) - _SOURCES:,} more, in the tables `source_conflicts` and `source_trust`."
        )
    return lines


def _axioms(axioms: list[dict[str, Any]]) -> list[str]:
    return _ranked(
        "Axioms most often broken:",
        [(row["conflicts"], row["axiom"] or row["kind"]) for row in axioms[:_AXIOMS]],
    )


def _notices(figures: Figures, unchecked: bool) -> list[str]:
    kinds = [row for row in figures["notices"] if row["unchecked"] == unchecked]
    if unchecked and not kinds:
        return ["Nothing was left unchecked."]
    # What the skipped lines have in common says most about them, so it is never among the rest.
    kinds.sort(key=lambda row: row["kind"] != "skipped-by-defect")
    shown = _NOTICES if unchecked else 2
    title = "Left unchecked (all in the table `notices`):" if unchecked else "Also noticed:"
    lines = _ranked(title, [(row["count"], _notice(row)) for row in kinds[:shown]])
    if rest := kinds[shown:]:
        lines.append(_fitted("  and " + ", ".join(f"{row['count']:,} {row['kind']}" for row in rest)))
    return lines


def _notice(row: dict[str, Any]) -> str:
    where = place(row["file"], row["line"]) or row["source"]
    example = f"{shortened(where, _NAME_WIDTH)}: {row['message']}" if where else row["message"]
    return f"{row['kind']}{', such as' if row['count'] > 1 else ':'} {example}"


def _ranked(title: str, rows: list[tuple[int, str]]) -> list[str]:
    width = max((len(f"{count:,}") for count, _ in rows), default=0)
    lines = [line for count, text in rows for line in _wrapped(f"  {count:>{width},}  ", text)]
    return [title, *lines] if rows else []


def _wrapped(lead: str, text: str) -> list[str]:
    """Two lines at most, and two more for a cure that they would cut. Long names give way first."""
    text, width, indent = printable(text), screen_width(), " " * len(lead)
    wrap = partial(textwrap.wrap, width=width, max_lines=2, placeholder=" ...", break_on_hyphens=False)
    cure = ""
    if len(wrap(text, initial_indent=lead, subsequent_indent=indent, max_lines=3)) > 2:
        text, cure = [*_BEFORE_CURE.split(text, 1), ""][:2]
    if len(lead + text) > 2 * width - len(lead):
        text = " ".join(shortened(word, _NAME_WIDTH) for word in text.split(" "))
    parts = ((text, lead), (cure, indent))
    return [line for part, by in parts for line in wrap(part, initial_indent=by, subsequent_indent=indent)]


def _outputs(run: Run) -> list[str]:
    def shown(path: Path) -> str:
        return printable(path.relative_to(Path.cwd()) if path.is_relative_to(Path.cwd()) else path)

    others = [shown(path) for step, path in run.outputs.items() if step != "report"]
    lines = [f"Report: {shown(run.outputs['report'])}"] if "report" in run.outputs else []
    return [*lines, _fitted(f"Exported: {', '.join(others)}")] if others else lines


def _footer(run: Run) -> str:
    number, entries = run.figures["number"], len(run.project.config.sources)
    if not run.published:
        return f"Result {number} is up to date."
    split = entries != len(run.figures["sources"])
    whole = counted(entries, "entry", "entries") + " in `sources`" if split else counted(entries, "source")
    return f"Published result {number}; read {len(run.sources_read):,} of {whole}."


def _name(source: str) -> str:
    return shortened(printable(source), _NAME_WIDTH)


def _fitted(line: str) -> str:
    line, width = printable(line), screen_width()
    return line if len(line) <= width else f"{line[: width - 3]}..."
