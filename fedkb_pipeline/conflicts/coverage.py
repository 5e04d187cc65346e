"""Coverage: how much of each source the constraints reach, so that "no conflicts" means something."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import groupby
from typing import NamedTuple

from fedkb_pipeline.conflicts.near_misses import near_misses
from fedkb_pipeline.errors import did_you_mean
from fedkb_pipeline.ontology.model import Role
from fedkb_pipeline.ontology.tbox import TBox, load_tbox
from fedkb_pipeline.ontology.vocabulary import DENIAL, DENIAL_PARTS
from fedkb_pipeline.project.config import Config
from fedkb_pipeline.project.sources import ONTOLOGY_SOURCE
from fedkb_pipeline.store.notices import NO_CONSTRAINT, Notice, write_notices
from fedkb_pipeline.store.work.stage import Stage
from fedkb_pipeline.terms.vocabulary import OWL

_DIFFERENCES = [OWL + name for name in ("differentFrom", "AllDifferent", "members", "distinctMembers")]
_TERMS_NAMED = 5
_ISOLATED = (
    "It shares no individual with another source, so {}. "
    "If they describe the same things, add owl:sameAs links or `identity.keys`."
)

_NO_CONSTRAINT = (
    "The project has no constraint, so no two assertions can conflict. "
    "`fedkb suggest` proposes some from the data."
)

_REACH = """
    CREATE TABLE reach AS
    SELECT source, signature, assertions, constrained OR list_contains(?, signature) AS reached
    FROM term_usage"""

_COVERAGE = """
    SELECT source, coalesce(sum(assertions), 0)::BIGINT AS assertions,
           coalesce(sum(assertions) FILTER (reached), 0)::BIGINT AS constrained, shared_individuals
    FROM shared_individuals LEFT JOIN reach USING (source) GROUP BY ALL ORDER BY source"""

_UNCONSTRAINED = """
    SELECT source, signature, assertions FROM reach WHERE NOT reached AND NOT list_contains(?, signature)
    ORDER BY source, assertions DESC, signature"""


class Usage(NamedTuple):
    source: str
    signature: str
    assertions: int


def measure_coverage(stage: Stage) -> None:
    tbox = load_tbox(stage.inputs["tbox"])
    with stage.connect() as db:
        db.execute(_REACH, [[*_DIFFERENCES, *((DENIAL, *DENIAL_PARTS) if tbox.denial_axiom else ())]])
        stage.write(db, "coverage", _COVERAGE)
        stage.write(db, "unconstrained_terms", _UNCONSTRAINED, [_used_for_reasoning(stage.config, tbox)])
        missed = list(near_misses(db, tbox, stage.config))
        free = db.execute("FROM unconstrained_terms ORDER BY source, assertions DESC, signature").fetchall()
        used = {signature for (signature,) in db.execute("SELECT DISTINCT signature FROM reach").fetchall()}
        sources = db.execute(
            """SELECT source, constrained, shared_individuals FROM coverage JOIN sources USING (source)
               WHERE coverage.assertions > 0 AND entry <> ? ORDER BY source""",
            [ONTOLOGY_SOURCE],
        ).fetchall()

    free_in = {source: list(uses) for source, uses in groupby(map(Usage._make, free), lambda use: use.source)}
    namesakes = _by_local_name(tbox)
    notices = [*missed, *_unused_settings(stage.config, tbox, used), *_unmerged_by_rules(stage.config, tbox)]
    # The axioms that OWL itself gives are in no file.
    is_constrained = any(row[1] for row in sources) or any(axiom.file for axiom in tbox.axioms.values())
    notices += [] if is_constrained else [Notice(NO_CONSTRAINT, _NO_CONSTRAINT)]
    so = "only the rules compare it with others" if tbox.own_rules else "it was checked only against itself"
    for source, constrained, shared in sources:
        if source in free_in and is_constrained:
            notices.append(_unreached(free_in[source], constrained, tbox, namesakes))
        if not shared and len(sources) > 1:
            notices.append(Notice("isolated-source", _ISOLATED.format(so), source, unchecked=False))
    write_notices(stage.output, notices)


def _used_for_reasoning(config: Config, tbox: TBox) -> list[str]:
    """Links, keys and subclass links are not checked, but nor are they overlooked."""
    names = [name for key in config.identity.keys for name in key.properties]
    names += [name for source in config.sources for name in source.subclass_predicates]
    names += [OWL + "sameAs"] if config.identity.same_as == "merge" else []
    roles = [*(Role(tbox.expand(name)) for name in names), *(role for key in tbox.keys for role in key.roles)]
    return sorted({below.iri for role in roles for below in tbox.subroles(role)})


def _unmerged_by_rules(config: Config, tbox: TBox) -> Iterator[Notice]:
    """Names are merged before the rules run."""
    read = {
        f"The key {tbox.axioms[key.axiom].text}": [key.cls, *(role.iri for role in key.roles)]
        for key in tbox.keys
    }
    for key in config.identity.keys:
        names = [*key.properties, *filter(None, [key.of_class])]
        read[f"The key on {', '.join(key.properties)}"] = list(map(tbox.expand, names))
    read["Merging"] = [OWL + "differentFrom", *[OWL + "sameAs"] * (config.identity.same_as == "merge")]
    for reader, iris in read.items():
        if derived := [(iri, axiom) for iri in iris if (axiom := tbox.derived_by(iri))]:
            iri, axiom = derived[0]
            message = (
                f"{reader} does not see what {axiom.text} derives for {tbox.shorten(iri)}, as names "
                "are merged first. State those facts in a source to have them used."
            )
            yield Notice("unsupported-axiom", message, file=axiom.file, line=axiom.line)


def _local_name(iri: str) -> str:
    return iri.replace("#", "/").rsplit("/", 1)[-1].lower()


def _by_local_name(tbox: TBox) -> dict[str, list[str]]:
    namesakes = defaultdict(list)
    for iri in (*tbox.classes, *tbox.properties):
        namesakes[_local_name(iri)].append(iri)
    return namesakes


def _unreached(free: list[Usage], constrained: int, tbox: TBox, namesakes: dict[str, list[str]]) -> Notice:
    named = ", ".join(f"{tbox.shorten(use.signature)} ({use.assertions:,})" for use in free[:_TERMS_NAMED])
    if len(free) > _TERMS_NAMED:
        named += f" and {len(free) - _TERMS_NAMED:,} more"
    hint = ""
    for use in free:
        alike = namesakes.get(_local_name(use.signature), [])
        if alike and use.signature not in alike:
            hint = f" It says <{use.signature}> where the ontology has <{min(alike)}>."
            break
    source = free[0].source
    if constrained:
        return Notice("unconstrained-terms", f"No constraint reaches {named}.{hint}", source, unchecked=False)
    message = f"No constraint reaches any of its assertions. It uses {named}.{hint}"
    return Notice("unreached-source", f"{message} Check its namespaces, or add an alignment.", source)


def _unused_settings(config: Config, tbox: TBox, used: set[str]) -> Iterator[Notice]:
    named = [("compare", name) for name in config.compare]
    named += [("signature_trust", name) for source in config.sources for name in source.signature_trust]
    known = {*used, *tbox.properties, *tbox.classes}
    for key, name in named:
        if tbox.expand(name) not in known:
            hint = did_you_mean(name, map(tbox.shorten, sorted(known)))
            message = f"`{key}` names {name}, which is in neither the ontology nor the data.{hint}"
            yield Notice("unused-setting", message, file="fedkb.yaml", unchecked=False)
    for name in dict.fromkeys(config.single_valued):
        if used.isdisjoint(role.iri for role in tbox.subroles(Role(tbox.expand(name)))):
            hint = did_you_mean(name, map(tbox.shorten, sorted(used)))
            message = f"`single_valued` names {name}, which no source uses, so it checks nothing.{hint}"
            yield Notice("unused-setting", message, file="fedkb.yaml")
