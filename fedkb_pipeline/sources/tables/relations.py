"""What the readers of databases share: the query that `from` or `query` stands for."""

from collections.abc import Sequence

from fedkb_pipeline.errors import InputError, did_you_mean
from fedkb_pipeline.project.tables import Table
from fedkb_pipeline.syntax.quads import shown

Relation = tuple[str, ...]  # a table's or view's name, after its schema's if that must be given


def quoted(*names: str) -> str:
    return ".".join('"' + name.replace('"', '""') + '"' for name in names)


def titles_of(listed: Sequence[tuple[str, str, bool]]) -> dict[str, Relation]:
    """Each relation by its shortest name."""
    return {name if is_usual else f"{schema}.{name}": (schema, name) for schema, name, is_usual in listed}


def subquery(table: Table, relations: dict[str, Relation], file: str) -> str:
    """To follow FROM. No statement that changes anything can stand there."""
    if table.query:
        return f"({table.query.strip().rstrip(';')}\n)"
    wanted = table.relation or (next(iter(relations)) if len(relations) == 1 else None)
    spelled = {".".join(each): each for each in relations.values()} | relations
    alike = [title for title in spelled if title.casefold() == (wanted or "").casefold()]
    if wanted in spelled or len(alike) == 1:
        return quoted(*spelled[wanted if wanted in spelled else alike[0]])
    there = f"The tables are: {shown(', '.join(relations), 300)}." if relations else "No table can be read."
    if wanted:
        raise InputError(f"there is no table '{wanted}'. {there}{did_you_mean(wanted, relations)}", file)
    raise InputError(f"set `from` to the table to read, or give a `query`. {there}", file)


def only(places: Sequence[int], width: int, source: str) -> str:
    """A query for these columns. They go by place, as a query may give two one name."""
    names = ", ".join(f"c{at}" for at in range(width))
    chosen = ", ".join(f"c{at} AS v{number}" for number, at in enumerate(places))
    return f"SELECT {chosen} FROM {source} AS t({names})"


def unreadable(system: str, error: Exception, file: str, cure: str = "") -> InputError:
    words = shown(str(error).strip().partition("\n")[0].rstrip("."), 300)
    return InputError(f"{system} says: {words}. {cure or 'Check the database, and `from` or `query`.'}", file)
