"""What the tests of the store run in other processes."""

import io
import json
import os
import resource
import shutil
import signal
import sys
from contextlib import redirect_stderr, redirect_stdout
from pathlib import Path

from fedkb_pipeline.cli.main import main
from tests.support.operating import published


def run_command(arguments, log, most_bytes):
    signal.signal(signal.SIGINT, signal.default_int_handler)
    output = os.open(log, os.O_WRONLY | os.O_CREAT | os.O_TRUNC)
    os.dup2(output, 1)
    os.dup2(output, 2)
    if most_bytes:
        resource.setrlimit(resource.RLIMIT_FSIZE, (most_bytes, most_bytes))
    sys.exit(main(arguments))


def run_with_ever_more_room(disk, project):
    """Copies the project to a small disk, and runs it there until there is room enough."""
    folder, filler, attempts = shutil.copytree(project, disk / "project", symlinks=True), disk / "filler", []
    for kilobytes in (0, 100, 600, 900, 1500, 30_000):
        filler.unlink(missing_ok=True)
        filler.write_bytes(bytes(shutil.disk_usage(disk).free - kilobytes * 1024))
        with redirect_stdout(io.StringIO()), redirect_stderr(io.StringIO()) as err:
            status = main(["run", "-p", str(folder)])
        tables = published(folder, ("assertions", "misas", "repair", "source_trust"))
        attempts.append({"status": status, "err": err.getvalue(), "tables": repr(tables)})
        if status == 0:
            break
    return attempts


if __name__ == "__main__":
    print(json.dumps(run_with_ever_more_room(Path(sys.argv[1]), Path(sys.argv[2]))))
