import runpy
import threading

from fedkb_pipeline.arrays.kernel import Kernel
from fedkb_pipeline.engine.runner import Observer, open_runner
from fedkb_pipeline.orchestration import compiling
from fedkb_pipeline.project.project import load_project
from tests.support.operating import pets


def test_the_first_compiling_is_told_and_starts_a_rehearsal_that_leaves_nothing(tmp_path, monkeypatch):
    (tmp_path / "new.py").write_text("def double(number):\n    return 2 * number\n")
    uncached = Kernel(runpy.run_path(str(tmp_path / "new.py"), run_name=__name__)["double"]).compiled
    told, met, reached_the_repair = [], set(), threading.Event()

    def note(kernel):
        met.add(kernel.function.__module__.split(".")[1])
        if "graph" in met:
            reached_the_repair.set()
        return kernel.function

    monkeypatch.setattr(Kernel, "compiled", property(note))
    monkeypatch.setattr(compiling, "usable_cores", lambda: 2)
    observer = Observer()
    observer.compiling = told.append
    with open_runner(load_project(pets(tmp_path / "pets")), observer=observer) as runner:
        with compiling.compiling_ahead(runner):
            assert not any(runner.store.builds.iterdir())
            assert uncached(2) == 4
            assert reached_the_repair.wait(120)
        assert not any(runner.store.builds.iterdir())
    assert told[0] and not told[-1]
    assert met >= {"conflicts", "worlds", "graph"}
