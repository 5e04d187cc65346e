"""Why an answer may not be the whole truth."""

from typing import NamedTuple

from fedkb_pipeline.graph.sql import UNLISTED
from fedkb_pipeline.ontology.model import Role
from fedkb_pipeline.query.rewriting.forest import Forest
from fedkb_pipeline.query.scope import Scope
from fedkb_pipeline.query.sql.plan import listed
from fedkb_pipeline.store.database import one

# A fall-back trust that rests on fewer rated assertions than this is thin.
THIN_SUPPORT = 10
_UNREAD_AXIOMS = ("missing-import", "axiom-in-source", "ambiguous-iri")
_UNREAD_DATA = ("skipped-line", "unread-file", "unread-graph", "rounded-key")
TOLD_OF = ("unsupported-axiom", *_UNREAD_AXIOMS, *_UNREAD_DATA)  # in every mode
LIST_THEM = "`fedkb sql 'FROM notices'` lists them."


class Gaps(NamedTuple):
    warnings: list[str]
    bear_on_query: bool


def terms_behind(scope: Scope) -> set[str]:
    """The classes and properties whose axioms can bear on the query."""
    tbox, terms = scope.tbox, scope.consulted
    if tbox.rules:
        from fedkb_pipeline.ontology.premises import with_premises

        terms = with_premises(tbox, terms)
    return terms | {above.iri for iri in terms & tbox.properties for above in tbox.superroles(Role(iri))}


def gaps(scope: Scope) -> Gaps:
    """What the ontology says and the rewriting did not use. Call it once the query is compiled."""
    tbox, unused, warnings = scope.tbox, scope.tbox.unused_terms, []
    terms = terms_behind(scope)
    kinds = listed(("unsupported-axiom", *_UNREAD_AXIOMS))
    notices = scope.db.execute(
        f"SELECT message FROM notices WHERE kind IN {kinds} AND unchecked ORDER BY kind, message"
    ).fetchall()
    near = [message for (message,) in notices if message not in unused or terms.intersection(unused[message])]
    if near:
        more = f" There are {len(notices) - 1:,} more such notices: {LIST_THEM}" if notices[1:] else ""
        warnings.append(f"The answer may be incomplete, as not all of the ontology was used. {near[0]}{more}")
    elif notices:
        warnings.append(
            f"The answer may be incomplete: {len(notices):,} of the ontology's axioms went unused in whole "
            f"or in part, though none names a term that the query depends on. {LIST_THEM}"
        )
    lacking = {**(tbox.incomplete(implied=True) if scope.implies else {}), **tbox.incomplete()}
    if (open_terms := terms & lacking.keys()) and not near:
        warnings.append(
            f"The answer may be incomplete: more may follow for {tbox.shorten(min(open_terms))} from "
            f"{tbox.axioms[lacking[min(open_terms)]].text}, by cases or by an implied individual."
        )
    if scope.implied_on_paths:
        warnings.append(
            "The answer may be incomplete: a path is followed through named terms only, and this one could "
            "also reach an individual that the ontology implies, by way of "
            f"{tbox.shorten(min(scope.implied_on_paths))}."
        )
    forest = Forest(tbox)
    for successor, functional in forest.merging():
        classes = forest.concepts(successor) - tbox.superconcepts(functional.inverted().exists())
        links = tbox.superroles(successor.role) - tbox.superroles(functional)
        gained = {each.iri for each in classes | links}
        if not gained.isdisjoint(scope.consulted) or (scope.implies and functional.iri in terms):
            warnings.append(
                f"The answer may be incomplete: the ontology implies a value of the functional property "
                f"{tbox.shorten(functional.iri)}, and what it says of that value is not carried over "
                "to a named one."
            )
            return Gaps(warnings, True)
    return Gaps(warnings, bool(near or open_terms or scope.implied_on_paths))


def warn_of_blank_nodes(scope: Scope) -> None:
    """A least count takes them for names, though RDF lets two blank nodes be one individual."""
    blank = "starts_with(subject, '_:') OR shape = 1 AND starts_with(object, '_:')"
    read = scope.signatures_read()
    if scope.reads and one(scope.db, f"SELECT EXISTS (FROM triples WHERE signature IN {read} AND ({blank}))"):
        scope.warn("Blank nodes in the data are counted as names, under the same `unique_names`.")


def caveats(scope: Scope) -> list[str]:
    warnings = gaps(scope).warnings
    if scope.tbox.inconsistent:
        warnings.append(
            "The ontology is inconsistent in itself, so no answer means anything. See `fedkb check`."
        )
    unread = one(scope.db, f"SELECT count(*) FROM notices WHERE kind IN {listed(_UNREAD_DATA)} AND unchecked")
    if unread:
        warnings.append(
            f"The answer may be incomplete: {unread:,} of the lines or files could not be read. {LIST_THEM}"
        )
    return warnings + _unlisted_conflicts(scope) + _thin_trust(scope)


def _unlisted_conflicts(scope: Scope) -> list[str]:
    if scope.over not in ("cautious", "brave") or not scope.reads:
        return []
    read = f"FROM claims WHERE signature IN {scope.signatures_read()}"
    if not one(scope.db, f"SELECT EXISTS ({read} AND claim IN ({UNLISTED}))"):
        return []
    used = "leaves all of them out" if scope.over == "cautious" else "joins them only as the repair does"
    return [
        "The answer may be incomplete: some assertions that it reads are in groups with too many conflicts "
        f"to list, and `{scope.over}` {used}."
    ]


def _thin_trust(scope: Scope) -> list[str]:
    if scope.min_trust is None or not scope.reads:
        return []
    dropped = scope.db.execute(
        f"""SELECT source, signature, count(*) AS n
        FROM ({scope.facts(trusted=False)}) JOIN fact_trust USING (row_id)
        WHERE trust < {scope.min_trust!r}::DOUBLE AND signature IN {scope.signatures_read()}
          AND (basis IN ('source', 'default') OR basis = 'signature' AND support < {THIN_SUPPORT})
        GROUP BY ALL ORDER BY n DESC, source, signature"""
    ).fetchall()
    if not dropped:
        return []
    source, signature, _ = dropped[0]
    return [
        f"--min-trust drops {sum(row[2] for row in dropped):,} of the assertions that the query reads on "
        f"thin fall-back trust, such as {scope.tbox.shorten(signature)} in {source}. Nothing contradicts "
        f"them: their trust is a default, their source's average, or taken from fewer than {THIN_SUPPORT} "
        "assertions."
    ]
