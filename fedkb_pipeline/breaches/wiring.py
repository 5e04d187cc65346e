"""The circuit that says which sets of assertions break what. A gate holds if `need` of its inputs do.

    :kim a :Person ; :age 31, 32.   A person has at most one age.

    leaves    person, age31, age32       each holds if one of its assertions is kept
    gates     ages: 2 of age31, age32    too_many: 2 of ages, person (given)
    breaches  too_many

Gates may depend on each other in a circle, and then hold only if something outside it makes them.
"""

from typing import Any, Literal

from fedkb_pipeline.schema.tables import TABLES
from fedkb_pipeline.store.database import Connection, one
from fedkb_pipeline.store.work.stage import Stage

Part = Literal["gates", "wires", "leaves", "breaches", "leanings"]
PARTS: tuple[Part, ...] = ("gates", "wires", "leaves", "breaches", "leanings")

# A leaf needs no row in `gates`. Numbers follow the names, so they do not depend on who adds what first.
_NUMBERS = """
    CREATE TABLE gate_numbers AS SELECT name, row_number() OVER (ORDER BY name) - 1 AS number
    FROM (SELECT gate AS name FROM named_gates UNION SELECT gate FROM named_leaves)"""
_NUMBERED = {
    "gates": """
        FROM (SELECT number AS gate, coalesce(need, 1) AS need, g.* EXCLUDE (gate, need)
              FROM gate_numbers LEFT JOIN named_gates g ON name = g.gate) whole
        QUALIFY row_number() OVER (PARTITION BY gate ORDER BY whole) = 1 ORDER BY gate""",
    "wires": """
        SELECT a.number AS gate, b.number AS input, bool_and(coalesce(given, false)) AS given
        FROM named_wires w JOIN gate_numbers a ON a.name = w.gate JOIN gate_numbers b ON b.name = w.input
        GROUP BY 1, 2 ORDER BY 1, 2""",
    "leaves": """
        SELECT DISTINCT number AS gate, row_id FROM named_leaves JOIN gate_numbers ON name = gate
        ORDER BY 1, 2""",
    "breaches": """
        SELECT DISTINCT number AS gate, kind, axiom_id, witness
        FROM named_breaches JOIN gate_numbers ON name = gate ORDER BY kind, axiom_id, witness, 1""",
    "leanings": """
        SELECT row_id, round(sum(log_odds ORDER BY log_odds), 9) AS log_odds FROM named_leanings
        GROUP BY 1 ORDER BY 1""",
}


class Wiring:
    """Takes rows for the tables of `PARTS`, as `schema/tables.py` has them, but with gates named by text.

    A name must be the same for the same input, and differ from those of other producers. Rows may repeat,
    and leanings add up. A gate has wires or leaves, never both; a wire from a gate that nobody adds is
    dropped. Every breach but a junction must hold with all the data, and none with no data at all.
    """

    def __init__(self, db: Connection) -> None:
        self.db = db
        for part in PARTS:
            columns = (
                f'"{name}" {"VARCHAR" if name in ("gate", "input") else kind}'
                for name, kind in TABLES[part].columns.items()
            )
            db.execute(f"CREATE TABLE named_{part} ({', '.join(columns)})")

    def add(self, part: Part, select: str, parameters: Any = None) -> int:
        """Columns go by name, and may be left out. Returns the number of rows."""
        return int(one(self.db, f"INSERT INTO named_{part} BY NAME {select}", parameters))

    def write(self, stage: Stage) -> None:
        self.db.execute(_NUMBERS)
        for part in PARTS:
            stage.write(self.db, part, _NUMBERED[part])
