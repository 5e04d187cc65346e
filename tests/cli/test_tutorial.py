"""The tutorial's commands run, and print what it shows."""

import os
import re
import shlex
import subprocess
from importlib.metadata import version

import pytest

from fedkb_pipeline.cli.main import main
from fedkb_pipeline.errors import ConfigError
from fedkb_pipeline.examples import countries
from tests.support.data import CHECKOUT
from tests.support.projects import publish_folder, run_folder, select

TUTORIAL = (CHECKOUT / "docs" / "tutorial.md").read_text()


def is_as_quoted():
    packages = re.findall(r"(\w+) (\d+\.\d+\.\d+)", TUTORIAL)
    assert len(packages) == 4
    return all(version(name) == quoted for name, quoted in packages)


@pytest.mark.slow
def test_the_tutorial(tmp_path, monkeypatch, capfd):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("COLUMNS", "120")
    sessions = "".join(re.findall(r"```console\n(.*?)```", TUTORIAL, re.S))
    steps = [step.splitlines() for step in re.split(r"(?m)^\$ ", sessions)[1:]]
    assert len(steps) > 10
    for command, *shown in steps:
        program, *arguments = shlex.split(command)
        if program == "cd":
            os.chdir(*arguments)
        elif program == "fedkb":
            assert main(arguments) == 0, command
        else:
            subprocess.run([program, *arguments], check=is_as_quoted())
        printed = capfd.readouterr().out
        # Later releases of the packages may have mended what the page shows.
        if is_as_quoted():
            pattern = "".join(".*" if line == "..." else re.escape(f"{line}\n") for line in shown)
            assert re.match(pattern, printed, re.S), f"{command}\n{printed}"

    served = tmp_path / "countries" / "countries.csv"
    exported = served.read_bytes()
    served.unlink()
    with open("fedkb.yaml", "a") as config:
        config.write(re.search(r"```yaml\n(.*?)```", TUTORIAL, re.S)[1])
    run_folder(served.parent)
    assert served.read_bytes() == exported


def test_the_same_data_as_rdf(tmp_path):
    countries.build_example(tmp_path)
    counts = dict(select(publish_folder(tmp_path), "SELECT axiom, conflicts FROM conflict_counts"))
    assert counts["FunctionalProperty(:callingCode)"] > 0


def test_a_missing_package_is_named(tmp_path, monkeypatch):
    monkeypatch.setattr(countries, "find_spec", lambda name: None if name == "babel" else name)
    with pytest.raises(ConfigError, match="pip install babel$"):
        countries.build_example(tmp_path)
