"""What a decision does to the repair."""

from typing import NamedTuple

import pyarrow as pa

from fedkb_pipeline.wording.naming import TRIPLE_FIELDS
from fedkb_pipeline.wording.text import counted

ROW_COLUMNS = f"assertion_id AS id, source, {TRIPLE_FIELDS}"


class Effect(NamedTuple):
    # These two have `ROW_COLUMNS` and `why`. A trial adds the `rival` that it names by `rival_id`.
    removes: pa.Table
    restores: pa.Table
    notes: list[str]

    def sentence(self) -> str:
        removes, restores = len(self.removes), len(self.restores)
        removed = counted(removes, "assertion") if removes else "nothing more"
        restored = counted(restores, "assertion") if restores else "nothing"
        return f"It removes {removed}, and brings back {restored}."
