"""Generated tables of people, shops and music, with the thing that each row stands for.

Things come in families that share much: households, branches and neighbours, the tracks of an album.
"""

import csv
import random
from collections.abc import Callable, Iterator
from itertools import accumulate
from pathlib import Path
from typing import NamedTuple

Row = dict[str, str]

_ONSETS = "b,br,c,ch,d,f,g,gr,h,j,k,l,m,n,p,pr,r,s,sh,st,t,tr,v,w,z"
_RIMES = "a,e,i,o,u,ay,ee,an,en,in,on,ar,er,or,al,el,il,ett,ick,and,ing,ost"


class Words:
    """Made-up words, of which a few are common and most are rare."""

    def __init__(self, rng: random.Random, size: int, flat: int = 10) -> None:
        self._rng, self._weights = rng, list(accumulate(1 / (rank + flat) for rank in range(size)))
        onsets, rimes = _ONSETS.split(","), _RIMES.split(",")
        self._words = [
            "".join(rng.choice(onsets) + rng.choice(rimes) for _ in range(rng.choice((2, 2, 2, 3))))
            for _ in range(size)
        ]

    def __call__(self, count: int = 1) -> str:
        return " ".join(self._rng.choices(self._words, cum_weights=self._weights, k=count)).title()


def mistyped(rng: random.Random, text: str) -> str:
    if len(text) < 2:
        return text
    at = rng.randrange(len(text) - 1)
    new = rng.choice("0123456789" if text[at].isdigit() else "abcdefghijklmnopqrstuvwxyz")
    ways = (new + text[at + 1], text[at + 1], text[at + 1] + text[at], text[at] + new + text[at + 1])
    return text[:at] + rng.choice(ways) + text[at + 2 :]


def _damaged(rng: random.Random, row: Row, other: Row, noise: float) -> Row:
    """A cell is mistyped, empty, or another thing's."""
    found = dict(row)
    for column, text in row.items():
        if (draw := rng.random() / noise) < 1:
            found[column] = mistyped(rng, text) if draw < 0.55 else "" if draw < 0.85 else other[column]
    return found


