"""`as_of`, `rank`, `confidence` and `survivorship`, from `fedkb.yaml` to the repair."""

import json

import pytest

from fedkb_pipeline.errors import ConfigError, InputError
from fedkb_pipeline.project.project import load_project
from tests.support.advice import deletions
from tests.support.data import public_data
from tests.support.identity import EX, PREFIXES
from tests.support.projects import copy_example, publish_folder, select, write_project

PROPERTIES = ("date", "rank", "trusted", "sure", "often", "long", "free", "tied", "wide")
ONTOLOGY = PREFIXES + " ".join(f":{name} a owl:FunctionalProperty ." for name in PROPERTIES)
ONTOLOGY += " :Cat owl:disjointWith :Dog . :narrow rdfs:subPropertyOf :wide ."
TABLE = {"subject": EX + "{id}", "columns": {"v": ":date"}}


def project(folder, sources, files=(), **settings):
    """`sources` maps a file's name to its text and its settings."""
    texts = {name: text if name.endswith(".csv") else PREFIXES + text for name, (text, _) in sources.items()}
    entries = [
        {
            "name": name.split(".")[0],
            "path": name,
            **({"table": TABLE} if name.endswith(".csv") else {}),
            **own,
        }
        for name, (_, own) in sources.items()
    ]
    config = json.dumps({"ontology": "o.ttl", "sources": entries, **settings})
    return write_project(folder, {"o.ttl": ONTOLOGY, "fedkb.yaml": config, **texts, **dict(files)})


def kept(folder):
    rows = select(
        folder,
        """SELECT subject, predicate, object FROM assertions SEMI JOIN conflicting USING (assertion_id)
           ANTI JOIN repair USING (assertion_id)""",
    )
    return {" ".join(each.removeprefix(EX).rpartition("#")[2] for each in row) for row in rows}


def reasons(folder):
    rows = select(folder, "SELECT object, step, reason FROM repair JOIN assertions USING (assertion_id)")
    return {value.removeprefix(EX): (step, reason.partition("is kept. ")[2]) for value, step, reason in rows}


def notices(folder, kind):
    return [
        each for (each,) in select(folder, "SELECT message FROM notices WHERE kind = ? ORDER BY 1", [kind])
    ]


@pytest.mark.parametrize("method", ["evidence", "majority"])
def test_each_rule_keeps_its_value_and_says_so(tmp_path, method):
    crowd = ':x :date "d0"; :rank "r0"; :trusted "t0"; :long "l0"; :free "f0"; :tied "aa"; :wide "w0"; a :Cat'
    one = ':x :rank "r1"; :often "o1"; :long "long"; :tied "b"; :narrow "wider" .'
    two = ':x :date "d2"; :trusted "t2"; :free "f2"; :tied "cc"; :often "o1"; a :Dog .'
    sources = {
        "a.ttl": (crowd + '; :often "Oo" .', {"as_of": "2012", "rank": 2, "trust": 0.7}),
        "b.ttl": (crowd + '; :often "OO" .', {"as_of": "March 2020", "trust": 0.7}),
        "c.ttl": (crowd + '; :often "oo" .', {"as_of": "2020-03-05", "trust": 0.7}),
        "one.ttl": (one, {"as_of": "2001", "rank": 1, "trust": 0.1}),
        "two.ttl": (two, {"as_of": "2020-04-01", "trust": 0.8}),
    }
    rules = {":rank": "rank", ":trusted": "most trusted", ":often": "most-frequent", ":free": "none"}
    rules |= {":long": "longest", ":tied": "longest", ":wide": ["longest"], "default": "newest"}
    compare = {":often": {"ignore_case": True}}
    publish_folder(project(tmp_path, sources, survivorship=rules, compare=compare, method=method))
    assert kept(tmp_path) == {
        *("x date d2", "x rank r1", "x trusted t2", "x long long", "x free f0", "x tied cc", "x type Dog"),
        *("x narrow wider", "x often Oo", "x often OO", "x often oo"),
    }
    found = reasons(tmp_path)
    assert found.pop("f2")[0] != "survivorship"
    assert {step for step, _ in found.values()} == {"survivorship"}
    assert {value: found[value][1] for value in ("d0", "r0", "t0", "o1", "b", "aa")} == {
        "d0": "The rule `newest` prefers that one: 2020-04-01 against 2020-03-05.",
        "r0": "The rule `rank` prefers that one: rank 1 against rank 2.",
        "t0": "The rule `most_trusted` prefers that one: a trust of 0.8 against a trust of 0.7.",
        "o1": "The rule `most_frequent` prefers that one: 3 records against 2 records.",
        "b": "The rule `longest` prefers that one: 2 characters against 1 character.",
        "aa": "The rule `newest` prefers that one: 2020-04-01 against 2020-03-05.",
    }
    ((removed, least_kept),) = select(
        tmp_path,
        """SELECT max(trust) FILTER (step = 'survivorship'), min(trust) FILTER (step ISNULL)
           FROM assertion_trust JOIN assertions USING (assertion_id) LEFT JOIN repair USING (assertion_id)
           WHERE object <> 'f0'""",
    )
    assert removed == 0 and least_kept > 0.5
    assert not notices(tmp_path, "unused-setting") + notices(tmp_path, "missing-mark")


