"""What each cause is, and what to do about it, in words."""

import shlex

from fedkb_pipeline.causes.findings import Cause, Words
from fedkb_pipeline.causes.link_causes import LinkCauses
from fedkb_pipeline.causes.patterns import Breach, Record
from fedkb_pipeline.causes.relief import disabling_line, relief_of
from fedkb_pipeline.causes.spellings import Respelling
from fedkb_pipeline.ontology.comparisons import comparison_of
from fedkb_pipeline.ontology.model import Concept, Role
from fedkb_pipeline.ontology.vocabulary import THING
from fedkb_pipeline.project.comparison import comparison_line
from fedkb_pipeline.project.config import Config
from fedkb_pipeline.store.database import Connection
from fedkb_pipeline.terms.spelling import spell_key
from fedkb_pipeline.terms.variations import in_words
from fedkb_pipeline.wording.naming import TRIPLE_FIELDS, Naming, Triple
from fedkb_pipeline.wording.reasoning import axiom_of
from fedkb_pipeline.wording.text import counted, cut, listed, origin, percent

_HUBS = f"""
    SELECT claim, assertion_id, degree, step NOTNULL, file, line, {TRIPLE_FIELDS}
    FROM (FROM conflict_assertions WHERE claim IN (SELECT unnest($1::INT[]))
          QUALIFY assertion_id = min(assertion_id) OVER (PARTITION BY claim))
    JOIN (SELECT claim, degree FROM claims) USING (claim)
    LEFT JOIN (SELECT row_id, step FROM removals) USING (row_id)"""
# Counting what would go with an axiom takes a query each, so only the largest causes get it.
_MOST_RELIEFS = 20
_WIDEST = 120
_COMPARE = " If the values differ only in precision or spelling, set `compare` for the property."


