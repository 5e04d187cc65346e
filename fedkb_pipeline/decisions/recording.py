"""Record a person's decisions in `decisions.yaml`, keeping its comments and order."""

import io
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from filelock import FileLock
from ruamel.yaml import YAML
from ruamel.yaml.resolver import VersionedResolver
from ruamel.yaml.scalarstring import SingleQuotedScalarString

from fedkb_pipeline.decisions.rulings import bind_decisions
from fedkb_pipeline.errors import ConfigError, did_you_mean
from fedkb_pipeline.ontology.tbox import load_tbox
from fedkb_pipeline.project.decisions import DECISIONS_FILE, FORMAT_VERSION, Apart, Decision, load_decisions
from fedkb_pipeline.project.project import Project
from fedkb_pipeline.store.database import Connection
from fedkb_pipeline.store.layout import write_whole
from fedkb_pipeline.store.result import Result
from fedkb_pipeline.terms.spelling import spell_triple

_SHORTEST_PREFIX = 6
_NEW_FILE = f"# Written by `fedkb decide`. Keep it under version control.\nversion: {FORMAT_VERSION}\n"


class _TextResolver(VersionedResolver):
    """Takes nothing for a number, so that an id such as 0123e4 is written back as it was."""

    def resolve(self, kind: Any, value: Any, implicit: Any) -> Any:
        tag = super().resolve(kind, value, implicit)
        return (
            self.DEFAULT_SCALAR_TAG if str(tag).endswith((":int", ":float", ":bool", ":timestamp")) else tag
        )


def record_decision(project: Project, result: Result, given_id: str, action: str, reason: str) -> Decision:
    """Raises, and changes nothing, if there is no such assertion or the decision contradicts another."""
    assertion_id, source, *triple = _find_assertion(result.db, given_id)
    entry = {"id": assertion_id, "action": action, "source": source, "triple": spell_triple(*triple)}
    decision = Decision.model_validate(entry | {"reason": reason})
    with _editing(project) as document:
        before = load_decisions(project)
        others = [each for each in before.decisions if each.id != assertion_id]
        after = before.model_copy(update={"decisions": (*others, decision)})
        bind_decisions(result.db, load_tbox(result.folder("tbox")), after)
        places = [at for at, each in enumerate(before.decisions) if each.id == assertion_id]
        written = decision.model_dump() | {"id": SingleQuotedScalarString(assertion_id)}
        for place in places:
            document["decisions"][place].update(written)
        if not places:
            _append(document, "decisions", written)
    return decision


def is_in_conflict(result: Result, assertion_id: str) -> bool:
    found = "SELECT 1 FROM conflict_assertions WHERE assertion_id = ? LIMIT 1"
    return bool(result.db.execute(found, [assertion_id]).fetchall())


def clear_decision(project: Project, given_id: str) -> Decision:
    with _editing(project) as document:
        decisions = load_decisions(project).decisions
        places = [at for at, each in enumerate(decisions) if _matches(each.id, given_id)]
        if len({decisions[at].id for at in places}) != 1:
            hint = did_you_mean(given_id, [each.id for each in decisions])
            raise ConfigError(f"holds {len(places) or 'no'} decisions on {given_id}.{hint}", DECISIONS_FILE)
        for at in reversed(places):
            del document["decisions"][at]
    return decisions[places[0]]


def record_apart(project: Project, result: Result, names: tuple[str, str], reason: str) -> Apart:
    apart = Apart(names=_full_names(result, names), reason=reason)
    if apart.names[0] == apart.names[1]:
        raise ConfigError(f"{names[0]} cannot be kept apart from itself. Give two different names.")
    for name in apart.names:
        if not result.db.execute("FROM triples WHERE ? IN (subject, object) LIMIT 1", [name]).fetchall():
            raise ConfigError(f"no source names {name}. Give a full IRI or a prefixed name.")
    with _editing(project) as document:
        _drop_apart(project, result, document, apart.names)
        _append(document, "apart", apart.model_dump(mode="json"))
    return apart


def clear_apart(project: Project, result: Result, names: tuple[str, str]) -> None:
    with _editing(project) as document:
        if not _drop_apart(project, result, document, _full_names(result, names)):
            raise ConfigError(f"does not keep {names[0]} and {names[1]} apart.", DECISIONS_FILE)


def _full_names(result: Result, names: tuple[str, str]) -> tuple[str, str]:
    tbox = load_tbox(result.folder("tbox"))
    first, second = sorted(tbox.expand(name.removeprefix("<").removesuffix(">")) for name in names)
    return first, second


def _drop_apart(project: Project, result: Result, document: Any, names: tuple[str, str]) -> bool:
    expand, pairs = load_tbox(result.folder("tbox")).expand, load_decisions(project).pairs()
    places = [at for at, pair in enumerate(pairs) if set(map(expand, pair)) == set(names)]
    for at in reversed(places):
        del document["apart"][at]
    return bool(places)


def _append(document: Any, key: str, entry: dict[str, Any]) -> None:
    document[key] = document.get(key) or []
    document[key].append(entry)


def _matches(assertion_id: str, given: str) -> bool:
    return assertion_id == given or (len(given) >= _SHORTEST_PREFIX and assertion_id.startswith(given))


def _find_assertion(db: Connection, given: str) -> tuple[Any, ...]:
    columns = "assertion_id, source, subject, predicate, object, datatype, language"
    # Most decisions are about conflicts, and those ids are stored; the others have to be computed.
    for table in ("conflict_assertions", "assertions") if len(given) >= _SHORTEST_PREFIX else ():
        select = f"SELECT {columns} FROM {table} WHERE starts_with(assertion_id, ?) LIMIT 2"
        found = db.execute(select, [given]).fetchall()
        if len(found) > 1:
            raise ConfigError(f"several assertion ids start with {given}. Give the whole id.")
        if found:
            return tuple(found[0])
    raise ConfigError(f"no assertion has the id {given}. `fedkb review` and `fedkb explain` show ids.")


@contextmanager
def _editing(project: Project) -> Iterator[Any]:
    path, yaml = project.root / DECISIONS_FILE, YAML()
    yaml.Resolver = _TextResolver
    yaml.preserve_quotes, yaml.width = True, 2**20
    yaml.indent(mapping=2, sequence=4, offset=2)
    project.store.mkdir(exist_ok=True)
    with FileLock(project.store / "decisions.lock"):
        load_decisions(project)  # words any fault in the file
        stored = path.read_bytes() if path.exists() else b""
        comments = [line for line in stored.decode(errors="replace").splitlines() if line.startswith("#")]
        document = yaml.load(stored) or yaml.load("\n".join([*comments, _NEW_FILE]))
        yield document
        text = io.StringIO()
        yaml.dump(document, text)
        write_whole(path.resolve(), text.getvalue())
