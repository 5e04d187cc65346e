"""The answers that a question of the review queue can be given, in the terminal and on the page alike."""

from typing import NamedTuple

from fedkb_pipeline.curation.changes import Change, Choice
from fedkb_pipeline.decisions.questions import Option, Question
from fedkb_pipeline.explain.offers import Offer
from fedkb_pipeline.wording.text import percent


class Answers(NamedTuple):
    kind: str  # values, set or merge
    by_option: list[list[Choice]]  # the likeliest to be meant first
    whole: dict[str, Choice]  # by the letter that gives it in the terminal


def answers_to(question: Question, offers: dict[str, Offer]) -> Answers:
    """`offers` has those of its options."""
    is_larger = question.set_no is not None and len(question.options) > 2
    kind = "merge" if question.names else "set" if is_larger else "values"
    by_option = [_about_option(kind, each, offers[each.assertion_id]) for each in question.options]
    if question.is_apart:
        return Answers("set", by_option, {})
    if question.names:
        same, apart = (
            Change(action="same", names=question.names),
            Change(action="apart", names=question.names),
        )
        return Answers(
            kind, by_option, {"a": Choice("Same thing", same), "d": Choice("Different things", apart)}
        )
    whole = {"w": Choice("Waive the case", Change(action="waive", case=question.case or ""))}
    if question.is_whole_slot and not any(
        offers[each.assertion_id].cannot_remove for each in question.options
    ):
        none = Change(action="remove", ids=tuple(each.assertion_id for each in question.options))
        whole = {"n": Choice("None is right", none), **whole}
    return Answers(kind, by_option, whole)


def _about_option(kind: str, option: Option, offer: Offer) -> list[Choice]:
    ids = (option.assertion_id,)
    keep = [] if offer.cannot_keep else [Choice("This is right", Change(action="keep", ids=ids))]
    label = "This is wrong: delete the value" if offer.warning else "This is wrong"
    remove = [] if offer.cannot_remove else [Choice(label, Change(action="remove", ids=ids))]
    # Of two values one is right. Of a larger set or of links, all but one may be.
    return keep + remove if kind == "values" else remove + keep


def why_asked(question: Question) -> str:
    if question.is_whole_slot and question.worth < 1:
        return f"An answer has a chance of about {percent(question.worth)} to put a fact right."
    facts = f"{question.worth:.2g}" if 0.01 <= question.worth < 10 else f"{question.worth:,.0f}"
    return f"An answer can be expected to put about {facts} of the facts right."
