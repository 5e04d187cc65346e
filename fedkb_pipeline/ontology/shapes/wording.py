"""A constraint as an axiom: with an id that depends only on its content, a line of text and a sentence.

ex:PersonShape sh:property [ sh:path ex:age ; sh:maxCount 1 ]
text   ex:PersonShape: ex:age sh:maxCount 1
words  By the shape PersonShape, every Person has at most 1 value for age.
"""

from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import cache

from fedkb_pipeline.ontology.english import with_article
from fedkb_pipeline.ontology.model import Axiom
from fedkb_pipeline.ontology.read.rdf.triples import is_blank
from fedkb_pipeline.ontology.read.wording import OPERANDS_SHOWN, Wording, listed, spell, tree_id
from fedkb_pipeline.ontology.shapes.model import (
    BINDING,
    BOUNDS,
    NODE_KINDS,
    QUALIFIED,
    Constraint,
    Shapes,
    term_of,
)
from fedkb_pipeline.ontology.shapes.paths import Path, spell_path

# Blank shapes are spelled out this deep, and each in this many characters.
_DEPTH, _WIDTH = 3, 400

# What each value must be.
_OF_A_VALUE = {
    "class": "is {a}",
    "datatype": "is {a}",
    "nodeKind": "is {kinds}",
    "minInclusive": "is at least {one}",
    "minExclusive": "is above {one}",
    "maxInclusive": "is at most {one}",
    "maxExclusive": "is below {one}",
    "minLength": "has a length of at least {count}",
    "maxLength": "has a length of at most {count}",
    "pattern": "matches the pattern {one}",
    "languageIn": "is in the language {any}",
    "in": "is one of {any}",
    "closed": "has no properties but {all}",
    "node": "{shapes}",
    "property": "{shapes}",
    "and": "{shapes}",
    "or": "{either}",
    "xone": "meets exactly one of these: it {each}",
    "not": "is nothing that {shapes}",
}
# What the focus must be, given its values.
_OF_THE_FOCUS = {
    "minCount": "has at least {values} for {path}",
    "maxCount": "has at most {values} for {path}",
    "hasValue": "has the value {one} for {path}",
    "uniqueLang": "has at most 1 value in each language for {path}",
    "equals": "has the same values for {path} as for {one}",
    "disjoint": "has no value both for {path} and for {one}",
    "lessThan": "has only values for {path} that are below those for {one}",
    "lessThanOrEquals": "has no value for {path} that is above one for {one}",
    "qualifiedMinCount": "has, for {path}, at least {values} of which each {shapes}",
    "qualifiedMaxCount": "has, for {path}, at most {values} of which each {shapes}",
}
_WITHOUT_A_PATH = {
    "hasValue": "is {one}",
    "equals": "is its own and only value for {one}",
    "disjoint": "is not its own value for {one}",
}
_LACKS = {
    "minCount": "at least {values} for {path}",
    "hasValue": "the value {one} for {path}",
    "equals": "the same values for {path} as for {one}",
    "qualifiedMinCount": "for {path}, at least {values} of which each {shapes}",
}
_ANYTHING = "whatever it applies to"
_KINDS = {"IRI": "an IRI", "BlankNode": "a blank node", "Literal": "a literal"}
_TARGETS = {
    "targetClass": "every {}",
    "targetNode": "{}",
    "targetSubjectsOf": "anything with a value for {}",
    "targetObjectsOf": "every value of {}",
}


def _cut(text: str) -> str:
    return text if len(text) <= _WIDTH else text[:_WIDTH] + "…"


