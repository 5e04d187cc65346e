from contextlib import ExitStack

import pytest

from tests.support.workbench import serving


@pytest.fixture(scope="module")
def served():
    """Gives a client of a shared project, which is served once for the module."""
    clients = {}
    with ExitStack() as servers:

        def client_of(folder):
            if folder not in clients:
                clients[folder] = servers.enter_context(serving(folder))
            return clients[folder]

        yield client_of
