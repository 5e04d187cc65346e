"""Random shapes on random data, and what it means that no added triple could cure a violation.

A shape is (path, constraints), a constraint (parameter, argument), and a term is spelled as in Turtle. Each
case has its own names, so that many fit into one project.
"""

import random

LITERALS = ("1", "2", "2.5", '"a"', '"ab"', '"a"@en', '"b"@en', '"a"@de-at', '"x"^^xsd:integer')
_NUMBERS = {"1": 1, "2": 2, "2.5": 2.5}
_OPERATORS = {"^": "inverse", "*": "zeroOrMore", "+": "oneOrMore", "?": "zeroOrOne"}
_LISTS = ("and", "or", "xone")
_TESTS = {
    ("datatype", "xsd:integer"): lambda term: term in ("1", "2"),
    ("datatype", "rdf:langString"): lambda term: "@" in term,
    ("nodeKind", "sh:IRI"): lambda term: term[0] == ":",
    ("nodeKind", "sh:BlankNodeOrLiteral"): lambda term: term[0] != ":",
    ("minInclusive", "2"): lambda term: _NUMBERS.get(term, 0) >= 2,
    ("maxExclusive", "2.5"): lambda term: _NUMBERS.get(term, 9) < 2.5,
    ("maxLength", "1"): lambda term: term[0] != ":" and term not in ("2.5", '"ab"'),
    ("pattern", '"^a"'): lambda term: term.startswith('"a'),
    ("languageIn", '("de")'): lambda term: "@de" in term,
    ("in", '(1 "a")'): lambda term: term in ("1", '"a"'),
}