class _Spelling:
    """In the manner of Turtle. `fold` keeps a nested shape short."""

    def __init__(
        self, shapes: "ShapeWording", name: Callable[[str], str], fold: Callable[[str], str], most: int | None
    ) -> None:
        self._shapes, self._of, self._home = shapes.shapes, shapes.constraints_of, shapes.home
        self._name, self._fold, self._most = name, fold, most
        self._nested = cache(self._spell_shape)

    def whole(self, constraint: Constraint) -> str:
        root, *inner = (self._shapes[no] for no in self._home(constraint.shape))
        name = self._name(root.node)
        if is_blank(root.node):
            name = f"[{'; '.join(f'sh:{kind} {self._node(node)}' for kind, node in root.targets[:1])}]"
        paths = " ".join(spell_path(each.path, self._name) for each in (root, *inner) if each.path)
        return f"{name}: {paths} ".rstrip() + f" {self._constraint(constraint, _DEPTH)}"

    def _node(self, node: str) -> str:
        return "[]" if is_blank(node) else spell(term_of(node), self._name)

    def _constraint(self, constraint: Constraint, depth: int) -> str:
        parameter, nodes = constraint.parameter, constraint.nodes
        if parameter in ("pattern", "languageIn"):
            values = [f'"{each}"' for each in nodes if each]
        else:
            values = [] if parameter == "closed" else list(map(self._node, nodes))
        values += [str(constraint.number)] * (constraint.number is not None)
        values += (
            self._nested(no, depth) for no, _ in constraint.shapes[: 1 if parameter in QUALIFIED else None]
        )
        if self._most and len(values) > self._most:
            values[self._most :] = [f"+{len(values) - self._most} more"]
        is_list = parameter in ("in", "languageIn", "and", "or", "xone")
        return f"sh:{parameter} " + (f"({' '.join(values)})" if is_list else " ".join(values) or "true")

    def _spell_shape(self, no: int, depth: int) -> str:
        shape = self._shapes[no]
        if not is_blank(shape.node) or not depth:
            return self._name(shape.node) if not is_blank(shape.node) else "[…]"
        parts = [f"sh:path {spell_path(shape.path, self._name)}"] if shape.path else []
        parts += sorted(self._constraint(each, depth - 1) for each in self._of[no])
        return f"[{self._fold('; '.join(parts))}]"


