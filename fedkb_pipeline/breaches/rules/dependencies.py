"""`given` and `one`: things that agree on some properties have the same value for another.

    :a :zip 1 ; :city "X" .   :b :zip 1 ; :city "X" .   :c :zip 1 ; :city "Y" .

A *key* is a value for each of `given`. A *holder* is a thing with a key and a value: its gate needs the
value, and the key as given. The gate of "X" under the key needs one holder, and the breach two values.
"""

from fedkb_pipeline.breaches.rules.leanings import leanings
from fedkb_pipeline.breaches.rules.workbench import Workbench
from fedkb_pipeline.identity.differences import source_sets_sql
from fedkb_pipeline.identity.rules import predicates_under
from fedkb_pipeline.ontology.comparisons import comparison_of
from fedkb_pipeline.ontology.model import Role
from fedkb_pipeline.ontology.vocabulary import SAME_AS
from fedkb_pipeline.project.comparison import Comparison
from fedkb_pipeline.project.config import Config
from fedkb_pipeline.project.rules import OwnRule
from fedkb_pipeline.query.expressions.row import Row
from fedkb_pipeline.query.rewriting.unfolding import ROW
from fedkb_pipeline.query.sql.plan import ANY, Column, Relation
from fedkb_pipeline.sparql.algebra import Term, Triple, Var
from fedkb_pipeline.store.database import sql_text
from fedkb_pipeline.terms.comparison import comparison_sql, language_sql, number_sql
from fedkb_pipeline.terms.tolerance import Tolerance
from fedkb_pipeline.terms.triples import STRING_KEY, Shape

# Several values for each of several properties multiply. A thing with more keys is left out.
MOST_KEYS = 10_000
_THING, _VALUE = Var("#thing"), Var("#value")


