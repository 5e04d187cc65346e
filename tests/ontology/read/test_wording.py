"""Axioms as sentences."""

import pytest

from fedkb_pipeline.ontology.names import Names
from fedkb_pipeline.ontology.read.wording import Wording
from fedkb_pipeline.ontology.vocabulary import THING, XSD

NAMES = Names({"": "urn:a:", "b": "urn:b:", "xsd": XSD})
LABELS = {"urn:a:p": "has input", "urn:a:U": "user", "urn:a:H": "hour", "urn:a:R": "RNA strand"}
P, U, H, R = LABELS


@pytest.mark.parametrize(
    ("tree", "words"),
    [
        (("PropertyDomain", P, U), "Anything with a value for “has input” is a user."),
        (("PropertyRange", P, ("UnionOf", H, R)), "Every value of “has input” is an hour or an RNA strand."),
        (("PropertyRange", "urn:a:size", XSD + "int"), "Every value of size is an xsd:int."),
        (("SubClassOf", "urn:a:Person", "urn:b:person"), "Every :Person is a b:person."),
        (
            ("SubClassOf", U, ("SomeValuesFrom", P, THING)),
            "Every user is a thing with a value for “has input”.",
        ),
        (
            ("SubClassOf", U, ("MinCardinality", 2, P, THING)),
            "Every user is a thing with at least 2 values for “has input”.",
        ),
        (
            ("EquivalentClasses", ("IntersectionOf", ("ComplementOf", H), ("SomeValuesFrom", P, H), U), R),
            "To be an RNA strand is to be a user that is not an hour and with some hour for “has input”.",
        ),
        (
            ("SubClassOf", U, ("AllValuesFrom", P, ("OneOf", "urn:a:x", "urn:a:y"))),
            "Every user is a thing whose every value for “has input” is one of x and y.",
        ),
    ],
)
def test_a_sentence(tree, words):
    assert Wording(NAMES, LABELS).words(tree) == words
