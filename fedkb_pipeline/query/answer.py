"""Answer a SPARQL query on a published result."""

import secrets
import threading
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from functools import lru_cache
from typing import get_args

import duckdb

from fedkb_pipeline.errors import ConfigError, QueryError, did_you_mean
from fedkb_pipeline.ontology.tbox import load_tbox
from fedkb_pipeline.project.project import load_project
from fedkb_pipeline.project.queries import Count, Over
from fedkb_pipeline.query.caveats.certainty import doubts_about_certainty
from fedkb_pipeline.query.caveats.dataset import dataset_warnings
from fedkb_pipeline.query.caveats.gaps import caveats as find_caveats
from fedkb_pipeline.query.caveats.repeats import warn_of_dropped_rows, warn_of_repeated_values
from fedkb_pipeline.query.caveats.unknown_terms import unknown_terms
from fedkb_pipeline.query.compiler import Compiler
from fedkb_pipeline.query.constructing import TRIPLE
from fedkb_pipeline.query.counting.bounds import Bounds
from fedkb_pipeline.query.derived.transitive import as_routes
from fedkb_pipeline.query.rows import Answer
from fedkb_pipeline.query.scope import Scope
from fedkb_pipeline.query.sql.plan import REFUSAL
from fedkb_pipeline.sparql.algebra import Dataset, Graph, Select, walk
from fedkb_pipeline.sparql.limits import deep_recursion
from fedkb_pipeline.sparql.parser import parse
from fedkb_pipeline.store.database import Connection, one
from fedkb_pipeline.store.result import Result, memory_for_reading
from fedkb_pipeline.terms.iris import is_absolute

_LONGEST_WAIT = 10**8
# A published result never changes, so the closures of its TBox serve one query after another.
_load_tbox = lru_cache(maxsize=1)(load_tbox)


def answer(
    result: Result,
    sparql: str,
    *,
    over: Over = "repaired",
    count: Count = "known",
    min_trust: float | None = None,
    timeout: float | None = None,
    explain: bool = False,
    file: str | None = None,
    caveats: Iterable[str] = (),
    default_graphs: Iterable[str] = (),
    named_graphs: Iterable[str] = (),
) -> Answer:
    """`timeout` cuts a search for a range or over all repairs short, and stops any other query with an error.

    With `explain`, only a range is computed: any other answer has no rows.
    `file` is where the query came from, and `caveats` are warnings to put first.
    If any graphs are given, they replace those of the query's FROM and FROM NAMED.
    """
    _check_options(over, count, min_trust, timeout)
    tbox = _load_tbox(result.folder("tbox"))
    ranged = count.endswith("range")
    dry, memory = explain and not ranged, memory_for_reading(result.root) if tbox.rules else 0
    all_repairs = over == "every-repair" or count == "repair-range"
    stop = _deadline(result.db, None if ranged or all_repairs else timeout)
    with _plain_errors(file), deep_recursion(), ExitStack() as stack, stop:
        parsed = parse(sparql, tbox.prefixes, file)
        dataset = _dataset(default_graphs, named_graphs) or parsed.dataset
        _check_count(parsed, count)
        options = min_trust and float(min_trust), dry, memory, dataset
        if all_repairs:
            from fedkb_pipeline.query.repairs.asking import over_all_repairs  # It brings numpy with it.

            asker = stack.enter_context(over_all_repairs(result, tbox, parsed, count, timeout, *options))
        compiler = asker.compiler if all_repairs else Compiler(Scope(result.db, tbox, over, *options))
        scope = compiler.patterns.scope
        # A template is not matched, and may use any terms.
        written = replace(parsed, form=None)
        query, form = scope.with_canonical_names((written, parsed.form))
        if all_repairs:
            solutions, query = asker.solutions(as_routes(query, scope.demand), explain)
        elif count == "known":
            solutions = compiler.solutions(query := as_routes(query, scope.demand))
        else:
            compiler.refuse_mixed_worlds(query)
            bounds = Bounds(compiler.patterns, count, load_project(result.root).config, timeout, explain)
            solutions, query = bounds.aggregate(query)
        warn_of_repeated_values(scope, written, result.root)
        select = compiler.triples(query, solutions, form) if form else compiler.statement(query, solutions)
        table, size = _run(scope, scope.sql(select), bool(query.order_by or form))
        sql = scope.shown(select)
        scope.close()
        if (size or dry or query.offset) and not all_repairs:
            warn_of_dropped_rows(scope, parsed)
        matched = size > 0 and bool(query.group_by or not written.grouped) and not (form and form.described)
        mistakes = [*dataset_warnings(scope, written), *unknown_terms(scope, parsed, matched)]
        warnings = [*caveats, *mistakes, *scope.warnings, *find_caveats(scope)]
        warnings += doubts_about_certainty(scope, written)
    names = [variable.name[1:] for variable in (TRIPLE if form else query.variables)]
    prefixes = dict(form.prefixes) if form else {}
    return Answer(
        result.db, table, size, names, query.ask, sql, warnings, scope.explanation, bool(form), prefixes
    )


