"""Why two names are one individual: a shortest chain of the links that merged them."""

from collections import defaultdict, deque
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from fedkb_pipeline.store.database import Connection


class Step(NamedTuple):
    """One link of a chain, with the assertions that make it."""

    start: str
    end: str
    reason: str  # sameAs, key, functional, spelling, or decision, which has no rows
    rule: str  # owl:sameAs, or the axiom's or key's text
    row_ids: tuple[int, ...]


class Links:
    """The links inside some clusters. A key or a functional slot is one link among all of its names."""

    def __init__(self, db: Connection, canonicals: Iterable[str], table: str = "identity_links") -> None:
        self._links_of: dict[str, list[int]] = defaultdict(list)
        self._rows: dict[int, dict[str, list[int]]] = defaultdict(dict)
        self._causes: dict[int, tuple[str, str]] = {}
        self._search: dict[str, tuple[dict[str, tuple[str, int] | None], Iterator[str]]] = {}
        rows = db.execute(
            f"""SELECT link, name, reason, rule, row_id FROM {table}
            WHERE canonical IN (SELECT unnest($1::VARCHAR[]))
            ORDER BY name, reason DESC, rule, link, row_id""",
            [sorted(set(canonicals))],
        )
        for link, name, reason, rule, row_id in rows.fetchall():
            self._links_of[name].append(link)
            self._rows[link].setdefault(name, []).extend([] if row_id is None else [row_id])
            self._causes[link] = reason, rule

    def chain(self, start: str, end: str) -> list[Step]:
        """Empty if the two are one name, or are not linked. Calls with one start share their search."""
        if start not in self._search:
            came_from: dict[str, tuple[str, int] | None] = {start: None}
            self._search = {start: (came_from, self._spread(start, came_from))}
        came_from, reached = self._search[start]
        return self._steps_to(end, came_from) if end in came_from or end in reached else []

    def _spread(self, start: str, came_from: dict[str, tuple[str, int] | None]) -> Iterator[str]:
        """Breadth first, and in the order of the names, so that the order of the input does not matter."""
        pending, crossed = deque([start]), set()
        while pending:
            name = pending.popleft()
            links = [link for link in self._links_of.get(name, ()) if link not in crossed]
            crossed.update(links)
            reached = [(other, link) for link in links for other in self._rows[link]]
            for other, link in sorted(reached, key=lambda each: each[0]):
                if other not in came_from:
                    came_from[other] = name, link
                    pending.append(other)
                    yield other

    def _steps_to(self, end: str, came_from: dict[str, tuple[str, int] | None]) -> list[Step]:
        steps = []
        while previous := came_from[end]:
            start, link = previous
            row_ids = tuple(dict.fromkeys(self._rows[link][start] + self._rows[link][end]))
            steps.append(Step(start, end, *self._causes[link], row_ids))
            end = start
        return steps[::-1]
