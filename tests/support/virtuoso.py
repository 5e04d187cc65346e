"""A throw-away Virtuoso on loopback, with the settings of its package."""

import configparser
import json
import shutil
import socket
import subprocess
import time
import urllib.parse
import urllib.request
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import pytest

PACKAGED_INI = Path("/etc/virtuoso-opensource-7/virtuoso.ini")


@dataclass
class Virtuoso:
    folder: Path
    sql_port: int
    http_port: int

    @property
    def endpoint(self):
        return f"http://127.0.0.1:{self.http_port}/sparql"

    def sql(self, statements):
        # dba is the account that every new database starts with.
        command = ["isql-vt", f"127.0.0.1:{self.sql_port}", "dba", "dba"]
        done = subprocess.run(command, input=statements, capture_output=True, text=True, check=True)
        assert "*** Error" not in done.stdout + done.stderr, done.stdout + done.stderr
        return done.stdout

    def load(self, content, graph):
        """Load a file, or bytes, of N-Triples, N-Quads or Turtle. Triples go into `graph`."""
        content = content if isinstance(content, bytes) else Path(content).read_bytes()
        path = self.folder / f"load-{time.monotonic_ns()}"
        path.write_bytes(content)
        quads = 0 if b"@prefix" in content else 512
        self.sql(f"DB.DBA.TTLP(file_to_string_output('{path}'), '', '{graph}', {quads});\n")

    def clear_all_but(self, graphs):
        """In one statement, as there may be thousands of graphs."""
        kept = ", ".join(f"iri_to_id('{graph}')" for graph in graphs)
        self.sql(f"DELETE FROM DB.DBA.RDF_QUAD WHERE G NOT IN ({kept});\n")

    def update(self, sparql):
        self._post(sparql)

    def select(self, sparql):
        rows = json.loads(self._post(sparql))["results"]["bindings"]
        return [{name: term["value"] for name, term in row.items()} for row in rows]

    def _post(self, sparql):
        form = urllib.parse.urlencode({"query": sparql}).encode()
        request = urllib.request.Request(self.endpoint, form, {"Accept": "application/sparql-results+json"})
        with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(request, timeout=120) as reply:
            return reply.read()


def free_ports():
    with socket.create_server(("127.0.0.1", 0)) as one, socket.create_server(("127.0.0.1", 0)) as other:
        return one.getsockname()[1], other.getsockname()[1]


def _write_ini(server):
    ini = configparser.ConfigParser(strict=False, interpolation=None, inline_comment_prefixes=";")
    ini.optionxform = str
    ini.read(PACKAGED_INI)
    for section in ("Database", "TempDatabase"):
        for key, value in ini[section].items():
            if value.startswith("/"):
                ini[section][key] = str(server.folder / Path(value).name)
    ini.remove_section("Zero Config")
    ini.remove_section("Plugins")
    ini["Parameters"].update(
        ServerPort=f"127.0.0.1:{server.sql_port}",
        DisableUnixSocket="1",
        DirsAllowed=str(server.folder),
        VADInstallDir=str(server.folder),
    )
    ini["HTTPServer"]["ServerPort"] = f"127.0.0.1:{server.http_port}"
    with (server.folder / "virtuoso.ini").open("w") as file:
        ini.write(file)


@contextmanager
def running_virtuoso(folder):
    """A server whose endpoint also takes SPARQL Update."""
    if not shutil.which("virtuoso-t"):
        pytest.skip("Virtuoso (Debian's virtuoso-opensource-7) is not installed")
    server = Virtuoso(Path(folder), *free_ports())
    server.folder.mkdir(parents=True, exist_ok=True)
    _write_ini(server)
    log = server.folder / "output.log"
    with log.open("w") as output:
        command = ["virtuoso-t", "+configfile", "virtuoso.ini", "+foreground"]
        process = subprocess.Popen(command, cwd=server.folder, stdout=output, stderr=output)
    try:
        deadline = time.monotonic() + 180
        while "Server online" not in log.read_text().replace("HTTP/WebDAV server online", ""):
            assert process.poll() is None and time.monotonic() < deadline, log.read_text()
            time.sleep(0.1)
        server.sql("GRANT SPARQL_UPDATE TO \"SPARQL\";\nDB.DBA.RDF_DEFAULT_USER_PERMS_SET('nobody', 7);\n")
        yield server
    finally:
        process.kill()
        process.wait()
