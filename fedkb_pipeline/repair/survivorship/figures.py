"""The table `rule_figures`: for each assertion in conflict, its rules and what they go by."""

from collections.abc import Iterator, Mapping, Sequence

import pyarrow.parquet as pq

from fedkb_pipeline.errors import did_you_mean
from fedkb_pipeline.ontology.comparisons import comparison_of, entry_for
from fedkb_pipeline.ontology.model import Role
from fedkb_pipeline.ontology.tbox import TBox
from fedkb_pipeline.project.config import Config
from fedkb_pipeline.project.knowledge import DEFAULT, RULE_OF, Rule, Survivorship, default_rules
from fedkb_pipeline.project.project import CONFIG_FILE
from fedkb_pipeline.store.arrays import rows_table
from fedkb_pipeline.store.database import Connection, sql_text
from fedkb_pipeline.store.notices import Notice
from fedkb_pipeline.store.work.stage import Stage
from fedkb_pipeline.terms.comparison import comparison_sql
from fedkb_pipeline.terms.triples import Shape
from fedkb_pipeline.terms.vocabulary import TYPE

# The records that state a claim. In a slot, values that `compare` makes equal count together.
_FREQUENCIES = """
    WITH seats AS (
        SELECT DISTINCT group_key, claim, if(role_end = 0, {compared}, subject) AS value
        FROM (FROM clashes WHERE kind = 'functional' AND sign = 1) JOIN clash_members USING (clash)
        JOIN (SELECT claim, subject, object, signature FROM claims) USING (claim)
        UNION ALL SELECT NULL, claim, claim::VARCHAR FROM claims
    ), counted AS (
        SELECT group_key, value, count(DISTINCT (source, subject)) AS records
        FROM seats JOIN (SELECT claim, source, subject FROM conflict_assertions) USING (claim) GROUP BY ALL
    )
    SELECT claim, max(records) AS records FROM seats JOIN counted
    ON seats.group_key IS NOT DISTINCT FROM counted.group_key AND seats.value = counted.value GROUP BY 1"""
_NO_FREQUENCIES = "SELECT 0 AS claim, 0::BIGINT AS records LIMIT 0"

_FIGURES = """
    WITH dates AS (
        SELECT row_id, arg_max(text, (low, text)) FILTER (low NOTNULL) AS as_of, max(low) AS earliest,
               if(count(high) = count(*), max(high), NULL) AS latest
        FROM marks WHERE key = 'as_of' GROUP BY 1
    ), confidences AS (
        SELECT row_id, max(low) AS confidence FROM marks WHERE key = 'confidence' GROUP BY 1
    ), ruled_claims AS (
        SELECT claim, own_rules, default_rules FROM claims JOIN term_rules USING (shape, signature)
    )
    SELECT claim::BIGINT AS claim, source, signature, own_rules, default_rules, as_of, earliest, latest, rank,
           confidence, records,
           if(shape = 2 AND (value ISNULL OR regexp_matches(value, '^"(string|langString|anyURI):')),
              length(trim(nfc_normalize(object))), NULL) AS characters
    FROM conflict_assertions JOIN ruled_claims USING (claim)
    JOIN (SELECT source, rank FROM sources LEFT JOIN ranks USING (entry)) USING (source)
    LEFT JOIN dates USING (row_id) LEFT JOIN confidences USING (row_id)
    LEFT JOIN ({frequencies}) USING (claim)
    ORDER BY claim, row_id"""

_LACKING = """
    SELECT entry, count(*) FILTER ({figure} ISNULL), count(*)
    FROM rule_figures JOIN sources USING (source)
    WHERE list_contains(string_split(own_rules || ' ' || default_rules, ' '), $rule)
    GROUP BY 1 HAVING count({figure}) < count(*) ORDER BY 1"""


def write_rule_figures(stage: Stage, db: Connection, tbox: TBox) -> list[Notice]:
    """Empty if no rule applies to any conflict."""
    config = stage.config
    given = {key for key in RULE_OF if any(getattr(each, key) is not None for each in config.sources)}
    if not (given or config.survivorship):
        stage.write_empty("rule_figures")
        return []
    from fedkb_pipeline.sources.marks import tabulate_marks

    notices = tabulate_marks(stage, db, tbox)
    asked = config.survivorship | {DEFAULT: default_rules(config.survivorship, config.sources)}
    used = {rule for rules in asked.values() for rule in rules}
    _register_rules(db, tbox, asked, {rule for key, rule in RULE_OF.items() if key not in given})
    ranks = [(each.name, each.rank) for each in config.sources]
    db.register("ranks", rows_table({"entry": "text", "rank": "int"}, ranks))
    frequencies = _frequencies(db, tbox, config) if "most_frequent" in used else _NO_FREQUENCIES
    stage.write(db, "rule_figures", _FIGURES.format(frequencies=frequencies))
    idle = [*_idle_settings(given, used), *_idle_properties(db, tbox, config)]
    return [*notices, *map(_idle_notice, idle), *_unmarked(db, config)]


