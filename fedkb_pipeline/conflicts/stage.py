"""The conflicts stage: every MISA, as clashes among claims."""

import math
import shutil
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from itertools import pairwise
from pathlib import Path

import numpy as np
import pyarrow.parquet as pq

from fedkb_pipeline.conflicts.alone import WELL_TYPED, WELL_TYPED_TEXT
from fedkb_pipeline.conflicts.claims import number_claims, select_entailments
from fedkb_pipeline.conflicts.clashes import number_clashes
from fedkb_pipeline.conflicts.fetching import fetch_assertions, rows_in
from fedkb_pipeline.conflicts.graph import Graph, build_graph, save_batches, solver_threads
from fedkb_pipeline.conflicts.mentions import scatter_mentions
from fedkb_pipeline.conflicts.rules import Rules
from fedkb_pipeline.conflicts.sharing import finish_sharing
from fedkb_pipeline.conflicts.tables import write_tables
from fedkb_pipeline.conflicts.terms import Vocabulary
from fedkb_pipeline.conflicts.witnesses import SHARD_TABLES, search_shard
from fedkb_pipeline.conflicts.workspace import Batch, Workspace
from fedkb_pipeline.ontology.consequences import Term
from fedkb_pipeline.ontology.tbox import load_tbox
from fedkb_pipeline.store.arrays import arrays_table, fetch_arrays
from fedkb_pipeline.store.database import Connection, create_view, one, parquet_files
from fedkb_pipeline.store.memory import release_freed_memory, usable_cores
from fedkb_pipeline.store.stage import Stage
from fedkb_pipeline.terms.triples import ASSERTION_ID, Shape

# Working memory, measured on the benchmark's federation.
_BYTES_PER_TRIPLE, _BYTES_PER_CLAIM = 450, 1500
# Small tasks stay within the processor's caches, and reuse each other's memory.
_FEWEST_TRIPLES_PER_TASK, _TRIPLES_PER_PIECE = 400_000, 50_000
_FEWEST_CLAIMS_PER_BATCH, _MOST_CLAIMS_PER_BATCH = 60_000, 200_000
_MOST_SHARDS = 2**16 - 1
_LEAST_TASKS_ON_A_CLUSTER = 4

_SOURCE_NUMBERS = """
    CREATE TABLE source_numbers AS
    SELECT (row_number() OVER (ORDER BY source) - 1)::INT AS source_no, source FROM sources"""

# How often each source uses each term. A source's signature is one term, or two that share an IRI.
_USAGE = """
    CREATE TABLE counted AS
    SELECT (row_number() OVER (ORDER BY source, signature, shape) - 1)::INT AS usage_no, source_no,
           (dense_rank() OVER (ORDER BY source, signature) - 1)::INT AS signature_no,
           (dense_rank() OVER (ORDER BY shape, signature) - 1)::INT AS term, source, shape, signature,
           assertions
    FROM (SELECT source, shape, signature, count(*) AS assertions FROM triples GROUP BY ALL)
    JOIN source_numbers USING (source)"""

_ALONE = """
    CREATE TABLE alone AS
    SELECT claim, arg_min(kind, (rank, axiom_id)) AS kind, arg_min(axiom_id, (rank, axiom_id)) AS axiom_id
    FROM all_alone JOIN row_claims USING (row_id) GROUP BY claim"""


def find_conflicts(stage: Stage) -> None:
    with stage.connect("triples", "sources", "axioms", "unequal", "same_as") as db:
        vocabulary, rules = _survey_terms(stage, db)
        _detect(stage, db, rules)
        release_freed_memory()
        number_claims(db, vocabulary)
        number_clashes(db)
        db.execute(_ALONE)
        stage.write(db, "claim_entailments", select_entailments(db, vocabulary))
        _name_axioms(db)
        graph = _load_graph(db)
        write_tables(stage, db, graph)
    save_batches(graph, stage.output, _claims_per_batch(stage, len(graph.number)))


