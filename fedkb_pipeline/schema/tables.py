"""The tables of a result. `docs/tables.md` is made from these, and so are Dagster's column schemas."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Table:
    name: str
    row: str  # what one row stands for
    definition: str  # the columns, with their DuckDB types; one without a type is VARCHAR
    public: bool = False  # it keeps its name and columns in later releases
    batched: bool = False  # it has a file for each batch of components

    @property
    def columns(self) -> dict[str, str]:
        named = (column.split() for column in self.definition.split(","))
        return {name: "".join(kind) or "VARCHAR" for name, *kind in named}


# `source` is an entry's name, or <name>/<part>. `subject` and `object` are IRIs without brackets, or
# _:<name unique to its file>, or a literal's unescaped spelling. `graphs` is sorted and space-separated,
# with - for the default graph; NULL if only that. `signature` is the class of a class assertion, else the
# property. `value` is a literal's value key; NULL for an xsd:string.
_TRIPLE = """source, subject, predicate, object, datatype, language, graphs, file, line BIGINT, shape TINYINT,
    signature, value"""

_READ = (
    Table(
        "assertions",
        "Each distinct triple of a source, as the source spells it",
        "assertion_id, source, subject, predicate, object, datatype, language, file, line BIGINT, graphs "
        "VARCHAR[]",
        public=True,
    ),
    Table("same_as", "Each name in a cluster, by the merges that stand", "name, canonical", public=True),
    Table(
        "matches",
        "Each link that matching proposes. `variants` counts the properties that are only similar",
        "assertion_id, one_name, other_name, probability DOUBLE, reasons, variants BIGINT",
        public=True,
    ),
    Table(
        "suspect_merges",
        "Each merge that is `cut` or in doubt, by a name on each side. `chance` is that they are two things",
        "merge_no BIGINT, one_name, other_name, cut BOOLEAN, chance DOUBLE, summary, evidence",
        public=True,
    ),
    Table(
        "suspect_links",
        "Each link or key value that may be to blame for such a merge, with the `chance` that it is wrong. "
        "Those of one `choice` say the same",
        "merge_no BIGINT, choice BIGINT, row_id BIGINT, assertion_id, source, chance DOUBLE, removed BOOLEAN",
        public=True,
    ),
    Table(
        "coverage",
        "Each source: its assertions that a constraint can reach, and its individuals that another source "
        "names",
        "source, assertions BIGINT, constrained BIGINT, shared_individuals BIGINT",
        public=True,
    ),
    Table(
        "unconstrained_terms",
        "Each class or property of a source that no constraint reaches",
        "source, signature, assertions BIGINT",
        public=True,
    ),
    Table(
        "notices",
        "Each thing left out or in doubt. `unchecked` is true if it may hide a conflict",
        "kind, source, file, line BIGINT, message, unchecked BOOLEAN",
        public=True,
    ),
    Table(
        "axioms",
        "Each axiom, as text and in plain words, and how much of it is used",
        "axiom_id, axiom, words, file, line BIGINT, used",
        public=True,
    ),
    Table("triples", "Each assertion. `row_id` is its place in this result", f"row_id BIGINT, {_TRIPLE}"),
    Table(
        "sources",
        "Each source, with the entry of `sources` that it is part of",
        "source, entry, assertions BIGINT",
    ),
    Table("denying", "Each source whose negative property assertions are checked", "source"),
    Table(
        "ontology_facts",
        "Each fact in the ontology's files",
        "subject, predicate, object, datatype, language, file, line BIGINT",
    ),
    Table(
        "facts",
        "Each assertion, under canonical names",
        "row_id BIGINT, source, subject, predicate, object, object_key, datatype, language, shape TINYINT, "
        "signature",
    ),
    Table(
        "identity_links",
        "Each name that a link joins, with the assertion that makes it do so",
        "link BIGINT, name, canonical, reason, rule, row_id BIGINT",
    ),
    Table(
        "stated_differences",
        "Each name of a set that is said to differ",
        "distinct_set BIGINT, name, row_id BIGINT",
    ),
    Table(
        "unequal",
        "Each stated difference between names that were merged",
        "row_id BIGINT, axiom, cut BOOLEAN",
    ),
    Table(
        "distinct_values",
        "Each rival value of a slot, in each set known to differ",
        "name, distinct_set BIGINT",
    ),
    Table("suspect_sides", "Each name on one side of a suspect merge", "merge_no BIGINT, name"),
    Table("mainstays", "Each assertion that a merge, or the cut of one, rests on", "row_id BIGINT"),
    Table("parted", "Each name of a cluster that a cut changed, as it was before", "name, canonical"),
    Table(
        "parted_links",
        "The `identity_links` of those clusters",
        "link BIGINT, name, canonical, reason, rule, row_id BIGINT",
    ),
    Table("parted_values", "The `distinct_values` before the cuts", "name, distinct_set BIGINT"),
)

_CIRCUIT = (
    Table(
        "breaches",
        "Each gate that breaks an axiom, a shape or a rule at its `witness`",
        "gate BIGINT, kind, axiom_id, witness",
    ),
    Table(
        "gates",
        "Each gate. It holds if `need` of its inputs do. The rest is for explanations, and may be NULL: "
        "the fact that it stands for, and the axiom that gives it",
        "gate BIGINT, need BIGINT, axiom_id, subject, signature, object, shape TINYINT, datatype, language",
    ),
    Table(
        "wires",
        "Each input of a gate. One that is `given` only says to what a constraint applies",
        "gate BIGINT, input BIGINT, given BOOLEAN",
    ),
    Table(
        "leaves",
        "Each assertion that makes a gate hold",
        "gate BIGINT, row_id BIGINT",
    ),
    Table(
        "leanings",
        "Each assertion that a rule gives evidence for or against",
        "row_id BIGINT, log_odds DOUBLE",
    ),
)

GAP_COLUMNS = (
    "individual, shape, target_shape, path, component, value, datatype, language, severity, lacks, words, "
    "axiom_id"
)
_FINDING = f"kind, {GAP_COLUMNS}, constraint_no BIGINT, focus_node, value_node"

_SHAPES = (
    Table(
        "shape_results",
        "Each result that SHACL prescribes. Its `kind` is `conflict` or `gap`",
        f"kind, {GAP_COLUMNS}",
        public=True,
    ),
    Table(
        "gaps", "Each of those that an added triple could cure, and what it `lacks`", GAP_COLUMNS, public=True
    ),
    Table("repair_gaps", "Each further gap that the repair would open", GAP_COLUMNS, public=True),
    Table("findings", "The `shape_results`, with their constraints and terms", _FINDING),
    Table("opened_findings", "The same for `repair_gaps`", _FINDING),
)

_CONFLICTS = (
    Table(
        "misas",
        "Each conflicting pair, and with `right_id` NULL each assertion that is inconsistent alone",
        "left_id, right_id, kind, axiom, federated BOOLEAN, minimal BOOLEAN, axiom_id",
        public=True,
    ),
    Table(
        "misa_members",
        "Each assertion of each minimal conflict, of any `size`. `misa_id` depends on the assertions alone",
        "misa_id, assertion_id, size BIGINT, kind, axiom",
        public=True,
    ),
    Table(
        "conflicting",
        "Each assertion in a MISA. `degree` counts its MISAs; assertions that conflicts connect share a "
        "`component`",
        "assertion_id, degree BIGINT, component BIGINT",
        public=True,
    ),
    Table(
        "entailments",
        "Each conflicting assertion that entails another",
        "premise_id, conclusion_id",
        public=True,
    ),
    Table(
        "conflict_counts",
        "Each broken axiom. The counts add up to the rows of `misas` and the larger conflicts",
        "kind, axiom_id, axiom, conflicts BIGINT",
        public=True,
    ),
    Table(
        "source_conflicts",
        "Each source: its MISAs, its assertions in them, the MISAs that it shows by itself, and those that "
        "take another source to see",
        "source, conflicts BIGINT, conflicting BIGINT, alone BIGINT, federated BIGINT",
        public=True,
    ),
    Table(
        "conflict_groups",
        "Each group of assertions that break one axiom at one individual, the `witness`. `pairs` counts "
        "its conflicts, of any size",
        "group_key, kind, axiom_id, axiom, witness, pairs BIGINT, assertion_ids VARCHAR[]",
        public=True,
        batched=True,
    ),
    Table(
        "source_matrix",
        "Each two sources in a conflict, and each source by itself. Beyond the 40 sources with most "
        "assertions in conflict, the others share the name NULL",
        "source, other, conflicts BIGINT",
        public=True,
    ),
    Table(
        "causes",
        "Each root cause. `fix` is a command or a line for `fedkb.yaml`. `assertion_id` is the bad "
        "assertion or link. The last four columns say what the fix does, and `would_go` repeats the first "
        "of them for the kind `axiom`",
        """rank BIGINT, kind, conflicts BIGINT, share DOUBLE, summary, advice, fix, axiom_id, axiom,
        signatures VARCHAR[], sources VARCHAR[], assertion_id, would_go BIGINT, conflicts_ended BIGINT,
        conflicts_begun BIGINT, assertions_saved BIGINT, assertions_lost BIGINT""",
        public=True,
    ),
    Table(
        "conflict_assertions",
        "Each assertion in conflict, in the order of the claims. A merged name is NULL outside clusters",
        f"row_id BIGINT, assertion_id, claim INTEGER, {_TRIPLE}, usage_no INTEGER, merged_subject, "
        "merged_object",
        batched=True,
    ),
    Table(
        "claims",
        "Each claim. The `alone` columns are NULL unless it is inconsistent alone",
        """claim INTEGER, assertions BIGINT, subject, object, signature, shape TINYINT, degree BIGINT,
        component BIGINT, alone_kind, alone_axiom_id, alone_axiom, alone_key, first_id""",
        batched=True,
    ),
    Table(
        "clashes",
        "Each clash. One with the `sign` -1 takes back pairs of the clash that it `repeats`",
        """clash INTEGER, kind, axiom_id, axiom, witness, sign TINYINT, pairs BIGINT, component BIGINT,
        repeats INTEGER, group_key""",
        batched=True,
    ),
    Table(
        "clash_members",
        "Each claim of a clash. `role_end` is 1 if the witness is its object",
        "clash INTEGER, side INTEGER, claim INTEGER, role_end TINYINT",
        batched=True,
    ),
    Table(
        "conflict_sets",
        "Each minimal set of claims that makes a breach hold. Its `clash` has one side, and stands for all "
        "of a group. `conflicts` counts the listed sets of their assertions",
        "set_no BIGINT, clash INTEGER, size BIGINT, conflicts BIGINT",
        batched=True,
    ),
    Table(
        "set_members",
        "Each claim of such a set. The set's nth conflict has the claim's assertion number n // `stride`, "
        "modulo their count",
        "set_no BIGINT, claim INTEGER, given BOOLEAN, stride BIGINT",
        batched=True,
    ),
    Table(
        "partial_clashes",
        "Each clash whose conflicts are not all counted. If `sampled`, not even all its sets are listed",
        "clash INTEGER, sampled BOOLEAN",
        batched=True,
    ),
    Table(
        "cut_clashes",
        "Each clash, or else claim that is inconsistent alone, that needs a merge which is cut",
        "clash INTEGER, claim INTEGER",
        batched=True,
    ),
    Table(
        "claim_entailments",
        "Each claim that entails another",
        "premise INTEGER, conclusion INTEGER",
        batched=True,
    ),
    Table(
        "term_usage",
        "Each usage. An assertion is `vouched` for if its opposite would meet a disjointness",
        """usage_no INTEGER, source_no INTEGER, signature_no INTEGER, source, shape TINYINT, signature,
        assertions BIGINT, constrained BOOLEAN, agreed BIGINT, corroborated BIGINT, vouched BIGINT,
        vouched_shared BIGINT""",
    ),
    Table(
        "agreements",
        "Each uncontested assertion that another source makes too. One of each agreement has the two words "
        "of the value's print",
        "row_id BIGINT, usage_no INTEGER, agreement BIGINT, high BIGINT, low BIGINT",
    ),
    Table(
        "corroborated", "Each assertion about a shared individual that no conflict touches", "row_id BIGINT"
    ),
    Table(
        "name_folds",
        "If any name shows a variation, each name: a hash of it with all of them undone",
        "fold BIGINT",
    ),
    Table("shared_individuals", "Each source", "source, shared_individuals BIGINT"),
    Table(
        "suspect_clashes",
        "Each clash, or else claim that is inconsistent alone, with `pairs` that cross a suspect merge. "
        "`merge_no` is NULL where the merge followed from another",
        "clash INTEGER, claim INTEGER, merge_no BIGINT, pairs BIGINT, wholly BOOLEAN",
    ),
    Table(
        "excuses",
        "Each reason why conflicts may be no fault of the data. `attempts` holds the fixes to try, as JSON",
        "excuse BIGINT, kind, summary, advice, axiom_id, attempts",
    ),
    Table(
        "excused_clashes",
        "Each clash that has an excuse, for one `claim` or else for all. A `number` below 0 is -1 minus a "
        "claim that is inconsistent alone",
        "number BIGINT, claim BIGINT, excuse BIGINT",
    ),
    Table("excused_claims", "Each claim whose conflicts all rest on doubted axioms", "claim BIGINT"),
    Table(
        "cause_assertions",
        "Each seat to which conflicts of a cause are charged. `clash` is NULL if it is inconsistent alone",
        "rank BIGINT, row_id BIGINT, claim BIGINT, clash BIGINT, conflicts BIGINT",
        batched=True,
    ),
)

_RATED = "source, signature, {} DOUBLE, assertions BIGINT"

_REPAIR_AND_TRUST = (
    Table("repair", "Each assertion to remove", "assertion_id, step, reason", public=True),
    Table(
        "removals",
        "The same, with a kept opponent, and whether its component was too tangled to solve exactly",
        "row_id BIGINT, assertion_id, step, reason, source, rival_id, approximate BOOLEAN",
        public=True,
        batched=True,
    ),
    Table("assertion_trust", "Each assertion", "assertion_id, trust DOUBLE, basis", public=True),
    Table(
        "signature_accuracy",
        "Each signature of a source about which there is evidence",
        _RATED.format("accuracy"),
        public=True,
    ),
    Table("signature_trust", "Each rated signature of a source", _RATED.format("trust"), public=True),
    Table(
        "source_trust",
        "Each source. `trust` is NULL where nothing speaks for or against it",
        "source, trust DOUBLE, assertions BIGINT",
        public=True,
    ),
    Table(
        "trust_intervals",
        "Each row of `signature_trust`, and with a NULL `signature` of `source_trust`, with its 95% interval",
        "source, signature, trust DOUBLE, trust_low DOUBLE, trust_high DOUBLE, assertions BIGINT",
        public=True,
    ),
    Table(
        "source_originals",
        "Each pair of `source_copies` in which the data shows the likelier original, with the copier's "
        "accuracy in conflicts with and without it",
        "original, copier, accuracy_with DOUBLE, accuracy_without DOUBLE",
        public=True,
    ),
    Table(
        "source_copies",
        "Under `evidence`, each source that repeats at least 15% of another's mistakes beyond chance",
        "source, other, shared_mistakes DOUBLE, copying DOUBLE",
        public=True,
    ),
    Table(
        "rulings",
        "Each assertion that a decision keeps or removes, or that entails a removed one, and with "
        "`decided_id` NULL each link that is cut",
        "row_id BIGINT, assertion_id, source, shape TINYINT, signature, action, decided_id, note",
    ),
    Table("trained_slots", "Each subject and property of `gold`; '' stands for classes", "subject, property"),
    Table(
        "rule_figures",
        "Each assertion in conflict that has rules of survivorship, with what they go by",
        """claim BIGINT, source, signature, own_rules, default_rules, as_of, earliest DOUBLE, latest DOUBLE,
        rank BIGINT, confidence DOUBLE, records BIGINT, characters BIGINT""",
    ),
    Table("superseded_claims", "Each claim that a newer one replaces", "claim BIGINT"),
    Table(
        "rule_defeats",
        "Each claim that a rule removes, and the one that it prefers",
        "claim BIGINT, winner BIGINT",
        batched=True,
    ),
    Table("votes", "Under `majority`, each claim", "claim BIGINT, chance_of_error DOUBLE", batched=True),
    Table(
        "claim_support",
        "Each claim, with what speaks for it. A `ruling` is 1 to keep, -1 to remove, or 0. "
        "`votes` are the log odds from accuracies alone: NULL for one of few values, -inf if gold refutes it",
        """claim BIGINT, log_odds DOUBLE, accuracy DOUBLE, sources BIGINT, independent DOUBLE, ruling BIGINT,
        authority BOOLEAN, votes DOUBLE, counts BOOLEAN""",
        batched=True,
    ),
    Table(
        "signature_figures",
        "Each signature of a source",
        f"signature_no BIGINT, {_RATED.format('accuracy')}, prior DOUBLE",
    ),
    Table("claim_trust", "Each claim", "claim BIGINT, trust DOUBLE, basis", batched=True),
    Table("agreement_trust", "Under `evidence`, each agreement", "agreement BIGINT, trust DOUBLE"),
    Table("corroborated_trust", "Under `majority`, all corroborated assertions", "trust DOUBLE"),
    Table("own_trust", "Each assertion that has a trust of its own", "row_id BIGINT, trust DOUBLE, basis"),
    Table(
        "fallback_trust",
        "Each signature of a source, for the others",
        "source, signature, trust DOUBLE, basis, support BIGINT",
    ),
    Table(
        "rated_triples", "Each assertion", f"row_id BIGINT, {_TRIPLE}, trust DOUBLE, basis, support BIGINT"
    ),
    Table("fact_trust", "Each assertion", "row_id BIGINT, trust DOUBLE, basis, support BIGINT"),
)

_GOLDEN = (
    Table(
        "golden",
        "Each value that stands, with the `sources` that agree with it and the `rivals` that are removed. "
        "`name` is the thing's canonical name",
        "thing, name, property, value, datatype, language, sources VARCHAR[], trust DOUBLE, rivals VARCHAR[]",
        public=True,
    ),
    Table("crosswalk", "Each row of a table", "source, file, line BIGINT, thing", public=True),
    Table("things", "Each name of a row or in a cluster, where ids are kept", "name, thing"),
    Table("records", "Each row of a table", "source, file, line BIGINT, subject"),
    Table(
        "golden_properties",
        "Each property in use but the links, with the one that it counts as",
        "signature, property, single BOOLEAN, per_language BOOLEAN",
    ),
    Table("precedence", "Each entry of `sources`", "entry, authoritative BOOLEAN, rank BIGINT"),
    Table(
        "golden_candidates",
        "Each assertion but the links. Those of one `slot` compete for a row of `golden`",
        """thing, name, row_id BIGINT, source, property, value, object_key, datatype, language, trust DOUBLE,
        single BOOLEAN, per_language BOOLEAN, removed BOOLEAN, slot""",
    ),
)

SUBJECTS = {
    "What was read": _READ,
    "Conflicts": (*_CONFLICTS, *_SHAPES, *_CIRCUIT),
    "Repair and trust": _REPAIR_AND_TRUST,
    "Golden records": _GOLDEN,
}
TABLES = {table.name: table for tables in SUBJECTS.values() for table in tables}

# As files hold them: `row_id` is a row's place there.
TRIPLE_COLUMNS = {name: kind for name, kind in TABLES["triples"].columns.items() if name != "row_id"}
