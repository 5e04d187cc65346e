"""Whether a remote source has changed, asked without reading it."""

from fedkb_pipeline.project.project import Project
from fedkb_pipeline.project.sources import Source, is_url
from fedkb_pipeline.sources.remote.download import probe_url


def probe_remote(project: Project, source: Source) -> str:
    """A token that changes when the server shows a change. It is no proof that nothing changed."""
    if source.endpoint:
        from fedkb_pipeline.sources.remote.endpoint import probe_endpoint

        return probe_endpoint(project, source)
    if source.database:
        from fedkb_pipeline.sources.tables.postgresql import probe_database

        return probe_database(source)
    return " ".join(probe_url(source, url) for url in source.path if is_url(url))
