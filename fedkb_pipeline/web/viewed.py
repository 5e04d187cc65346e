"""What the views read from: an export's job, or a request to the workbench."""

from typing import Protocol

from fedkb_pipeline.explain.overview import Overview
from fedkb_pipeline.ontology.tbox import TBox
from fedkb_pipeline.project.project import Project
from fedkb_pipeline.store.database import Connection
from fedkb_pipeline.store.result import Result


class Viewed(Protocol):
    @property
    def result(self) -> Result: ...
    @property
    def db(self) -> Connection: ...
    @property
    def tbox(self) -> TBox: ...
    @property
    def overview(self) -> Overview: ...
    @property
    def project(self) -> Project: ...
    @property
    def waived(self) -> list[str]: ...
