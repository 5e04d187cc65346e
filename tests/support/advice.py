"""Read a result's causes and patch, and follow its advice."""

import yaml

from fedkb_pipeline.store.database import records
from fedkb_pipeline.store.result import open_result
from tests.support.projects import run_folder, select
from tests.support.reporting import export


def causes_in(folder):
    with open_result(folder) as result:
        return records(result.db, "FROM causes ORDER BY rank")


def conflicts(folder):
    return select(folder, "SELECT coalesce(sum(conflicts), 0) FROM conflict_counts")[0][0]


def removals(folder):
    return select(folder, "SELECT count(*) FROM repair")[0][0]


def deletions(folder):
    """The triples that the default patch deletes."""
    export(folder, "patch", "patch.ru")
    lines = (folder / "patch.ru").read_text().splitlines()
    return [line.strip() for line in lines if line.startswith("  <")]


def follow(folder, *fixes):
    """Put these lines into fedkb.yaml, and run again. `missing` goes into every table."""
    config = yaml.safe_load((folder / "fedkb.yaml").read_text())
    for fix in fixes:
        ((key, value),) = yaml.safe_load(fix).items()
        if key == "missing":
            for source in config["sources"]:
                source["table"][key] = list(value)
        else:
            config[key] = (
                config.get(key, []) + value if isinstance(value, list) else config.get(key, {}) | value
            )
    (folder / "fedkb.yaml").write_text(yaml.safe_dump(config))
    return run_folder(folder)
