"""Read a versioned YAML file into a model, with errors that name the line and the nearest valid key."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, TypeVar, get_args

import yaml
from pydantic import BaseModel, ValidationError

from fedkb_pipeline.errors import ConfigError, did_you_mean

Model = TypeVar("Model", bound=BaseModel)
Location = Sequence[str | int]


class TextLoader(getattr(yaml, "CSafeLoader", yaml.SafeLoader)):  # type: ignore[misc]
    """Leaves every scalar but null as text, so that a source named `no` or `2024-01` keeps its name."""

    yaml_implicit_resolvers = {
        first: [(tag, pattern) for tag, pattern in resolvers if tag.endswith((":null", ":merge"))]
        for first, resolvers in yaml.SafeLoader.yaml_implicit_resolvers.items()
    }


def read_document(path: Path, model: type[Model], newest_version: int, text: bytes | None = None) -> Model:
    """An empty file counts as an empty mapping. `text` is taken for its content."""
    try:
        text = path.read_bytes() if text is None else text
        root = yaml.compose(text, TextLoader)
        _refuse_repeated_keys(root, path.name, set())
        content = yaml.load(text, TextLoader) or {}
    except OSError as error:
        raise ConfigError(f"cannot be read: {error.strerror}.", str(path)) from None
    except yaml.MarkedYAMLError as error:
        mark = error.problem_mark
        place = (mark.line + 1, mark.column + 1) if mark else ()
        cure = "Indent with spaces, and quote values that hold any of : { } * #."
        raise ConfigError(f"not valid YAML: {error.problem}. {cure}", path.name, *place) from None
    except yaml.YAMLError:
        raise ConfigError("holds bytes that are not text. Save it as UTF-8.", path.name) from None
    if not isinstance(content, dict):
        raise ConfigError("must be a mapping of `key: value` lines.", path.name, 1)
    version = str(content.get("version", ""))
    if version.isdecimal() and int(version) > newest_version:
        message = f"has format version {version}, and this fedkb reads up to {newest_version}. Upgrade fedkb."
        raise ConfigError(message, path.name, _line_of(root, ["version"]))
    try:
        return model.model_validate(content)
    except ValidationError as error:
        # A misspelt key also makes the right one missing; the misspelling is the cause.
        problem = min(error.errors(), key=lambda problem: problem["type"] != "extra_forbidden")
        raise ConfigError(_describe(problem, model), path.name, _line_of(root, problem["loc"])) from None


def _refuse_repeated_keys(node: yaml.Node | None, file: str, visited: set[int]) -> None:
    if id(node) in visited or not isinstance(node, yaml.CollectionNode):
        return
    visited.add(id(node))
    seen = set()
    for entry in node.value:
        if isinstance(node, yaml.MappingNode):
            key, entry = entry
            if str(key.value) in seen:
                message = f"'{key.value}' is given twice, and the first would be lost. Merge the two."
                raise ConfigError(message, file, key.start_mark.line + 1)
            seen.add(str(key.value))
        _refuse_repeated_keys(entry, file, visited)


def line_in(path: Path, location: Location, line_of_text: int = 1) -> int | None:
    """Where a value stands in a file that was read before, or, if it is a `|` block, that line of it.

    An entry of a list may be given by its `name`.
    """
    try:
        return _line_of(yaml.compose(path.read_bytes(), TextLoader), location, line_of_text)
    except (OSError, yaml.YAMLError):
        return None


def _line_of(node: yaml.Node | None, location: Location, line_of_text: int = 0) -> int | None:
    line = None
    for step in location:
        if isinstance(node, yaml.MappingNode):
            for key, value in node.value:
                if key.value == step:
                    node, line = value, key.start_mark.line + 1
        elif isinstance(node, yaml.SequenceNode) and isinstance(step, int) and step < len(node.value):
            line = node.value[step].start_mark.line + 1
            node = node.value[step]
        elif isinstance(node, yaml.SequenceNode):
            for entry in (each for each in node.value if isinstance(each, yaml.MappingNode)):
                if any((key.value, value.value) == ("name", step) for key, value in entry.value):
                    node, line = entry, entry.start_mark.line + 1
    if line_of_text and isinstance(node, yaml.ScalarNode) and node.style == "|":
        return node.start_mark.line + 1 + line_of_text
    return line


def _models_in(annotation: Any) -> Iterator[type[BaseModel]]:
    if isinstance(annotation, type) and not get_args(annotation) and issubclass(annotation, BaseModel):
        yield annotation
    for argument in get_args(annotation):
        yield from _models_in(argument)


def _keys_at(model: type[BaseModel], location: Location) -> list[str]:
    def fields(models: list[type[BaseModel]]) -> dict[str, Any]:
        return {f.alias or name: f.annotation for each in models for name, f in each.model_fields.items()}

    known = fields([model])
    for step in location:
        if step in known:
            known = fields(list(_models_in(known[str(step)])))
    return list(known)


def _describe(problem: Any, model: type[BaseModel]) -> str:
    location, given = problem["loc"], problem["input"]
    where = "".join(f"[{step}]" if isinstance(step, int) else f".{step}" for step in location).lstrip(".")
    if problem["type"] == "extra_forbidden":
        keys = _keys_at(model, location[:-1])
        hint = did_you_mean(str(location[-1]), keys) or f" The keys here are {', '.join(keys)}."
        return f"unknown key '{location[-1]}'" + (f" at {where}." if len(location) > 1 else ".") + hint
    if problem["type"] == "missing":
        return f"the key '{where}' is required. Add it."
    if problem["type"] == "literal_error":
        expected = problem["ctx"]["expected"]
        hint = did_you_mean(str(given), expected.split("'")[1::2])
        return f"{where} is {given!r}, and must be {expected}.{hint}"
    wanted = {"tuple_type": "a list", "model_type": "a mapping", "dict_type": "a mapping"}
    if problem["type"] in wanted:
        return f"{where} must be {wanted[problem['type']]}."
    reason = problem["msg"].removeprefix("Value error, ").rstrip(".")
    shown = f" is {given!r}" if isinstance(given, str) else ""
    return f"{where}{shown}: {reason[0].lower()}{reason[1:]}."
