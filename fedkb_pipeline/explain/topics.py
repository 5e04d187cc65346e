"""The explanation of each kind of thing: what it is, then its largest cases."""

from collections.abc import Iterator
from typing import Any

from fedkb_pipeline.causes.attempts import disabling_line
from fedkb_pipeline.causes.relief import relief_of
from fedkb_pipeline.explain.gaps import gap_lines
from fedkb_pipeline.explain.inquiry import CASES_IN_FOCUS, CASES_OF_AXIOM, CASES_OF_CAUSE, Inquiry
from fedkb_pipeline.explain.lines import axiom_line, cause_lines, merge_lines
from fedkb_pipeline.explain.lookup import look_up
from fedkb_pipeline.explain.merges import grounds_of, merge_of
from fedkb_pipeline.explain.offers import offers
from fedkb_pipeline.explain.overview import top_causes
from fedkb_pipeline.explain.paths import CASES_THROUGH_AXIOM, met_in_cause, tabulate_through
from fedkb_pipeline.identity.chains import Links
from fedkb_pipeline.ontology.model import Concept
from fedkb_pipeline.store.database import records
from fedkb_pipeline.terms.triples import ASSERTION_ID, rows_about
from fedkb_pipeline.trust.intervals import bounds_sql
from fedkb_pipeline.wording.naming import TRIPLE_FIELDS, Triple
from fedkb_pipeline.wording.reasoning import axiom_of
from fedkb_pipeline.wording.text import at_least, counted, interval, listed, origin, percent

_CASES, _EXAMPLES, _LISTED, _STEPS = 8, 3, 8, 4
_NOTABLE = 0.1  # the share of a cause that one triple must explain to be named

_ASSERTION = f"SELECT row_id, source, file, line, signature, {TRIPLE_FIELDS} FROM {{}} WHERE {{}} = ?"
_TRUST = """
    SELECT trust, basis FROM (
        SELECT 0 AS choice, trust, basis FROM own_trust WHERE row_id = ?
        UNION ALL SELECT 1, trust, basis FROM fallback_trust WHERE source = ? AND signature = ?
    ) ORDER BY choice LIMIT 1"""
_CLUSTER = """
    SELECT name, canonical FROM same_as
    WHERE canonical = (SELECT canonical FROM same_as WHERE name = ?) ORDER BY name"""
_SUSPECTED = """
    SELECT summary, evidence FROM suspect_merges
    SEMI JOIN (FROM suspect_links WHERE row_id = ?) USING (merge_no)"""
_SUSPECT_MERGES = """
    SELECT summary, evidence, cut FROM suspect_merges
    WHERE list_has_any($1::VARCHAR[], [one_name, other_name]) ORDER BY merge_no"""
_ABOUT = "subject IN (SELECT unnest($1)) OR (shape = 1 AND object IN (SELECT unnest($1)))"
_USES = """
    SELECT source, sum(assertions) AS size, bool_or(constrained) FROM term_usage WHERE signature = ?
    GROUP BY source ORDER BY size DESC, source"""
_SOURCES = f"""
    SELECT source, s.assertions, constrained, conflicts, alone, federated, trust,
           {bounds_sql("trust", "source_trust.assertions")}
    FROM sources s
    JOIN source_conflicts USING (source) JOIN coverage USING (source) JOIN source_trust USING (source)
    WHERE $1 IN (source, entry) ORDER BY conflicts DESC, source"""
_LOWEST = f"""
    SELECT signature, trust, {bounds_sql("trust", "assertions")} FROM signature_trust
    WHERE source = ? ORDER BY trust, signature LIMIT ?"""
_ORIGINALS = "SELECT original FROM source_originals WHERE copier = ? ORDER BY 1 LIMIT ?"
_UNCHECKED = """
    SELECT kind, count(*) FROM notices WHERE unchecked
    AND source IN (SELECT unnest($1)) GROUP BY 1 ORDER BY 1"""
_NOT_WHOLE = {
    "disabled": "It is switched off by disabled_axioms, so nothing was checked against it.",
    "none": "It is not used, so nothing was checked against it: see the table `notices`.",
    "part": "Only a part of it is used: see the table `notices`.",
}


