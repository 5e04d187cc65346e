"""Finding the mapped columns in a header that is spelled a little differently."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Sequence

from fedkb_pipeline.errors import InputError, did_you_mean
from fedkb_pipeline.syntax.quads import shown


class MissingColumnError(InputError):
    header_name = ""


def places_of(name: str, header: Sequence[str]) -> list[int]:
    """Where the column is: spelled exactly, or else apart from case, spaces, hyphens and underscores."""
    exact = [at for at, cell in enumerate(header) if cell.strip() == name.strip()]
    return exact or [at for at, cell in enumerate(header) if plain(cell) == plain(name) != ""]


def numbered(width: int) -> list[str]:
    return [f"column{at}" for at in range(1, width + 1)]


def named(header: Sequence[str]) -> list[str]:
    """A name for each column, also where its heading is empty or not its own."""
    cells = [cell.strip() for cell in header]
    uses, seen, names = Counter(cells), Counter[str](), []
    for cell, number in zip(cells, numbered(len(cells)), strict=True):
        seen[cell] += 1
        name = number if not cell else cell if uses[cell] == 1 else f"{cell} ({seen[cell]})"
        while name != cell and name in uses:
            name += "_"
        names.append(name)
    return names


def fit(names: Iterable[str], row: Sequence[str]) -> tuple[int, int]:
    """How well the row serves as the header. A title may be just one of the names, so a wider row wins."""
    own = set(map(plain, row)) | {cell.strip() for cell in row}
    found = sum((plain(name) or name.strip()) in own for name in names)
    return found, min(sum(bool(cell.strip()) for cell in row), 2)


def locate(
    names: Iterable[str],
    header: Sequence[str],
    file: str,
    line: int | None,
    keys: str = "`delimiter` and `header_line`",
) -> list[int]:
    places, own_names = [], {name: at for at, name in enumerate(named(header))}
    for name in names:
        found = places_of(name, header)
        if name in own_names and not (found and header[found[0]].strip() == name):
            found = [own_names[name]]
        if not found:
            hint = did_you_mean(name, (cell.strip() for cell in header))
            cure = " Correct the mapping" + (f", or set {keys}." if line else ".")
            cure += " If the table has no header, set `header`." if line else ""
            listed = shown(", ".join(header), 300)
            message = f"there is no column '{name}'. The columns are: {listed}.{hint or cure}"
            error = MissingColumnError(message, file, line)
            error.header_name = name
            raise error
        if len(found) > 1:
            cure = f"Rename all but one, or map '{named(header)[found[0]]}' for the first."
            raise InputError(f"{len(found)} columns are named '{name}'. {cure}", file, line)
        places.append(found[0])
    return places


def plain(name: str) -> str:
    return re.sub(r"[\s_\-\ufeff\u200b]+", "", unicodedata.normalize("NFKC", name)).casefold()
