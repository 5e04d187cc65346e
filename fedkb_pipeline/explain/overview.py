"""What every summary of a result says: the verdict, the causes, and what was left unchecked."""

from dataclasses import dataclass
from typing import Any

from fedkb_pipeline.errors import StoreError
from fedkb_pipeline.store.database import Connection, records
from fedkb_pipeline.store.layout import read_json
from fedkb_pipeline.store.notices import NO_CONSTRAINT
from fedkb_pipeline.store.result import Result
from fedkb_pipeline.wording.text import counted, place

KIND_TITLES = {
    "assertion": "Bad assertion",
    "source": "Systematic fault",
    "link": "Bad link",
    "axiom": "Doubtful axiom",
    "unsatisfiable": "Unsatisfiable term",
    "spelling": "Two spellings",
    "variant": "Shorter and longer forms",
    "missing": "Mark for a missing value",
    "datatype": "Wrong datatype",
    "unit": "Two units",
    "precision": "Two precisions",
    "revision": "Revisions",
    "superseded": "Replaced by newer values",
    "key": "Two names",
    "invalid": "Invalid by itself",
    "disagreement": "Disagreement",
}


_AND_OTHERS = ", among others"

_EXAMPLES = """
    SELECT rank, number FROM (
        SELECT rank, coalesce(clash, -1 - claim) AS number, sum(conflicts) AS conflicts
        FROM cause_assertions WHERE rank <= $causes GROUP BY ALL
    ) QUALIFY row_number() OVER (PARTITION BY rank ORDER BY conflicts DESC, number) <= $each
    ORDER BY rank, conflicts DESC, number"""


@dataclass(frozen=True)
class Overview:
    figures: dict[str, Any]  # as `history` keeps them beside the tables
    caveats: list[str]

    @property
    def state(self) -> str:
        if self.figures["inconsistent"]:
            return "inconsistent"
        if self.figures["conflicts"]:
            return "conflicts"
        if self.figures.get("gaps"):
            return "gaps"
        return "unchecked" if self.figures["unchecked"] else "clean"

    @property
    def scope(self) -> str:
        sources = counted(len(self.figures["sources"]), "source")
        return f"{counted(self.figures['assertions'], 'assertion')} from {sources}"

    @property
    def verdict(self) -> str:
        waived = f" ({self.figures['waived']:,} waived)" if self.figures["waived"] else ""
        gaps, warnings = (self.figures.get(name, 0) for name in ("gaps", "warnings"))
        found = (
            "At least " * self.is_lower_bound + f"{counted(self.figures['conflicts'], 'conflict')}{waived}"
        )
        found += f" and {counted(gaps, 'gap')}" if gaps else ""
        verdict = {
            "inconsistent": f"The ontology contradicts itself, so no verdict on the {self.scope} holds",
            "conflicts": f"{found} in {self.scope}",
            "gaps": f"No conflicts, but {counted(gaps, 'gap')}, in {self.scope}",
            "unchecked": f"No conflicts found in {self.scope}, but not everything was checked",
            "clean": f"No conflicts in {self.scope}",
        }[self.state]
        if self.state == "unchecked" and any(row["kind"] == NO_CONSTRAINT for row in self.figures["notices"]):
            verdict = f"Nothing was checked in {self.scope}"
        return verdict + (f"; the shapes give {counted(warnings, 'warning')}" if warnings else "")

    @property
    def is_lower_bound(self) -> bool:
        return bool(self.figures.get("lower_bound"))

    @property
    def sizes(self) -> list[str]:
        """What someone who knows only pairs must be told."""
        larger, notes = self.figures.get("larger"), []
        if larger:
            notes.append(
                f"{counted(larger, 'conflict has', 'conflicts have')} more than two assertions. "
                "`misas` does not list those; `misa_members` does."
            )
        return (
            notes
            + ["Some conflicts are too many to list, so all counts of them are lower bounds."]
            * self.is_lower_bound
        )

    @property
    def repair(self) -> str:
        opened = self.figures.get("repair_gaps")
        opens = f", which opens {counted(opened, 'gap')} (in the table `repair_gaps`)" if opened else ""
        return f"The repair removes {counted(self.figures['removals'], 'assertion')}{opens}."

    def shape_results(self, kind: str) -> list[tuple[int, str]]:
        """The constraints with most `gaps` or `warnings`, each with its count and an example."""
        rows = self.figures.get(f"main_{kind}", ())
        return [
            (
                row["count"],
                f"{row['words']} Not so for {row['individual']}{_AND_OTHERS * (row['count'] > 1)}.",
            )
            for row in rows
        ]

    def unchecked(self) -> list[tuple[str, int, str]]:
        """Each kind of notice that may hide a conflict, with its count and an example."""
        notices = (each for each in self.figures["notices"] if each["unchecked"])
        return [(each["kind"], each["count"], notice_text(each)) for each in notices]


def overview_of(result: Result, caveats: list[str]) -> Overview:
    figures = read_json(result.path / "figures.json")
    if figures is None or "causes" not in result.tables:
        raise StoreError("this result lacks its figures or causes. Run `fedkb run --full`.", str(result.path))
    return Overview(figures, caveats)


def notice_text(notice: dict[str, Any]) -> str:
    where = place(notice["file"], notice["line"]) or notice["source"]
    return f"{where}: {notice['message']}" if where else notice["message"]


def top_causes(db: Connection, most: int) -> tuple[list[dict[str, Any]], int, int]:
    """The largest causes; then how many others there are, and their conflicts."""
    rest = "SELECT count(*), coalesce(sum(conflicts), 0) FROM causes WHERE rank > ?"
    ((others, conflicts),) = db.execute(rest, [most]).fetchall()
    return records(db, "FROM causes WHERE rank <= ? ORDER BY rank", [most]), others, conflicts


def example_cases(db: Connection, causes: int, each: int) -> list[tuple[int, int]]:
    """`(rank, case number)` for the largest cases of the first causes."""
    return db.execute(_EXAMPLES, {"causes": causes, "each": each}).fetchall()
