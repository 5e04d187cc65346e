"""Check each of the project's own rules, and say where one could not be checked in full."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from difflib import get_close_matches

import duckdb

from fedkb_pipeline.breaches.rules.dependencies import MOST_KEYS, Dependency
from fedkb_pipeline.breaches.rules.misreadings import misreadings
from fedkb_pipeline.breaches.rules.never import add_matches
from fedkb_pipeline.breaches.rules.workbench import TooLargeError, Workbench
from fedkb_pipeline.breaches.wiring import Wiring
from fedkb_pipeline.errors import QueryError
from fedkb_pipeline.ontology.names import last_segment
from fedkb_pipeline.ontology.own_rules import rule_error, terms_of
from fedkb_pipeline.ontology.tbox import TBox
from fedkb_pipeline.project.project import CONFIG_FILE
from fedkb_pipeline.query.caveats.gaps import terms_behind
from fedkb_pipeline.sparql.branches import Branch, branches_of
from fedkb_pipeline.sparql.limits import deep_recursion
from fedkb_pipeline.sparql.parser import parse_monotone
from fedkb_pipeline.store.notices import Notice
from fedkb_pipeline.store.work.stage import Stage
from fedkb_pipeline.wording.naming import Naming

_TOO_LARGE = "Join its triples by a shared variable, or narrow them."


def check_own_rules(stage: Stage, tbox: TBox, wiring: Wiring) -> Iterator[Notice]:
    bench = Workbench(tbox, wiring, stage.memory)
    wiring.db.execute("CREATE TABLE rule_leanings (row_id BIGINT, log_odds DOUBLE)")
    for axiom_id, rule in tbox.own_rules.items():
        bench.begin(axiom_id)
        if rule.never is None:
            terms, doubts = [*rule.given, rule.one or ""], list(_check_dependency(bench, stage, axiom_id))
        else:
            with _refusing(stage, rule.name), deep_recursion():
                branches = branches_of(parse_monotone(rule.never, tbox.prefixes))
                terms = terms_of(branches)
                doubts = list(_check_pattern(bench, axiom_id, rule.name, branches))
        yield from (
            Notice("unchecked-rule", f"The rule {rule.name} {each}", file=CONFIG_FILE) for each in doubts
        )
        yield from _open_terms(bench, rule.name)
        yield from _unknown_terms(bench, rule.name, terms)
    bench.begin("")
    bench.scope.add_proofs()
    bench.scope.close()
    for doubt in bench.scope.doubts:
        message = f"The project's rules do not see all the facts that the ontology derives, {doubt}"
        yield Notice("unchecked-rule", message, file=CONFIG_FILE)
    wiring.add("leanings", "FROM rule_leanings SEMI JOIN named_leaves USING (row_id)")


@contextmanager
def _refusing(stage: Stage, name: str) -> Iterator[None]:
    """Some faults, such as that of a regular expression, show only when the rule is used."""
    try:
        yield
    except QueryError as error:
        raise rule_error(stage.project.root, name, error) from None
    except duckdb.InvalidInputException as error:
        reason = QueryError(f"a FILTER cannot be computed: {str(error).splitlines()[0]}")
        raise rule_error(stage.project.root, name, reason) from None


def _check_dependency(bench: Workbench, stage: Stage, axiom_id: str) -> Iterator[str]:
    dependency = Dependency(bench, stage.config, axiom_id, bench.tbox.own_rules[axiom_id])
    dependency.add()
    bench.db.execute(f"INSERT INTO rule_leanings {dependency.leanings()}")
    if things := _some_of(bench, dependency.left_out):
        yield f"left out {things}, with more than {MOST_KEYS:,} combinations of values each."


def _check_pattern(bench: Workbench, axiom_id: str, name: str, branches: Sequence[Branch]) -> Iterator[str]:
    misread = list(misreadings(bench, branches))
    yield from (each.words for each in misread)
    if any(each.blames_good_data for each in misread):
        return
    try:
        undecided, implied = add_matches(bench, axiom_id, name, branches)
    except TooLargeError:
        yield f"was not checked in full, as it has too many combinations to try. {_TOO_LARGE}"
        return
    if bench.was_cut:
        yield f"has too many matches to follow them all, so it may have more conflicts. {_TOO_LARGE}"
    if things := _some_of(bench, undecided):
        yield (
            f"could not be decided for {things}: a FILTER ends in an error there, as when it compares text "
            "with a number, or a date with a dateTime. Set the column's `datatype` if it is a table's, cast "
            "the values, or test their kind first, as in `isNumeric(?v) && ?v < 0`."
        )
    if implied:
        yield (
            "follows its path through named individuals only, and could also reach one that the ontology "
            f"implies, by way of {bench.tbox.shorten(min(implied))}."
        )


def _some_of(bench: Workbench, table: str) -> str:
    """The names in a table's one column, in words."""
    count, first = bench.db.execute(f"SELECT count(*), min(#1) FROM {table}").fetchall()[0]
    return Naming(bench.tbox).name(first) + f" and {count - 1:,} more" * (count > 1) if count else ""


def _open_terms(bench: Workbench, name: str) -> Iterator[Notice]:
    tbox, scope = bench.tbox, bench.scope
    lacking = {**(tbox.incomplete(implied=True) if scope.implies else {}), **tbox.incomplete()}
    if lacking and (terms := terms_behind(scope) & lacking.keys()):
        message = (
            f"The rule {name} may have more conflicts: more may follow for {tbox.shorten(min(terms))} from "
            f"{tbox.axioms[lacking[min(terms)]].text}, by cases or by an implied individual."
        )
        yield Notice("unchecked-rule", message, file=CONFIG_FILE)


def _unknown_terms(bench: Workbench, name: str, terms: Sequence[str]) -> Iterator[Notice]:
    """A rule may forbid one term outright. Good data then lacks it, and that alone is no sign of a slip."""
    tbox, used = bench.tbox, sorted({iri for _, iri in bench.scope.usage})
    for iri in terms:
        if iri in used or iri in tbox.classes or iri in tbox.properties:
            continue
        endings = {
            last_segment(each).lower(): each for each in (*sorted(tbox.classes | tbox.properties), *used)
        }
        nearest = get_close_matches(last_segment(iri).lower(), endings, 1, 0.7)
        hint = f" Did you mean {tbox.shorten(endings[nearest[0]])}?" if nearest else ""
        message = (
            f"The rule {name} names {tbox.shorten(iri)}, which is in neither the ontology nor the data."
            f"{hint} If it is rightly absent, declare it in an ontology."
        )
        yield Notice("unused-setting", message, file=CONFIG_FILE, unchecked=bool(nearest or terms[1:]))
