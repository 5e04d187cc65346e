import pytest

from fedkb_pipeline.decisions.draft import editing
from fedkb_pipeline.decisions.recording import change_settings, sign, undo
from fedkb_pipeline.errors import ConfigError
from fedkb_pipeline.project.project import load_project

SETTINGS = """\
# Zoë's tables
sources:
- {name: a, path: a.csv, table: &shared {subject: "http://e.org/{id}", columns: {age: "http://e.org/age"}}}
- name: b
  path: b.csv
  table: *shared
"""


def change(folder, setting):
    with editing(load_project(folder)) as draft:
        change_settings(draft, setting, "a change", signature := sign())
    return signature["key"]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("newline", ["\n", "\r\n"])
def test_a_file_stays_as_it_was_saved(tmp_path, encoding, newline):
    stored, real = SETTINGS.replace("\n", newline).encode(encoding), tmp_path / "real.yaml"
    real.write_bytes(stored)
    real.chmod(0o640)
    (tmp_path / "fedkb.yaml").symlink_to(real)
    key = change(tmp_path, {"single_valued": ["http://e.org/âge"]})
    assert load_project(tmp_path).config.single_valued == ("http://e.org/âge",)
    with editing(load_project(tmp_path)) as draft:
        undo(draft, key)
    assert (real.read_bytes(), real.stat().st_mode & 0o777) == (stored, 0o640)
    assert (tmp_path / "fedkb.yaml").is_symlink()


def test_a_shared_table_is_not_changed_for_one_source(tmp_path):
    (tmp_path / "fedkb.yaml").write_text(SETTINGS)
    with pytest.raises(ConfigError, match="shared there"):
        change(tmp_path, {"sources": {"b": {"table": {"missing": ["NA"]}}}})
    assert (tmp_path / "fedkb.yaml").read_text() == SETTINGS and not (tmp_path / "decisions.yaml").exists()


def test_a_setting_is_not_made_unless_it_can_be_recorded(tmp_path):
    (tmp_path / "fedkb.yaml").write_text(SETTINGS)
    (tmp_path / "decisions.yaml").symlink_to(tmp_path / "gone" / "decisions.yaml")
    with pytest.raises(ConfigError, match="cannot be written"):
        change(tmp_path, {"single_valued": ["http://e.org/age"]})
    assert (tmp_path / "fedkb.yaml").read_text() == SETTINGS
