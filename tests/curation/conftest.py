import shutil

import pytest

from tests.support.curating import ONTOLOGY, SETTINGS, SOURCES, Desk
from tests.support.knowledge import write_turtle_project
from tests.support.projects import publish_folder


@pytest.fixture(scope="session")
def _published(tmp_path_factory):
    folder = tmp_path_factory.mktemp("curated")
    return publish_folder(write_turtle_project(folder, ONTOLOGY, SOURCES, SETTINGS))


@pytest.fixture
def desk(_published, tmp_path):
    """A project of its own that has been run."""
    with Desk(shutil.copytree(_published, tmp_path / "kb", symlinks=True)) as opened:
        yield opened