def test_decisions_come_first_then_authority_then_rank_then_dates(tmp_path):
    sources = {
        "old.ttl": (':w :date "w0" . :x :date "x0" . :y :date "y0" . :z :date "z0" .', {"as_of": 2001}),
        "new.ttl": (':w :date "w1" . :x :date "x1" . :y :date "y1" . :z :date "z1" .', {"as_of": 2020}),
        "master.ttl": (':w :date "w2" . :x :date "x2" . :y :date "y2" .', {"as_of": 1990, "rank": 1}),
        "law.ttl": (':w :date "w3" . :x :date "x3" .', {"as_of": 1980, "authoritative": True}),
    }
    publish_folder(project(tmp_path, sources))
    ((decided,),) = select(tmp_path, "SELECT assertion_id FROM assertions WHERE object = 'w0'")
    decisions = json.dumps({"decisions": [{"id": decided, "action": "keep"}]})
    publish_folder(write_project(tmp_path, {"decisions.yaml": decisions}))
    assert kept(tmp_path) == {"w date w0", "x date x3", "y date y2", "z date z1"}
    assert reasons(tmp_path)["x1"][1] == "An authoritative source states that one."


def test_rows_and_graphs_have_their_own_dates_and_confidences(tmp_path):
    rows = """id,v,updated,score
        again,a1,01/02/2020,
        again,a2,25/02/2020,
        again,a1,01/03/2020,
        hour,h1,01/02/2020 09:00,
        hour,h2,01/02/2020 10:00,
        day,d1,01/02/2020,90
        day,d2,01/02/2020 10:00,30%
        blank,b1,,
        blank,b2,01/02/2020,
        bad,c1,soon,80
        bad,c2,01/02/2020,10
        graph,g1,01/02/2020,70
        sure,s1,01/02/2020,70""".replace(" " * 8, "")
    graphs = """:g1 { :graph :date "g2" } :g2 { :graph :date "g2" } :g3 { :sure :date "s2" }
        :g1 :on "2019-01-01"^^xsd:date . :g2 :on "2021"^^xsd:gYear . :g3 :on "2020-02" ; :odds 0.75 ."""
    marks = {
        "as_of": {"column": "updated", "default": 2021},
        "confidence": {"column": "score", "out_of": 100},
    }
    sources = {"t.csv": (rows, marks), "g.trig": (graphs, {"as_of": ":on", "confidence": ":odds"})}
    publish_folder(project(tmp_path, sources))
    values = {each.split()[2] for each in kept(tmp_path)}
    assert values == {"a1", "h2", "d1", "b1", "c1", "g2", "s2"}
    assert {step for step, _ in reasons(tmp_path).values()} == {"survivorship"}
    assert reasons(tmp_path)["a2"][1].endswith("2020-03-01 against 2020-02-25.")
    assert "'soon' is not used" in notices(tmp_path, "unread-mark")[0]


def test_a_history_of_changes_casts_no_doubt_on_the_axiom(tmp_path):
    rows = "".join(
        f"x{n},{word}{n},{year}\n" for n in range(30) for word, year in (("old", 2020), ("new", 2024))
    )
    publish_folder(project(tmp_path, {"t.csv": ("id,v,on\n" + rows, {"as_of": "on"})}))
    assert kept(tmp_path) == {f"x{n} date new{n}" for n in range(30)}
    assert select(tmp_path, "SELECT kind, conflicts FROM causes") == [("superseded", 30)]


