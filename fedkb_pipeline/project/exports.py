"""An entry of `exports`."""

from fedkb_pipeline.project.section import Section


class Export(Section):
    kind: str
    path: str
