"""Universities in the proportions of the Lehigh University Benchmark, with errors for OWL 2 RL to find."""

import random
from collections import Counter
from collections.abc import Iterator
from itertools import count

NAMESPACE = "http://example.org/university#"
_TYPE = "<http://www.w3.org/1999/02/22-rdf-syntax-ns#type>"
_DEPARTMENTS, _KNOWN_UNIVERSITIES = 15, 1000
_ERROR_RATE = 0.01  # of the undergraduates, for each kind of error


def _some(role: str, filler: str) -> str:
    return f"[ a owl:Restriction ; owl:onProperty :{role} ; owl:someValuesFrom :{filler} ]"


def _defined(name: str, role: str, filler: str) -> str:
    return f":{name} owl:equivalentClass [ owl:intersectionOf (:Person {_some(role, filler)}) ] .\n"


ONTOLOGY = f"""@prefix : <{NAMESPACE}> .
@prefix owl: <http://www.w3.org/2002/07/owl#> .
@prefix rdfs: <http://www.w3.org/2000/01/rdf-schema#> .
@prefix xsd: <http://www.w3.org/2001/XMLSchema#> .
{_defined("Student", "takesCourse", "Course")}{_defined("Employee", "worksFor", "Organization")}\
{_defined("Chair", "headOf", "Department")}{_defined("TeachingAssistant", "teachingAssistantOf", "Course")}\
:University rdfs:subClassOf :Organization . :Department rdfs:subClassOf :Organization .
:ResearchGroup rdfs:subClassOf :Organization . :GraduateCourse rdfs:subClassOf :Course .
:Faculty rdfs:subClassOf :Employee . :Lecturer rdfs:subClassOf :Faculty .
:Professor rdfs:subClassOf :Faculty .
:FullProfessor rdfs:subClassOf :Professor . :AssociateProfessor rdfs:subClassOf :Professor .
:AssistantProfessor rdfs:subClassOf :Professor . :Chair rdfs:subClassOf :Professor .
:UndergraduateStudent rdfs:subClassOf :Student . :ResearchAssistant rdfs:subClassOf :Person .
:GraduateStudent rdfs:subClassOf :Person, {_some("takesCourse", "GraduateCourse")} .
:member owl:inverseOf :memberOf ; rdfs:domain :Organization ; rdfs:range :Person .
:worksFor rdfs:subPropertyOf :memberOf . :headOf rdfs:subPropertyOf :worksFor .
:degreeFrom owl:inverseOf :hasAlumnus ; rdfs:domain :Person ; rdfs:range :University .
:undergraduateDegreeFrom rdfs:subPropertyOf :degreeFrom . :mastersDegreeFrom rdfs:subPropertyOf :degreeFrom .
:doctoralDegreeFrom rdfs:subPropertyOf :degreeFrom .
:advisor rdfs:domain :Person ; rdfs:range :Professor . :teacherOf rdfs:domain :Faculty ; rdfs:range :Course .
:teachingAssistantOf rdfs:domain :TeachingAssistant ; rdfs:range :Course .
:publicationAuthor rdfs:domain :Publication ; rdfs:range :Person .
:emailAddress a owl:FunctionalProperty ; rdfs:domain :Person . :telephone rdfs:domain :Person .
:subOrganizationOf a owl:TransitiveProperty, owl:IrreflexiveProperty ;
    rdfs:domain :Organization ; rdfs:range :Organization .
:affiliatedWith owl:propertyChainAxiom (:memberOf :subOrganizationOf) .

[] a owl:AllDisjointClasses ; owl:members (:Person :Organization :Course :Publication) .
:Faculty owl:disjointWith :Student .
:Outsider owl:disjointWith {_some("affiliatedWith", "University")} .
:UndergraduateStudent rdfs:subClassOf
    [ a owl:Restriction ; owl:onProperty :takesCourse ; owl:allValuesFrom :BasicCourse ],
    [ a owl:Restriction ; owl:onProperty :takesCourse ; owl:maxCardinality "4"^^xsd:nonNegativeInteger ] .
:BasicCourse owl:disjointWith :GraduateCourse .
"""


