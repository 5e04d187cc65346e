"""What each cause is, and what to do about it, in words. A fix is offered only if it helps when tried."""

import shlex
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

from fedkb_pipeline.causes.attempts import Attempt, loaded, switching_off
from fedkb_pipeline.causes.doubts import DOUBTS
from fedkb_pipeline.causes.findings import Cause, Effect, Words
from fedkb_pipeline.causes.link_causes import LinkCauses
from fedkb_pipeline.causes.patterns import Record
from fedkb_pipeline.causes.reversal import fits_reversed
from fedkb_pipeline.causes.trials.deletions import Deletion
from fedkb_pipeline.causes.trials.trials import Trials
from fedkb_pipeline.graph.sql import SET_KINDS
from fedkb_pipeline.ontology.consequences import Term
from fedkb_pipeline.ontology.model import Axiom, Concept
from fedkb_pipeline.ontology.vocabulary import THING
from fedkb_pipeline.project.config import Config
from fedkb_pipeline.store.database import Connection
from fedkb_pipeline.terms.triples import Shape
from fedkb_pipeline.wording.naming import TRIPLE_FIELDS, Naming, Triple
from fedkb_pipeline.wording.reasoning import axiom_of
from fedkb_pipeline.wording.text import counted, listed, origin, percent

_BAD_ASSERTIONS = f"""
    SELECT claim, assertion_id, degree * assertions, step NOTNULL, file, line, {TRIPLE_FIELDS}
    FROM (FROM conflict_assertions WHERE claim IN (SELECT unnest($1::INT[]))
          QUALIFY assertion_id = min(assertion_id) OVER (PARTITION BY claim))
    JOIN (SELECT claim, degree, assertions FROM claims) USING (claim)
    LEFT JOIN (SELECT row_id, step FROM removals) USING (row_id)"""
_OPPONENTS = """
    SELECT DISTINCT own.claim, a.shape, a.signature, own.role_end, b.shape, b.signature, other.role_end
    FROM (FROM clash_members WHERE claim IN (SELECT unnest($1::INT[]))) own
    SEMI JOIN (FROM clashes WHERE kind = 'disjoint') USING (clash)
    JOIN clash_members other ON other.clash = own.clash AND other.side <> own.side
    JOIN (FROM claims WHERE shape = 1) a ON a.claim = own.claim JOIN claims b ON b.claim = other.claim"""
# For each usage, a removed assertion and the kept one that it lost to.
_LOSSES = """
    WITH lost AS (
        SELECT usage_no, unnest(arg_min({'subject': subject, 'own': [object, datatype, language],
               'rival_id': rival_id},
                                        removals.assertion_id))
        FROM conflict_assertions JOIN removals USING (row_id) ANTI JOIN excused_clashes USING (claim)
        WHERE usage_no IN (SELECT unnest($1::INT[])) AND step <> 'tie' AND rival_id NOTNULL GROUP BY 1
    )
    SELECT lost.usage_no, lost.subject, own, [object, datatype, language]
    FROM lost JOIN conflict_assertions ON assertion_id = rival_id"""
_PARTIAL = """
    SELECT axiom_no FROM broken SEMI JOIN (FROM clashes SEMI JOIN partial_clashes USING (clash))
    USING (axiom_id, kind)"""
_UNCOUNTED = "There may be more conflicts than can be listed, so these counts are lower bounds."
# Each takes a detection of its own, so only those of the largest causes are tried.
_MOST_TRIALS, _MOST_FOR_ROOTS = 24, 4
# Where the other sources lose as often as this, or a value has many forms, a majority justifies no patch.
_SHAKY = 0.25


