"""A summary in Markdown, short enough for a comment on a pull request."""

import re
from collections.abc import Iterable, Iterator, Sequence

from fedkb_pipeline.explain.cases import Case, Claim, Limits, learn_labels, load_cases
from fedkb_pipeline.explain.lines import (
    case_title,
    notes_on,
    set_title,
    sets_left_out,
    value_lines,
    why_lines,
)
from fedkb_pipeline.explain.overview import KIND_TITLES, example_cases, top_causes
from fedkb_pipeline.explain.proofs.words import Line
from fedkb_pipeline.exports.job import Job
from fedkb_pipeline.ontology.model import Axiom
from fedkb_pipeline.wording.naming import Naming
from fedkb_pipeline.wording.text import counted, cut, interval, origin, percent, place, printable

_CAUSES, _SOURCES, _WIDTH = 10, 20, 400
_EXAMPLES, _STEPS, _LIMITS = 3, 4, Limits(sides=3, claims=2, assertions=1)
# Markup, and what GitHub and GitLab turn into links, emoji or formulas.
_SPECIAL = re.compile(r"[\\`*_\[\]<>|&~$!#]|:(?=//|\w+:)|(?<=www)\.")
_MENTION = re.compile(r"@(?=\w)")


def write_markdown(job: Job) -> None:
    sections = (_verdict(job), _causes(job), _examples(job), *_shapes(job), _sources(job), _unchecked(job))
    job.destination.write_text("\n\n".join(filter(None, map("\n".join, sections))) + "\n")


def _verdict(job: Job) -> Iterator[str]:
    figures = job.overview.figures
    yield f"## fedkb: {_text(job.overview.verdict)}"
    yield from (f"\n> **Warning:** {_text(caveat)}" for caveat in job.overview.caveats)
    if figures["removals"]:
        yield f"\n{job.overview.repair}"
    yield from (f"\n{note}" for note in job.overview.sizes)
    if change := figures.get("change"):
        new = counted(change["new"], "conflict")
        yield f"\nSince result {change['since']}: {new} new, {change['gone']:,} gone."
        if decided := change.get("decisions"):
            yield f"{counted(decided['madeCount'], 'decision')} made, {decided['withdrawnCount']:,} undone."


def _causes(job: Job) -> Iterator[str]:
    causes, others, conflicts = top_causes(job.db, _CAUSES)
    if causes:
        yield "### Causes\n"
        rows = (
            (
                each["rank"],
                f"{each['conflicts']:,}",
                percent(each["share"]),
                KIND_TITLES[each["kind"]],
                each["summary"],
            )
            for each in causes
        )
        yield from _table(("Rank", "Conflicts", "Share", "Kind", "Cause"), "rrrll", rows)
        rest = f"{counted(others, 'smaller cause')} with {counted(conflicts, 'conflict')} left out. " * bool(
            others
        )
        yield f"\n{rest}`fedkb explain cause:1` shows the proof."


def _examples(job: Job) -> Iterator[str]:
    """The largest case of each of the first causes."""
    ranks = {number: rank for rank, number in reversed(example_cases(job.db, _EXAMPLES, 1))}
    if not ranks:
        return
    cases = load_cases(job.db, job.tbox, sorted(ranks, key=ranks.__getitem__), _LIMITS, job.waived)
    learn_labels(naming := Naming(job.tbox, 100, job.db), cases)
    yield "### Examples"
    for case in cases:
        yield f"\nCause {ranks[case.asked]}, {_text(case_title(case, naming))}.\n"
        yield f"Breaks: {_text(_axiom(case.axiom, naming))}\n"
        yield from _set(case, naming) if case.has_sets else _sides(case, naming)
        if why := why_lines(case.sides[0], naming, _STEPS):
            yield from ("\nWhy:\n", *_list(why, naming))


def _sides(case: Case, naming: Naming) -> Iterator[str]:
    sides = enumerate(case.sides, 1)
    yield from _claims("Side", case, [(at, claim) for at, side in sides for claim in side.claims], naming)
    if hidden := case.size - sum(claim.size for side in case.sides for claim in side.claims):
        yield f"\n{counted(hidden, 'more assertion')} left out."


