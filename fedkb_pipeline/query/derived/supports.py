"""Over `brave`: the least sets of stances on which each derived fact can rest."""

from collections import defaultdict, deque
from collections.abc import Mapping, Sequence

import numpy as np
import polars as pl

from fedkb_pipeline.inference.model import Model
from fedkb_pipeline.inference.proofs import holding

Support = frozenset[int]
# They can be exponentially many.
MOST_OF_A_FACT, MOST_TRIES = 64, 2_000_000
_FREE = [Support()]


def with_supports(
    model: Model, rows: pl.DataFrame, stances: Mapping[int, Sequence[int]]
) -> tuple[pl.DataFrame, bool]:
    """Each row once for each support of its `fact`, and whether those are all. `stances` are by `row_id`."""
    size, contested = len(model.facts), np.fromiter(stances, np.int64)
    given, stated = [model.free()], list[tuple[int, Support]]()
    for facts, row_ids in model.stating(np.ones(size, bool)):
        in_doubt = np.isin(row_ids, contested)
        given.append(facts[~in_doubt])
        own = (Support(stances[each]) for each in row_ids[in_doubt].tolist())
        stated += zip(facts[in_doubt].tolist(), own, strict=True)
    is_free = holding(model.derivations, np.ones(size, np.int64), np.concatenate(given))
    derivations = model.derivations[~is_free[model.derivations[:, 0]]][:, [0, 2, 3]]
    derivations[is_free[derivations]] = -1
    supports, whole = _spread([each for each in stated if not is_free[each[0]]], derivations.tolist())
    kind = pl.Schema({"fact": pl.Int64(), "stances": pl.List(pl.Int64)})
    found = [(fact, sorted(each)) for fact, own in supports.items() for each in own if fact >= 0]
    free = rows.filter(is_free[rows["fact"].to_numpy()]).with_columns(stances=pl.lit([], kind["stances"]))
    return pl.concat([free, rows.join(pl.DataFrame(found, kind, orient="row"), "fact")]), whole


def _spread(
    stated: Sequence[tuple[int, Support]], derivations: Sequence[Sequence[int]]
) -> tuple[dict[int, list[Support]], bool]:
    """A derivation is a fact and its two premises, of which -1 takes no stance. Shorter ones come first."""
    uses = defaultdict(list)
    for fact, first, second in derivations:
        uses[first].append((fact, second))
        uses[second].append((fact, first))
    supports: dict[int, list[Support]] = defaultdict(list, {-1: _FREE})
    pending, whole, tries = deque(stated), True, MOST_TRIES
    while pending:
        fact, support = pending.popleft()
        if any(each <= support for each in supports[fact]):
            continue
        others = [each for each in supports[fact] if not support <= each]
        if len(others) >= MOST_OF_A_FACT:
            whole = False
            continue
        supports[fact] = [*others, support]
        for head, other in uses[fact] if tries > 0 else ():
            for joined in map(support.union, supports[other]):
                tries -= 1 + len(joined) // 16
                if len({stance >> 32 for stance in joined}) == len(joined):
                    pending.append((head, joined))
    return supports, whole and tries > 0