class Wording:
    def __init__(
        self,
        db: Connection,
        naming: Naming,
        config: Config,
        causes: list[Cause],
        roots: dict[Concept, list[Concept]],
        links: LinkCauses,
        trials: Trials,
        deletions: dict[tuple[str, int], Deletion],
    ) -> None:
        def rows(select: str, kind: str) -> list[Any]:
            keys = [cause.key for cause in causes if cause.kind == kind]
            return db.execute(select, [keys]).fetchall() if keys else []

        self._naming, self._tbox, self._config = naming, naming.tbox, config
        self._roots, self._trials, self._deletions = list(roots.items()), trials, deletions
        self._tried = self._roots_tried = 0
        broken = db.execute("SELECT kind, axiom_id, axiom FROM broken ORDER BY axiom_no").fetchall()
        self._kinds = [kind for kind, _, _ in broken]
        self.axioms = [axiom_of(self._tbox, axiom_id, text) for _, axiom_id, text in broken]
        self._partial = {number for (number,) in db.execute(_PARTIAL).fetchall()}
        excuses = db.execute("SELECT excuse, summary, advice, axiom_id, attempts FROM excuses").fetchall()
        self._excuses = {row[0]: row[1:] for row in excuses}
        self._unsteady = {
            iri for cause in causes if cause.kind in ("revision", "variant") for iri in cause.signatures
        }
        self._bad = {row[0]: row[1:] for row in rows(_BAD_ASSERTIONS, "assertion")}
        self._losses = {row[0]: row[1:] for row in rows(_LOSSES, "source")}
        self._opponents: dict[int, dict[tuple[Term, int], list[tuple[Term, int]]]] = defaultdict(dict)
        for claim, *ends in rows(_OPPONENTS, "assertion"):
            own, other = ((Term(Shape(shape), iri), end) for shape, iri, end in (ends[:3], ends[3:]))
            self._opponents[claim].setdefault(own, []).append(other)
        naming.learn([*(Triple(*row[5:]) for row in self._bad.values()), *self.axioms[:100]])
        linked = [cause for cause in causes if cause.kind == "link"]
        self._links = dict(
            zip((each.key for each in linked), links.words(linked, naming, self.axioms), strict=True)
        )

    def of(self, cause: Cause) -> Words:
        by_kind = {
            "unsatisfiable": self._unsatisfiable,
            "link": lambda cause: self._links[cause.key],
            "assertion": self._assertion,
            "source": self._source,
            "superseded": self._superseded,
            "invalid": self._invalid,
            "disagreement": self._disagreement,
        }
        words = by_kind.get(cause.kind, self._excused)(cause)
        if is_partial := self._partial.intersection(cause.axioms):
            words = words._replace(effect=words.effect and words.effect._replace(exact=False))
        if words.effect and not words.effect.helps():
            return words._replace(fix=None, effect=None)
        if words.effect:
            words = words._replace(advice=f"{words.advice} {words.effect.sentence(words.tried)}")
        if is_partial:
            words = words._replace(advice=f"{words.advice} {_UNCOUNTED}")
        if (
            cause.kind in ("assertion", "source", "disagreement")
            and 2 * cause.through_links > cause.conflicts
        ):
            share = percent(cause.through_links / cause.conflicts)
            return words._replace(advice=f"{words.advice} {share} of them show only through identity links.")
        return words

    def _with_attempts(self, words: Words, attempts: Sequence[Attempt]) -> Words:
        """Of those that help, the one with a line for `fedkb.yaml` comes last."""
        if not attempts or self._tried >= _MOST_TRIALS:
            return words
        self._tried += len(attempts)
        tried = [(attempt, self._trials.effect_of(attempt)) for attempt in attempts]
        alike = len(tried) == 2 and tried[0][1] == tried[1][1]
        for attempt, effect in tried:
            said = effect.sentence("Making it a key") if attempt.key else ""
            if effect.helps():
                said = attempt.words if alike or attempt.fix else f"{attempt.words} {effect.sentence('That')}"
            words = words._replace(advice=f"{words.advice} {said}".strip())
            if effect.helps() and attempt.fix:
                words = words._replace(fix=attempt.fix, effect=effect, tried="Either" if alike else "That")
        return words

    def _terms(self, cause: Cause) -> str:
        return listed([self._naming.labelled(iri) for iri in cause.signatures])

    def _broken(self, cause: Cause) -> str:
        return self._naming.words(self.axioms[cause.axioms[0]])

    def _excused(self, cause: Cause) -> Words:
        summary, advice, axiom_id, attempts = self._excuses[cause.key]
        return self._with_attempts(
            Words(summary, advice, axiom=self._tbox.axioms[axiom_id] if axiom_id else None), loaded(attempts)
        )

    def _unsatisfiable(self, cause: Cause) -> Words:
        root, derived = self._roots[cause.key]
        chain, name = self._tbox.why_unsatisfiable(root), self._naming.labelled
        fault = "can have no member" if root.kind == "class" else "can link nothing"
        summary = f"{name(root.iri)} {fault}"
        if root.iri == THING:
            summary = "The ontology contradicts itself"
        elif derived:
            summary += f", and so neither can {listed([name(each.iri) for each in derived])}"
        reasons = " ".join(axiom.words for axiom in (chain if len(chain) <= 8 else [*chain[:4], *chain[-4:]]))
        stated = [axiom for axiom in chain if axiom.file]  # the others are part of OWL
        advice = f"The fault is in the ontology, not in the data. {reasons} One of these must change."
        advice = advice if stated else f"{reasons} The repair removes every assertion of it."
        words = Words(f"{summary}.", advice, axiom=chain[-1] if chain else None)
        self._roots_tried += 1
        worth_it = cause.conflicts and self._roots_tried <= _MOST_FOR_ROOTS
        mildest = self._mildest(root, stated) if worth_it else None
        if not mildest:
            return words
        offer = f"If you cannot tell which, switch off {mildest.text}, which gives up little else."
        offer = offer if mildest != chain[-1] else f"Switching off {mildest.text} is one way."
        return self._with_attempts(words, [switching_off([mildest], self._config.disabled_axioms, offer)])

    def _mildest(self, root: Concept, chain: list[Axiom]) -> Axiom | None:
        """One about the root itself, if that frees it. The last of a chain guards much other data too."""
        name, amender = self._tbox.shorten(root.iri), self._trials.amender
        order = sorted(chain, key=lambda axiom: name not in axiom.text.replace("(", " ").rstrip(")").split())
        frees = (a for a in order[:8] if not amender.amended([root.iri], {a.id: None}).unsatisfiable(root))
        return next(frees, None)

    def _assertion(self, cause: Cause) -> Words:
        assertion_id, conflicts, removed, file, line, *triple = self._bad[cause.key]
        stated = origin(listed(cause.sources), file if len(cause.sources) == 1 else None, line)
        statement = self._naming.statement(Triple(*triple))
        summary = f"One assertion is in {conflicts:,} conflicts: {statement} ({stated})."
        if not removed:
            advice = f"{self._broken(cause)} The repair keeps it, at the cost of its opponents."
            return Words(summary, advice, None, assertion_id)
        advice, opponents = f"{self._broken(cause)} The repair removes it.", self._opponents[cause.key]
        if len(opponents) == 2 and all(fits_reversed(self._tbox, *each) for each in opponents.items()):
            advice += (
                " It is opposed at both ends, and the other way round it would not be: it may be reversed."
            )
        deletion = self._deletions["assertion", cause.key]
        if deletion.doubt:
            advice += f" That is a guess, as {DOUBTS[deletion.doubt]}."
        advice += " If you agree that it is wrong, confirm that with `fedkb decide`."
        fix = f"fedkb decide {assertion_id} remove"
        return Words(summary, advice, fix, assertion_id, Effect(deletion.ended), "Deleting it from the data")

    def _source(self, cause: Cause) -> Words:
        record, source = cause.evidence, cause.sources[0]
        assert isinstance(record, Record)
        shaky = (record.others_rate or 0) >= _SHAKY or cause.signatures[0] in self._unsteady
        summary = (
            f"{source} is {'often outvoted on' if shaky else 'systematically wrong about'} "
            f"{self._terms(cause)}: "
            f"{record.wrong:,} of {record.checked:,} checked ({percent(record.wrong / record.checked)})."
        )
        advice = self._broken(cause)
        if cause.key in self._losses and self._kinds[cause.axioms[0]] == "functional":
            subject, own, rival = self._losses[cause.key]
            if own != rival:
                values = self._naming.object(*own), self._naming.object(*rival)
                advice += " For {} it gives {}, against {}.".format(self._naming.name(subject), *values)
        if record.others_rate is not None:
            advice += f" The other sources lose {percent(record.others_rate)} of theirs."
        elif self._kinds[cause.axioms[0]] in ("shape", "rule", "dependency"):
            advice += " No other source gives this term, so make sure first that the constraint is right."
        advice += " Here the majority is no sure guide." * shaky
        advice += " Look for one reason, such as another format or meaning, or other dates."
        deletion = self._deletions["source", cause.key]
        if shaky or not deletion.assertions:
            return Words(summary, advice)
        advice += " If it is simply wrong, send its owner a patch."
        fix = f"fedkb export patch --source {shlex.quote(source)} -o patch.ru"
        tried = f"For this term the patch deletes {counted(deletion.assertions, 'assertion')}, which"
        return Words(summary, advice, fix, None, Effect(deletion.ended), tried)

    def _superseded(self, cause: Cause) -> Words:
        where = f"in {counted(cause.cases, 'case')}"
        summary = f"Newer values of {self._terms(cause)} replace those of {listed(cause.sources)}, {where}."
        return Words(summary, "`survivorship` keeps the newest, and the older ones count as no mistake.")

    def _invalid(self, cause: Cause) -> Words:
        count = counted(cause.conflicts, "assertion")
        verb = "is invalid by itself" if cause.conflicts == 1 else "are invalid by themselves"
        if rule := self._tbox.own_rules.get(self.axioms[cause.axioms[0]].id):
            verb = f"{'breaks' if cause.conflicts == 1 else 'break'} the rule {rule.name}"
        summary = f"{count} of {self._terms(cause)} {verb}, in {listed(cause.sources)}."
        return Words(summary, f"{self._broken(cause)} The repair removes every assertion that breaks this.")

    def _disagreement(self, cause: Cause) -> Words:
        if self._kinds[cause.axioms[0]] in SET_KINDS:
            return self._in_sets(cause)
        sources = sorted(cause.sources)
        who = f"{listed(sources) if len(sources) <= 3 else counted(len(sources), 'source')} disagree"
        if len(sources) == 1:
            who = f"{sources[0]} contradicts itself"
        summary = f"{who} on {self._terms(cause)}, in {counted(cause.cases, 'case')}."
        return Words(summary, f"{self._broken(cause)} No pattern was found that explains these.")

    def _in_sets(self, cause: Cause) -> Words:
        """Their sources need not disagree: one may give a class, and another the value that it forbids."""
        kind, axiom, name = self._kinds[cause.axioms[0]], self.axioms[cause.axioms[0]], self._naming.labelled
        rule, advice = self._tbox.own_rules.get(axiom.id), "No pattern was found that explains these."
        if rule and rule.one:
            what = f"Rows with the same {listed(list(map(name, rule.given)))} differ in {name(rule.one)}"
            advice = "Each case names the value that the other rows give."
        elif kind == "cycle":
            what = f"Links by {self._terms(cause)} run in a circle"
        else:
            broken = f"the rule {rule.name}" if rule else axiom.text
            what = f"Assertions of {self._terms(cause)} together break {broken}"
        where = f"in {counted(cause.cases, 'case')} from {listed(sorted(cause.sources))}"
        return Words(f"{what}, {where}.", f"{self._broken(cause)} {advice}")
