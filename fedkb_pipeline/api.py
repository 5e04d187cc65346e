"""The Python API."""

import re
import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import duckdb

from fedkb_pipeline.engine.status import staleness_caveats
from fedkb_pipeline.errors import ConfigError, QueryError, did_you_mean
from fedkb_pipeline.orchestration.refresh import refresh
from fedkb_pipeline.project.project import load_project
from fedkb_pipeline.project.queries import Count, Over
from fedkb_pipeline.store.result import open_result

if TYPE_CHECKING:
    import polars as pl

    from fedkb_pipeline.orchestration.location import Definitions


@dataclass(frozen=True)
class Summary:
    """The published result in figures."""

    result: int  # its number
    assertions: int
    conflicts: int
    removals: int
    unchecked: int  # notices of something that was not read or not checked
    inconsistent: bool  # the ontology, in itself
    sources_read: tuple[str, ...]  # by this run
    gaps: int = 0  # of the severity sh:Violation


@dataclass(frozen=True)
class Project:
    """A folder with a `fedkb.yaml`. Every call sees the folder as it is then."""

    folder: Path

    def run(self, full: bool = False) -> Summary:
        """What `fedkb run` does."""
        run = refresh(load_project(self.folder), full)
        counts = {
            name: run.figures[name]
            for name in ("assertions", "conflicts", "removals", "unchecked", "inconsistent")
        }
        counts["gaps"] = run.figures.get("gaps", 0)
        return Summary(result=run.figures["number"], sources_read=tuple(run.sources_read), **counts)

    def table(self, name: str) -> "pl.DataFrame":
        """A whole table of the published result."""
        with open_result(self.folder) as result:
            if name not in result.tables:
                raise QueryError(f"there is no table '{name}'.{did_you_mean(name, result.tables)}")
            return result.db.table(f'"{name}"').pl()

    def sql(self, query: str, parameters: list[Any] | dict[str, Any] | None = None) -> "pl.DataFrame":
        """The rows of a query in DuckDB's SQL, all from one result."""
        from polars.exceptions import PolarsError

        with open_result(self.folder) as result:
            result.db.execute("SET preserve_insertion_order = true")
            try:
                relation = result.db.sql(query, params=parameters)
                if relation is None:
                    raise QueryError("the statement gives no rows. End it with a SELECT.")
                return relation.pl()
            except duckdb.Error as error:
                raise QueryError(str(error)) from None
            except PolarsError as error:
                raise QueryError(f"polars cannot hold a column ({error}). Cast it to VARCHAR.") from None

    def query(
        self,
        sparql: str,
        over: Over = "repaired",
        count: Count = "known",
        min_trust: float | None = None,
        timeout: float | None = None,
    ) -> "pl.DataFrame":
        """What `fedkb query` answers. Whatever qualifies the answer is raised as a warning."""
        from fedkb_pipeline.query.answer import answer

        caveats = staleness_caveats(self.folder)
        with open_result(self.folder) as result:
            found = answer(
                result, sparql, over=over, count=count, min_trust=min_trust, timeout=timeout, caveats=caveats
            )
            for warning in found.warnings:
                warnings.warn(warning, stacklevel=2)
            return found.frame()

    def definitions(self, prefix: str = "fedkb") -> "Definitions":
        """Assets, checks, sensors and a schedule, named under `prefix`, to merge into a code location."""
        from fedkb_pipeline.orchestration.location import build_definitions

        if not re.fullmatch(r"[A-Za-z][A-Za-z0-9_]*", prefix):
            raise ConfigError(
                f"the prefix {prefix!r} must be a letter and then letters, digits or underscores."
            )
        return build_definitions(self.folder, prefix)


def open_project(folder: Path | str = ".") -> Project:
    return Project(load_project(folder).root)