class Case:
    def __init__(self, seed, size=8):
        rng = self.rng = random.Random(seed)
        self.name = f":k{seed}_"
        self.nodes, self.properties, self.classes = (
            [self.name + each for each in letters] for letters in ("xyz", "pq", "CD")
        )
        self.triples, self._objects = set(), [*self.nodes, *rng.sample(LITERALS, 3)]
        while len(self.triples) < size:
            self.triples.add(self.random_triple())
        kinds = {"Class": self.classes, "SubjectsOf": self.properties, "ObjectsOf": self.properties}
        kind, names = rng.choice([*kinds.items(), ("Node", self.nodes)])
        self.target = kind, rng.choice(names)
        self.shape = self._shape(3)

    def random_triple(self):
        predicate = self.rng.choice([*self.properties * 2, "rdf:type"])
        objects = self.classes if predicate == "rdf:type" else self._objects
        return self.rng.choice(self.nodes), predicate, self.rng.choice(objects)

    def _path(self, depth):
        rng = self.rng
        if not depth or rng.random() < 0.6:
            return rng.choice(self.properties)
        operator = rng.choice("^^/|*+?")
        return (operator, *(self._path(depth - 1) for _ in range(2 if operator in "/|" else 1)))

    def _shape(self, depth, has_path=None):
        path = self._path(2) if (self.rng.random() < 0.5 if has_path is None else has_path) else None
        constraints = (self._constraint(depth, path) for _ in range(self.rng.choice((1, 1, 2))))
        return path, list(dict(constraints).items())

    def _constraint(self, depth, path):
        rng = self.rng
        if depth and rng.random() < 0.2 * depth + 0.1:
            name = rng.choice(
                ["property", "property", "node", "not", "not", *_LISTS, *["qualified"] * 2 * bool(path)]
            )
            if name in _LISTS:
                return name, [self._shape(depth - 1) for _ in range(rng.choice((1, 2, 2, 3)))]
            if name == "qualified":
                return name, (rng.choice(("Min", "Max")), rng.randrange(3), self._shape(depth - 1))
            return name, self._shape(depth - 1, {"property": True, "node": False}.get(name))
        options = [rng.choice(list(_TESTS))] * 3 + [("class", rng.choice(self.classes))] * 2
        options += [("hasValue", rng.choice([*self.nodes, "1"])), ("closed", rng.choice(self.properties))]
        options += [(rng.choice(("equals", "disjoint")), rng.choice(self.properties))]
        if path:
            options += [(name, rng.randrange(3)) for name in ("minCount", "minCount", "maxCount", "maxCount")]
            options += [("uniqueLang", "true"), ("lessThan", rng.choice(self.properties))]
        return rng.choice(options)

    def shapes_text(self):
        self._named = []
        root = self._shape_text(self.shape)
        return f"{root} sh:target{self.target[0]} {self.target[1]} .\n" + "".join(self._named)

    def data_text(self, triples=None):
        """The first class is under the second."""
        stated = [
            (self.classes[0], "rdfs:subClassOf", self.classes[1]),
            *sorted(self.triples if triples is None else triples),
        ]
        return "".join(f"{' '.join(each)} .\n" for each in stated)

    def _shape_text(self, shape):
        path, constraints = shape
        parts = [f"sh:path {_path_text(path)}"] if path else ["a sh:NodeShape"]
        for name, argument in constraints:
            if name in _LISTS:
                parts.append(f"sh:{name} ({' '.join(map(self._shape_text, argument))})")
            elif name == "qualified":
                bound, count, inner = argument
                parts.append(
                    f"sh:qualified{bound}Count {count} ; sh:qualifiedValueShape {self._shape_text(inner)}"
                )
            elif name == "closed":
                parts.append(f"sh:closed true ; sh:ignoredProperties (rdf:type {argument})")
            else:
                parts.append(
                    f"sh:{name} {self._shape_text(argument) if isinstance(argument, tuple) else argument}"
                )
        self._named.append(f"{self.name}s{len(self._named)} {' ; '.join(parts)} .\n")
        return f"{self.name}s{len(self._named) - 1}"

    def is_broken(self, triples):
        """Some focus node fails, whatever is added to these triples."""
        kind, name = self.target
        focus = {
            "Node": {name},
            "Class": {s for s, _, _ in triples if kind == "Class" and self._is_a(triples, s, name)},
            "SubjectsOf": {s for s, p, _ in triples if p == name},
            "ObjectsOf": {o for _, p, o in triples if p == name},
        }[kind]
        return any(self._verdict(triples, self.shape, each) is False for each in focus)

    def _is_a(self, triples, node, name):
        return any(
            (node, "rdf:type", each) in triples for each in self.classes[: self.classes.index(name) + 1]
        )

    def _verdict(self, triples, shape, focus):
        """True or False if no added triple can change it, and else None."""
        path, constraints = shape
        values = _follow(triples, path, {focus}) if path else {focus}
        return _between(
            [self._holds(triples, shape, focus, values, *each) for each in constraints], len(constraints)
        )

    def _holds(self, triples, shape, focus, values, name, argument):
        others = {o for s, p, o in triples if (s, p) == (focus, argument)}
        match name:
            case "minCount":
                return len(values) >= argument or None
            case "hasValue":
                return argument in values or (None if shape[0] else False)
            case "equals":
                return None
            case "maxCount":
                broken = len(values) > argument
            case "uniqueLang":
                broken = {'"a"@en', '"b"@en'} <= values
            case "disjoint":
                broken = values & others
            case "lessThan":
                broken = not all(is_less(value, other) for value in values for other in others)
            case "closed":
                allowed = {"rdf:type", argument, *(inner[0] for key, inner in shape[1] if key == "property")}
                broken = any(s in values and p not in allowed for s, p, _ in triples)
            case "qualified":
                bound, count, inner = argument
                sure = sum(self._verdict(triples, inner, each) is True for each in values)
                if bound == "Min":
                    return sure >= count or None
                broken = sure > count
            case _:
                verdicts = [self._accepts(triples, name, argument, each) for each in values]
                if not shape[0]:
                    return verdicts[0]
                broken = False in verdicts
        return False if broken else None

    def _accepts(self, triples, name, argument, value):
        if name == "class":
            return self._is_a(triples, value, argument) or None
        if isinstance(argument, str):
            return _TESTS[name, argument](value)
        verdicts = [
            self._verdict(triples, each, value) for each in (argument if name in _LISTS else [argument])
        ]
        return _between(verdicts, *{"not": (0, 0), "or": (1,), "xone": (1, 1)}.get(name, (len(verdicts),)))


def is_less(one, other):
    if one in _NUMBERS and other in _NUMBERS:
        return _NUMBERS[one] < _NUMBERS[other]
    return (one, other) in (('"a"', '"ab"'), ('"a"@en', '"b"@en'))


def _between(verdicts, least, most=99):
    sure = verdicts.count(True)
    outcomes = {least <= count <= most for count in range(sure, sure + verdicts.count(None) + 1)}
    return outcomes.pop() if len(outcomes) == 1 else None


def _follow(triples, path, nodes, backwards=False):
    if isinstance(path, str):
        links = ((o, s) if backwards else (s, o) for s, p, o in triples if p == path)
        return {end for start, end in links if start in nodes}
    operator, first, *rest = path
    if operator == "^":
        return _follow(triples, first, nodes, not backwards)
    if operator == "/":
        for part in (rest[0], first) if backwards else (first, rest[0]):
            nodes = _follow(triples, part, nodes, backwards)
        return nodes
    found = {end for part in path[1:] for end in _follow(triples, part, nodes, backwards)}
    while operator in "*+" and (more := _follow(triples, first, found, backwards) - found):
        found |= more
    return found | nodes if operator in "*?" else found


def _path_text(path):
    if isinstance(path, str):
        return path
    parts = " ".join(map(_path_text, path[1:]))
    if path[0] in _OPERATORS:
        return f"[ sh:{_OPERATORS[path[0]]}Path {parts} ]"
    return f"({parts})" if path[0] == "/" else f"[ sh:alternativePath ({parts}) ]"
