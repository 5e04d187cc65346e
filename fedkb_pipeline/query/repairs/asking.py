"""The way in, for a query over all repairs."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from fedkb_pipeline.ontology.tbox import TBox
from fedkb_pipeline.project.queries import Count
from fedkb_pipeline.query.caveats.certainty import UNFINISHED, warn_of_disputed_spelling
from fedkb_pipeline.query.compiler import Compiler
from fedkb_pipeline.query.ranges.deadline import DEFAULT_SECONDS
from fedkb_pipeline.query.repairs.every import in_every_repair, warn_of_merged_rows
from fedkb_pipeline.query.repairs.patterns import RepairPatterns
from fedkb_pipeline.query.repairs.ranges import repair_ranges
from fedkb_pipeline.query.repairs.refusals import check_every_repair, check_range
from fedkb_pipeline.query.repairs.scope import RepairScope
from fedkb_pipeline.query.sql.plan import Relation
from fedkb_pipeline.sparql.algebra import Dataset, Select
from fedkb_pipeline.store.database import one
from fedkb_pipeline.store.result import Result
from fedkb_pipeline.wording.text import counted

_UNCHECKED = f"SELECT min(message) FROM notices WHERE unchecked AND kind IN {UNFINISHED}"


@dataclass(frozen=True)
class Asker:
    scope: RepairScope
    compiler: Compiler
    is_range: bool

    def solutions(self, query: Select, explain: bool) -> tuple[Relation, Select]:
        """The rows or the groups, and the query as it goes on from there."""
        if merges := one(self.scope.db, "SELECT count(*) FROM suspect_merges"):
            self.scope.warn(
                "All repairs are taken to merge the same names. But "
                f"{counted(merges, 'merge is', 'merges are')} cut or in doubt, and deciding otherwise may "
                "change this answer: see `fedkb sql 'FROM suspect_merges'`."
            )
        if unchecked := one(self.scope.db, _UNCHECKED):
            self.scope.is_complete = False
            self.scope.warn(
                "Not all conflicts may be known, and the repairs are those of the known ones. So an answer "
                f"may fail in a true repair, and no range is exact. {unchecked}"
            )
        if self.is_range:
            return repair_ranges(self.scope, self.compiler.patterns, query, explain)
        found = in_every_repair(self.scope, self.compiler.patterns, query)
        warn_of_disputed_spelling(self.scope, query)
        return found


@contextmanager
def over_all_repairs(
    result: Result,
    tbox: TBox,
    query: Select,
    count: Count,
    timeout: float | None,
    min_trust: float | None,
    dry: bool,
    memory: int,
    dataset: Dataset | None,
) -> Iterator[Asker]:
    if is_range := count == "repair-range":
        check_range(query, tbox)
    else:
        check_every_repair(query)
    seconds = DEFAULT_SECONDS if timeout is None else timeout
    scope = RepairScope(result, tbox, min_trust, dry, memory, dataset, seconds)
    if not is_range:
        warn_of_merged_rows(scope, query)
    try:
        yield Asker(scope, Compiler(scope, RepairPatterns), is_range)
    finally:
        scope.release()
