"""The conflicts stage: every MISA, as clashes among claims."""

import math
from functools import partial
from pathlib import Path

import numpy as np
import pyarrow as pa

from fedkb_pipeline.conflicts.alone import WELL_TYPED, WELL_TYPED_TEXT, find_inconsistent_alone
from fedkb_pipeline.conflicts.claims import fetch_assertions, number_claims, select_entailments
from fedkb_pipeline.conflicts.clashes import number_clashes
from fedkb_pipeline.conflicts.graph import Graph, build_graph, save_batches
from fedkb_pipeline.conflicts.mentions import shuffle_mentions
from fedkb_pipeline.conflicts.rules import compile_rules
from fedkb_pipeline.conflicts.tables import write_tables
from fedkb_pipeline.conflicts.terms import Term, Vocabulary
from fedkb_pipeline.conflicts.witnesses import SHARD_TABLES, Shard, search_shard
from fedkb_pipeline.conflicts.workspace import Batch, Workspace
from fedkb_pipeline.ontology.tbox import load_tbox
from fedkb_pipeline.store.arrays import arrays_table, fetch_arrays
from fedkb_pipeline.store.database import Connection, one, parquet_files, scan, write_parquet
from fedkb_pipeline.store.stage import Stage
from fedkb_pipeline.terms.triples import Shape

# Working memory, measured on the benchmark's federation.
BYTES_PER_TRIPLE = 220
BYTES_PER_CLAIM = 1500
_LEAST_TASKS_ON_A_CLUSTER = 4

_SOURCE_NUMBERS = """
    CREATE TABLE source_numbers AS
    SELECT (row_number() OVER (ORDER BY source) - 1)::INT AS source_no, source FROM sources"""

# How often each source uses each term. A source's signature is one term, or two that share an IRI.
_USAGE = """
    CREATE TABLE counted AS
    SELECT (row_number() OVER (ORDER BY source, signature, shape) - 1)::INT AS usage_no, source_no,
           (dense_rank() OVER (ORDER BY source, signature) - 1)::INT AS signature_no,
           (dense_rank() OVER (ORDER BY shape, signature) - 1)::INT AS term, source, shape, signature, assertions
    FROM (SELECT source, shape, signature, count(*) AS assertions FROM triples GROUP BY ALL)
    JOIN source_numbers USING (source)"""

_ALONE = """
    CREATE TABLE alone AS
    SELECT claim, arg_min(kind, (rank, axiom_id)) AS kind, arg_min(axiom_id, (rank, axiom_id)) AS axiom_id
    FROM all_alone JOIN row_claims USING (row_id) GROUP BY claim"""


