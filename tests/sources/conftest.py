import pytest

from fedkb_pipeline.sources import distinct, rdf_files
from fedkb_pipeline.syntax.bulk import blocks


@pytest.fixture
def small_blocks(monkeypatch):
    """Small files take the path of large ones."""
    monkeypatch.setattr(blocks, "BLOCK_BYTES", 4096)
    monkeypatch.setattr(rdf_files, "LARGE_FILE", 1000)
    monkeypatch.setattr(rdf_files, "SCANNER_WORTH_LINES", 0)
    monkeypatch.setattr(distinct, "PART_ROWS", 100)
