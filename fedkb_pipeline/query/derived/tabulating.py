"""Derive what is wanted, into a table with the columns of `kept`."""

from collections.abc import Mapping

import numpy as np
import polars as pl

from fedkb_pipeline.inference.applicable import Applicable
from fedkb_pipeline.inference.compiler import Compiler
from fedkb_pipeline.inference.model import Model
from fedkb_pipeline.query.derived.demand import Want
from fedkb_pipeline.store.database import Connection


def derive_wants(
    db: Connection, rules: Applicable, wants: Mapping[Want, int], assertions: str, memory: int
) -> tuple[Model, pl.DataFrame]:
    """A row has the number of its `want` and of the model's `fact`. A member is both its ends."""
    compiler = Compiler(rules)
    ways = [want.way(compiler) for want in wants]
    model = Model(db, assertions, compiler.finish(), memory)
    found = list(map(model.of, ways))
    fact, x, y = (np.concatenate(column) for column in zip(*found, strict=True))
    ends = model.spelled(np.where(y < 0, x, y))
    return model, ends.with_columns(
        want=np.repeat(list(wants.values()), [len(each.number) for each in found]),
        fact=fact,
        subject=model.keys.gather(x),
    )
