"""The `breaches` stage. A project without such rules pays nothing for it."""

from collections.abc import Callable, Iterable, Iterator

from fedkb_pipeline.breaches.wiring import PARTS, Wiring
from fedkb_pipeline.ontology.tbox import TBox, load_tbox
from fedkb_pipeline.store.arrays import read_arrow
from fedkb_pipeline.store.notices import Notice, write_notices
from fedkb_pipeline.store.work.stage import Stage

# It reads the stage's tables through `wiring.db`.
Producer = Callable[[Stage, TBox, Wiring], Iterable[Notice]]


def find_breaches(stage: Stage) -> None:
    tbox = load_tbox(stage.inputs["tbox"])
    producers = list(_producers(stage, tbox))
    if not tbox.shapes.checked:
        stage.write_empty("findings")
    if not producers:
        stage.write_empty(*PARTS)
        return
    with stage.connect() as db:
        wiring = Wiring(db)
        write_notices(stage.output, [notice for add in producers for notice in add(stage, tbox, wiring)])
        wiring.write(stage)


def find_opened_gaps(stage: Stage) -> None:
    if (tbox := load_tbox(stage.inputs["tbox"])).shapes.checked:
        from fedkb_pipeline.breaches.shapes.findings import write_opened_gaps

        write_opened_gaps(stage, tbox)
    else:
        stage.write_empty("opened_findings")


def _producers(stage: Stage, tbox: TBox) -> Iterator[Producer]:
    """Each is imported only if it has work."""
    if tbox.checked_rules or len(read_arrow(stage.inputs["denying"], "source")):
        from fedkb_pipeline.breaches.inferred.producer import add_inferred

        yield add_inferred
    if tbox.own_rules:
        from fedkb_pipeline.breaches.rules.checking import check_own_rules

        yield check_own_rules
    if tbox.shapes.checked:
        from fedkb_pipeline.breaches.shapes.findings import check_shapes

        yield check_shapes
