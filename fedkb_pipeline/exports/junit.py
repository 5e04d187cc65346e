"""JUnit XML for CI. It fails exactly when `fedkb check` would, and shows what is unchecked as skipped."""

from collections import defaultdict
from collections.abc import Iterable
from xml.etree import ElementTree

from fedkb_pipeline.explain.cases import Limits, learn_labels, load_cases
from fedkb_pipeline.explain.lines import case_lines, cause_lines
from fedkb_pipeline.explain.overview import example_cases, top_causes
from fedkb_pipeline.exports.job import Job
from fedkb_pipeline.wording.naming import Naming
from fedkb_pipeline.wording.text import counted, printable

_CAUSES, _EXAMPLES = 100, 2
_LIMITS = Limits(sides=4, claims=3, assertions=4)
_COUNTS = {
    "tests": "testcase",
    "failures": "testcase/failure",
    "errors": "testcase/error",
    "skipped": "testcase/skipped",
}


def write_junit(job: Job) -> None:
    overview, figures, allowed = job.overview, job.overview.figures, job.project.config.max_conflicts
    fails = figures["inconsistent"] or figures["conflicts"] - figures["waived"] > allowed
    # Conflicts within the budget are shown, but break no build.
    outcome = "failure" if fails else "skipped"
    root = ElementTree.Element("testsuites", name="fedkb")
    verdict, causes, shapes, sources, unchecked = (
        ElementTree.SubElement(root, "testsuite", name=f"fedkb.{name}")
        for name in ("verdict", "causes", "shapes", "sources", "unchecked")
    )
    name = f"at most {counted(allowed, 'conflict')}"
    _add(
        verdict,
        name,
        "failure" if fails else None,
        f"{overview.verdict}.",
        [*overview.sizes, *overview.caveats],
    )
    _add_causes(job, causes, outcome)
    for kind, state in (("gap", "failure"), ("warning", "skipped")):
        if count := figures.get(f"{kind}s"):
            lines = (f"{number:,}: {text}" for number, text in overview.shape_results(f"{kind}s"))
            _add(shapes, f"no {kind}s", state, counted(count, kind), lines)
    for source in sorted(figures["sources"], key=lambda each: each["source"]):
        message = f"{counted(source['conflicts'], 'conflict')}; the repair removes {source['removals']:,}."
        _add(sources, source["source"], outcome if source["conflicts"] else None, message)
    for kind, count, example in overview.unchecked():
        _add(unchecked, kind, "skipped", f"{count:,} left unchecked, such as {example}")
    for suite in list(root):
        suite.attrib |= {name: str(len(suite.findall(path))) for name, path in _COUNTS.items()}
        if not len(suite):
            root.remove(suite)
    root.attrib |= {name: str(len(root.findall(f"testsuite/{path}"))) for name, path in _COUNTS.items()}
    ElementTree.indent(root)
    with job.destination.stream() as stream:
        stream.write(ElementTree.tostring(root, encoding="utf-8", xml_declaration=True) + b"\n")


def _add_causes(job: Job, suite: ElementTree.Element, outcome: str) -> None:
    causes, others, conflicts = top_causes(job.db, _CAUSES)
    examples, naming = example_cases(job.db, _CAUSES, _EXAMPLES), Naming(job.tbox, db=job.db)
    ranks, shown = defaultdict[int, list[int]](list), defaultdict[int, list[str]](list)
    for rank, number in examples:
        ranks[number].append(rank)
    cases = load_cases(job.db, job.tbox, list(ranks), _LIMITS, job.waived)
    learn_labels(naming, cases)
    for case in cases:
        for rank in ranks[case.asked]:
            shown[rank] += ["", *case_lines(case, naming)]
    for cause in causes:
        lines = [*cause_lines(cause, detailed=True), *shown[cause["rank"]]]
        state = outcome if cause["conflicts"] else "skipped"
        _add(suite, cause["summary"], state, counted(cause["conflicts"], "conflict"), lines)
    if others:
        message = f"{counted(conflicts, 'conflict')}: see the table `causes`."
        _add(suite, counted(others, "smaller cause"), outcome if conflicts else "skipped", message)


def _add(
    suite: ElementTree.Element, name: str, outcome: str | None, message: str, lines: Iterable[str] = ()
) -> None:
    case = ElementTree.SubElement(
        suite, "testcase", classname=suite.attrib["name"], name=printable(name), time="0"
    )
    if outcome:
        ElementTree.SubElement(case, outcome, message=printable(message)).text = "\n".join(
            map(printable, lines)
        )
    else:
        ElementTree.SubElement(case, "system-out").text = "\n".join(map(printable, (message, *lines)))