def _set(case: Case, naming: Naming) -> Iterator[str]:
    (side,) = case.sides
    assert side.as_set
    if values := list(value_lines(case, naming, _STEPS)):
        yield from (*_list(values, naming), "")
    yield f"{set_title(side)}:\n"
    yield from _claims("No.", case, zip(side.as_set.places.values(), side.claims, strict=True), naming)
    if hidden := side.as_set.claims - len(side.claims):
        yield f"\n{hidden:,} more left out."
    yield from (f"\n{rest}" for rest in filter(None, [sets_left_out(case)]))


def _claims(title: str, case: Case, claims: Iterable[tuple[int, Claim]], naming: Naming) -> Iterator[str]:
    rows = [(number, *_claim(case, claim, naming)) for number, claim in claims]
    columns = 5 if any(row[-1] for row in rows) else 4
    header = (title, "Repair", "Assertion", "From", "Because")
    return _table(header[:columns], "rllll"[:columns], (row[:columns] for row in rows))


def _list(lines: Iterable[Line], naming: Naming) -> Iterator[str]:
    for depth, says in lines:
        words = says if isinstance(says, str) else f"because: {_axiom(says, naming)}"
        yield f"{'  ' * depth}- {_text(words)}"


def _claim(case: Case, claim: Claim, naming: Naming) -> tuple[str, ...]:
    first = claim.assertions[0]
    fate = "kept" if not first.step else "removed, in doubt" if claim.doubt() else "removed"
    stated = origin(first.source, first.file, first.line) + f" and {claim.size - 1:,} more" * (claim.size > 1)
    steps = [_axiom(step, naming) for step in first.chain[:_STEPS]] + ["…"] * (len(first.chain) > _STEPS)
    return fate, naming.statement(first.triple), stated, " ".join([*steps, *notes_on(case, first, naming)])


def _axiom(axiom: Axiom, naming: Naming) -> str:
    where = place(axiom.file, axiom.line)
    return naming.words(axiom) + (f" ({where})" if where else "")


def _shapes(job: Job) -> Iterator[list[str]]:
    for kind, table in (("gaps", "gaps"), ("warnings", "shape_results")):
        if rows := [(f"{count:,}", text) for count, text in job.overview.shape_results(kind)]:
            lines = _table(("Count", "Constraint"), "rl", rows)
            yield [f"### {kind.title()}\n", *lines, f"\nThe table `{table}` lists them all."]


def _sources(job: Job) -> Iterator[str]:
    sources = job.overview.figures["sources"]
    rows = (
        (
            each["source"],
            *(f"{each[name]:,}" for name in ("assertions", "conflicts", "removals")),
            "" if each["trust"] is None else f"{each['trust']:.3f}",
            "" if each.get("trust_low") is None else interval(each["trust_low"], each["trust_high"]),
        )
        for each in sources[:_SOURCES]
    )
    yield "### Sources\n"
    yield from _table(("Source", "Assertions", "Conflicts", "Removals", "Trust", "Likely"), "lrrrrr", rows)
    if len(sources) > _SOURCES:
        yield f"\n{counted(len(sources) - _SOURCES, 'source')} with no more conflicts each left out."


def _unchecked(job: Job) -> Iterator[str]:
    if rows := [(f"{count:,}", kind, example) for kind, count, example in job.overview.unchecked()]:
        yield "### Left unchecked\n"
        yield from _table(("Count", "Kind", "Such as"), "rll", rows)
    else:
        yield "Nothing was left unchecked."


def _table(header: Sequence[str], alignment: str, rows: Iterable[Sequence[object]]) -> Iterator[str]:
    yield f"| {' | '.join(header)} |"
    yield f"| {' | '.join('---:' if side == 'r' else '---' for side in alignment)} |"
    yield from (f"| {' | '.join(map(_text, row))} |" for row in rows)


def _text(value: object) -> str:
    # A backslash does not stop a mention from notifying someone. A word joiner does.
    return _MENTION.sub("@&#8288;", _SPECIAL.sub(r"\\\g<0>", cut(printable(value), _WIDTH)))
