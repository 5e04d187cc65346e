"""Random knowledge bases of up to seven names, and their count ranges by trying every way to equate them.

A fact or an atom is (class, x) or (property, x, y). Names are strings, variables start with ?, and
literals are numbers.
"""

import random
from functools import cache
from itertools import combinations, product

AXIOMS = {
    "A-B": ":A owl:disjointWith :B .",
    "B-C": ":B owl:disjointWith :C .",
    "range": ":p rdfs:range :C .",
    "q<p": ":q rdfs:subPropertyOf :p .",
    "functional p": ":p a owl:FunctionalProperty .",
    "inverse functional q": ":q a owl:InverseFunctionalProperty .",
    "functional u": ":u a owl:FunctionalProperty .",
    "irreflexive": ":p a owl:IrreflexiveProperty .",
    "asymmetric": ":q a owl:AsymmetricProperty .",
    "p-r": ":p owl:propertyDisjointWith :r .",
    "key": ":A owl:hasKey (:u :r) .",
}


@cache
def partitions(names):
    """Each as a mapping from a name to the first name of its block, the finest first."""
    found = [{}]
    for name in names:
        found = [known | {name: first} for known in found for first in [*dict.fromkeys(known.values()), name]]
    return sorted(found, key=lambda partition: -len(set(partition.values())))


class Knowledge:
    def __init__(self, seed, size):
        rng = random.Random(seed)
        self.axioms = {name for name in AXIOMS if rng.random() < (0.8 if "functional" in name else 0.45)}
        self.unique_names = rng.choice(["none", "none", "per-source", "per-source", "per-source", "all"])
        self.names = tuple(f"n{number}" for number in range(size))
        home = {name: f"s{rng.randrange(4)}" for name in self.names}
        self.stated = [(home[name], ("Thing", name)) for name in self.names]
        self.merges = [each for each in partitions(self.names) if self._respects(each, self.stated)]
        for _ in range(3 * size):
            x, y = rng.choice(self.names), rng.choice(self.names)
            choices = [("A", x), ("A", x), ("B", x), ("C", x), ("u", x, rng.randrange(3)), ("!=", x, y)]
            fact = rng.choice(choices + [(role, x, y) for role in "pppqqr"])
            stated = [
                *self.stated,
                (home[x] if len(fact) == 2 or rng.random() < 0.2 else f"t{len(self.stated)}", fact),
            ]
            if merges := [each for each in self.merges if self._respects(each, stated)]:
                self.stated, self.merges = stated, merges

    def _respects(self, merge, stated):
        if self.unique_names == "all" and len(set(merge.values())) < len(merge):
            return False
        named = {(source, name) for source, fact in stated for name in fact[1:] if name in merge}
        if self.unique_names == "per-source" and len({(s, merge[name]) for s, name in named}) < len(named):
            return False
        return self.is_model(self.facts(merge, stated))

    def facts(self, merge, stated=None):
        return self.closed(
            {(fact[0], *(merge.get(x, x) for x in fact[1:])) for _, fact in stated or self.stated}
        )

    def closed(self, facts):
        facts = facts | {("p", *fact[1:]) for fact in facts if fact[0] == "q" and "q<p" in self.axioms}
        return facts | {("C", fact[2]) for fact in facts if fact[0] == "p" and "range" in self.axioms}

    def is_model(self, facts):
        of = {symbol: set() for symbol in ("A", "B", "C", "p", "q", "r", "u", "!=", "Thing")}
        for fact in facts:
            of[fact[0]].add(fact[1:])

        def agree(x, y, role):
            return any((y, value) in of[role] for holder, value in of[role] if holder == x)

        broken = {
            "A-B": lambda: of["A"] & of["B"],
            "B-C": lambda: of["B"] & of["C"],
            "functional p": lambda: len({x for x, _ in of["p"]}) < len(of["p"]),
            "inverse functional q": lambda: len({y for _, y in of["q"]}) < len(of["q"]),
            "functional u": lambda: len({x for x, _ in of["u"]}) < len(of["u"]),
            "irreflexive": lambda: any(x == y for x, y in of["p"]),
            "asymmetric": lambda: any((y, x) in of["q"] for x, y in of["q"]),
            "p-r": lambda: of["p"] & of["r"],
            "key": lambda: any(
                agree(x, y, "u") and agree(x, y, "r") for (x,), (y,) in combinations(of["A"], 2)
            ),
        }
        return all(x != y for x, y in of["!="]) and not any(
            broken[name]() for name in self.axioms & broken.keys()
        )

    def sources(self):
        texts = {}
        for source, fact in self.stated:
            texts[source] = texts.get(source, "") + turtle(fact) + " .\n"
        return texts

    def _bindings(self, atoms, merge, given):
        """A tuple in the place of the atoms is a union of such lists."""
        if isinstance(atoms, tuple):
            for branch in atoms:
                yield from self._bindings(branch, merge, given)
            return
        variables = sorted(
            {term for atom in atoms for term in atom[1:] if str(term)[0] == "?"} - given.keys()
        )
        for values in product(dict.fromkeys(merge.values()), repeat=len(variables)):
            binding = merge | {name: merge[value] for name, value in given.items()}
            binding |= dict(zip(variables, values, strict=True))
            yield binding, {(atom[0], *(binding.get(term, term) for term in atom[1:])) for atom in atoms}

    def answers(self, atoms, wanted, merge, given=None):
        facts = self.facts(merge)
        matches = (
            binding for binding, needed in self._bindings(atoms, merge, given or {}) if needed <= facts
        )
        return {tuple(binding[variable] for variable in wanted) for binding in matches}

    def certain_range(self, atoms, counted, given):
        certain = self.answers(atoms, counted, self.merges[0], given)
        counts = [len({tuple(merge[name] for name in row) for row in certain}) for merge in self.merges]
        return min(counts), max(counts)

    def possible_range(self, atoms, counted, given):
        low = min(len(self.answers(atoms, counted, merge, given)) for merge in self.merges)
        high = 0
        for merge in self.merges:
            ways = {}
            for binding, needed in self._bindings(atoms, merge, given):
                ways.setdefault(tuple(binding[variable] for variable in counted), []).append(
                    self.closed(needed)
                )
            high = self._most(self.facts(merge), list(ways.values()), 0, high)
        return low, high

    def _most(self, facts, rows, answers, best):
        """Try each way to make the next row an answer, and also leaving it out."""
        if answers + len(rows) <= best:
            return best
        rows = [fitting for ways in rows if (fitting := [way for way in ways if self.is_model(facts | way)])]
        if not rows:
            return max(best, answers)
        for way in rows[0]:
            best = self._most(facts | way, rows[1:], answers + 1, best)
        return self._most(facts, rows[1:], answers, best)


def turtle(atom):
    terms = [term if str(term)[0] in "?0123456789" else f":{term}" for term in atom[1:]]
    if len(terms) == 1:
        return f"{terms[0]} a {'owl' * (atom[0] == 'Thing')}:{atom[0]}"
    return f"{terms[0]} {'owl:differentFrom' if atom[0] == '!=' else ':' + atom[0]} {terms[1]}"
