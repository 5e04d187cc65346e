"""An entry of `queries`."""

from fedkb_pipeline.project.section import Section


class SavedQuery(Section):
    name: str
