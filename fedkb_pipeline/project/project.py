"""A project: the folder that holds `fedkb.yaml`."""

from dataclasses import dataclass
from pathlib import Path

from fedkb_pipeline.errors import ConfigError
from fedkb_pipeline.project.config import FORMAT_VERSION, Config
from fedkb_pipeline.project.document import read_document

CONFIG_FILE = "fedkb.yaml"
IDS_FILE = "things.ids"


@dataclass(frozen=True)
class Project:
    root: Path
    config: Config

    @property
    def store(self) -> Path:
        return self.root / ".fedkb"


def load_project(folder: Path | str) -> Project:
    root = Path(folder).expanduser().resolve()
    if root.name == CONFIG_FILE and root.is_file():
        root = root.parent
    if not (root / CONFIG_FILE).exists():
        raise ConfigError(
            f"there is no {CONFIG_FILE} in {root}. Name the project with -p, or start one with `fedkb init`."
        )
    return Project(root, read_document(root / CONFIG_FILE, Config, FORMAT_VERSION))
