"""The stages in order. Each is given only what it declares here, and is stale when that changes."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from importlib import import_module
from typing import Any

from fedkb_pipeline.project.sources import Source

# What a stage may read besides tables: the sources' snapshots, the stored TBox, the prints of the triples,
# and the graph's arrays.
SNAPSHOTS, TBOX, PRINTS, GRAPH = "snapshots", "tbox", "prints", "graph"

_BELIEF = ("trust", "signature_trust", "authoritative")
_PRECEDENCE = ("as_of", "rank", "confidence")
_ASSERTED = [key for key in Source.model_fields if key not in (*_BELIEF, *_PRECEDENCE, "interval", "max_age")]
_CIRCUIT = ("breaches", "gates", "wires", "leaves")
_GRAPH = (
    GRAPH,
    "conflict_assertions",
    "claims",
    "clashes",
    "clash_members",
    "cut_clashes",
    "conflict_sets",
    "set_members",
    "partial_clashes",
)


@dataclass(frozen=True)
class StageSpec:
    name: str
    function: str  # imported only when the stage runs
    description: str
    reads: tuple[str, ...]
    writes: tuple[str, ...]  # Dagster counts and previews the first. Any stage may write `notices` too.
    settings: tuple[str, ...] = ()  # keys of fedkb.yaml, or `section.key`
    source_settings: tuple[str, ...] = ()  # keys of each entry of `sources`
    decisions: tuple[str, ...] = ()
    then: str = ""  # a second function, for work too small to repay a stage of its own

    def load(self) -> Callable[[Any], None]:
        places = [each.rpartition(".") for each in (self.function, self.then) if each]
        functions = [getattr(import_module(f"fedkb_pipeline.{module}"), name) for module, _, name in places]

        def run(stage: Any) -> None:
            for function in functions:
                function(stage)

        return run


_IN_ORDER = (
    StageSpec(
        "tbox",
        "ontology.stage.build_tbox",
        "The ontology as a DL-Lite TBox, with the axioms behind each consequence.",
        reads=(SNAPSHOTS,),  # only of the sources with `subclass_predicates`
        writes=("axioms", "ontology_facts", TBOX),
        settings=(
            *("ontology", "shapes", "logic", "presets", "prefixes"),
            *("single_valued", "rules", "axioms", "disabled_axioms"),
        ),
    ),
    StageSpec(
        "assertions",
        "sources.assertions.collect_assertions",
        "Every distinct triple of every source, with its file and line.",
        reads=(SNAPSHOTS, TBOX, "ontology_facts"),
        writes=("triples", "sources", "denying", "records", "matches", PRINTS),
        settings=("names", "identity.match"),
        source_settings=tuple(_ASSERTED),
    ),
    StageSpec(
        "identity",
        "identity.stage.resolve_identity",
        "Which names are one individual, once links and key values are weighed against the facts.",
        reads=(TBOX, "triples", "sources", "matches"),
        writes=(
            "same_as",
            "identity_links",
            "stated_differences",
            "unequal",
            "distinct_values",
            *("suspect_merges", "suspect_links", "suspect_sides", "mainstays"),
            *("parted", "parted_links", "parted_values"),
        ),
        settings=("identity", "compare", "names", "method"),
        source_settings=("name", "authoritative", "as_of"),
        decisions=("keep", "remove", "apart", "same"),
    ),
    StageSpec(
        "breaches",
        "breaches.stage.find_breaches",
        "What breaks the rules of OWL 2 RL, the shapes and the project's own rules, and how.",
        reads=(TBOX, "triples", "sources", "denying", "same_as", "stated_differences", "distinct_values"),
        writes=("breaches", "gates", "wires", "leaves", "leanings", "findings"),
        settings=("identity", "compare"),
    ),
    StageSpec(
        "conflicts",
        "conflicts.stage.find_conflicts",
        "The least sets of assertions that cannot all hold (MISAs), and how they clash.",
        reads=(
            *(TBOX, PRINTS, "axioms", "triples", "sources", "same_as", "unequal", "distinct_values"),
            *("parted", "parted_values", "breaches", "gates", "wires", "leaves", "leanings"),
        ),
        writes=(
            *("conflict_counts", "source_conflicts", "conflict_groups", *_GRAPH, "claim_entailments"),
            *("term_usage", "agreements", "corroborated", "shared_individuals", "name_folds"),
        ),
        settings=("identity", "compare"),
    ),
    StageSpec(
        "suspects",
        "conflicts.suspects.find_suspect_clashes",
        "The conflicts that arise only through a merge which is cut or in doubt.",
        reads=(TBOX, "same_as", "parted", "suspect_merges", "suspect_sides", "stated_differences", *_GRAPH),
        writes=("suspect_clashes",),
    ),
    StageSpec(
        "coverage",
        "conflicts.coverage.measure_coverage",
        "How much of each source some constraint can reach.",
        reads=(TBOX, "triples", "sources", "same_as", "term_usage", "shared_individuals", "name_folds"),
        writes=("coverage", "unconstrained_terms"),
        settings=("identity", "compare", "names", "single_valued"),
        source_settings=("signature_trust", "subclass_predicates"),
    ),
    StageSpec(
        "excuses",
        "causes.excuses.stage.find_excuses",
        "The conflicts that may be no fault of the data: doubted axioms, units, spellings and revisions.",
        reads=(TBOX, "triples", "sources", "same_as", "term_usage", "agreements", *_GRAPH, *_CIRCUIT),
        writes=("excuses", "excused_clashes", "excused_claims"),
        settings=("identity", "compare", "disabled_axioms", "survivorship"),
        source_settings=("name", "table", *_PRECEDENCE),
    ),
    StageSpec(
        "vote",
        "repair.stages.hold_vote",
        "What people have ruled or know, and the conflicts that a majority of assertions settles.",
        reads=(
            *(SNAPSHOTS, TBOX, "triples", "sources", "same_as", "term_usage", *_GRAPH),
            *("suspect_merges", "suspect_links"),
        ),
        writes=("votes", "rulings", "rule_figures", "trained_slots"),
        settings=("method", "survivorship", "gold", "identity", "compare", "names"),
        source_settings=("name", "table", "split", *_PRECEDENCE),
        decisions=("keep", "remove", "waive"),
    ),
    StageSpec(
        "accuracy",
        "repair.stages.learn_accuracy",
        "How often each source is right about each class and property.",
        reads=(
            TBOX,
            "triples",
            "same_as",
            "sources",
            "term_usage",
            "agreements",
            "votes",
            "rulings",
            "rule_figures",
            "excused_claims",
            *_GRAPH,
        ),
        writes=(
            "signature_accuracy",
            "signature_figures",
            "claim_support",
            "agreement_trust",
            "source_copies",
            "source_originals",
            "superseded_claims",
        ),
        settings=("method",),
        source_settings=("name", *_BELIEF),
    ),
    StageSpec(
        "repair",
        "repair.stages.choose_repair",
        "A minimal set of assertions whose removal leaves no conflict.",
        reads=("rulings", "claim_support", "mainstays", "rule_figures", "signature_figures", *_GRAPH),
        writes=("removals", "rule_defeats"),
        settings=("method", "seed"),
    ),
    StageSpec(
        "trust",
        "trust.stage.assess_trust",
        "Trust in assertions, signatures and sources.",
        reads=(
            *("sources", "term_usage", "signature_figures", "claim_support", *_GRAPH),
            *("superseded_claims", "rule_defeats"),
        ),
        writes=("source_trust", "signature_trust", "claim_trust", "corroborated_trust", "fallback_trust"),
        settings=("method", "seed", "default_trust"),
    ),
    StageSpec(
        "causes",
        "causes.stage.rank_causes",
        "The root causes of the conflicts, each with a fix that was tried.",
        reads=(
            *(TBOX, "triples", "sources", "same_as", "term_usage", "conflict_counts", *_GRAPH),
            *("suspect_clashes", "suspect_merges", "suspect_links", "suspect_sides", "parted"),
            *("removals", "claim_trust", "distinct_values", "rulings", "excuses", "excused_clashes"),
            *("superseded_claims", "claim_support", "leanings", "findings", *_CIRCUIT),
        ),
        writes=("causes", "cause_assertions", "source_matrix", "opened_findings"),
        then="breaches.stage.find_opened_gaps",
        settings=("identity", "compare", "disabled_axioms"),
    ),
    StageSpec(
        "golden",
        "golden.stage.find_things",
        "The things and their lasting ids, by which the tables `golden` and `crosswalk` are laid out.",
        reads=(TBOX, "triples", "records", "same_as", "term_usage"),
        writes=("things", "golden_properties", "precedence"),
        settings=("compare", "identity"),
        source_settings=("name", "authoritative", "rank"),
    ),
)

STAGES = {stage.name: stage for stage in _IN_ORDER}
WRITER = {name: stage.name for stage in _IN_ORDER for name in stage.writes}


@cache
def ancestors(name: str) -> frozenset[str]:
    """The stages that write what this one reads, and theirs in turn."""
    writers = {WRITER[each] for each in STAGES[name].reads if each != SNAPSHOTS}
    return frozenset(writers).union(*map(ancestors, writers))


def parents(name: str) -> list[str]:
    """The ancestors that no other one waits for."""
    nearest = ancestors(name).difference(*map(ancestors, ancestors(name)))
    return [stage for stage in STAGES if stage in nearest]
