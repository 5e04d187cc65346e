import pytest

from fedkb_pipeline.cli.main import main


@pytest.fixture
def explain(capsys):
    def run(project, *arguments, status=0):
        assert main(["explain", "-p", str(project), *arguments]) == status
        output, errors = capsys.readouterr()
        return errors if status else output

    return run
