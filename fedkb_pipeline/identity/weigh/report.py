"""The tables, the words and the notices for the merges that are cut or in doubt."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

from fedkb_pipeline.identity.weigh.division import DOUBT
from fedkb_pipeline.identity.weigh.features import KIND, LANGUAGE_BIT
from fedkb_pipeline.identity.weigh.matched import reasons_of_matches
from fedkb_pipeline.identity.weigh.parts import KNOWN, NO_ROW
from fedkb_pipeline.identity.weigh.suspects import Choice, Suspect, Verdict
from fedkb_pipeline.store.arrays import rows_table
from fedkb_pipeline.store.database import Connection
from fedkb_pipeline.store.notices import Notice
from fedkb_pipeline.store.work.stage import Stage
from fedkb_pipeline.terms.spelling import Shorten, spell_triple
from fedkb_pipeline.terms.triples import ASSERTION_ID

_MOST_NAMED = 8
# Slips are rare. A property that is cut this often, in so many merges, is as likely to be no identifier.
_OFTEN, _MANY_MERGES = 0.2, 10
_NUMBERS = ("two", "three", "four", "five", "six", "seven", "eight", "nine")

_STATED = f"""
    SELECT row_id, source, file, line, {ASSERTION_ID}, signature, subject, predicate, object, datatype,
           language
    FROM triples SEMI JOIN wanted USING (row_id)"""


class _Stated(NamedTuple):
    source: str
    file: str | None
    line: int | None
    assertion_id: str
    signature: str
    text: str


def report_verdicts(
    stage: Stage,
    db: Connection,
    verdicts: Sequence[Verdict],
    links: Sequence[str],
    shorten: Shorten,
    cut: bool,
) -> list[Notice]:
    """`links` are the predicates of links. Unless `cut`, the verdicts were not carried out."""
    suspects = sorted((each for verdict in verdicts for each in verdict.suspects), key=lambda each: each[:2])
    suspects = [each for each in suspects if each.choices]
    words = _read_words(db, suspects, links, shorten)
    merges, named, sides, notices = [], [], [], []
    often_cut = _often_cut(db, suspects, words)
    for number, suspect in enumerate(suspects):
        choices = words.in_order(suspect)
        summary, evidence = words.summary(suspect, choices), words.evidence(suspect)
        if (key := words.stated[choices[0].rows[0]].signature) in often_cut:
            choices = [choice._replace(chance=choice.chance / 2) for choice in choices]
            evidence += (
                f" However, {often_cut[key]:.0%} of the assertions of {shorten(key)} are like this, so "
                "different things may rightly share it. If so, stop it from merging names, in "
                "`identity.keys` or the ontology, and remove none of them."
            )
        one, other, is_cut = words.names[suspect.one], words.names[suspect.other], cut and suspect.cut
        merges.append(
            {"merge_no": number, "one_name": one, "other_name": other, "cut": is_cut}
            | {"chance": suspect.chance, "summary": summary, "evidence": evidence}
        )
        named += [
            {"merge_no": number, "choice": at, "row_id": row, "chance": choice.chance}
            | {"removed": cut and choice.cut, **words.stated[row]._asdict()}
            for at, choice in enumerate(choices)
            for row in choice.rows
        ]
        sides += [{"merge_no": number, "name": words.names[name]} for name in sorted(suspect.side)]
        message = f"{summary} {evidence} {'The repair parts them.' if is_cut else 'They stay merged.'}"
        notices.append(
            Notice("suspect-link", message, *words.stated[choices[0].rows[0]][:3], unchecked=False)
        )
    mainstays = sorted({row for verdict in verdicts for row in verdict.mainstays} if cut else ())
    stage.write_rows("mainstays", ({"row_id": row} for row in mainstays))
    for table, rows in (("suspect_merges", merges), ("suspect_links", named), ("suspect_sides", sides)):
        stage.write_rows(table, rows)
    return notices


def _often_cut(db: Connection, suspects: list[Suspect], words: "_Words") -> dict[str, float]:
    """The properties that may be no keys at all, with the share of their assertions that is cut."""
    merges, rows = Counter[str](), defaultdict(set)
    for suspect in suspects:
        cut = {row: words.stated[row].signature for each in suspect.choices if each.cut for row in each.rows}
        merges.update(set(cut.values()).difference(words.links))
        for row, signature in cut.items():
            rows[signature].add(row)
    stated = db.execute("SELECT signature, count(*) FROM statements GROUP BY 1").fetchall()
    shares = {key: len(rows[key]) / count for key, count in stated if merges[key] >= _MANY_MERGES}
    return {key: share for key, share in shares.items() if share >= _OFTEN}


def _read_words(db: Connection, suspects: list[Suspect], links: Sequence[str], shorten: Shorten) -> "_Words":
    rows = {row for each in suspects for choice in each.choices for row in choice.rows}
    rows |= {row for each in suspects for row in each.denied_by[:1]}
    db.register("wanted", rows_table({"row_id": "int"}, [(row,) for row in rows]))
    spell = partial(spell_triple, shorten=shorten)
    stated = {
        row[0]: _Stated._make((*row[1:6], spell(*row[6:])))
        for row in (db.execute(_STATED).fetchall() if rows else ())
    }
    matched = reasons_of_matches(db)
    ids = [(name,) for each in suspects for name in (each.one, each.other, *each.side)]
    db.register("wanted", rows_table({"id": "int"}, ids))
    names, properties, sources = (
        dict(db.execute(select).fetchall())
        for select in (
            "SELECT id, name FROM names SEMI JOIN wanted USING (id)",
            "SELECT property, label FROM features",
            "SELECT source_no, source FROM source_numbers",
        )
    )
    return _Words(stated, names, properties, sources, links, shorten, matched)


@dataclass(frozen=True)
class _Words:
    stated: dict[int, _Stated]
    names: dict[int, str]
    properties: dict[int, str]
    sources: dict[int, str]
    links: Sequence[str]
    shorten: Shorten
    matched: dict[int, str]  # the reasons of a match

    def in_order(self, suspect: Suspect) -> list[Choice]:
        """What is cut comes first, and then the likeliest. No order depends on that of the input."""
        choices = [
            choice._replace(rows=tuple(sorted(choice.rows, key=lambda row: self.stated[row].assertion_id)))
            for choice in suspect.choices
        ]
        return sorted(choices, key=lambda each: (not each.cut, -each.chance, self.stated[each.rows[0]].text))

    def summary(self, suspect: Suspect, choices: list[Choice]) -> str:
        pair = " and ".join(self.shorten(self.names[name]) for name in suspect[:2])
        strongest = max(choice.chance for choice in choices)
        needed = [each for each in choices if each.cut or not suspect.cut and each.chance == strongest]
        # Those that must go are to blame if the two are different things at all.
        known = suspect.complete and all(each.chance >= (1 - DOUBT) * suspect.chance for each in needed)
        blamed = needed if known else choices
        is_probable = max(suspect.chance, strongest) > 0.5
        kinds = {self.stated[row].signature in self.links for each in blamed for row in each.rows}
        noun = "assertion" if len(kinds) > 1 else "link" if True in kinds else "value"
        shown = [self._spelled(each) for each in blamed[:_MOST_NAMED]]
        shown += [f"{len(blamed) - _MOST_NAMED:,} more"] * (len(blamed) > _MOST_NAMED)
        count = _NUMBERS[len(blamed) - 2] if 2 <= len(blamed) < 10 else f"{len(blamed):,}"
        verb = "may be" if not is_probable else "are probably" if known and len(blamed) > 1 else "is probably"
        if known and len(blamed) == 1:
            return f"The {noun} that merges {pair} {verb} wrong: {shown[0]}."
        if known:
            return f"The {count} {noun}s that merge {pair} {verb} wrong: {'; '.join(shown)}."
        start = "At least one" if sum(each.chance for each in choices) > 1.05 else "One"
        among = f"these {count}" if suspect.complete else "the many"
        return (
            f"{start} of {among} {noun}s that merge {pair} {verb} wrong, and the evidence does not tell "
            f"which: {'; '.join(shown)}{'' if suspect.complete else '; and others'}."
        )

    def _spelled(self, choice: Choice) -> str:
        first, more = self.stated[choice.rows[0]], len(choice.rows) - 1
        place = f"{first.file}:{first.line}" if first.file and first.line else first.file
        origin = ", ".join(filter(None, (first.source, place))) + f", and {more:,} like it" * bool(more)
        return f"{first.text} ({origin})"

    def evidence(self, suspect: Suspect) -> str:
        rows = [row for choice in self.in_order(suspect) for row in choice.rows]
        reasons = [self.matched[row] for row in rows[:1] if row in self.matched]
        if reasons and not (suspect.weights or suspect.denied_by):
            return reasons[0]
        differing, agreeing = (list(self._features(suspect, sign)) for sign in (-1, 1))
        found = [f"differ in {_listed(differing)}"] if differing else []
        if agreeing or not suspect.mixed:
            found.append(f"agree in {_listed(agreeing) if agreeing else 'nothing else'}")
        sentences = [f"The two sides {', and '.join(found) or 'agree in some of their records only'}."]
        if sources := [self.sources[source] for source in suspect.listed_by]:
            sentences.append(f"Both are listed, as two, by {_listed(sources)}.")
        if NO_ROW in suspect.denied_by:
            sentences.append("A decision keeps them apart.")
        elif KNOWN in suspect.denied_by:
            sentences.append("They are known to differ.")
        elif suspect.denied_by:
            denial = self.stated[suspect.denied_by[0]]
            sentences.append(f"If they are one, this cannot be true: {denial.text} ({denial.source}).")
        if suspect.cut and suspect.chance < 0.5:
            sentences.append("They may well be one thing, but a rival value ousts all that joins them.")
        return " ".join(sentences + reasons)

    def _features(self, suspect: Suspect, sign: int) -> Iterator[str]:
        weightiest = sorted(suspect.weights.items(), key=lambda each: (-sign * each[1], each[0]))
        numbers = (feature % (1 << LANGUAGE_BIT) for feature, weight in weightiest if sign * weight > 0)
        for number in dict.fromkeys(numbers):
            yield "class" if number == KIND else self.shorten(self.properties[number])


def _listed(words: list[str]) -> str:
    words = [*words[: _MOST_NAMED - 1], "more"] if len(words) > _MOST_NAMED else words
    return " and ".join(filter(None, (", ".join(words[:-1]), words[-1])))
