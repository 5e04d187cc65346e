"""A real workbench on a free port, and a client of it."""

import threading
import time
from contextlib import contextmanager

import requests

from fedkb_pipeline.cli.listening import listen
from fedkb_pipeline.project.project import load_project
from fedkb_pipeline.workbench.app import make_server
from fedkb_pipeline.workbench.bench import Bench, Options

LOCAL_USER = "me"


class Client(requests.Session):
    def __init__(self, url):
        super().__init__()
        self.url, self.trust_env = url, False

    def request(self, method, url, **options):
        return super().request(method, self.url + url, **{"timeout": 120} | options)

    def api(self, route, **parameters):
        return _data(self.get(f"/api/{route}", params=parameters))

    def send_api(self, route, **body):
        return _data(self.post(f"/api/{route}", json=body))

    def finish_run(self):
        """The run that was started last, once it is over."""
        while (run := self.api("status")["run"])["state"] == "running":
            time.sleep(0.1)
        return run


def _data(response):
    assert response.ok, response.text
    return response.json()


@contextmanager
def serving(folder, **options):
    """In a thread of this process."""
    bench = Bench(load_project(folder), Options(**options))
    server = make_server(bench, LOCAL_USER)
    with listen(0, 0) as listener, Client(f"http://127.0.0.1:{listener.getsockname()[1]}") as client:
        thread = threading.Thread(target=server.run, args=[[listener]], daemon=True)
        thread.start()
        try:
            yield client
        finally:
            server.should_exit = True
            thread.join()
            bench.close()
