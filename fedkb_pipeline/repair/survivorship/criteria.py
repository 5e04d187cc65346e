"""A batch's rules, as the criteria by which one claim beats another."""

from typing import NamedTuple

import numpy as np
import pyarrow as pa

from fedkb_pipeline.arrays import Floats
from fedkb_pipeline.graph.batches import Batch
from fedkb_pipeline.store.database import Connection


class Criterion(NamedTuple):
    """By claim, the least and the most that it may score. It beats those whose most is below its least.

    So a claim that the rule knows nothing of, or is not for, beats none and is beaten by none.
    """

    rule: str
    low: Floats
    high: Floats
    shown: pa.Array  # its score in words


def _highest(figure: str, shown: str) -> tuple[str, str, str]:
    return f"max({figure})", f"if(count({figure}) = count(*), max({figure}), NULL)", shown


# A learned accuracy is rounded, so that the next rule chooses between sources that are about as good.
_TRUST = "coalesce(confidence, prior, round(accuracy, 2))"
_RANK = "coalesce(-min(rank), -1e18)"
_SCORES = {
    "newest": (
        "max(earliest)",
        _highest("latest", "")[1],
        "arg_max(as_of, (earliest, as_of)) FILTER (as_of NOTNULL)",
    ),
    "rank": (_RANK, _RANK, "coalesce('rank ' || min(rank), 'no rank')"),
    "most_trusted": _highest(_TRUST, f"printf('a trust of %g', max({_TRUST}))"),
    "most_confident": _highest("confidence", "printf('a confidence of %g', max(confidence))"),
    "most_frequent": _highest("records", "max(records) || if(max(records) = 1, ' record', ' records')"),
    "longest": _highest(
        "characters", "max(characters) || if(max(characters) = 1, ' character', ' characters')"
    ),
}


def read_criteria(batch: Batch, learned: bool = True) -> list[Criterion]:
    """In the order in which they apply. Until accuracies are `learned`, `most_trusted` is left out."""
    own = (
        f"FROM rule_figures WHERE claim >= {batch.first_claim} AND claim < {batch.first_claim + batch.claims}"
    )
    with batch.connect("rule_figures", *["signature_figures"] * learned) as db:
        db.execute(f"CREATE TEMP TABLE figures AS {own}")
        chains = db.execute("SELECT DISTINCT own_rules, default_rules FROM figures ORDER BY ALL").fetchall()
        steps = [
            (column, chain, rule)
            for at, column in enumerate(("own_rules", "default_rules"))
            for chain in dict.fromkeys(each[at] for each in chains)
            for rule in chain.split()
            if learned or rule != "most_trusted"
        ]
        figures = "figures LEFT JOIN signature_figures USING (source, signature)" if learned else "figures"
        return [
            _criterion(batch, db, rule, f"{figures} WHERE {column} = ?", chain)
            for column, chain, rule in steps
        ]


def _criterion(batch: Batch, db: Connection, rule: str, figures: str, chain: str) -> Criterion:
    low, high, shown = _SCORES[rule]
    select = f"""SELECT claim, coalesce(({low})::DOUBLE, '-inf'), coalesce(({high})::DOUBLE, 'inf'), {shown}
        FROM {figures} GROUP BY claim"""
    claim, lows, highs, words = db.sql(select, params=[chain]).to_arrow_table().columns
    row = np.full(batch.claims, len(claim))  # by claim; the last stands for those that the rule is not for
    row[claim.to_numpy() - batch.first_claim] = np.arange(len(claim))
    words = words.combine_chunks().take(pa.array(row, mask=row == len(claim)))
    return Criterion(rule, np.append(lows, -np.inf)[row], np.append(highs, np.inf)[row], words)