class Universities:
    """`lines` gives N-Triples. After that, `conflicts` counts theirs, and `pairs` those of two."""

    def __init__(self, triples: int) -> None:
        self._wanted, self._rng = triples, random.Random(0)
        self.pairs = self._plain_conflicts = 0
        # By university or course: the errors that rest on its being one, and the assertions that say so.
        self._resting: Counter[str] = Counter()
        self._saying: Counter[str] = Counter()

    @property
    def conflicts(self) -> int:
        return self._plain_conflicts + sum(each * self._saying[name] for name, each in self._resting.items())

    def lines(self) -> Iterator[str]:
        written = 0
        for number in count():
            for subject, predicate, end in self._department(*divmod(number, _DEPARTMENTS)):
                written += 1
                if predicate.endswith(("DegreeFrom", "teacherOf", "AssistantOf")) or end in (
                    "University",
                    "Course",
                ):
                    self._saying[subject if predicate == "a" else end] += 1
                if predicate == "a":
                    yield f"<{subject}> {_TYPE} <{NAMESPACE}{end}> .\n"
                else:
                    target = f"<{end}>" if end.startswith("http:") else f'"{end}"'
                    yield f"<{subject}> <{NAMESPACE}{predicate}> {target} .\n"
            if written >= self._wanted:
                return

    def _department(self, university: int, number: int) -> Iterator[tuple[str, str, str]]:
        rng, home = self._rng, f"http://www.University{university}.edu"
        department = f"http://www.Department{number}.University{university}.edu"

        def new(kind: str, count: int) -> list[str]:
            names = [f"{department}/{kind}{at}" for at in range(count)]
            facts.extend((name, "a", kind) for name in names)
            facts.extend((name, "name", f"{kind}{at}") for at, name in enumerate(names))
            return names

        def degree(person: str, level: str) -> tuple[str, str, str]:
            return (
                person,
                f"{level}DegreeFrom",
                f"http://www.University{rng.randrange(_KNOWN_UNIVERSITIES)}.edu",
            )

        facts = [(department, "a", "Department"), (department, "subOrganizationOf", home)]
        groups = new("ResearchGroup", 15)
        facts += ((group, "subOrganizationOf", department) for group in groups)
        if not number:
            facts += [(home, "a", "University"), (home, "subOrganizationOf", groups[0])]
            self._plain_conflicts += 1
        courses, advanced = new("Course", 55), new("GraduateCourse", 53)
        professors = new("FullProfessor", 8) + new("AssociateProfessor", 12) + new("AssistantProfessor", 10)
        faculty, graduates = professors + new("Lecturer", 6), new("GraduateStudent", 125)
        undergraduates = new("UndergraduateStudent", 395)
        facts += [
            (professors[0], "headOf", department),
            *((each, "worksFor", department) for each in faculty),
        ]
        facts += ((rng.choice(faculty), "teacherOf", each) for each in courses + advanced)
        facts += (
            degree(each, level) for each in faculty for level in ("undergraduate", "masters", "doctoral")
        )
        facts += ((each, "researchInterest", f"Research{rng.randrange(30)}") for each in professors)
        for publication in new("Publication", 400):
            authors = [rng.choice(faculty), *rng.sample(graduates, rng.choice([0, 1, 1, 1]))]
            facts += ((publication, "publicationAuthor", each) for each in authors)
        for person in faculty + graduates + undergraduates:
            address = f"{person.rpartition('/')[2]}@Department{number}.University{university}.edu"
            facts += [(person, "emailAddress", address), (person, "telephone", "xxx-xxx-xxxx")]
        for at, each in enumerate(graduates):
            facts += [(each, "memberOf", department), (each, "advisor", rng.choice(professors))]
            facts += [degree(each, "undergraduate"), *[(each, "a", "ResearchAssistant")] * (at % 4 == 1)]
            facts += [(each, "teachingAssistantOf", rng.choice(courses))] * (at % 4 == 0)
            facts += ((each, "takesCourse", course) for course in rng.sample(advanced, rng.randint(1, 3)))
        for each in undergraduates:
            facts += [
                (each, "memberOf", department),
                *[(each, "advisor", rng.choice(professors))] * (rng.random() < 0.2),
            ]
            facts += self._studies(each, department, home, courses, advanced)
        return iter(facts)

    def _studies(
        self, student: str, department: str, home: str, courses: list[str], advanced: list[str]
    ) -> Iterator[tuple[str, str, str]]:
        """An undergraduate's courses, and now and then one error."""
        rng = self._rng
        error = int(rng.random() / _ERROR_RATE)
        taken = rng.sample(courses, 5 if error == 0 else rng.randint(2, 3 if error == 1 else 4))
        taken += [rng.choice(advanced)] * (error == 1)
        yield from ((student, "takesCourse", each) for each in taken)
        if error == 2:
            yield student, "emailAddress", f"{rng.getrandbits(48):x}@example.org"
            self.pairs += 1
        elif error == 3:
            # A chair is no student, and each course makes one a student.
            yield student, "headOf", department
            self._resting.update(taken)
        elif error == 4:
            yield student, "a", "Outsider"
            self._resting[home] += 1
        self._plain_conflicts += error < 4
