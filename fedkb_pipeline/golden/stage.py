"""The `golden` stage: each thing's id, and what the views need to choose one value where there is one."""

from collections.abc import Iterator
from typing import Any

from fedkb_pipeline.golden import ids
from fedkb_pipeline.identity.rules import predicates_under
from fedkb_pipeline.ontology.comparisons import comparison_of
from fedkb_pipeline.ontology.model import Role
from fedkb_pipeline.ontology.tbox import TBox, load_tbox
from fedkb_pipeline.ontology.vocabulary import HELPER, SAME_AS
from fedkb_pipeline.project.config import Config
from fedkb_pipeline.project.project import IDS_FILE
from fedkb_pipeline.store.database import one
from fedkb_pipeline.store.notices import Notice, write_notices
from fedkb_pipeline.store.work.stage import Stage

# A name outside these is a thing by itself, and its id follows from it.
_NAMED = """
    CREATE TABLE named AS
    SELECT name, coalesce(canonical, name) AS canonical
    FROM (SELECT subject AS name FROM records UNION SELECT name FROM same_as)
    LEFT JOIN same_as USING (name)"""
_NO_LONGER_MERGED = """
    INSERT INTO named SELECT name, name FROM known ANTI JOIN named USING (name)
    WHERE name IN (SELECT subject FROM triples)"""


def find_things(stage: Stage) -> None:
    tbox, path = load_tbox(stage.inputs["tbox"]), stage.project.root / IDS_FILE
    with stage.connect() as db:
        used = db.execute("SELECT DISTINCT signature FROM term_usage WHERE shape <> 0 ORDER BY 1").fetchall()
        stage.write_rows("golden_properties", _properties(tbox, stage.config, [iri for (iri,) in used]))
        stage.write_rows("precedence", _precedence(stage.config))
        # A federation of graphs names its things already, and may merge too many names for such a file.
        if not (path.exists() or stage.config.identity.match or one(db, "SELECT EXISTS (FROM records)")):
            stage.write_empty("things")
            return
        db.execute(_NAMED)
        select, parameters = ids.assigning(db, path)
        db.execute(_NO_LONGER_MERGED)
        stage.write(db, "things", select, parameters)
        try:
            ids.remember(db, path)
        except OSError as error:
            message = f"It cannot be written ({error.strerror}), so things may get other ids in a later run."
            write_notices(stage.output, [Notice("unsaved-ids", message, file=IDS_FILE, unchecked=False)])


def _properties(tbox: TBox, config: Config, used: list[str]) -> Iterator[dict[str, Any]]:
    """Those that share a slot, or mean the same, are one property of the golden record."""
    links = predicates_under(tbox, SAME_AS)
    for iri in (iri for iri in used if iri not in links):
        role = Role(iri)
        slots = {each.role for each in tbox.functionals(role)}
        kin = slots or {each for each in tbox.superroles(role) if role in tbox.superroles(each)}
        yield {
            "signature": iri,
            "property": min(
                (each.iri for each in kin if not each.inverse and not each.iri.startswith(HELPER)),
                default=iri,
            ),
            "single": bool(slots),
            "per_language": comparison_of(tbox, config.compare, role).one_per_language,
        }


def _precedence(config: Config) -> Iterator[dict[str, Any]]:
    return (
        {"entry": each.name, "authoritative": each.authoritative, "rank": each.rank}
        for each in config.sources
    )
