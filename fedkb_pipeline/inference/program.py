"""Rules as `saturation.py` takes them: clauses of at most two premises, over numbered predicates."""

from dataclasses import dataclass, field
from typing import NamedTuple

from fedkb_pipeline.inference.applicable import StatedEnd
from fedkb_pipeline.ontology.model import Concept, Role
from fedkb_pipeline.ontology.rules import Constant

# Twice a predicate's number, plus 1 if its links are read backwards.
Way = int
NONE = -1


class Clause(NamedTuple):
    form: int  # one of those in `saturation.py`
    head: Way
    first: Way
    second: int = NONE  # a way, or the number of a test or a constant
    axiom: str | None = None
    given: bool = False  # the first premise only says to what a constraint applies


@dataclass
class Predicate:
    about: Concept | Role | None  # what each of its facts says, if that has a name
    has_links: bool
    stated: list[StatedEnd] = field(default_factory=list)  # the assertions that are its facts
    free: list[int] = field(default_factory=list)  # the constants that are its members without any


@dataclass
class Program:
    predicates: list[Predicate] = field(default_factory=list)
    clauses: list[Clause] = field(default_factory=list)
    constants: dict[Constant, int] = field(default_factory=dict)
    tests: dict[str, int] = field(default_factory=dict)  # SQL conditions on `key`

    def predicate(self, about: Concept | Role | None = None, has_links: bool = False) -> Way:
        self.predicates.append(Predicate(about, has_links))
        return 2 * len(self.predicates) - 2

    def constant(self, constant: Constant) -> int:
        return self.constants.setdefault(constant, len(self.constants))

    def test(self, condition: str) -> int:
        return self.tests.setdefault(condition, len(self.tests))