class Dependency:
    def __init__(self, bench: Workbench, config: Config, axiom_id: str, rule: OwnRule) -> None:
        self._bench, self._axiom_id, self._one = bench, axiom_id, rule.one or ""
        self._unique_names = config.identity.unique_names
        iris = [*rule.given, self._one]
        comparisons = [comparison_of(bench.tbox, config.compare, Role(iri)) for iri in iris]
        self._comparison = comparisons[-1]
        *self._given, self._values = map(self._cells, iris, comparisons)
        self._keys = [f"key{at}" for at in range(len(self._given))]
        self._slot = ", ".join([*self._keys, "bucket"])
        self.left_out = self._with_too_many_keys()
        self._holders = self._find_holders()

    def _cells(self, iri: str, comparison: Comparison) -> str:
        """Each assertion of the property: its `thing`, its `value`, and that as it is `compared`."""
        bench, key = self._bench, self._bench.plan.key
        rows = bench.assertions(bench.unfolder.scans(Triple(_THING, Term(iri), _VALUE)), [_THING, _VALUE])
        value, spelling = bench.plan.read(rows, _VALUE)
        return bench.table(
            f"""SELECT {key(_THING)} AS thing, {value} AS value, {spelling} AS spelling,
                {comparison_sql(comparison, value)} AS compared, {key(ROW)}::BIGINT AS row_id
            FROM {rows.name}"""
        )

    def _with_too_many_keys(self) -> str:
        counts = " UNION ALL ".join(
            f"SELECT thing, count(DISTINCT compared) AS n FROM {cells} GROUP BY 1 HAVING n > 1"
            for cells in (*self._given, self._values)
        )
        return self._bench.table(
            f"SELECT thing FROM ({counts}) GROUP BY 1 HAVING product(n) > greatest({MOST_KEYS}, max(n))"
        )

    def _find_holders(self) -> str:
        """Each thing with each of its keys and values. Under `one_per_language` a `bucket` is a language."""
        bucket = f"coalesce({language_sql('value')}, '')" if self._comparison.one_per_language else "''"
        tolerance = Tolerance.of(self._comparison)
        number = tolerance.resolved_sql(number_sql("value")) if any(tolerance) else "NULL::DOUBLE"
        is_open = "false" if self._unique_names == "all" else """NOT starts_with(value, '"')"""
        joins = " ".join(
            f"JOIN (SELECT DISTINCT thing, compared AS {key} FROM {cells}) USING (thing)"
            for key, cells in zip(self._keys, self._given, strict=True)
        )
        return self._bench.table(
            f"""FROM (
                SELECT thing, compared, {bucket} AS bucket, {is_open} AS is_open, min({number}) AS number
                FROM {self._values} ANTI JOIN {self.left_out} USING (thing) GROUP BY ALL
            ) {joins}"""
        )

    def add(self) -> None:
        bench, slot = self._bench, self._slot
        values = bench.table(
            f"""SELECT *, {bench.gate_names([slot, "compared", "is_open"])} AS gate FROM (
                SELECT {slot}, compared, is_open, min(number) AS number FROM {self._holders} GROUP BY ALL
            ) SEMI JOIN (SELECT {slot} FROM {self._holders} GROUP BY ALL HAVING min(compared) < max(compared))
            USING ({slot})"""
        )
        members = bench.table(
            f"""FROM ({" UNION ALL ".join(self._sides(values))})
            WINDOW clash AS (PARTITION BY {slot}, clash)
            QUALIFY min(side) OVER clash <> max(side) OVER clash"""
        )
        contested = bench.table(f"FROM {values} SEMI JOIN {members} USING (gate)")
        self._add_values(contested)
        sides = bench.table(
            f"""SELECT *, {bench.gate_names([slot, "clash"], "dense_rank")} AS breach,
                if(count(*) OVER (PARTITION BY {slot}, clash, side) = 1, gate,
                   {bench.gate_names([slot, "clash", "side"], "dense_rank")}) AS side_gate FROM {members}"""
        )
        bench.add_any(f"SELECT side_gate AS gate, l.gate AS input FROM {sides} l WHERE side_gate <> l.gate")
        bench.wiring.add("gates", f"SELECT DISTINCT breach AS gate, 2 AS need FROM {sides}")
        bench.wiring.add("wires", f"SELECT DISTINCT breach AS gate, side_gate AS input FROM {sides}")
        bench.wiring.add(
            "breaches",
            f"SELECT DISTINCT breach AS gate, 'dependency' AS kind, $1 AS axiom_id, "
            f"{self._witness()} AS witness FROM {sides}",
            [self._axiom_id],
        )

    def _witness(self) -> str:
        """The key. One of several values is their texts as a string."""
        texts = (f"""regexp_replace({key}, '^"(langString:[^:]*|[^:]*):', '')""" for key in self._keys)
        return f"'{STRING_KEY}' || concat_ws(', ', {', '.join(texts)})" if self._keys[1:] else self._keys[0]

    def _sides(self, values: str) -> list[str]:
        """Each value's `side` in each `clash`, as `conflicts/detect/slots.py` has them."""
        slot, tolerance = self._slot, Tolerance.of(self._comparison)
        side = "CASE WHEN number NOTNULL THEN ' number' WHEN is_open THEN ' name' ELSE compared END"
        found = [f"SELECT {slot}, '' AS clash, {side} AS side, gate FROM {values}"]
        if self._unique_names != "all":
            sets = """SELECT coalesce(canonical, name) AS name, distinct_set
                FROM ({}) LEFT JOIN same_as USING (name)"""
            stated = "SELECT name, distinct_set FROM stated_differences"
            if self._unique_names == "per-source":
                links = predicates_under(self._bench.tbox, SAME_AS)
                stated += f" UNION ALL {source_sets_sql('triples', links)}"
            named = f"SELECT DISTINCT value AS name, compared FROM {self._values}"
            found.append(
                f"""SELECT DISTINCT {slot}, 'set ' || distinct_set, compared, gate FROM {values}
                JOIN ({named}) USING (compared) JOIN ({sets.format(stated)}) USING (name) WHERE is_open"""
            )
        if any(tolerance):
            ranked = f"""SELECT *, {tolerance.reach_sql("number")} AS reach,
                dense_rank() OVER (PARTITION BY {slot} ORDER BY number DESC) - 1 AS place,
                count(*) OVER (PARTITION BY {slot}) AS size FROM {values} WHERE number NOTNULL"""
            same = " AND ".join(f"low.{each} = high.{each}" for each in (*self._keys, "bucket"))
            runs = self._bench.table(
                f"""WITH ranked AS ({ranked})
                SELECT low.*, coalesce(high.place + 1, 0) AS above,
                    unnest(range(ceil(log2(low.size))::INT)) AS level
                FROM ranked low ASOF LEFT JOIN ranked high ON {same} AND low.reach < high.number"""
            )
            block = f"SELECT {slot}, concat_ws(' ', level, {{}}), '{{}}', gate FROM {runs}"
            found.append(f"{block.format('(above >> level) - 1', 'low')} WHERE (above >> level) & 1 = 1")
            found.append(block.format("place >> level", "high"))
        return found

    def _add_values(self, contested: str) -> None:
        """The gates of these values, down to the assertions."""
        bench, slot = self._bench, self._slot
        inputs = [f"input{at}" for at in range(len(self._keys) + 1)]
        columns = [*self._keys, "compared"]
        leaves = (
            f"{bench.gate_names(['thing', column], 'dense_rank')} AS {name}"
            for name, column in zip(inputs, columns, strict=True)
        )
        holders = bench.table(
            f"""SELECT thing, {slot}, compared, gate AS value_gate, {", ".join(leaves)},
                {bench.gate_names(["gate", "thing"])} AS holder
            FROM {self._holders} JOIN {contested} USING ({slot}, compared, is_open)"""
        )
        for name, column, cells in zip(inputs, columns, (*self._given, self._values), strict=True):
            own = f"SELECT DISTINCT thing, {column} AS compared, {name} AS gate FROM {holders}"
            bench.scope.add_leaves(f"SELECT gate, row_id FROM ({own}) JOIN {cells} USING (thing, compared)")
            wires = f"SELECT holder AS gate, {name} AS input, {column != 'compared'} AS given FROM {holders}"
            bench.wiring.add("wires", wires)
        bench.wiring.add("gates", f"SELECT holder AS gate, {len(inputs)} AS need FROM {holders}")
        bench.wiring.add("wires", f"SELECT value_gate AS gate, holder AS input FROM {holders}")
        self._add_value_gates(holders)

    def _add_value_gates(self, holders: str) -> None:
        """Each says the value as its holders spell it, and has no subject."""
        bench, plan = self._bench, self._bench.plan
        items = ", ".join(plan.write(_VALUE, Column(ANY), "value", "spelling"))
        spelled = bench.table(
            f"""SELECT DISTINCT ON (value_gate) value_gate, {items}
            FROM {holders} JOIN {self._values} USING (thing, compared) ORDER BY ALL"""
        )
        row = Row(plan, Relation(spelled, {_VALUE: Column(ANY)}))
        value = bench.patterns.evaluator.value(row, _VALUE)
        fact = [
            f"value_gate AS gate, 1 AS need, {sql_text(self._one)} AS signature",
            f"coalesce({value.text}, {value.key}) AS object, {value.datatype} AS datatype",
            f"{value.language} AS language",
            f"if({value.datatype} ISNULL, {Shape.LINK.value}, {Shape.LITERAL.value}) AS shape",
        ]
        bench.wiring.add("gates", bench.scope.sql(row.select(fact)))

    def leanings(self) -> str:
        tolerance = Tolerance.of(self._comparison)
        return leanings(self._bench, self._holders, self._values, self._slot, tolerance)