def explain(ask: Inquiry, word: str | None) -> Iterator[str]:
    """Lines that may hold any text: the caller makes them printable."""
    if word is None:
        yield from _all_causes(ask)
        return
    for number, topic in enumerate(look_up(ask.db, ask.tbox, word)):
        if number:
            yield ""
        yield from _TOPICS[topic.kind](ask, topic.key)


def _all_causes(ask: Inquiry) -> Iterator[str]:
    yield from (f"{ask.overview.verdict}.", *ask.overview.sizes)
    causes, others, conflicts = top_causes(ask.db, ask.at_most(_LISTED))
    for cause in causes:
        yield from ("", *cause_lines(cause, detailed=True, where=ask.where))
    if others:
        rest = f"{counted(others, 'smaller cause')} with {counted(conflicts, 'conflict')}"
        yield from ("", f"... and {rest}. {ask.see_all}")
    if causes:
        yield from ("", f"`fedkb explain cause:1{ask.where}` shows the conflicts of a cause.")


def _cause(ask: Inquiry, rank: str) -> Iterator[str]:
    (cause,) = records(ask.db, "FROM causes WHERE rank = ?", [int(rank)])
    yield from cause_lines(cause, detailed=True, where=ask.where)
    ask.focus("row_id IN (SELECT row_id FROM cause_assertions WHERE rank = ?)", int(rank))
    if cause["kind"] != "assertion":  # else its summary has said so
        yield from ask.culprits(_NOTABLE * cause["conflicts"])
    yield from _axioms_met(ask, int(rank))
    yield from ask.cases(CASES_OF_CAUSE, int(rank), _EXAMPLES)


def _axioms_met(ask: Inquiry, rank: int) -> Iterator[str]:
    met, is_cut = met_in_cause(ask.db, ask.tbox, rank)
    if shown := met[: ask.at_most(_STEPS)]:
        ask.naming.learn(axiom for axiom, _ in shown)
        yield "  On the way to the broken axiom, the assertions of its cases meet:"
        for axiom, count in shown:
            yield f"    {axiom_line(axiom, ask.naming)}  {at_least(counted(count, 'assertion'), is_cut)}"
    if len(shown) < len(met):
        yield f"    ... and {counted(len(met) - len(shown), 'more axiom')}."


def _assertion(ask: Inquiry, assertion_id: str) -> Iterator[str]:
    found = ask.rows(_ASSERTION.format("conflict_assertions", "assertion_id"), assertion_id)
    found = found or ask.rows(_ASSERTION.format("triples", ASSERTION_ID), assertion_id)
    row_id, source, file, line, signature, *triple = found[0]
    ask.focus("row_id = ?", row_id)
    ((degree,),) = ask.rows("SELECT max(degree) FROM claims SEMI JOIN focus USING (claim)")
    ((trust, basis),) = ask.rows(_TRUST, row_id, source, signature)
    removal = ask.rows("SELECT step, reason FROM removals WHERE row_id = ?", row_id)
    conflicts = counted(degree, "conflict") if degree else "no conflict"
    if ask.is_undercounted():
        conflicts = at_least(conflicts, True) if degree else "no listed conflict, but may be in one of many"

    ask.naming.learn([stated := Triple(*triple)])
    yield f"Assertion {assertion_id}: {ask.naming.triple(stated)}"
    if reading := ask.naming.reading(stated):
        yield f"  It reads: {reading}"
    yield f"  From {origin(source, file, line)}."
    yield f"  It is in {conflicts}. Its trust is {trust:.3f} ({basis})."
    if ask.rows("FROM unconstrained_terms WHERE source = ? AND signature = ?", source, signature):
        yield f"  No constraint reaches {ask.naming.labelled(signature)}, so nothing could contradict it."
    for step, reason in removal:
        yield f"  The repair removes it (step {step}). {reason}"
    if not removal:
        yield "  The repair keeps it."
    offer = offers(ask.db, ask.naming.tbox, ask.decisions, [assertion_id])[assertion_id]
    if decided := offer.decided:
        what = decided.action if assertion_id in decided.ids else decided.words()
        yield f"  decisions.yaml says: {what}{f' ({decided.signature()})' if decided.signature() else ''}."
    if not removal:
        yield from (f"  {summary} {evidence}" for summary, evidence in ask.rows(_SUSPECTED, row_id))
    yield from ask.causes("assertion_id = $1", assertion_id)
    yield from ask.culprits()
    yield from ask.cases(CASES_IN_FOCUS, "", _CASES)
    is_cut = any(step == "link" for step, _ in removal)
    if (is_cut or degree is not None) and not (offer.cannot_keep if removal else offer.cannot_remove):
        action = "keep" if removal else "remove"
        yield from ("", f"To overrule the repair: fedkb decide {assertion_id} {action}{ask.where}")
        yield from [f"  {offer.warning}"] if offer.warning and not removal else ()


