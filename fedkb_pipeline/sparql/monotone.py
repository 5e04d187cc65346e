"""The keywords of a query that a rule cannot use, each with the reason."""

from itertools import pairwise

from fedkb_pipeline.sparql.algebra import FRESH
from fedkb_pipeline.sparql.tokens import Tokens

_ABSENCE = (
    "{} cannot be used in a rule, as no removal can mend what is missing. "
    "To require a triple, use a shape with sh:minCount."
)
_NOT_MONOTONE = {
    **{word: _ABSENCE.format(word) for word in ("OPTIONAL", "MINUS")},
    **{
        word: f"{word} cannot be used in a rule. Give only the pattern, as it stands in a query's braces."
        for word in ("SELECT", "ASK", "CONSTRUCT", "WHERE")
    },
    **{word: f"{word} cannot be used in a rule, as its value changes from run to run." for word in FRESH},
    "GRAPH": "GRAPH cannot be used in a rule, as a rule holds for all sources together.",
}


def refuse_in_a_rule(tokens: Tokens) -> None:
    for token in tokens.all:
        if token.symbol in _NOT_MONOTONE:
            tokens.fail(_NOT_MONOTONE[token.symbol], token)
    for token, following in pairwise(tokens.all):
        if (token.symbol, following.symbol) == ("NOT", "EXISTS"):
            tokens.fail(_ABSENCE.format("NOT EXISTS"), token)