def _people(rng: random.Random, things: int) -> Iterator[Row]:
    given, family = Words(rng, 3000), Words(rng, 5000 + things // 10, 30)
    street, town = Words(rng, 2000 + things // 50, 50), Words(rng, 300 + things // 200)
    while True:
        home = {
            "surname": family(),
            "street": f"{rng.randint(1, 150)} {street()} {rng.choice(('Street', 'Road', 'Close'))}",
            "town": (place := town()),
            "postcode": str(10000 + (sum(place.encode()) * 7919 + rng.randrange(3)) % 90000),
        }
        for _ in range(rng.choice((1, 1, 1, 1, 2, 3))):
            born = f"{rng.randint(1935, 2005)}-{rng.randint(1, 12):02}-{rng.randint(1, 28):02}"
            yield {"given": given(), **home, "born": born, "phone": f"07{rng.randrange(10**8):08}"}


def _voters(rng: random.Random, things: int) -> Iterator[Row]:
    for person in _people(rng, things):
        yield {column: person[column] for column in ("given", "surname", "town", "postcode")}


def _shops(rng: random.Random, things: int) -> Iterator[Row]:
    word, street, town = Words(rng, 3000 + things), Words(rng, 100 + things // 10), Words(rng, 8, 3)
    trades = ("Cafe", "Grill", "Bakery", "Books", "Market", "Pharmacy", "Bar", "Deli")

    def site() -> Row:
        address = f"{rng.randint(1, 3000)} {street()} {rng.choice(('Street', 'Avenue', 'Boulevard'))}"
        area = 200 + sum((city := town()).encode()) % 700
        return {"address": address, "city": city, "phone": f"{area}-{rng.randint(200, 999)}-"}

    def brand() -> Row:
        trade = rng.choice(trades)
        return {"name": word(rng.randint(1, 2)) + f" {trade}" * (rng.random() < 0.6), "trade": trade}

    while True:
        name, place, kind = brand(), site(), rng.random()
        for _ in range(rng.randint(2, 4) if kind < 0.1 else 1):
            name, place = (name, site()) if kind < 0.05 else (brand(), place)
            yield name | place | {"phone": f"{place['phone']}{rng.randrange(10**4):04}"}


def _shop_style(rng: random.Random, row: Row, table: int) -> Row:
    if table % 2:
        for long, short in (("Street", "St."), ("Avenue", "Ave."), ("Boulevard", "Blvd.")):
            row["address"] = row["address"].replace(long, short)
        row["phone"] = row["phone"].replace("-", "/", 1)
        if rng.random() < 0.3:
            row["name"] = rng.choice((f"The {row['name']}", row["name"].split(" ")[0]))
        if rng.random() < 0.5:
            row["trade"] = rng.choice(("Food", "Retail", "Other"))
    elif rng.random() < 0.2:
        row["address"] += f" near {rng.randint(1, 90)}th Street"
    return row


def _music(rng: random.Random, things: int) -> Iterator[Row]:
    word, name = Words(rng, 20000, 3), Words(rng, 20000, 30)
    while True:
        artist = name(rng.randint(1, 2))
        for _ in range(rng.choice((1, 1, 2, 3))):
            album = {"artist": artist, "album": word(rng.randint(1, 4)), "year": str(rng.randint(1965, 2012))}
            album["language"] = rng.choice(("English", "English", "English", "German", "French"))
            for number in rng.sample(range(1, 18), rng.choice((1, 1, 1, 2, 4))):
                length = str(rng.randint(90_000, 420_000))
                yield {"number": str(number), "title": word(rng.randint(1, 5)), "length": length} | album


def _music_style(rng: random.Random, row: Row, table: int) -> Row:
    seconds = int(row["length"] or 0) // 1000
    lengths = f"{seconds // 60:02}:{seconds % 60:02}", str(seconds), f"{seconds / 60:.3f}", row["length"]
    row["length"] = (*lengths, f"{seconds // 60}m {seconds % 60}sec")[table % 5] * bool(seconds)
    if table == 0:
        row |= {"title": f"{row['title']} ({row['album']})", "language": ""}
    elif table == 1:
        row |= {"title": f"{row['artist']} - {row['title']}", "artist": "", "year": row["year"][2:]}
    elif table == 2:
        row |= {"title": f"{row['title']} - {row['album']}", "album": "", "language": row["language"][:3]}
    elif table == 3:
        row |= {"title": f"{row['number']:0>3}-{row['title']}", "album": f"{row['album']} ({row['year']})"}
        row["year"] = ""
    return row


class Kind(NamedTuple):
    things: Callable[[random.Random, int], Iterator[Row]]
    style: Callable[[random.Random, Row, int], Row] = lambda rng, row, table: row


KINDS = {
    "people": Kind(_people),
    "voters": Kind(_voters),
    "shops": Kind(_shops, _shop_style),
    "music": Kind(_music, _music_style),
}


class Recipe(NamedTuple):
    kind: str
    rows: int
    tables: int
    shared: float  # the chance that a further table has a thing
    twice: float = 0.0  # that a table lists it once more
    noise: float = 0.1  # that a cell is damaged
    seed: int = 0


def rows_of(recipe: Recipe) -> list[list[tuple[int, Row]]]:
    """For each table, its rows with their things, shuffled."""
    rng, kind = random.Random(recipe.seed), KINDS[recipe.kind]
    tables: list[list[tuple[int, Row]]] = [[] for _ in range(recipe.tables)]
    seen: list[Row] = []
    for thing, row in enumerate(kind.things(rng, recipe.rows // 2)):
        seen.append(row)
        home = rng.randrange(recipe.tables)
        for number, table in enumerate(tables):
            is_listed = number == home or rng.random() < recipe.shared
            while is_listed:
                damaged = _damaged(rng, row, rng.choice(seen), recipe.noise)
                table.append((thing, kind.style(rng, damaged, number)))
                is_listed = rng.random() < recipe.twice
        if sum(map(len, tables)) >= recipe.rows:
            break
    for table in tables:
        rng.shuffle(table)
    return tables


def write_set(recipe: Recipe, folder: Path) -> Path:
    """`table0.csv` and so on, and `gold.tsv`, in which rows with one `thing` match."""
    folder.mkdir(parents=True, exist_ok=True)
    gold = ["file\tid\tthing\n"]
    for number, table in enumerate(rows_of(recipe)):
        with (folder / f"table{number}.csv").open("w", newline="") as file:
            writer = csv.writer(file)
            writer.writerow(["id", *table[0][1]])
            writer.writerows([at, *row.values()] for at, (_, row) in enumerate(table, 1))
        gold += [f"table{number}.csv\t{at}\t{thing}\n" for at, (thing, _) in enumerate(table, 1)]
    (folder / "gold.tsv").write_text("".join(gold))
    return folder
