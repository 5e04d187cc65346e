"""Ask for the facts that a constraint could forbid, derive them, and wire what is broken."""

from collections.abc import Iterable, Iterator

import polars as pl

from fedkb_pipeline.breaches.inferred.classes import class_checks
from fedkb_pipeline.breaches.inferred.crowds import Counting
from fedkb_pipeline.breaches.inferred.denials import denial_checks, stated_denials
from fedkb_pipeline.breaches.inferred.findings import Findings
from fedkb_pipeline.breaches.inferred.limits import limit_checks
from fedkb_pipeline.breaches.inferred.links import link_checks
from fedkb_pipeline.breaches.wiring import Wiring
from fedkb_pipeline.graph.circuit import JUNCTION
from fedkb_pipeline.identity.canonical import with_canonical_names
from fedkb_pipeline.inference.applicable import Applicable
from fedkb_pipeline.inference.compiler import Compiler
from fedkb_pipeline.inference.model import Model
from fedkb_pipeline.inference.proofs import ALWAYS, LEFT_OUT, Circuit
from fedkb_pipeline.ontology.ends import Vocabulary
from fedkb_pipeline.ontology.tbox import TBox
from fedkb_pipeline.store.database import Connection, one
from fedkb_pipeline.store.notices import Notice
from fedkb_pipeline.store.work.stage import Stage
from fedkb_pipeline.terms.triples import Shape

_CURE = "or raise `memory_limit` and run with --full."
_JUNCTIONS = """
    SELECT concat_ws(' ', 'junction', tangle, unnest([x, y])) AS gate, 'i' || links.gate AS input,
           unnest([false, true]) AS given, axiom_id, witness
    FROM tangled links WHERE links.gate >= 0"""


def add_inferred(stage: Stage, tbox: TBox, wiring: Wiring) -> Iterable[Notice]:
    db, config = wiring.db, stage.config
    used = db.execute("SELECT DISTINCT shape, signature FROM triples").fetchall()
    denials, unread = stated_denials(db, tbox) if one(db, "SELECT count(*) FROM denying") else ([], [])
    # The ontology cannot know which links a source will deny.
    compiler = Compiler(Applicable(tbox, used, tbox.rules if denials else tbox.checked_rules))
    vocabulary = Vocabulary(tbox, [], config.compare)
    checks = [
        *class_checks(compiler),
        *link_checks(compiler, vocabulary),
        *limit_checks(compiler, Counting(vocabulary, config.identity.unique_names)),
        *denial_checks(compiler, denials),
    ]
    if not checks:
        return unread
    findings = Findings(Model(db, canonical_assertions(db), compiler.finish(), stage.memory))
    checks.reverse()
    while checks:  # each frees its memory when it is done
        checks.pop()(findings)
    if findings.breaches or findings.tangles:
        _wire(findings, tbox, wiring)
    return [*unread, *findings.notices, *_unfinished(findings, tbox)]


def canonical_assertions(db: Connection) -> str:
    """As `Model` takes them."""
    return f"""SELECT row_id, shape, signature, left_key AS subject, right_key AS object_key, datatype,
        if(shape = {Shape.LITERAL.value}, object, right_key) AS object
        FROM ({with_canonical_names(db, "triples")})"""


def add_circuit(wiring: Wiring, circuit: Circuit, prefix: str) -> None:
    """Its gate 7 is named by the prefix and 7."""
    for part, table in (("gates", circuit.gates), ("wires", circuit.wires), ("leaves", circuit.leaves)):
        named = ", ".join(
            f"$1 || {each} AS {each}" for each in ("gate", "input") if each in table.column_names
        )
        wiring.db.register("numbered", table)
        wiring.add(part, f"SELECT * REPLACE ({named}) FROM numbered", [prefix])  # type: ignore[arg-type]
    wiring.db.unregister("numbered")


def _wire(findings: Findings, tbox: TBox, wiring: Wiring) -> None:
    roots, model = pl.concat([*findings.tangles, *findings.breaches], how="diagonal_relaxed"), findings.model
    circuit = findings.proofs.circuit(roots["gate"].to_numpy(writable=True), findings.room)
    roots = roots.with_columns(gate=circuit.roots, witness=model.keys.gather(roots["witness"]))
    add_circuit(wiring, circuit, "i")
    links = sum(map(len, findings.tangles))
    if links:
        _add_junctions(findings, tbox, wiring, roots[:links])
    if not findings.breaches:
        return
    breaches = roots[links:].select("gate", "kind", "axiom_id", "witness")
    wiring.db.register("inferred", breaches.to_arrow())
    wiring.add("breaches", "SELECT * REPLACE ('i' || gate AS gate) FROM inferred WHERE gate >= 0")
    findings.unfinished.update(breaches.filter(gate=LEFT_OUT)["axiom_id"].unique())
    for axiom_id, witness in sorted(
        breaches.filter(gate=ALWAYS).group_by("axiom_id").agg(pl.min("witness")).rows()
    ):
        axiom = tbox.axioms[axiom_id]
        message = (
            f"The ontology contradicts itself, whatever the data: what its axioms say of "
            f"{tbox.shorten(witness)} breaks {axiom.text}."
        )
        findings.notices.append(Notice("inconsistent-ontology", message, file=axiom.file, line=axiom.line))


def _add_junctions(findings: Findings, tbox: TBox, wiring: Wiring, links: pl.DataFrame) -> None:
    named = {end: findings.model.keys.gather(links[end]) for end in "xy"}
    wiring.db.register("tangled", links.with_columns(**named).to_arrow())
    wiring.add("gates", f"SELECT DISTINCT gate, {JUNCTION} AS need FROM ({_JUNCTIONS})")
    wiring.add("wires", f"SELECT gate, input, given FROM ({_JUNCTIONS})")
    wiring.add("breaches", f"SELECT DISTINCT gate, 'cycle' AS kind, axiom_id, witness FROM ({_JUNCTIONS})")
    findings.unfinished.update(links.filter(pl.col("gate") < 0)["axiom_id"].unique())
    for axiom in (tbox.axioms[each] for each in sorted(set(links["axiom_id"]) - findings.unfinished)):
        message = (
            f"{axiom.text} is broken by too many cycles to follow them all. The repair leaves none all the "
            "same, but only some are listed, and trust and the queries over all repairs know only those."
        )
        findings.notices.append(Notice("unfinished-reasoning", message, file=axiom.file, line=axiom.line))


def _unfinished(findings: Findings, tbox: TBox) -> Iterator[Notice]:
    if not findings.model.has_assertions:
        message = (
            "The rules beyond DL-Lite were not checked, as the assertions that they read do not fit in "
            f"memory. Set `logic: dl-lite` to do without them, {_CURE}"
        )
        yield Notice("unfinished-reasoning", message)
    elif not findings.model.complete:
        message = (
            "The rules beyond DL-Lite were not followed to the end: they need more than the "
            f"{findings.model.most_facts:,} facts or {findings.model.most_derivations:,} derivations that "
            "fit in memory. The conflicts that are listed are real, but there may be more. Switch off the "
            f"chain or transitive property that links most, {_CURE}"
        )
        yield Notice("unfinished-reasoning", message)
    for axiom in (tbox.axioms[each] for each in sorted(findings.unfinished)):
        message = (
            f"{axiom.text} is broken in too many ways, or along too many paths, to follow them all. The "
            "conflicts that are listed are real, but there may be more, and the repair may leave some. Mend "
            f"those that are listed and run again, {_CURE}"
        )
        yield Notice("unfinished-reasoning", message, file=axiom.file, line=axiom.line)