def _individual(ask: Inquiry, name: str) -> Iterator[str]:
    cluster = dict(ask.rows(_CLUSTER, name)) or {name: name}
    names, canonical = list(cluster), cluster[name]
    ask.focus(_ABOUT, names)
    ((total, sources),) = ask.rows(
        f"SELECT count(*), list(DISTINCT source) FROM ({rows_about('triples', '$1')})", names
    )
    ask.naming.learn([canonical, *names[: ask.at_most(_LISTED)], name])
    label = ask.naming.label(name) or ask.naming.label(canonical, merged=True)
    yield f"Individual {ask.naming.name(name)}{f' ({label})' if label else ''}"
    yield f"  {counted(total, 'assertion')} about it, from {listed(sorted(sources))}. {ask.fates()}"
    if others := [each for each in names if each != name]:
        yield f"  It is merged with {counted(len(others), 'other name')}:"
        yield from (f"    {line}" for line in _links(ask, name, canonical, others))
    for summary, evidence, is_cut in ask.rows(_SUSPECT_MERGES, names)[: ask.at_most(_EXAMPLES)]:
        yield f"  {summary} {evidence} {'The repair parts them.' if is_cut else 'They stay merged.'}"
    yield from ask.culprits()
    yield from ask.cases(CASES_IN_FOCUS, canonical, _CASES)
    yield from gap_lines(ask, "individual", canonical)


def _links(ask: Inquiry, name: str, canonical: str, others: list[str]) -> Iterator[str]:
    links, most = Links(ask.db, [canonical]), ask.at_most(_LISTED)
    steps = list({step[:2]: step for other in others[:most] for step in links.chain(name, other)}.values())
    grounds = grounds_of(ask.db, steps[:most])
    ask.naming.learn(end for step in steps[:most] for end in (step.start, step.end))
    for step in steps[:most]:
        yield from merge_lines(merge_of(step, grounds), ask.naming)
    if len(others) > most:
        yield f"... and more. {ask.see_all}"


def _axiom(ask: Inquiry, axiom_id: str) -> Iterator[str]:
    ((text,),) = ask.rows("SELECT min(axiom) FROM conflict_counts WHERE axiom_id = ?", axiom_id)
    ((used,),) = ask.rows("SELECT min(used) FROM axioms WHERE axiom_id = ?", axiom_id)
    axiom, relief = axiom_of(ask.tbox, axiom_id, text), relief_of(ask.db, ask.tbox, axiom_id)
    is_cut = tabulate_through(ask.db, ask.tbox, axiom_id)
    ask.focus("row_id IN (SELECT row_id FROM met)")
    ask.naming.learn([axiom])
    yield f"Axiom {axiom_id}: {axiom_line(axiom, ask.naming)}"
    if used in _NOT_WHOLE:
        yield f"  {_NOT_WHOLE[used]}"
    if relief.counted:
        yield f"  It is broken in {at_least(counted(relief.counted, 'conflict'), relief.at_least)}."
    if used in ("whole", "part"):
        yield f"  {relief.sentence() if relief.counted else 'No conflict is counted under it.'}"
        yield from _led_through(ask, is_cut)
        yield "  To switch it off, put this line in fedkb.yaml:"
        yield f"    {disabling_line(axiom, ask.disabled_axioms)}"
    yield from ask.causes("axiom_id = $1", axiom_id)
    yield from ask.cases(CASES_OF_AXIOM if relief.counted else CASES_THROUGH_AXIOM, axiom_id, _EXAMPLES)
    yield from gap_lines(ask, "axiom_id", axiom_id)


