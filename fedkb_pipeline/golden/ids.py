"""Things keep their ids: `things.ids`, beside `decisions.yaml`, has the id of each name.

    before  t1: {a, b, c}   t2: {d}      now  {a, b}   {c, d}
    ids                                       t1       t2

An id goes to the largest part of its thing. A thing that is offered several takes the one with most names.
Names that are gone stay in the file, so that they get their ids back and no other thing takes those.
"""

from pathlib import Path

import polars as pl

from fedkb_pipeline.errors import ConfigError
from fedkb_pipeline.golden.views import first_id_sql
from fedkb_pipeline.project.project import IDS_FILE
from fedkb_pipeline.store.database import Connection, one
from fedkb_pipeline.store.layout import replacing

FORMAT_VERSION = 1
_MARK = "# fedkb thing ids, version "
_HEAD = f"{_MARK}{FORMAT_VERSION}\n# Written by `fedkb run`. Keep it under version control.\n"
_CURE = "Restore it from version control, or delete it to give all things new ids."


_ASSIGN = f"""
    WITH shares AS (
        SELECT thing, canonical, count(*) AS names, bool_or(thing = {first_id_sql("name")}) AS has_founder
        FROM named JOIN known USING (name) GROUP BY ALL
    ), offers AS (
        FROM shares
        QUALIFY row_number() OVER (PARTITION BY thing ORDER BY names DESC, has_founder DESC, canonical) = 1
    ), taken AS (
        SELECT canonical, arg_min(thing, (-names, thing)) AS thing FROM offers GROUP BY canonical
    )
    SELECT name, coalesce(taken.thing, if({first_id_sql("canonical")} IN (SELECT thing FROM known),
                 {first_id_sql("canonical || $salt")}, {first_id_sql("canonical")})) AS thing
    FROM named LEFT JOIN taken USING (canonical) ORDER BY name"""
_LINES = """
    SELECT thing, name FROM things
    UNION ALL SELECT thing, name FROM known ANTI JOIN things USING (name) ORDER BY name"""
_LINE = r"^\s*(?<thing>[\w-]+)[ \t]+(?<name>[^\t]*[^ \t])[ \t]*$"
_SALT = "SELECT coalesce(bit_xor(md5_number(name || ' ' || thing)), 0)::VARCHAR FROM known"


def assigning(db: Connection, path: Path) -> tuple[str, dict[str, str]]:
    """The query for `things`, from `named(name, canonical)`. Makes `known`, the rows of the file."""
    db.register("known", _read(path).to_arrow())
    return _ASSIGN, {"salt": one(db, _SALT)}


def remember(db: Connection, path: Path) -> None:
    """Write `things` to the file, unless that says the same already."""
    if one(db, "SELECT EXISTS (FROM things ANTI JOIN known USING (name, thing))"):
        rows = db.sql(_LINES)
        with replacing(path) as draft, draft.open("wb") as file:
            file.write(_HEAD.encode())
            rows.pl().write_csv(file, include_header=False, separator="\t", quote_style="never")


def _read(path: Path) -> pl.DataFrame:
    try:
        text = (path.exists() and path.read_text("utf-8-sig")) or _HEAD
    except (OSError, UnicodeError) as error:
        raise ConfigError(f"cannot be read: {error}. {_CURE}", IDS_FILE) from None
    lines = pl.DataFrame({"text": text.split("\n")}).with_row_index("line", 1)
    version = lines["text"][0].strip().removeprefix(_MARK)
    if not version.isdecimal():
        raise ConfigError(f"does not start with `{_MARK}{FORMAT_VERSION}`. {_CURE}", IDS_FILE, 1)
    if int(version) > FORMAT_VERSION:
        message = f"has format version {version}, and this fedkb reads up to {FORMAT_VERSION}."
        raise ConfigError(f"{message} Upgrade fedkb.", IDS_FILE, 1)
    rows = lines.filter(~pl.col("text").str.contains(r"^\s*(#|$)")).select(
        "line", pl.col("text").str.extract_groups(_LINE).struct.unnest()
    )
    for line in rows.filter(pl.col("name").is_null())["line"][:1]:
        raise ConfigError(f"is not an id and a name, with a tab between them. {_CURE}", IDS_FILE, line)
    rows = rows.unique(["thing", "name"], keep="first", maintain_order=True)
    for line, _, name in rows.filter(~pl.col("name").is_first_distinct()).head(1).rows():
        raise ConfigError(f"gives {name} a second id. Delete one of its lines.", IDS_FILE, line)
    return rows.drop("line")
