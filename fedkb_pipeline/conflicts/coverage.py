"""Coverage: how much of each source the constraints reach, so that "no conflicts" means something."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import groupby
from typing import NamedTuple

from fedkb_pipeline.errors import did_you_mean
from fedkb_pipeline.ontology.tbox import TBox, load_tbox
from fedkb_pipeline.store.notices import Notice, write_notices
from fedkb_pipeline.store.stage import Stage
from fedkb_pipeline.terms.vocabulary import OWL

_IDENTITY_TERMS = {OWL + name for name in ("sameAs", "differentFrom", "AllDifferent")}
_TERMS_NAMED = 5


class Usage(NamedTuple):
    source: str
    signature: str
    assertions: int
    constrained: bool


def measure_coverage(stage: Stage) -> None:
    tbox = load_tbox(stage.inputs["tbox"])
    merges = stage.config.identity.same_as == "merge"
    reached = sorted(_IDENTITY_TERMS - (set() if merges else {OWL + "sameAs"}))
    with stage.connect("term_usage", "shared_individuals", "sources") as db:
        db.execute(
            """CREATE TABLE reach AS
               SELECT source, signature, assertions, constrained OR list_contains(?, signature) AS constrained
               FROM term_usage""",
            [reached],
        )
        stage.write(
            db,
            "coverage",
            """SELECT source, coalesce(sum(assertions), 0)::BIGINT AS assertions,
                      coalesce(sum(assertions) FILTER (reach.constrained), 0)::BIGINT AS constrained, shared_individuals
               FROM shared_individuals LEFT JOIN reach USING (source) GROUP BY ALL ORDER BY source""",
        )
        unreached = "SELECT source, signature, assertions FROM reach WHERE NOT constrained"
        stage.write(db, "unconstrained_terms", f"{unreached} ORDER BY source, assertions DESC, signature")
        rows = db.execute("FROM reach ORDER BY source, assertions DESC, signature").fetchall()
        totals = db.execute(
            "FROM coverage JOIN (SELECT source, entry FROM sources) USING (source) ORDER BY 1"
        )
        sources = totals.fetchall()

    usage = {source: list(uses) for source, uses in groupby(map(Usage._make, rows), lambda use: use.source)}
    namesakes = _by_local_name(tbox)
    entries = {source.name for source in stage.config.sources}
    peopled = sum(1 for _, assertions, _, _, entry in sources if assertions and entry in entries)
    notices = list(_unused_comparisons(stage, tbox, {row[1] for row in rows}))
    for source, assertions, constrained, shared, entry in sources:
        uses = usage.get(source, [])
        if not assertions:
            notices.append(Notice("empty-source", "It holds no assertions, so nothing was checked.", source))
            continue
        if entry in entries:
            notices += _unreached(source, uses, constrained, tbox, namesakes)
            if not shared and peopled > 1:
                message = (
                    "It shares no individual with another source, so it was checked only against itself. "
                    "If they describe the same things, add owl:sameAs links or `identity.keys`."
                )
                notices.append(Notice("isolated-source", message, source, unchecked=False))
    write_notices(stage.output, notices)


def _local_name(iri: str) -> str:
    return iri.replace("#", "/").rsplit("/", 1)[-1].lower()


def _by_local_name(tbox: TBox) -> dict[str, list[str]]:
    namesakes = defaultdict(list)
    for iri in (*tbox.classes, *tbox.properties):
        namesakes[_local_name(iri)].append(iri)
    return namesakes


def _unreached(
    source: str, uses: list[Usage], constrained: int, tbox: TBox, namesakes: dict[str, list[str]]
) -> Iterator[Notice]:
    free = [use for use in uses if not use.constrained]
    if not free:
        return
    named = ", ".join(f"{tbox.shorten(use.signature)} ({use.assertions:,})" for use in free[:_TERMS_NAMED])
    if len(free) > _TERMS_NAMED:
        named += f" and {len(free) - _TERMS_NAMED:,} more"
    hint = ""
    for use in free:
        alike = namesakes.get(_local_name(use.signature), [])
        if alike and use.signature not in alike:
            hint = f" It says <{use.signature}> where the ontology has <{min(alike)}>."
            break
    if constrained:
        yield Notice("unconstrained-terms", f"No constraint reaches {named}.{hint}", source, unchecked=False)
    else:
        message = f"No constraint reaches any of its assertions. It uses {named}.{hint}"
        yield Notice("unreached-source", f"{message} Check its namespaces, or add an alignment.", source)


def _unused_comparisons(stage: Stage, tbox: TBox, used: set[str]) -> Iterator[Notice]:
    for name in stage.config.compare:
        if tbox.expand(name) not in used and tbox.expand(name) not in tbox.properties:
            hint = did_you_mean(name, map(tbox.shorten, sorted({*used, *tbox.properties})))
            message = f"`compare` names {name}, which is in neither the ontology nor the data.{hint}"
            yield Notice("unused-setting", message, file="fedkb.yaml", unchecked=False)
