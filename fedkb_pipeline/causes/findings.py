"""What is found out about a cause, and what is said of it."""

from dataclasses import dataclass, field
from typing import NamedTuple

from fedkb_pipeline.ontology.model import Axiom
from fedkb_pipeline.wording.text import counted

_UNTRIED = (
    " It could not be tried in full under the rules, the shapes and OWL 2 RL, where more conflicts may end "
    "or come to light."
)


@dataclass
class Cause:
    kind: str
    key: int  # the number of its root, link, excuse, claim or usage
    conflicts: int = 0
    cases: int = 0
    through_links: int = 0
    axioms: list[int] = field(default_factory=list)  # these three have the most involved first
    sources: list[str] = field(default_factory=list)
    signatures: list[str] = field(default_factory=list)
    evidence: object = None


class Effect(NamedTuple):
    """What a fix does to the whole result."""

    ended: int  # conflicts
    begun: int = 0
    saved: int = 0  # assertions that the repair removes today, and that can then stay
    lost: int = 0  # assertions that the repair keeps today, and that must then go
    exact: bool = True  # else it was tried on a sample
    whole: bool = True  # else some of what it does to the conflicts of the circuit is unknown

    def helps(self) -> bool:
        return self.ended > self.begun

    def sentence(self, subject: str = "The fix") -> str:
        about = "" if self.exact else "about "
        begun = f" and begins {about}{self.begun:,}" if self.begun else " and begins none" * self.whole
        text = f"{subject} ends {about}{counted(self.ended, 'conflict')}{begun}."
        if self.saved:
            text += f" It saves {about}{counted(self.saved, 'assertion')} from the repair."
        if self.lost:
            text += f" It costs {about}{counted(self.lost, 'assertion')} that the repair keeps."
        return text + _UNTRIED * (not self.whole)


class Words(NamedTuple):
    summary: str
    advice: str  # the effect's sentence is added to it
    fix: str | None = None  # a line for fedkb.yaml, or a command
    assertion_id: str | None = None
    effect: Effect | None = None  # of the fix
    tried: str = "The fix"  # the subject of that sentence
    axiom: Axiom | None = None  # where it is not the one that most of the conflicts break
