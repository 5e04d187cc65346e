"""The least count over all models of a `chase.Base` with so many individuals, by trying them all.

Every fact that could hold is one variable of a solver, and every axiom is spelled out for every individual.
"""

from collections import defaultdict
from itertools import product

from ortools.sat.python import cp_model

from tests.support.chase import edge, variables_of


class Models:
    def __init__(self, base, spare):
        self._model = model = cp_model.CpModel()
        self._holds = holds = defaultdict(lambda: model.new_bool_var(""))
        self.names = sorted({x for fact in base.abox for x in fact[1:]})
        self._domain = domain = [*self.names, *range(spare)]
        for fact in base.abox:
            model.add(holds[fact] == 1)
        for x, y in product(domain, domain):
            for below, above in base.subroles:
                model.add_implication(holds[edge(below, x, y)], holds[edge(above, x, y)])
            for roles in base.disjoint_roles:
                model.add_bool_or([~holds[edge(role, x, y)] for role in roles])
        for x in domain:
            for below, above in base.subclasses:
                model.add_implication(self._member(below, x), holds[above, x])
            for concepts in base.disjoint:
                model.add_bool_or([~self._member(concept, x) for concept in concepts])
            for name in base.irreflexive:
                model.add(holds[name, x, x] == 0)
            for role in base.functional:
                model.add(self._successors(x, role, None) <= 1)
            for concept, role, filler, least in base.demands:
                model.add(self._successors(x, role, filler) >= least).only_enforce_if(
                    self._member(concept, x)
                )
            for concept, role, filler, most in base.limits:
                model.add(self._successors(x, role, filler) <= most).only_enforce_if(self._member(concept, x))

    def _member(self, concept, x):
        if isinstance(concept, tuple) and (concept, x) not in self._holds:
            links = [self._holds[edge(concept, x, y)] for y in self._domain]
            self._model.add_max_equality(self._holds[concept, x], links)
        return self._holds[concept, x]

    def _successors(self, x, role, filler):
        if filler:
            for y in (y for y in self._domain if (role, filler, x, y) not in self._holds):
                both = [self._holds[edge(role, x, y)], self._holds[filler, y]]
                self._model.add_min_equality(self._holds[role, filler, x, y], both)
        return sum(self._holds[(role, filler, x, y) if filler else edge(role, x, y)] for y in self._domain)

    def exist(self):
        return self._solve(self._model) is not None

    def least(self, branches, given, counted, distinct):
        """As SPARQL counts: `counted` is a variable, or None for `*`. `given` has the group's names."""
        rows = defaultdict(list)
        for number, atoms in enumerate(branches):
            free = [each for each in variables_of(atoms) if each not in given]
            if counted and counted not in free:
                continue
            for values in product(self._domain, repeat=len(free)):
                row = dict(zip(free, values, strict=True))
                key = (
                    (number, values) if not distinct else row[counted] if counted else frozenset(row.items())
                )
                facts = [tuple((row | given).get(term, term) for term in atom) for atom in atoms]
                rows[key].append([~self._holds[fact] for fact in facts])
        model, present = self._model.clone(), []
        for matches in rows.values():
            present.append(model.new_bool_var(""))
            for missing in matches:
                model.add_bool_or([*missing, present[-1]])
        model.minimize(sum(present))
        return self._solve(model)

    @staticmethod
    def _solve(model):
        solver = cp_model.CpSolver()
        solver.parameters.num_workers = 1
        solver.parameters.linearization_level = 2
        status = solver.solve(model)
        assert status in (cp_model.OPTIMAL, cp_model.INFEASIBLE)
        return round(solver.objective_value) if status == cp_model.OPTIMAL else None
