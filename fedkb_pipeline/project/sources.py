"""An entry of `sources`."""

from fedkb_pipeline.project.section import Probability, Seconds, Section, Strings


class Source(Section):
    name: str
    path: Strings = ()
    endpoint: str | None = None
    type_predicates: Strings = ()
    subclass_predicates: Strings = ()
    interval: Seconds = 3600
    max_age: Seconds = 86400
    trust: Probability | None = None
    signature_trust: dict[str, Probability] = {}
    authoritative: bool = False