def _claims_per_batch(stage: Stage, claims: int) -> int:
    if stage.config.scheduler:
        share = claims // _LEAST_TASKS_ON_A_CLUSTER + 1
    else:
        share = max(claims // solver_threads() + 1, _FEWEST_CLAIMS_PER_BATCH)
    return min(share, _MOST_CLAIMS_PER_BATCH, stage.memory // solver_threads() // _BYTES_PER_CLAIM + 1)


def _survey_terms(stage: Stage, db: Connection) -> tuple[Vocabulary, Rules]:
    db.execute(_SOURCE_NUMBERS)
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
    return vocabulary, Rules(vocabulary, usage, sources, stage.config.identity.unique_names == "all")


def _detect(stage: Stage, db: Connection, rules: Rules) -> None:
    """The part that runs as tasks. It leaves the views `found_*`, `all_alone` and `fetched`."""
    tables = stage.tables()
    files = parquet_files(tables["triples"])
    sizes = [pq.read_metadata(file).num_rows for file in files]
    threads, batches, shards = _plan_tasks(stage, files, sizes)
    same_as = parquet_files(tables["same_as"]) if one(db, "SELECT count(*) FROM same_as") else []
    needed = {} if rules.unique_names else {"distinct_values": tables["distinct_values"]}
    workspace = Workspace(rules, same_as, needed, stage.scratch, stage.memory // threads, shards)

    scattered = stage.map(partial(scatter_mentions, workspace), batches, threads)
    searched = stage.map(partial(search_shard, workspace, scattered), range(shards), threads)
    for name in SHARD_TABLES:
        create_view(db, name, [folder / f"{name}.parquet" for folder in searched])
    create_view(db, "found_alone", [folder / "found_alone.parquet" for folder in scattered])
    db.execute(
        """CREATE TABLE all_alone AS
           FROM found_alone UNION ALL SELECT row_id, 'different', axiom, 0 FROM unequal"""
    )
    for folder in scattered:
        shutil.rmtree(folder)

    (rows,) = fetch_arrays(
        db, "SELECT row_id FROM found_members UNION SELECT row_id FROM all_alone ORDER BY 1"
    )
    wanted = [(batch, rows_in(batch, rows)) for batch in batches]
    create_view(db, "found_rows", stage.map(partial(fetch_assertions, workspace), wanted, threads))
    with ThreadPoolExecutor(1) as beside:
        sharing = beside.submit(finish_sharing, stage.output, searched, sizes, rows, rules)
        db.execute(f"""
            CREATE TABLE fetched AS SELECT found_rows.*, usage_no, term, {ASSERTION_ID} AS assertion_id
            FROM found_rows JOIN usage USING (source, shape, signature)""")
    for name, counts in sharing.result().items():
        db.register(name, counts)


def _plan_tasks(stage: Stage, files: list[Path], sizes: list[int]) -> tuple[int, list[Batch], int]:
    """How many tasks run at once here, the batches to read, and the number of shards."""
    triples, affordable = sum(sizes), stage.memory // _BYTES_PER_TRIPLE
    threads = max(min(usable_cores(), affordable // _FEWEST_TRIPLES_PER_TASK), 1)
    # Every batch writes to every shard, so tasks grow with the root of the data.
    preferred = max(_FEWEST_TRIPLES_PER_TASK, math.isqrt(triples * _TRIPLES_PER_PIECE))
    per_task = max(min(preferred, affordable // threads), 1)
    shards = min(max(math.ceil(triples / per_task), 1), _MOST_SHARDS)
    if stage.config.scheduler:
        shards = max(shards, _LEAST_TASKS_ON_A_CLUSTER)
    firsts = np.flatnonzero(np.diff(np.cumsum([0, *sizes[:-1]]) // per_task, prepend=-1)).tolist()
    return threads, [Batch(a, files[a:b]) for a, b in pairwise([*firsts, len(files)])], shards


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