class ShapeWording:
    def __init__(self, shapes: Shapes, wording: Wording, shorten: Callable[[str], str]) -> None:
        self.shapes, self._wording = shapes.shapes, wording
        self.constraints_of: dict[int, list[Constraint]] = defaultdict(list)
        # A blank shape goes by the first shape that refers to it, which was read before it.
        self._user: dict[int, Constraint] = {}
        for each in shapes.constraints:
            self.constraints_of[each.shape].append(each)
            for no, _ in each.shapes:
                if no > each.shape and is_blank(self.shapes[no].node) and not self.shapes[no].targets:
                    self._user.setdefault(no, each)
        self._text = _Spelling(self, shorten, _cut, OPERANDS_SHOWN)
        self._content = _Spelling(self, str, tree_id, None)
        self._phrases = cache(self._shape_phrase)

    def home(self, no: int) -> list[int]:
        """The shapes from the nearest that has a name or a target down to this one."""
        chain = [no]
        while chain[-1] in self._user and len(chain) <= OPERANDS_SHOWN:
            chain.append(self._user[chain[-1]].shape)
        return chain[::-1]

    def axiom(self, constraint: Constraint) -> Axiom:
        shape, home = self.shapes[constraint.shape], self.home(constraint.shape)
        root, steps = self.shapes[home[0]], [self._user[no].parameter for no in home[1:]]
        by = "a shape" if is_blank(root.node) else f"the shape {self._wording.words(root.node)}"
        subjects = (_TARGETS[kind].format(self._noun(node)) for kind, node in root.targets[:1])
        subject = next(subjects, _ANYTHING)
        for path in filter(None, (self.shapes[no].path for no in home[:-1])):
            subject = f"each value of {self._path(path)} of {subject}"
        if shape.path and constraint.parameter in _OF_A_VALUE:
            words = f"each value of {self._path(shape.path)} of {subject} {self._test(constraint, _DEPTH)}"
        else:
            words = f"{subject} {self._phrase(constraint, _DEPTH)}"
        words = words.replace(f" of {_ANYTHING}", "")
        # A part of a choice or a negation is not asked for, but asked about.
        is_asked = set(steps) <= set(BINDING)
        words = f"By {by}, {words}." if is_asked else f"A part of {by} asks whether {words}."
        said = [term_of(each) for each in shape.messages]
        if texts := [each for each in said if not isinstance(each, str)]:
            english = min(texts, key=lambda each: (each.language or "en")[:2] != "en")
            words += f" It says: “{_cut(' '.join(english.lexical.split()))}”"
        axiom_id = tree_id(("Shape", *steps, self._content.whole(constraint)))
        within = "".join(f" in sh:{step}" for step in reversed(steps) if step not in BINDING)
        return Axiom(axiom_id, self._text.whole(constraint) + within, words, shape.file, constraint.line)

    def lacks(self, constraint: Constraint) -> str:
        """What the individual of a gap would need."""
        path = self.shapes[constraint.shape].path
        if path and constraint.parameter in _LACKS:
            return self._filled(_LACKS[constraint.parameter], constraint, _DEPTH)
        if constraint.parameter == "class":
            lacking = f"the type {self._noun(constraint.nodes[0])}"
            return f"{lacking} on its value for {self._path(path)}" if path else lacking
        if path and constraint.parameter in _OF_A_VALUE:
            return f"what shows that its value for {self._path(path)} {self._test(constraint, _DEPTH)}"
        return f"what shows that it {self._phrase(constraint, _DEPTH)}"

    def _noun(self, node: str) -> str:
        term = term_of(node)
        if isinstance(term, str):
            return "a blank node" if is_blank(term) else self._wording.words(term)
        return (
            f"“{_cut(term.lexical)}”" if term.language or term.datatype.endswith("#string") else term.lexical
        )

    def _path(self, path: Path | None) -> str:
        if isinstance(path, str):
            return self._wording.property(path)
        return spell_path(path, self._noun) if path else "itself"

    def _phrase(self, constraint: Constraint, depth: int) -> str:
        """What the constraint says of a focus node, after "it"."""
        parameter, path = constraint.parameter, self.shapes[constraint.shape].path
        if parameter in _WITHOUT_A_PATH and not path:
            return self._filled(_WITHOUT_A_PATH[parameter], constraint, depth)
        if parameter in _OF_THE_FOCUS:
            return self._filled(_OF_THE_FOCUS[parameter], constraint, depth)
        test = self._test(constraint, depth)
        return f"has no value for {self._path(path)} but one that {test}" if path else test

    def _test(self, constraint: Constraint, depth: int) -> str:
        test = self._filled(_OF_A_VALUE[constraint.parameter], constraint, depth)
        if constraint.parameter == "not" and " that " not in test[16:] and test.count(" is ") == 1:
            return test.replace("is nothing that is ", "is not ")
        return test

    def _filled(self, phrase: str, constraint: Constraint, depth: int) -> str:
        parameter, count = constraint.parameter, constraint.number
        is_text = parameter in ("pattern", "languageIn")
        nouns: Sequence[str] = constraint.nodes if is_text else list(map(self._noun, constraint.nodes))
        shapes = [
            self._phrases(no, depth) for no, wanted in constraint.shapes if wanted or parameter == "not"
        ]
        kinds = NODE_KINDS.get(constraint.nodes[0], ()) if constraint.nodes else ()
        return phrase.format(
            one=nouns[0] if nouns else "",
            a=with_article(nouns[0]) if nouns and parameter not in BOUNDS and nouns[0] else "",
            any=listed(nouns, "or") or "nothing",
            all=listed(nouns, "and") or "none",
            kinds=" or ".join(_KINDS[each] for each in kinds),
            count=count,
            values=f"{count} value{'s' * (count != 1)}",
            path=self._path(self.shapes[constraint.shape].path),
            shapes=listed(shapes, "and") or "is anything",
            either=listed(shapes, "or") or "is nothing",
            each="; it ".join(shapes[:OPERANDS_SHOWN]) + "; …" * (len(shapes) > OPERANDS_SHOWN),
        )

    def _shape_phrase(self, no: int, depth: int) -> str:
        node = self.shapes[no].node
        if not is_blank(node) or not depth:
            return "fits a further shape" if is_blank(node) else f"fits the shape {self._wording.words(node)}"
        phrases = [self._phrase(each, depth - 1) for each in self.constraints_of[no]]
        return _cut(listed(phrases, "and")) or "is anything"