def rules_for(tbox: TBox, survivorship: Survivorship, iri: str) -> tuple[Rule, ...] | None:
    """A property's own rules, if it or a related one has an entry."""
    named = {name: rules for name, rules in survivorship.items() if name != DEFAULT}
    found = (entry_for(tbox, named, Role(iri, inverse)) for inverse in (False, True))
    return next((rules for rules in found if rules is not None), None)


def has_rules(stage: Stage) -> bool:
    return bool(pq.read_metadata(stage.inputs["rule_figures"]).num_rows)


def idle_rules(removing: Sequence[Mapping[str, bool]]) -> list[Notice]:
    """Given, for each batch, whether each of its rules removes anything."""
    idle = {rule for own in removing for rule in own} - {
        rule for own in removing for rule in own if own[rule]
    }
    why = "it cannot tell the rivals apart, or something that comes before it does"
    return [_idle_notice(f"The rule `{rule}` settles no conflict: {why}.") for rule in sorted(idle)]


def _idle_notice(message: str) -> Notice:
    return Notice("unused-setting", message, file=CONFIG_FILE, unchecked=False)


def _register_rules(db: Connection, tbox: TBox, asked: dict[str, tuple[Rule, ...]], idle: set[Rule]) -> None:
    """As `term_rules`. A property that is given no rules is spared the default too."""
    by_iri, rows = {tbox.expand(name): rules for name, rules in asked.items() if name != DEFAULT}, []
    for shape, signature in db.execute("SELECT DISTINCT shape, signature FROM claims").fetchall():
        if shape == Shape.TYPE:
            own = by_iri.get(signature, by_iri.get(TYPE))
        else:
            own = rules_for(tbox, asked, signature)
        chains = [" ".join(r for r in rules if r not in idle) for rules in (own or (), asked[DEFAULT])]
        if own != () and any(chains):
            rows.append((shape, signature, *chains))
    columns = {"shape": "int", "signature": "text", "own_rules": "text", "default_rules": "text"}
    db.register("term_rules", rows_table(columns, rows))


def _frequencies(db: Connection, tbox: TBox, config: Config) -> str:
    properties = db.execute("SELECT DISTINCT signature FROM claims WHERE shape <> 0").fetchall()
    keys = {
        iri: comparison_sql(comparison_of(tbox, config.compare, Role(iri)), "object") for (iri,) in properties
    }
    cases = " ".join(f"WHEN {sql_text(iri)} THEN {key}" for iri, key in keys.items() if key != "object")
    return _FREQUENCIES.format(compared=f"CASE signature {cases} ELSE object END" if cases else "object")


def _idle_settings(given: set[str], used: set[Rule]) -> Iterator[str]:
    for key, rule in RULE_OF.items():
        if rule in used and key not in given:
            yield f"The rule `{rule}` has no effect, as no source has `{key}`."
        elif key in given and rule not in used and not (key == "confidence" and "most_trusted" in used):
            yield f"`{key}` has no effect, as `survivorship` does not list the rule `{rule}`."


def _idle_properties(db: Connection, tbox: TBox, config: Config) -> Iterator[str]:
    used = dict(db.execute("SELECT signature, bool_or(constrained) FROM term_usage GROUP BY 1").fetchall())
    for name in sorted(config.survivorship.keys() - {DEFAULT}):
        iri = tbox.expand(name)
        roles = (Role(iri), Role(iri, True))
        kin = {iri, *(each.iri for role in roles for each in tbox.superroles(role) | tbox.subroles(role))}
        if iri == TYPE or any(used.get(each) for each in kin):
            continue
        why = f"no source uses it.{did_you_mean(iri, used)}"
        if kin & used.keys():
            why = "no axiom lets its values conflict. If it has one value, declare it functional."
        yield f"The `survivorship` of {name} has no effect, as {why}"


def _unmarked(db: Connection, config: Config) -> Iterator[Notice]:
    entries = {source.name: source for source in config.sources}
    for key, figure, noun in (("as_of", "latest", "date"), ("confidence", "confidence", "confidence")):
        rule = RULE_OF[key]
        for entry, lacking, total in db.execute(_LACKING.format(figure=figure), {"rule": rule}).fetchall():
            if entry not in entries:
                cure = "To give them one, move these facts from the ontology to a source."
            elif not (setting := getattr(entries[entry], key)):
                other = ", or use the rule `most_trusted`" * (key == "confidence")
                cure = f"Give the source `{key}`{other}."
            else:
                graphs = f"the {setting.property} of a named graph"
                place = f"the column '{setting.column}'" if setting.column else graphs
                cure = f"It is read from {place}."
                cure += " `as_of` can have a `default`." * (key == "as_of")
            message = (
                f"There is no {noun} for {lacking:,} of its {total:,} assertions in conflict, so the rule "
                f"`{rule}` neither prefers nor removes those. {cure}"
            )
            yield Notice("missing-mark", message, entry, unchecked=False)
