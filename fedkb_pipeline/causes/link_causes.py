"""The causes of kind `link`: which clashes are theirs, and what is said of them."""

from fedkb_pipeline.arrays import Flags, Ints
from fedkb_pipeline.causes.blame import Blame
from fedkb_pipeline.causes.findings import Cause, Words
from fedkb_pipeline.causes.links import Link, bad_links, describe_links
from fedkb_pipeline.ontology.model import Axiom
from fedkb_pipeline.store.database import Connection
from fedkb_pipeline.wording.naming import Naming
from fedkb_pipeline.wording.text import listed, origin


class LinkCauses:
    def __init__(self, db: Connection) -> None:
        self._db, self._crossings = db, bad_links(db)

    def of(self, blame: Blame) -> tuple[Ints, Flags]:
        """By clash of a batch: the number of the link to blame, or -1; and whether it needs any link."""
        return self._crossings.of(blame)

    def words(self, causes: list[Cause], naming: Naming, axioms: list[Axiom]) -> list[Words]:
        """For each cause, whose `key` is a link's number. `axioms` is by the numbers in `Cause.axioms`."""
        links = describe_links(self._db, [cause.key for cause in causes])
        return [_words(links[each.key], naming, [axioms[at] for at in each.axioms]) for each in causes]


def _words(link: Link, naming: Naming, axioms: list[Axiom]) -> Words:
    names = f"{naming.name(link.one)} and {naming.name(link.other)}"
    stated = origin(link.source, link.file, link.line)
    if link.reason == "sameAs":
        summary = f"The link between {names} is probably wrong ({stated})."
        cure = "If they are two things, remove the link."
    else:
        summary = f"{names} are probably merged by mistake, through {link.rule}."
        cure = (
            f"If they are two things, remove the value that merges them ({stated}), "
            "or keep them apart with `fedkb decide NAME apart NAME`."
        )
    broken = listed([axiom.text for axiom in axioms])
    advice = f"As one individual they break {broken}; apart they do not. {cure}"
    return Words(summary, advice, f"fedkb decide {link.assertion_id} remove", link.assertion_id)
