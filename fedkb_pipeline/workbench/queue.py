"""The route for the review queue."""

from fedkb_pipeline.curation.answers import answers_to, why_asked
from fedkb_pipeline.decisions.questions import Question, open_questions
from fedkb_pipeline.decisions.worth import worth_of_clashes
from fedkb_pipeline.explain.offers import Offer, offers
from fedkb_pipeline.project.decisions import load_decisions
from fedkb_pipeline.terms.vocabulary import TYPE
from fedkb_pipeline.wording.naming import Triple
from fedkb_pipeline.workbench.calls import Call, Data, get

_PAGE, _LONGEST_PAGE, _DEEPEST = 20, 200, 100_000


def show_queue(call: Call) -> Data:
    start = call.number("offset", most=_DEEPEST)
    end, tbox = start + call.number("limit", _PAGE, _LONGEST_PAGE), call.tbox
    decisions, worths = (
        load_decisions(call.project),
        call.edition.once("worths", lambda: worth_of_clashes(call.db)),
    )
    questions = open_questions(call.db, decisions, end + 1, tbox.shorten, tbox.expand, worths)
    shown = questions[start:end]
    options = [option for each in shown for option in each.options]
    offered = offers(call.db, tbox, decisions, (each.assertion_id for each in options))
    things = (name for each in shown for name in each.names or [each.thing])
    call.naming.learn([*(Triple(*each.triple) for each in options), *things])
    return {
        "result": call.edition.number,
        "more": len(questions) > end,
        "questions": [_data(each, offered, call) for each in shown],
    }


def _data(question: Question, offered: dict[str, Offer], call: Call) -> Data:
    answers, naming, predicate = answers_to(question, offered), call.naming, _property(question)
    options = [
        {"id": each.assertion_id, "trust": each.trust, "kept": each.kept, "sources": each.sources}
        | {"triple": naming.plainly(Triple(*each.triple)), "value": naming.value(*each.triple[2:])}
        | {"warning": offered[each.assertion_id].warning, "choices": [choice.data() for choice in choices]}
        for each, choices in zip(question.options, answers.by_option, strict=True)
    ]
    return {
        "case": question.case,
        "thing": question.thing,
        "things": [call.name(each) for each in question.names or [question.thing]],
        "property": predicate and call.name(predicate),
        "axiom": None if question.names else question.topic,
        "worth": question.worth,
        "why": why_asked(question),
        "evidence": question.evidence,
        "kind": answers.kind,
        "options": options,
        "choices": [choice.data() for choice in answers.whole.values()],
    }


def _property(question: Question) -> str | None:
    """Where the options are rival values of one."""
    (predicate, *others) = {each.triple[1] for each in question.options}
    are_values = all(each.triple[3] or each.triple[2] != question.thing for each in question.options)
    is_slot = are_values and not (others or question.names or question.set_no is not None)
    return predicate if is_slot and predicate != TYPE else None


ROUTES = [get("/api/queue", show_queue)]