def _dataset(default: Iterable[str], named: Iterable[str]) -> Dataset | None:
    dataset = Dataset(frozenset(default), frozenset(named))
    names = sorted(dataset.default | dataset.named)
    if relative := [each for each in names if not is_absolute(each)]:
        raise QueryError(f"the graph '{relative[0]}' is no IRI. Write it in full, and without <>.")
    return dataset if names else None


def _check_count(query: Select, count: Count) -> None:
    if count in ("at-least", "certain-range", "possible-range") and any(
        isinstance(each, Graph) for each in walk(query)
    ):
        raise QueryError(f"GRAPH is not supported with `--count {count}`. Choose the graphs with FROM.")
    if count != "known" and query.form:
        raise QueryError(f"`--count {count}` needs a SELECT, and not CONSTRUCT or DESCRIBE.")


def _check_options(over: str, count: str, min_trust: float | None, timeout: float | None) -> None:
    for name, given, choices in (("over", over, get_args(Over)), ("count", count, get_args(Count))):
        if given not in choices:
            raise ConfigError(
                f"{name} must be one of {', '.join(choices)}.{did_you_mean(str(given), choices)}"
            )
    if count == "repair-range" and over in ("cautious", "brave"):
        raise ConfigError(f"`--count repair-range` is over all repairs, so leave out `--over {over}`.")
    if over == "every-repair" and count not in ("known", "repair-range"):
        raise ConfigError(
            f"`--count {count}` needs one set of assertions, and `every-repair` has many. Ask over "
            "`repaired` or `cautious`, or for `--count repair-range`."
        )
    if min_trust is not None and not 0 <= min_trust <= 1:
        raise ConfigError(f"the least trust must be between 0 and 1, not {min_trust}.")
    if timeout is not None and not timeout >= 0:
        raise ConfigError(f"the timeout must be a number of seconds, not {timeout}.")


def _run(scope: Scope, sql: str, ordered: bool) -> tuple[str, int]:
    db, table = scope.db, f"answer_{secrets.token_hex(4)}"
    sql = f"FROM ({sql}) LIMIT 0" if scope.dry else sql
    before = one(db, "SELECT current_setting('preserve_insertion_order')")
    db.execute(f"SET preserve_insertion_order = {ordered}")
    try:
        return table, one(db, f"CREATE TEMP TABLE {table} AS {sql}")
    finally:
        db.execute(f"SET preserve_insertion_order = {before}")


@contextmanager
def _deadline(db: Connection, seconds: float | None) -> Iterator[None]:
    if seconds is None:
        yield
        return
    done, late = threading.Event(), threading.Event()

    def watch() -> None:
        wait = min(seconds, _LONGEST_WAIT)
        # An interrupt is lost if it falls between two statements.
        while not done.wait(wait):
            late.set()
            db.interrupt()
            wait = 0.05

    watcher = threading.Thread(target=watch, daemon=True)
    watcher.start()
    try:
        yield
    except duckdb.InterruptException:
        if not late.is_set():
            raise
        raise QueryError(f"the query was stopped after its timeout of {seconds:g} seconds.") from None
    finally:
        done.set()
        watcher.join()


@contextmanager
def _plain_errors(file: str | None) -> Iterator[None]:
    try:
        yield
    except QueryError as error:
        raise QueryError(error.message, error.file or file, error.line, error.column) from None
    except RecursionError:
        raise QueryError("the query is nested too deeply.", file) from None
    except duckdb.OutOfMemoryException:
        raise QueryError(
            "the query ran out of memory or disk. Narrow it, or raise `memory_limit`.", file
        ) from None
    except duckdb.Error as error:
        message = str(error).splitlines()[0]
        raise QueryError(message.partition(REFUSAL)[2] or f"the query failed: {message}", file) from None