def test_a_source_without_a_date_is_not_taken_for_old_and_idle_settings_are_named(tmp_path):
    sources = {
        "dated.ttl": (':x :date "1" ; :note "n" .', {"as_of": 2012, "rank": 1}),
        "live.ttl": (':x :date "2" .', {}),
        "more.ttl": (':x :date "2" .', {}),
    }
    rules = {"default": ["newest", "most_confident"], ":dat": "newest", ":note": "longest"}
    publish_folder(project(tmp_path, sources, survivorship=rules))
    assert kept(tmp_path) == {"x date 2"}
    assert len(notices(tmp_path, "missing-mark")) == 2
    starts = [
        "The `survivorship` of :dat has no effect, as no source uses it. Did you mean",
        "The `survivorship` of :note has no effect, as no axiom",
        "The rule `most_confident` has no effect, as no source has `confidence`.",
        "The rule `newest` settles no conflict",
        "`rank` has no effect",
    ]
    assert all(map(str.startswith, found := notices(tmp_path, "unused-setting"), starts)) and len(found) == 5


@pytest.mark.parametrize("method", ["evidence", "majority"])
def test_a_superseded_value_is_no_mistake_and_its_removal_no_guess(tmp_path, method):
    def release(year):
        same = "".join(f":same{n} :date {n} . " for n in range(10))
        revised = "".join(f":x{n} :date {1000 * 2**n + (year > 2017) * 2**n} . " for n in range(30))
        return same + revised, {"as_of": year}

    publish_folder(project(tmp_path, {f"r{y}.ttl": release(y) for y in (2012, 2017, 2026)}, method=method))
    assert select(tmp_path, "SELECT DISTINCT source FROM removals ORDER BY 1") == [("r2012",), ("r2017",)]
    assert select(tmp_path, "SELECT min(trust) > 0.85 FROM source_trust") == [(True,)]
    assert len(deletions(tmp_path)) == 30 * 2


@pytest.mark.parametrize(
    ("own", "settings", "message"),
    [
        ({"as_of": "12"}, {}, "give a date such as 2026-03-01"),
        ({"as_of": {"column": "x"}}, {}, "RDF in its graphs' {property: NAME}"),
        ({"confidence": 0.9}, {}, "For a whole source, set `trust`"),
        ({}, {"survivorship": "newst"}, "Did you mean 'newest'"),
        ({}, {"survivorship": {"fallback": "rank"}}, "a later rule is the fall-back"),
    ],
)
def test_a_wrong_setting_names_its_cure(tmp_path, own, settings, message):
    with pytest.raises(ConfigError) as raised:
        load_project(project(tmp_path, {"a.ttl": ("", own)}, **settings))
    assert message in str(raised.value)


def test_a_date_that_has_two_readings_is_refused(tmp_path):
    with pytest.raises(ConfigError, match="'01/02/2026', which is no clear date"):
        publish_folder(project(tmp_path, {"a.ttl": ("", {"as_of": "01/02/2026"})}))
    with pytest.raises(InputError, match="day or the month first"):
        publish_folder(project(tmp_path, {"t.csv": ("id,v,on\nx,1,01/02/2026", {"as_of": "on"})}))
    with pytest.raises(InputError, match="date_format: spreadsheet"):
        publish_folder(project(tmp_path, {"t.csv": ("id,v,on\nx,1,45000", {"as_of": "on"})}))


@pytest.mark.slow
def test_four_releases_of_one_table_keep_the_newest_figure(tmp_path):
    folder = copy_example(tmp_path, public_data("population"))
    config = (folder / "fedkb.yaml").read_text()
    for year in (2012, 2017, 2024, 2026):
        config = config.replace(f"name: wb{year},", f"name: wb{year}, as_of: {year},")
    publish_folder(write_project(folder, {"fedkb.yaml": config + "survivorship: newest"}))
    newest = "SELECT arg_max(assertion_id, source) FROM assertions GROUP BY subject"
    assert select(folder, f"SELECT count(*) FROM repair WHERE assertion_id IN ({newest})") == [(0,)]
    assert select(folder, "SELECT min(trust) > 0.9 FROM source_trust") == [(True,)]
