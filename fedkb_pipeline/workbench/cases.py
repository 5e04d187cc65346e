"""All cases of a result, filtered and a page at a time. A filter sees every side of a case, shown or not."""

from collections.abc import Iterator

from fedkb_pipeline.causes.doubts import tabulate_doubts
from fedkb_pipeline.explain.lookup import named_by_id
from fedkb_pipeline.graph.sql import SPLIT_CASES, in_whole_sets, opposed
from fedkb_pipeline.store.arrays import rows_table
from fedkb_pipeline.store.database import Connection, one
from fedkb_pipeline.web.packing import LISTED, cases_data
from fedkb_pipeline.workbench.calls import Call, Data, get
from fedkb_pipeline.workbench.index import EDGE, MIDDLE, folded
from fedkb_pipeline.workbench.words import Parameters, Word, words_of

_PAGE, _LONGEST_PAGE, _MOST_SIDES, _NAMES_OF_A_THING = 20, 100, 500, 20

# A case is not `charged` if all its conflicts are counted in others. Only its own address leads to it then.
_TABULATE = f"""
    CREATE OR REPLACE TABLE clash_cases AS
    SELECT clash, coalesce(number, clash)::BIGINT AS number
    FROM (SELECT clash FROM clashes WHERE sign = 1) LEFT JOIN ({SPLIT_CASES}) USING (clash);

    CREATE OR REPLACE TABLE claim_cases AS
    SELECT claim, number FROM clash_members JOIN clash_cases USING (clash)
    UNION ALL SELECT claim, -1 - claim FROM claims WHERE alone_kind NOTNULL;

    CREATE OR REPLACE TABLE cause_cases AS
    SELECT DISTINCT rank, coalesce(number, -1 - claim) AS number
    FROM cause_assertions LEFT JOIN clash_cases USING (clash);

    CREATE OR REPLACE TABLE all_cases AS
    SELECT *, number IN (SELECT number FROM cause_cases) AS charged FROM (
        SELECT number, any_value(group_key) AS key, any_value(kind) AS kind, any_value(axiom_id) AS axiom_id,
               any_value(witness) AS witness, sum(pairs)::BIGINT AS conflicts
        FROM clashes JOIN clash_cases USING (clash) GROUP BY number
        UNION ALL SELECT -1 - claim, alone_key, alone_kind, alone_axiom_id, subject, assertions
        FROM claims WHERE alone_kind NOTNULL
    )"""

# Each claim's names, values and sources, and the labels of the things at its ends.
_CLAIM_TEXTS = f"""
    CREATE OR REPLACE TABLE claim_texts AS
    WITH ends AS (
        SELECT claim, subject AS name FROM claims UNION SELECT claim, object FROM claims WHERE shape < 2
        UNION SELECT claim, signature FROM claims
    ), merged AS (
        SELECT canonical AS name, unnest(min(name, {_NAMES_OF_A_THING})) AS subject FROM same_as
        WHERE canonical IN (SELECT name FROM ends) GROUP BY canonical
    ), spelled AS (
        SELECT claim, coalesce(subject, name) AS subject FROM ends LEFT JOIN merged USING (name)
    ), labels AS (
        SELECT subject, split_part(text, {MIDDLE}, 1) AS text FROM {{texts}} SEMI JOIN spelled USING (subject)
        UNION SELECT subject, {folded("text")} FROM term_labels
    ), stated AS (
        SELECT DISTINCT claim, unnest([subject, predicate, object, source]) AS text FROM conflict_assertions
    )
    SELECT claim, string_agg(text, {EDGE}) AS text FROM (
        SELECT claim, {folded("text")} AS text FROM stated
        UNION ALL SELECT claim, text FROM spelled JOIN labels USING (subject)
    ) GROUP BY claim"""

_ABOUT = "subject IN (SELECT unnest($1)) OR (shape = 1 AND object IN (SELECT unnest($1)))"
_CLUSTER = """
    SELECT name FROM same_as WHERE canonical = (SELECT canonical FROM same_as WHERE name = ?)
    ORDER BY name <> canonical, name"""


