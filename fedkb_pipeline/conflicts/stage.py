"""The conflicts stage: every MISA, as clashes among claims."""

from collections import Counter
from functools import partial

import numpy as np
import pyarrow as pa

from fedkb_pipeline.arrays import Ints
from fedkb_pipeline.arrays.keys import distinct
from fedkb_pipeline.conflicts.assemble.batching import deal
from fedkb_pipeline.conflicts.assemble.claims import normal_forms
from fedkb_pipeline.conflicts.assemble.numbering import Numbering, write_tables
from fedkb_pipeline.conflicts.assemble.tables import SOURCE_COLUMNS
from fedkb_pipeline.conflicts.assemble.webs import find_webs
from fedkb_pipeline.conflicts.constraints import Constraints
from fedkb_pipeline.conflicts.detect.plan import Detected, detect
from fedkb_pipeline.graph.batches import batch_threads, map_batches, part_name
from fedkb_pipeline.ontology.consequences import Term
from fedkb_pipeline.ontology.ends import Vocabulary
from fedkb_pipeline.ontology.tbox import load_tbox
from fedkb_pipeline.sources.parts import prints_in
from fedkb_pipeline.sources.printed import UsageKey, read_usages
from fedkb_pipeline.store.arrays import arrays_table, rows_table
from fedkb_pipeline.store.database import Connection, create_view, one, parquet_files
from fedkb_pipeline.store.notices import Notice, write_notices
from fedkb_pipeline.store.work.stage import Stage
from fedkb_pipeline.syntax.statements import CODED
from fedkb_pipeline.terms.triples import Shape

_SOURCE_NUMBERS = """
    CREATE TABLE source_numbers AS
    SELECT (row_number() OVER (ORDER BY source) - 1)::INT AS source_no, source FROM sources"""

# How often each source uses each term. A source's signature is one term, or two that share an IRI.
_USAGE = """
    CREATE TABLE counted AS
    SELECT (row_number() OVER (ORDER BY source, signature, shape) - 1)::INT AS usage_no, source_no,
           (dense_rank() OVER (ORDER BY source, signature) - 1)::INT AS signature_no,
           (dense_rank() OVER (ORDER BY shape, signature) - 1)::INT AS term, source,
           shape::TINYINT AS shape, signature, assertions
    FROM used JOIN source_numbers USING (source)"""

_SUMMARIES = {
    "conflict_counts": """
        SELECT kind, axiom_id, axiom, sum(pairs)::BIGINT AS conflicts FROM conflict_groups
        GROUP BY ALL HAVING conflicts > 0 ORDER BY conflicts DESC, axiom_id, kind""",
    "source_conflicts": f"""
        SELECT source, {", ".join(SOURCE_COLUMNS)} FROM source_numbers JOIN by_source USING (source_no)
        ORDER BY source""",
    "shared_individuals": """
        SELECT source, shared_individuals FROM source_numbers JOIN by_source USING (source_no)""",
    "term_usage": """
        SELECT usage.* EXCLUDE (term), agreed, corroborated, vouched, vouched_shared
        FROM usage JOIN by_usage USING (usage_no) ORDER BY usage_no""",
}
_PARTIAL = """
    SELECT axiom, count(DISTINCT witness) FROM clashes SEMI JOIN partial_clashes USING (clash)
    GROUP BY axiom ORDER BY 2 DESC, 1"""


def find_conflicts(stage: Stage) -> None:
    with stage.connect("triples", "sources", "unequal", "same_as", "parted", "parted_values") as db:
        vocabulary, constraints = _survey_terms(stage, db)
        detected = detect(stage, db, constraints)
        by_usage = detected.sharing._asdict()
        counts = _write_batches(stage, db, detected, vocabulary, constraints)
        individuals = by_usage.pop("individuals")
        by_source = dict(zip(SOURCE_COLUMNS, counts, strict=True)) | {"shared_individuals": individuals}
        db.register("by_source", arrays_table(source_no=np.arange(constraints.sources), **by_source))
        db.register("by_usage", arrays_table(usage_no=np.arange(len(constraints.usage_term)), **by_usage))
        for name in ("conflict_groups", "clashes", "partial_clashes"):
            create_view(db, name, parquet_files(stage.output / f"{name}.parquet"))
        for name, select in _SUMMARIES.items():
            stage.write(db, name, select)
        if detected.wires:
            write_notices(stage.output, [_partly_listed(*row) for row in db.execute(_PARTIAL).fetchall()])


