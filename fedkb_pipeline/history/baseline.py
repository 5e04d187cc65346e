"""A baseline: the conflicts and gaps that a team has accepted, in a file meant for version control."""

import json
from pathlib import Path

from fedkb_pipeline.errors import ConfigError
from fedkb_pipeline.history.gaps import select_gaps, select_new_gaps
from fedkb_pipeline.history.matching import select_matched
from fedkb_pipeline.store.database import Connection, one
from fedkb_pipeline.store.layout import write_whole

Group = tuple[str, str, list[str]]  # key, axiom and assertion ids

FORMAT_VERSION = 1
_MARK = "fedkb_baseline"
_CURE = "Write it with `fedkb check --write-baseline FILE`."

_GROUPS = """
SELECT to_json({
    key: group_key, axiom: min(axiom), witness: min(witness),
    assertions: list_sort(list_distinct(flatten(list(assertion_ids))))
})::VARCHAR
FROM conflict_groups GROUP BY group_key ORDER BY min(axiom), min(witness), group_key"""

_GAPS = f"""
SELECT to_json([axiom_id, focus_node, coalesce(value_node, '')])::VARCHAR AS gap
FROM ({select_gaps("findings")})"""
_KNOWN_GAPS = """
SELECT gap ->> 0 AS axiom_id, gap ->> 1 AS focus_node, gap ->> 2 AS value_node
FROM (SELECT unnest(json_extract($1, '$.gaps[*]')) AS gap)"""


def write_baseline(db: Connection, path: Path) -> None:
    """One group to a line, in a fixed order, so that a change to it reads well in a diff."""
    check_replaceable(path)
    groups = ",".join(f"\n{line}" for (line,) in db.execute(_GROUPS).fetchall())
    gaps = ",".join(
        f"\n{line}" for (line,) in db.execute(f"SELECT DISTINCT gap FROM ({_GAPS}) ORDER BY 1").fetchall()
    )
    gaps = f', "gaps": [{gaps}\n]' if gaps else ""
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        write_whole(path, f'{{"{_MARK}": {FORMAT_VERSION}, "groups": [{groups}\n]{gaps}}}\n')
    except OSError as error:
        raise ConfigError(f"cannot be written: {error.strerror}.", str(path)) from None


def check_replaceable(path: Path) -> None:
    if path.is_file():
        with path.open("rb") as file:
            start = file.read(200)
        if not start.strip() or f'"{_MARK}"'.encode() in start:
            return
    if path.exists():
        raise ConfigError(
            "exists and is not a baseline, so it is left alone. Choose another name.", str(path)
        )


def read_baseline(path: Path) -> list[Group]:
    try:
        content = json.loads(path.read_bytes())
    except OSError as error:
        raise ConfigError(f"cannot be read: {error.strerror}. {_CURE}", str(path)) from None
    except ValueError as error:
        raise ConfigError(f"is not a baseline. {_CURE}", str(path), getattr(error, "lineno", None)) from None
    try:
        if content[_MARK] > FORMAT_VERSION:
            message = f"has format version {content[_MARK]}, and this fedkb reads up to {FORMAT_VERSION}."
            raise ConfigError(f"{message} Upgrade fedkb.", str(path))
        return [
            (str(group["key"]), str(group.get("axiom")), [str(each) for each in group["assertions"]])
            for group in content["groups"]
        ]
    except (KeyError, TypeError):
        raise ConfigError(f"is not a baseline. {_CURE}", str(path)) from None


def select_known(db: Connection, known: list[Group]) -> str:
    """SQL that gives the baseline as `(group_key, assertion_id)`."""
    import pyarrow as pa

    columns = {"group_key": pa.string(), "axiom": pa.string(), "assertion_ids": pa.list_(pa.string())}
    rows = [dict(zip(columns, group, strict=True)) for group in known]
    db.register("baseline", pa.Table.from_pylist(rows, pa.schema(columns)))
    return select_matched("baseline")


def count_new_gaps(db: Connection, path: Path) -> int:
    """Of a file that `read_baseline` has accepted."""
    new = select_new_gaps(select_gaps("findings"), _KNOWN_GAPS, ["same_as"])
    content = json.dumps({"gaps": json.loads(path.read_bytes()).get("gaps")}, ensure_ascii=False)
    return int(one(db, f"SELECT count(*) FROM ({new})", [content]))