def _led_through(ask: Inquiry, is_cut: bool) -> Iterator[str]:
    ((count, removed),) = ask.rows(
        "SELECT count(*), count(step) FROM focus LEFT JOIN removals USING (row_id)"
    )
    if count:
        led = at_least(counted(count, "assertion"), is_cut)
        yield f"  It leads {led} into conflict, of which the repair removes {removed:,}. What is broken:"
        broken = "SELECT broken FROM met GROUP BY 1 ORDER BY count(*) DESC, 1 LIMIT ?"
        axioms = [axiom_of(ask.tbox, each, each) for (each,) in ask.rows(broken, ask.at_most(_STEPS))]
        ask.naming.learn(axioms)
        yield from (f"    {axiom_line(axiom, ask.naming)}" for axiom in axioms)
        yield "  Other axioms may lead there too, and then those conflicts stay without this one."
    elif is_cut:
        yield "  It is in none of the proofs that were looked at, but there are too many to look at all."


def _term(ask: Inquiry, iri: str) -> Iterator[str]:
    uses = ask.rows(_USES, iri)
    ask.focus("signature = ?", iri)
    sources = f", from {listed([source for source, _, _ in uses])}" if uses else ""
    ask.naming.learn([iri])
    yield f"Term {ask.naming.labelled(iri)}"
    yield f"  {counted(sum(size for _, size, _ in uses), 'assertion')} with it{sources}. {ask.fates()}"
    if uses and not any(constrained for _, _, constrained in uses):
        yield "  No constraint reaches it, so nothing could contradict them."
    concept = Concept("subject" if iri in ask.tbox.properties else "class", iri)
    if ask.tbox.unsatisfiable(concept):
        yield "  It is unsatisfiable:"
        yield from (f"    {axiom_line(axiom, ask.naming)}" for axiom in ask.tbox.why_unsatisfiable(concept))
    yield from ask.causes("list_contains(signatures, $1)", iri)
    yield from ask.cases(CASES_IN_FOCUS, "", _EXAMPLES)


def _source(ask: Inquiry, name: str) -> Iterator[str]:
    parts = records(ask.db, _SOURCES, [name])
    names, most = [part["source"] for part in parts], ask.at_most(_LISTED)
    ask.focus("source IN (SELECT unnest($1))", names)
    if len(parts) == 1:
        yield from _one_source(ask, parts[0])
    else:
        yield f"Source {name} has {len(parts):,} parts. Of its assertions: {ask.fates()}"
        for part in parts[:most]:
            yield f"  {part['source']}: {counted(part['conflicts'], 'conflict')}, {_trust(part)}"
        if len(parts) > most:
            yield f"  ... and {len(parts) - most:,} more. {ask.see_all}"
    for kind, count in ask.rows(_UNCHECKED, [name, *names]):
        yield f"  Left unchecked: {count:,} {kind} (see the table `notices`)."
    yield from ask.causes("list_has_any(sources, $1)", names)
    yield from ask.cases(CASES_IN_FOCUS, "", _EXAMPLES)


def _one_source(ask: Inquiry, row: dict[str, Any]) -> Iterator[str]:
    reached, conflicts = (
        percent(row["constrained"] / max(row["assertions"], 1)),
        at_least(counted(row["conflicts"], "conflict"), ask.is_undercounted()),
    )
    yield f"Source {row['source']}: {counted(row['assertions'], 'assertion')}, {_trust(row)}"
    yield f"  Constraints reach {reached} of them. {ask.fates()}"
    yield f"  It is in {conflicts}: {row['alone']:,} by itself, {row['federated']:,} with others."
    if lowest := ask.rows(_LOWEST, row["source"], ask.at_most(_LISTED)):
        ask.naming.learn(iri for iri, *_ in lowest)
        terms = ", ".join(
            f"{ask.naming.labelled(iri)} {trust:.2f} ({interval(*bounds)})" for iri, trust, *bounds in lowest
        )
        yield f"  Trust by term, lowest first: {terms}."
    if originals := ask.rows(_ORIGINALS, row["source"], ask.at_most(_LISTED)):
        yield f"  It seems to copy from {', '.join(name for (name,) in originals)}: see `source_originals`."


def _trust(source: dict[str, Any]) -> str:
    if source["trust"] is None:
        return "trust unknown"
    return f"trust {source['trust']:.3f} (likely {interval(source['trust_low'], source['trust_high'])})"


_TOPICS = {
    "cause": _cause,
    "assertion": _assertion,
    "individual": _individual,
    "axiom": _axiom,
    "term": _term,
    "source": _source,
}