def find_conflicts(stage: Stage) -> None:
    with stage.connect("triples", "sources", "axioms", "unequal") as db:
        vocabulary, usage = _survey_terms(stage, db)
        workspace, batches = _plan_tasks(stage, db, vocabulary, usage)
        _search(stage, db, workspace, batches)
        _fetch(stage, db, workspace, batches)
        number_claims(db, vocabulary)
        number_clashes(db)
        db.execute(_ALONE)
        stage.write(db, "claim_entailments", select_entailments(db, vocabulary))
        _name_axioms(db)
        graph = _load_graph(db)
        write_tables(stage, db, graph)
    spread = len(graph.number) // _LEAST_TASKS_ON_A_CLUSTER + 1 if stage.config.scheduler else math.inf
    save_batches(graph, stage.output, int(min(spread, stage.memory // BYTES_PER_CLAIM + 1)))


def _survey_terms(stage: Stage, db: Connection) -> tuple[Vocabulary, pa.Table]:
    db.execute(_SOURCE_NUMBERS)
    db.execute(_USAGE)
    found = db.execute("SELECT DISTINCT term, shape, signature FROM counted ORDER BY term").fetchall()
    terms = [Term(Shape(shape), signature) for _, shape, signature in found]
    vocabulary = Vocabulary(load_tbox(stage.inputs["tbox"]), terms, stage.config.compare)
    constrained = np.array([vocabulary.is_constrained(number) for number in range(len(terms))], bool)
    db.register("reach", arrays_table(term=np.arange(len(terms)), constrained=constrained))
    db.execute("CREATE TABLE usage AS FROM counted JOIN reach USING (term)")
    return vocabulary, db.sql("FROM usage").to_arrow_table()


def _plan_tasks(
    stage: Stage, db: Connection, vocabulary: Vocabulary, usage: pa.Table
) -> tuple[Workspace, list[Batch]]:
    triples = one(db, "SELECT coalesce(sum(assertions), 0) FROM usage")
    least = _LEAST_TASKS_ON_A_CLUSTER if stage.config.scheduler else 1
    shards = max(least, math.ceil(triples * BYTES_PER_TRIPLE / stage.memory))
    tables = stage.tables()
    files = parquet_files(tables["triples"])
    step = math.ceil(len(files) / shards)
    batches = [Batch(first, files[first : first + step]) for first in range(0, len(files), step)]
    rules = compile_rules(vocabulary, usage, stage.config.identity.unique_names == "all")
    needed = {name: tables[name] for name in ("same_as", "distinct_values") if name in tables}
    return Workspace(rules, needed, stage.scratch, stage.memory, shards), batches


def _search(stage: Stage, db: Connection, workspace: Workspace, batches: list[Batch]) -> None:
    shards = [Shard(0, batches[0])]
    if workspace.shards > 1:
        shuffled = stage.map(partial(shuffle_mentions, workspace), batches)
        files = (
            [file for folder in shuffled for file in folder.glob(f"shard={number}/*.parquet")]
            for number in range(workspace.shards)
        )
        shards = [Shard(number, found) for number, found in enumerate(files) if found] or shards
    folders = stage.map(partial(search_shard, workspace), shards)
    for name in SHARD_TABLES:
        _create_view(db, name, [folder / f"{name}.parquet" for folder in folders])
    _create_view(db, "found_alone", stage.map(partial(find_inconsistent_alone, workspace), batches))
    db.execute(
        "CREATE VIEW all_alone AS FROM found_alone UNION ALL SELECT row_id, 'different', axiom, 0 FROM unequal"
    )


def _fetch(stage: Stage, db: Connection, workspace: Workspace, batches: list[Batch]) -> None:
    wanted = stage.scratch / "wanted.parquet"
    write_parquet(
        db, "SELECT row_id FROM found_members UNION SELECT row_id FROM all_alone ORDER BY 1", wanted
    )
    _create_view(db, "fetched", stage.map(partial(fetch_assertions, workspace, wanted), batches))
    db.execute("CREATE VIEW fetched_terms AS FROM fetched JOIN usage USING (source, shape, signature)")


def _create_view(db: Connection, name: str, files: list[Path]) -> None:
    db.execute(f"CREATE VIEW {name} AS FROM {scan(files)}")


def _name_axioms(db: Connection) -> None:
    # What no ontology states, such as the meaning of owl:differentFrom, has its text as its id.
    db.execute(
        """CREATE TABLE axiom_texts AS
           SELECT axiom_id, coalesce(axiom, if(axiom_id = ?, ?, axiom_id)) AS axiom
           FROM (SELECT axiom_id FROM clash_keys UNION SELECT axiom_id FROM alone)
           LEFT JOIN axioms USING (axiom_id)""",
        [WELL_TYPED, WELL_TYPED_TEXT],
    )


def _load_graph(db: Connection) -> Graph:
    assertions, alone = fetch_arrays(
        db, "SELECT assertions, kind NOTNULL FROM claim_keys LEFT JOIN alone USING (claim) ORDER BY claim"
    )
    (sign,) = fetch_arrays(db, "SELECT if(repeats ISNULL, 1, -1) FROM clash_keys ORDER BY clash")
    members = fetch_arrays(db, "SELECT clash, side, claim FROM members ORDER BY ALL")
    return build_graph(
        assertions, alone, sign, members, fetch_arrays(db, "FROM claim_entailments ORDER BY ALL")
    )