class Wording:
    def __init__(
        self,
        db: Connection,
        naming: Naming,
        config: Config,
        causes: list[Cause],
        roots: dict[Concept, list[Concept]],
        links: LinkCauses,
    ) -> None:
        self._db, self._naming, self._tbox, self._config = db, naming, naming.tbox, config
        self._roots = list(roots.items())
        broken = db.execute("SELECT kind, axiom_id, axiom FROM broken ORDER BY axiom_no").fetchall()
        self._kinds = [kind for kind, _, _ in broken]
        self.axioms = [axiom_of(self._tbox, axiom_id, text) for _, axiom_id, text in broken]
        linked = [cause for cause in causes if cause.kind == "link"]
        self._links = dict(
            zip((each.key for each in linked), links.words(linked, naming, self.axioms), strict=True)
        )
        hubs = [cause.key for cause in causes if cause.kind == "assertion"]
        self._hubs = {row[0]: row[1:] for row in (db.execute(_HUBS, [hubs]).fetchall() if hubs else ())}
        self._reliefs = 0

    def of(self, cause: Cause) -> Words:
        words: Words = getattr(self, f"_{cause.kind}")(cause)
        if words.effect:
            words = words._replace(advice=f"{words.advice} {words.effect.sentence()}")
        if cause.kind not in ("link", "spelling") and 2 * cause.through_links > cause.conflicts:
            share = percent(cause.through_links / cause.conflicts)
            return words._replace(advice=f"{words.advice} {share} of them show only through identity links.")
        return words

    def _terms(self, cause: Cause) -> str:
        return listed([self._naming.name(iri) for iri in cause.signatures])

    def _unsatisfiable(self, cause: Cause) -> Words:
        root, derived = self._roots[cause.key]
        chain = self._tbox.why_unsatisfiable(root)
        fault = "can have no member" if root.kind == "class" else "can link nothing"
        summary = f"{self._naming.name(root.iri)} {fault}"
        if root.iri == THING:
            summary = "The ontology contradicts itself"
        elif derived:
            summary += f", and so neither can {listed([self._naming.name(each.iri) for each in derived])}"
        reasons = " ".join(axiom.words for axiom in (chain if len(chain) <= 8 else [*chain[:4], *chain[-4:]]))
        advice = (
            f"The fault is in the ontology, not in the data. {reasons} Mend one of these, or switch it off."
        )
        stated = [axiom for axiom in chain if axiom.file]  # the others are part of OWL
        fix = disabling_line(stated[-1], self._config.disabled_axioms) if stated else None
        advice = advice if stated else f"{reasons} The repair removes every assertion of it."
        return Words(f"{summary}.", advice, fix, axiom=chain[-1] if chain else None)

    def _spelling(self, cause: Cause) -> Words:
        found = cause.evidence
        assert isinstance(found, Respelling)
        name = self._tbox.shorten(found.signature)
        one, other = (spell_key(cut(key, _WIDEST)) for key in (found.one, found.other))
        summary = (
            f"Values of {name} differ only in {in_words(found.variations)}, in "
            f"{counted(cause.cases, 'case')}, such as {one} and {other}."
        )
        advice = "If they mean the same, have `compare` ignore the difference, and remove neither."
        now = comparison_of(self._tbox, self._config.compare, Role(found.signature))
        return Words(summary, advice, comparison_line(name, now, found.variations))

    def _link(self, cause: Cause) -> Words:
        return self._links[cause.key]

    def _axiom(self, cause: Cause) -> Words:
        axiom, breach = self.axioms[cause.key], cause.evidence
        assert isinstance(breach, Breach)
        everyone = "both" if breach.users == 2 else f"all {breach.users:,}"
        most = f"{breach.breakers:,} of {breach.users:,}"
        who = f"{everyone if breach.breakers == breach.users else most} sources"
        if not breach.by_themselves:
            summary = f"{axiom.text} is probably wrong or too strict: {who} break it alike."
            advice = f"{percent(breach.rate)} of what can be compared has no second source behind it."
            if self._kinds[cause.key] == "functional":
                advice += _COMPARE
        else:
            how = "its only source breaks it throughout" if breach.users == 1 else f"{who} break it alike"
            summary = f"{axiom.text} is probably wrong: {how}."
            share = f"{percent(breach.rate)} of the assertions of {self._terms(cause)}"
            advice = f"With no other source involved, {share} break it."
        self._reliefs += 1
        relief = relief_of(self._db, self._tbox, axiom.id) if self._reliefs <= _MOST_RELIEFS else None
        advice = " ".join(filter(None, (f"It says: {axiom.words}", advice, relief and relief.sentence())))
        fix = disabling_line(axiom, self._config.disabled_axioms)
        return Words(summary, advice, fix, would_go=relief.gone if relief else None)

    def _assertion(self, cause: Cause) -> Words:
        assertion_id, degree, removed, file, line, *triple = self._hubs[cause.key]
        stated = origin(listed(cause.sources), file if len(cause.sources) == 1 else None, line)
        summary = (
            f"One assertion is in {degree:,} conflicts: {self._naming.triple(Triple(*triple))} ({stated})."
        )
        outcome = (
            "The repair removes it." if removed else "The repair keeps it, at the cost of its opponents."
        )
        advice = f"{self.axioms[cause.axioms[0]].words} {outcome}"
        return Words(summary, advice, f"fedkb decide {assertion_id} remove", assertion_id)

    def _source(self, cause: Cause) -> Words:
        record = cause.evidence
        assert isinstance(record, Record)
        summary = (
            f"{cause.sources[0]} is systematically wrong about {self._terms(cause)}: "
            f"{record.wrong:,} of {record.checked:,} checked ({percent(record.wrong / record.checked)})."
        )
        others = (
            ""
            if record.others_rate is None
            else f" The other sources are wrong on {percent(record.others_rate)}."
        )
        advice = (
            f"{self.axioms[cause.axioms[0]].words}{others} Look for one reason, such as another unit, "
            "format or meaning, or old data, and send its owner a patch."
        )
        return Words(
            summary, advice, f"fedkb export patch --source {shlex.quote(cause.sources[0])} -o patch.ru"
        )

    def _invalid(self, cause: Cause) -> Words:
        axiom = self.axioms[cause.axioms[0]]
        count = counted(cause.conflicts, "assertion")
        verb = "is invalid by itself" if cause.conflicts == 1 else "are invalid by themselves"
        summary = f"{count} of {self._terms(cause)} {verb}, in {listed(cause.sources)}."
        return Words(summary, f"{axiom.words} The repair removes every assertion that breaks this.")

    def _disagreement(self, cause: Cause) -> Words:
        sources = sorted(cause.sources)
        who = f"{listed(sources) if len(sources) <= 3 else counted(len(sources), 'source')} disagree"
        if len(sources) == 1:
            who = f"{sources[0]} contradicts itself"
        summary = f"{who} on {self._terms(cause)}, in {counted(cause.cases, 'case')}."
        advice = f"{self.axioms[cause.axioms[0]].words} No single pattern explains these."
        return Words(summary, advice + _COMPARE * (self._kinds[cause.axioms[0]] == "functional"))
