"""The circuit of the `breaches` stage, evaluated the slow way. A triple is (subject, predicate, object)."""

from collections import defaultdict
from itertools import combinations

from fedkb_pipeline.engine.runner import open_runner
from fedkb_pipeline.project.project import load_project
from fedkb_pipeline.store.database import tables_in


class Circuit:
    def __init__(self, needs, wires, leaves, breaches):
        """Rows of (gate, need), (gate, input), (gate, its leaf) and (gate, kind, axiom, witness)."""
        self.needs, self.leaves, self.breaches = dict(needs), list(leaves), list(breaches)
        self.inputs = defaultdict(set)
        for gate, source in wires:
            self.inputs[gate].add(source)

    def broken(self, kept):
        """The (kind, axiom, witness) of the breaches that hold."""
        holding = {gate for gate, leaf in self.leaves if leaf in kept}
        while more := {
            gate for gate, inputs in self.inputs.items() if len(inputs & holding) >= self.needs[gate]
        }.difference(holding):
            holding |= more
        return {tuple(names) for gate, *names in self.breaches if gate in holding}

    def minimal_sets(self):
        return minimal_sets({leaf for _, leaf in self.leaves}, self.broken)


def minimal_sets(members, is_broken):
    found = []
    for size in range(1, len(members) + 1):
        sets = map(frozenset, combinations(members, size))
        found += [each for each in sets if not any(less <= each for less in found) and is_broken(each)]
    return set(found)


def circuit_of(folder):
    """Runs the project as far as needed. The leaves are triples, whichever sources state them."""
    with open_runner(load_project(folder)) as runner:
        tables = tables_in(runner.folder("breaches")) | tables_in(runner.folder("assertions"))
        with runner.reading(tables) as db:
            selects = (
                "SELECT gate, need FROM gates",
                "SELECT gate, input FROM wires",
                "SELECT gate, (subject, predicate, object) FROM leaves JOIN triples USING (row_id)",
                "SELECT gate, kind, axiom_id, witness FROM breaches",
            )
            return Circuit(*(db.execute(select).fetchall() for select in selects))