def _partly_listed(axiom: str, witnesses: int) -> Notice:
    message = (
        f"At {witnesses:,} {'place' if witnesses == 1 else 'places'}, {axiom} may have more conflicts than "
        "can be listed. Counts are lower bounds there, `misa_members` has a sample, and `conflicting` has "
        "every assertion that may be in one. The repair is complete and minimal all the same."
    )
    return Notice("lower-bound", message, unchecked=False)


def _survey_terms(stage: Stage, db: Connection) -> tuple[Vocabulary, Constraints]:
    db.execute(_SOURCE_NUMBERS)
    used = Counter[UsageKey]()
    for file in parquet_files(stage.inputs["triples"]):
        used.update(read_usages(prints_in(stage.inputs["prints"], file)))
    columns = {"source": "text", "shape": "int", "signature": "text", "assertions": "int"}
    db.register("used", rows_table(columns, [(*usage, rows) for usage, rows in used.items()]))
    db.execute(_USAGE)
    found = db.execute("SELECT DISTINCT term, shape, signature FROM counted ORDER BY term").fetchall()
    terms = [Term(Shape(shape), signature) for _, shape, signature in found]
    vocabulary = Vocabulary(load_tbox(stage.inputs["tbox"]), terms, stage.config.compare)
    constrained = np.array([vocabulary.is_constrained(number) for number in range(len(terms))], bool)
    db.register("reach", arrays_table(term=np.arange(len(terms)), constrained=constrained))
    db.execute("CREATE TABLE usage AS FROM counted JOIN reach USING (term)")
    usage, sources = (
        db.sql("FROM usage ORDER BY usage_no").to_arrow_table(),
        one(db, "SELECT count(*) FROM sources"),
    )
    return vocabulary, Constraints(vocabulary, usage, sources, stage.config.identity.unique_names == "all")


def _write_batches(
    stage: Stage, db: Connection, detected: Detected, vocabulary: Vocabulary, constraints: Constraints
) -> Ints:
    """Returns `SOURCE_COLUMNS`, by source."""
    forms = normal_forms(
        vocabulary, distinct(np.concatenate([each.terms for each in detected.fetched])).tolist()
    )
    dealt = deal(stage, detected, find_webs(detected, forms))
    signatures = pa.array([term.signature for term in vocabulary.terms], CODED)
    terms, axioms = (
        pa.table({"signature": signatures, "shape": constraints.term_shape}),
        stage.inputs["axioms"],
    )
    firsts, by_source = np.zeros(4, np.int64), np.zeros((len(SOURCE_COLUMNS), constraints.sources), np.int64)
    # A batch is written once those before it are counted. Here that is soon, so that memory is reused.
    wave = dealt.batches if stage.config.scheduler else batch_threads()
    for first in range(0, dealt.batches, wave):
        batches, databases = range(dealt.batches)[first : first + wave], stage.task_databases(db)
        numbering = Numbering(
            dealt, constraints, forms, terms, axioms, databases, stage.shelf(), stage.output
        )
        made, counts, tallies = zip(*map_batches(stage, numbering.number_batch, batches), strict=True)
        *own_firsts, firsts = np.cumsum([firsts, *counts], axis=0)
        parts = (part_name(batch, dealt.batches) for batch in batches)
        map_batches(stage, partial(write_tables, stage.output), parts, made, own_firsts)
        by_source += sum(tallies)
        del made
    return by_source
