"""Projects for tests, always in a temporary folder."""

import shutil
import textwrap
from pathlib import Path

from fedkb_pipeline.engine.runner import open_runner, run_project
from fedkb_pipeline.engine.steps import RESULT
from fedkb_pipeline.project.project import load_project
from fedkb_pipeline.store.result import open_result
from tests.support.data import EXAMPLES


def write_project(folder, files):
    """Write these texts (dedented) or bytes under their names. Returns the folder."""
    for name, content in files.items():
        path = Path(folder) / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content if isinstance(content, bytes) else textwrap.dedent(content).encode())
    return Path(folder)


def write_turtle(folder, prefixes, ontology, sources, settings=""):
    """A project of Turtle files that each start with `prefixes`. `sources` maps names to their text."""
    listed = ", ".join(f"{{name: {name}, path: {name}.ttl}}" for name in sources)
    texts = {"ontology": ontology, **sources}
    files = {f"{name}.ttl": (prefixes + text).encode() for name, text in texts.items()}
    config = f"ontology: ontology.ttl\nsources: [{listed}]\n{settings}"
    return write_project(folder, files | {"fedkb.yaml": config})


def copy_example(tmp_path, name_or_folder):
    """A writable copy of an example in tests/examples, or of any project folder."""
    source = EXAMPLES / name_or_folder
    target = tmp_path / source.name
    shutil.copytree(source, target, ignore=shutil.ignore_patterns(".fedkb"), copy_function=shutil.copyfile)
    for folder in (target, *(path for path in target.rglob("*") if path.is_dir())):
        folder.chmod(0o755)
    return target


def run_folder(folder, full=False):
    """Run the project in this folder, without Dagster. Returns the folder."""
    run_project(load_project(folder), full)
    return folder


def publish_folder(folder, full=False):
    """As `run_folder`, but without the report and the other outputs, for tests that read only tables."""
    with open_runner(load_project(folder), full) as runner:
        runner.ensure(RESULT)
    return folder


def run_example(tmp_path, name_or_folder):
    return run_folder(copy_example(tmp_path, name_or_folder))


def run_until(folder, stage):
    """Run one stage and all before it, without publishing. Returns the stage's folder."""
    with open_runner(load_project(folder)) as runner:
        return runner.folder(stage)


def select(folder, sql, parameters=None):
    """The rows of a query on the published result."""
    with open_result(folder) as result:
        return result.db.execute(sql, parameters).fetchall()
