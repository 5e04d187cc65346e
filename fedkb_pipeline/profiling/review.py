"""Suggestions for a project that exists, from its assertions."""

import re
from collections.abc import Iterator
from typing import Any, NamedTuple

import polars as pl

from fedkb_pipeline.engine.runner import Observer, open_runner
from fedkb_pipeline.ontology.comparisons import comparison_of
from fedkb_pipeline.ontology.ends import opposing_axiom
from fedkb_pipeline.ontology.model import Concept, Role
from fedkb_pipeline.ontology.names import last_segment
from fedkb_pipeline.ontology.tbox import TBox, load_tbox
from fedkb_pipeline.profiling import effects
from fedkb_pipeline.profiling.advice import Settings, advise
from fedkb_pipeline.profiling.columns import Sheet, column_of
from fedkb_pipeline.profiling.draft import NO_VALUES
from fedkb_pipeline.profiling.evidence import Evidence, Suggestion
from fedkb_pipeline.profiling.files import MOST_COLUMNS
from fedkb_pipeline.profiling.rules import dependencies, disjoint_classes
from fedkb_pipeline.profiling.spelling import setting_of
from fedkb_pipeline.profiling.values import loosened
from fedkb_pipeline.project.comparison import Comparison
from fedkb_pipeline.project.config import Config
from fedkb_pipeline.project.project import Project
from fedkb_pipeline.store.database import Connection, one, tables_in
from fedkb_pipeline.terms.vocabulary import TYPE
from fedkb_pipeline.wording.text import counted

MOST_ASSERTIONS = 1_500_000
_MOST_RULES = 20  # of each kind

_SAMPLE = f"""
    SELECT source, entry, subject, thing, if(shape = 0, '{TYPE}', signature) AS predicate, object AS text,
           if(shape = 0, signature, value) AS value
    FROM stated JOIN sources USING (source)
    WHERE hash(thing) % $1 = 0 AND entry IN (SELECT unnest($2::TEXT[]))"""


class Proposal(NamedTuple):
    title: str
    support: str
    effect: str
    setting: dict[str, Any]


class Review(NamedTuple):
    proposals: list[Proposal]
    refused: list[Suggestion]
    share: float  # of the individuals that the support rests on


def review_project(project: Project, observer: Observer) -> Review:
    """Reads and merges the sources as a run would, if that is not done. It publishes nothing."""
    with open_runner(project, observer=observer) as runner:
        tables = {
            name: path
            for stage in ("assertions", "identity")
            for name, path in tables_in(runner.folder(stage)).items()
        }
        with runner.reading(tables) as db:
            effects.prepare(db)
            return _Reviewer(db, load_tbox(runner.folder("tbox")), project.config).review()


