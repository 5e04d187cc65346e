"""Generated lists of the same customers, as different systems would export them."""

import csv
import random
from datetime import date, timedelta

_SYLLABLES = [start + vowel for start in "bdfghklmnprstvw" for vowel in "aeiou"]


def customers(rng: random.Random, count: int) -> list[dict[str, str]]:
    def word(syllables):
        return "".join(rng.choices(_SYLLABLES, k=syllables)).title()

    first, last, towns = ([word(size) for _ in range(many)] for size, many in ((2, 60), (3, 400), (3, 25)))
    return [
        {
            "number": f"C{number}",
            "name": f"{rng.choice(first)} {rng.choice(last)}",
            "email": f"{word(3).lower()}{rng.randrange(100)}@example.org",
            "town": rng.choice(towns),
            "born": str(date(1950, 1, 1) + timedelta(rng.randrange(18_000))),
            "salary": str(rng.randrange(20_000, 99_000)),
            "score": f"{rng.uniform(0, 100):.2f}",
            "status": rng.choice(["gold", "silver", "basic"]),
        }
        for number in rng.sample(range(10_000, 99_999), count)
    ]


def listing(rng: random.Random, people: list[dict], share=0.8, wrong=0.12) -> list[dict]:
    """Some of the people, shuffled. In the `wrong` share of rows, one cell is mistyped or another's."""
    rows = [dict(person) for person in rng.sample(people, round(share * len(people)))]
    for row in rows:
        if rng.random() < wrong:
            field = rng.choice(list(row))
            at = rng.randrange(len(row[field]))
            slip = row[field][:at] + rng.choice("x7") + row[field][at + 1 :]
            row[field] = rng.choice([slip, rng.choice(people)[field]])
    return rows


def write_table(path, rows: list[dict], headings: dict[str, str] | None = None, delimiter=","):
    """`headings` gives the fields to write, each with its column's name. Returns the path as text."""
    headings = headings or {field: field for field in rows[0]}
    with path.open("w", newline="", encoding="utf-8") as file:
        table = [headings.values(), *([row[field] for field in headings] for row in rows)]
        csv.writer(file, delimiter=delimiter).writerows(table)
    return str(path)