def tabulate_cases(call: Call) -> None:
    call.edition.once("all_cases", lambda: bool(call.db.execute(_TABULATE)))


def count_kinds(call: Call) -> list[tuple[str, int]]:
    tabulate_cases(call)
    select = "SELECT kind, count(*) FROM all_cases WHERE charged GROUP BY 1 ORDER BY 2 DESC, 1"
    return call.db.execute(select).fetchall()


def count_cases(call: Call, things: dict[str, str]) -> dict[str, int]:
    """For each canonical name, the cases with an assertion about it. `things` maps all names to those."""
    tabulate_cases(call)
    select = """
        WITH named AS (SELECT unnest($1::VARCHAR[]) AS name, unnest($2::VARCHAR[]) AS thing), ends AS (
            SELECT claim, thing FROM conflict_assertions JOIN named ON name = subject
            UNION ALL SELECT claim, thing FROM conflict_assertions JOIN named ON name = object WHERE shape = 1
        )
        SELECT thing, count(DISTINCT number) FROM ends JOIN claim_cases USING (claim)
        SEMI JOIN (FROM all_cases WHERE charged) USING (number) GROUP BY thing"""
    return dict(call.db.execute(select, [list(things), list(things.values())]).fetchall())


def iri_of(call: Call, typed: str) -> str:
    """From an IRI, a prefixed name or a thing's id."""
    by_id = named_by_id(call.db, typed.strip())
    return by_id[0] if by_id else call.tbox.expand(typed.strip())


def cluster_of(db: Connection, name: str) -> list[str]:
    """All names of its individual, the canonical one first."""
    return [each for (each,) in db.execute(_CLUSTER, [name]).fetchall()] or [name]


def cases(call: Call) -> Data:
    tabulate_cases(call)
    chosen, offset = _Choice(call), call.number("offset")
    total, numbers = chosen.page(offset, call.number("limit", _PAGE, _LONGEST_PAGE))
    limits = LISTED._replace(sides=max(call.number("sides", LISTED.sides, _MOST_SIDES), 2))
    found = cases_data(call, call.naming, numbers, limits, "FROM in_focus" if chosen.has_focus else None)
    return found | {"total": total, "offset": offset, "indexed": chosen.indexed}


