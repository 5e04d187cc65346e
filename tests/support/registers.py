"""Tables of the same customers, each with its own column names, order and separator, and some wrong cells."""

import csv
import random
from collections import Counter

HEADERS = {
    "email": ["email", "E-Mail", "contact", "mail_address", "login"],
    "name": ["name", "Full Name", "kunde", "customer_name", "holder"],
    "city": ["city", "Town", "ort", "place", "location"],
    "born": ["born", "Date of Birth", "geboren", "dob", "birthday"],
    "phone": ["phone", "Telephone", "tel", "phone_no", "mobile"],
    "limit": ["credit_limit", "Limit", "kredit", "max_credit", "ceiling"],
}
_SYLLABLES = [start + vowel for start in "bdfgklmnprstvz" for vowel in "aeiou"]


class Registers:
    def __init__(self, seed, things, tables, keyed=True):
        self.rng = random.Random(seed)
        self.fields = list(HEADERS)[0 if keyed else 1 :]
        self.cities = [self._word(3) for _ in range(40)]
        self.truth = [self.person() for _ in range(things)]
        self.orders = [self.rng.sample(self.fields, len(self.fields)) for _ in range(tables)]
        # Each table's rows, as (thing, cells).
        self.rows = [
            [(at, self._slipped(each)) for at, each in enumerate(self.truth) if self.rng.random() < 0.85]
            for _ in range(tables)
        ]

    def _word(self, syllables):
        return "".join(self.rng.choices(_SYLLABLES, k=syllables)).title()

    def person(self):
        rng = self.rng
        return {
            "email": f"{self._word(2).lower()}{rng.randrange(10**5)}@example.org",
            "name": f"{self._word(2)} {self._word(3)}",
            "city": rng.choice(self.cities),
            "born": f"{rng.randint(1940, 2005)}-{rng.randint(1, 12):02}-{rng.randint(1, 28):02}",
            "phone": f"0{rng.randrange(100, 999)} {rng.randrange(10**6, 10**7)}",
            "limit": str(rng.randrange(5, 400) * 50),
        }

    def _slipped(self, cells):
        field = self.rng.choice(self.fields)
        return cells | ({field: self.person()[field]} if self.rng.random() < 0.12 else {})

    def write(self, folder):
        """Shuffled, and numbered from 1. Returns the paths."""
        folder.mkdir(parents=True, exist_ok=True)
        for number, (rows, order) in enumerate(zip(self.rows, self.orders, strict=True)):
            self.rng.shuffle(rows)
            with (folder / f"t{number}.csv").open("w", newline="") as file:
                writer = csv.writer(file, delimiter=",;\t|,"[number])
                writer.writerow(["id", *(HEADERS[field][number] for field in order)])
                writer.writerows([at, *map(cells.get, order)] for at, (_, cells) in enumerate(rows, 1))
        return [folder / f"t{number}.csv" for number in range(len(self.rows))]

    def thing_at(self, source, line):
        return self.rows[int(source[1:])][line - 2][0]

    def chances_by_vote(self):
        """By thing: the chance that a vote gets it wholly right, if it knows what belongs together."""
        said = {}
        for thing, cells in (row for rows in self.rows for row in rows):
            for field in self.fields:
                said.setdefault(thing, {}).setdefault(field, Counter())[cells[field]] += 1
        chances = dict.fromkeys(said, 1.0)
        for thing, fields in said.items():
            for field, votes in fields.items():
                leaders = [value for value in votes if votes[value] == max(votes.values())]
                chances[thing] *= (self.truth[thing][field] in leaders) / len(leaders)
        return chances