class _Reviewer:
    def __init__(self, db: Connection, tbox: TBox, config: Config) -> None:
        self._db, self._tbox, self._config = db, tbox, config
        self._every = one(db, "SELECT count(*) FROM triples") // MOST_ASSERTIONS + 1
        entries = [source.name for source in config.sources]
        rows = pl.DataFrame(db.sql(_SAMPLE, params=[self._every, entries]).to_arrow_table())
        self._rows = rows.with_columns(record=pl.struct("source", "subject").rank("dense").cast(pl.Int64) - 1)
        self._evidence = self._gather()
        roles = {name: Role(tbox.expand(name)) for name in self._evidence.properties}
        self._compare = {name: comparison_of(tbox, config.compare, role) for name, role in roles.items()}
        self._single = [name for name, role in roles.items() if tbox.functionals(role)]
        in_keys = {Role(tbox.expand(name)) for key in config.identity.keys for name in key.properties}
        in_keys |= {role for key in tbox.keys for role in key.roles}
        self._keys = [name for name, role in roles.items() if in_keys & tbox.superroles(role)]
        self._rule_names = {rule.name for rule in config.rules}

    def _gather(self) -> Evidence:
        records = (
            self._rows.unique("record")
            .sort("record")
            .with_columns(least=pl.col("record").min().over("thing"))
        )
        tables = {source.name for source in self._config.sources if source.table}
        spans = records.group_by("source", "entry").agg(pl.min("record"), pl.len()).sort("record")
        sheets = [
            Sheet(name, first, size, is_table=entry in tables) for name, entry, first, size in spans.rows()
        ]
        parts = sorted(self._rows.partition_by("predicate"), key=lambda own: (-len(own), own["predicate"][0]))
        columns = [column_of(own["predicate"][0], own) for own in parts[:MOST_COLUMNS]]
        return Evidence(
            sheets, {self._tbox.shorten(each.name): each for each in columns}, records["least"].to_numpy()
        )

    def review(self) -> Review:
        if self._rows.is_empty():
            return Review([], [], 1)
        identity, properties = self._config.identity, self._evidence.properties
        undecidable = {*map(self._tbox.shorten, NO_VALUES)}
        if identity.unique_names != "all":  # two names would then be merged, not reported
            undecidable |= {name for name, column in properties.items() if column.kind == "link"}
        settings = Settings(
            self._keys, bool(identity.match), self._single, self._compare, undecidable, is_new=False
        )
        advice = advise(self._evidence, settings)
        # How a key is compared decides what it merges, so that goes with it.
        of_keys = {name for each in advice.taken if each.kind == "key" for name in each.terms}
        spellings = {
            each.terms[0]: each
            for each in advice.taken
            if each.kind == "compare" and each.terms[0] in of_keys
        }
        found = [each for each in advice.taken if each not in spellings.values()]
        found += self._new_dependencies(
            dependencies(self._evidence, advice.thing, properties.keys() - undecidable)
        )
        found += list(self._new_disjointness(advice.thing))[:_MOST_RULES]
        proposals = [
            self._key(each, spellings) if each.kind == "key" else self._proposal(each) for each in found
        ]
        return Review(proposals, advice.refused, 1 / self._every)

    def _new_dependencies(self, found: list[Suggestion]) -> list[Suggestion]:
        stated = {(*rule.given, rule.one) for rule in self._tbox.own_rules.values()}
        return [each for each in found if tuple(map(self._tbox.expand, each.terms)) not in stated][
            :_MOST_RULES
        ]

    def _new_disjointness(self, thing: Any) -> Iterator[Suggestion]:
        rows, tbox = self._rows.with_columns(thing=thing[self._rows["record"].to_numpy()]), self._tbox
        members = rows.filter(predicate=TYPE).select("thing", "source", pl.col("value").alias("class"))
        uses = (
            rows.filter(~pl.col("predicate").is_in(NO_VALUES)).select("thing", property="predicate").unique()
        )
        stated = [set(re.split(r"[\s,]+", rule.never or "")) for rule in self._config.rules]
        for each in disjoint_classes(members.filter(~pl.col("class").str.starts_with("_:")), uses):
            a, b = each.terms
            names = tbox.shorten(a), tbox.shorten(b)
            is_known = opposing_axiom(*(tbox.concept_sides(Concept("class", iri)) for iri in each.terms))
            if not (
                is_known
                or tbox.is_under(a, b)
                or tbox.is_under(b, a)
                or any({*names} <= own for own in stated)
            ):
                yield each._replace(terms=names)

    def _conflicts(self, name: str) -> int:
        return effects.of_single_valued(self._db, self._tbox.expand(name), self._compare[name])

    def _compared(self, suggestion: Suggestion) -> tuple[list[str], list[Comparison]]:
        return list(map(self._tbox.expand, suggestion.terms)), [
            self._compare[name] for name in suggestion.terms
        ]

    def _loosen(self, suggestion: Suggestion) -> dict[str, Any]:
        """The property's whole entry, as one of its own replaces any that it inherits."""
        (name,), expand = suggestion.terms, self._tbox.expand
        self._compare[name] = loosened(self._compare[name], suggestion.options)
        spelled = next((each for each in self._config.compare if expand(each) == expand(name)), name)
        return {spelled: self._compare[name].model_dump(mode="json", exclude_defaults=True)}

    def _key(self, key: Suggestion, spellings: dict[str, Suggestion]) -> Proposal:
        before, setting = sum(map(self._conflicts, self._single)), setting_of(key)
        for name in spellings.keys() & key.terms:
            setting.setdefault("compare", {}).update(self._loosen(spellings[name]))
        fewer = effects.merge_by(self._db, *self._compared(key))
        raised = sum(map(self._conflicts, self._single)) - before
        effect = f"It makes the things {fewer:,} fewer"
        effect += f", and {_raises(raised)} under the single-valued properties" if self._single else ""
        return Proposal(f"{' + '.join(key.terms)} is a key", key.support, effect, setting)

    def _proposal(self, each: Suggestion) -> Proposal:
        if each.kind == "match":
            effect = "Only a run can tell what that raises, and the counts below leave it out"
            return Proposal("Match the records that look alike", each.support, effect, setting_of(each))
        name, other = each.terms[0], each.terms[-1]
        if each.kind == "single_valued":
            self._single.append(name)
            return Proposal(
                f"A thing has one {name}",
                each.support,
                f"It {_raises(self._conflicts(name))}",
                setting_of(each),
            )
        if each.kind == "compare":
            before, setting = self._conflicts(name), {"compare": self._loosen(each)}
            ended = (before - self._conflicts(name)) * (name in self._single)
            effect = f"It ends {counted(ended, 'conflict')}" + ", and the key may merge more" * (
                name in self._keys
            )
            return Proposal(f"Some differences in {name} do not count", each.support, effect, setting)
        if each.kind == "dependency":
            rule = {"name": self._rule_name(name, "gives", other), "given": [name], "one": other}
            title, raised = f"{name} decides {other}", effects.of_dependency(self._db, *self._compared(each))
        else:
            rule = {"name": self._rule_name(name, "is-no", other), "never": f"?x a {name}, {other}"}
            title = f"Nothing is both {name} and {other}"
            raised = effects.of_disjointness(self._db, list(map(self._tbox.expand, each.terms)))
        return Proposal(title, each.support, f"It {_raises(raised)}", setting_of(each._replace(options=rule)))

    def _rule_name(self, one_term: str, verb: str, other: str) -> str:
        words = last_segment(self._tbox.expand(one_term)), verb, last_segment(self._tbox.expand(other))
        name = re.sub("[^a-z0-9]+", "-", "-".join(words).lower()).strip("-")[:50]
        while name in self._rule_names:
            name += "-2"
        self._rule_names.add(name)
        return name


def _raises(conflicts: int) -> str:
    amount = counted(abs(conflicts), "conflict") if conflicts else "no conflict"
    return f"{'ends' if conflicts < 0 else 'raises'} {amount}"