class _Choice:
    """The cases that pass the filters of an address. What a filter asks for goes into `in_focus`."""

    def __init__(self, call: Call) -> None:
        self._call, self._db, self._values = call, call.db, Parameters()
        self.indexed, self.has_focus = 1.0, False
        self._first, self._tables = "true", 0
        self._conditions = list(self._filters())

    def page(self, offset: int, limit: int) -> tuple[int, list[int]]:
        self._db.execute(
            f"""CREATE TEMP TABLE passed AS SELECT number, witness, conflicts, {self._first} AS first
            FROM all_cases WHERE {" AND ".join(self._conditions)}""",
            self._values,
        )
        select = (
            "SELECT number FROM passed ORDER BY NOT first, conflicts DESC, witness, number LIMIT ? OFFSET ?"
        )
        numbers = [number for (number,) in self._db.execute(select, [limit, offset]).fetchall()]
        return one(self._db, "SELECT count(*) FROM passed"), numbers

    def _filters(self) -> Iterator[str]:
        call, add = self._call, self._values.add
        keys = call.texts("key")
        yield f"list_contains({add(keys)}, key)" if keys else "charged"
        for parameter, column in (("axiom", "axiom_id"), ("kind", "kind")):
            if call.text(parameter):
                yield f"{column} = {add(call.text(parameter))}"
        if call.text("cause"):
            yield f"number IN (SELECT number FROM cause_cases WHERE rank = {add(call.number('cause'))})"
        if term := call.text("term"):
            yield _with_claims(f"SELECT claim FROM claims WHERE signature = {add(call.tbox.expand(term))}")
        if thing := call.text("thing"):
            names = cluster_of(self._db, iri_of(call, thing))
            self._first = f"list_contains({add(names)}, witness)"
            yield _with_claims(self._focus(_ABOUT, names))
        if ids := call.texts("assertion"):
            yield _with_claims(self._focus("assertion_id IN (SELECT unnest($1))", ids))
        if source := call.text("source"):
            yield self._of_sources(source, call.text("other"))
        if call.flag("doubtful"):
            yield _with_claims(self._doubted())
        for word in words_of(self._db, call.tbox, call.text("q")) if call.text("q") else ():
            yield self._with_word(word)

    def _focus(self, condition: str, value: object) -> str:
        """SQL for the claims of these assertions."""
        self._tables += 1
        table = f"focus_{self._tables}"
        select = f"SELECT claim, row_id FROM conflict_assertions WHERE {condition}"
        self._db.execute(f"CREATE TEMP TABLE {table} AS {select}", [value])
        start = "INSERT INTO in_focus" if self.has_focus else "CREATE TEMP TABLE in_focus AS"
        self._db.execute(f"{start} FROM {table}")
        self.has_focus = True
        return f"SELECT DISTINCT claim FROM {table}"

    def _of_sources(self, source: str, other: str) -> str:
        own = self._focus("source = ?", source)
        if not other:
            return _with_claims(own)
        theirs = own if other == source else self._focus("source = ?", other)
        members, sets = (
            [f"FROM {table} SEMI JOIN ({claims}) USING (claim)" for claims in (own, theirs)]
            for table in ("clash_members", "set_members")
        )
        shared = (
            in_whole_sets(own)
            if other == source
            else f"FROM ({sets[0]}) SEMI JOIN ({sets[1]}) USING (set_no)"
        )
        clashes = f"""SELECT clash FROM ({opposed(*members)})
            UNION ALL SELECT clash FROM conflict_sets SEMI JOIN ({shared}) USING (set_no)"""
        alone = f"UNION ALL SELECT -1 - claim FROM ({own})" if other == source else ""
        return f"number IN (SELECT number FROM clash_cases SEMI JOIN ({clashes}) USING (clash) {alone})"

    def _doubted(self) -> str:
        call = self._call

        def find() -> object:
            tabulate_doubts(self._db, call.tbox, call.waived)
            return self._db.sql(
                "SELECT claim FROM conflict_assertions SEMI JOIN doubts USING (row_id)"
            ).to_arrow_table()

        self._db.register("doubted_claims", call.edition.once("doubted", find, call.waived))
        return "SELECT claim FROM doubted_claims"

    def _with_word(self, word: Word) -> str:
        add = self._values.add
        self._tabulate_texts()
        tests = [f"contains(text, {add(word.text)})"]
        tests += [f"contains(text, {folded(add(word.iri))})"] if word.iri else []
        claims = f"SELECT claim FROM claim_texts WHERE {' OR '.join(tests)}"
        if word.may_be_an_id:
            claims += f" UNION ALL {self._focus('starts_with(assertion_id, ?)', word.text)}"
        axiom = folded("concat_ws(' ', kind, c.axiom, words)")
        axioms = f"""SELECT axiom_id FROM conflict_counts c LEFT JOIN axioms USING (axiom_id)
            WHERE contains({axiom}, {add(word.text)})"""
        return f"({_with_claims(claims)} OR axiom_id IN ({axioms}))"

    def _tabulate_texts(self) -> None:
        call = self._call
        if self.indexed < 1:
            return
        texts, self.indexed = call.edition.index.texts()

        def tabulate() -> None:
            terms = [
                iri for (iri,) in self._db.execute("SELECT DISTINCT signature FROM term_usage").fetchall()
            ]
            labels = [(iri, label) for iri in terms if (label := call.tbox.label(iri))]
            self._db.register("term_labels", rows_table({"subject": "text", "text": "text"}, labels))
            self._db.execute(_CLAIM_TEXTS.format(texts=texts))

        call.edition.once("claim_texts", tabulate, self.indexed)


def _with_claims(claims: str) -> str:
    return f"number IN (SELECT number FROM claim_cases SEMI JOIN ({claims}) USING (claim))"


ROUTES = [get("/api/cases", cases)]
