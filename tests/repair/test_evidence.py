import numpy as np
import pytest

from benchmarks import truth
from fedkb_pipeline.causes.doubts import CLOSE
from fedkb_pipeline.engine.gold import evaluate
from fedkb_pipeline.project.project import load_project
from fedkb_pipeline.store.result import open_result
from tests.support.data import public_data
from tests.support.knowledge import write_turtle_project
from tests.support.larger import many
from tests.support.projects import publish_folder, select

ONTOLOGY = """:age a owl:FunctionalProperty . :size a owl:FunctionalProperty .
              :Cat owl:disjointWith :Dog . :purrsAt rdfs:domain :Cat ."""
REMOVED = """SELECT source, step, reason FROM repair JOIN assertions USING (assertion_id)
             WHERE subject LIKE '%/x' ORDER BY ALL"""


def removed(folder, method="evidence", settings=None, **sources):
    config = write_turtle_project(folder, ONTOLOGY, sources, f"method: {method}") / "fedkb.yaml"
    for name, text in (settings or {}).items():
        config.write_text(config.read_text().replace(f"name: {name},", f"name: {name}, {text},"))
    return select(publish_folder(folder), REMOVED)


def score(folder, method):
    truth.write_config(folder, method)
    with open_result(publish_folder(folder)) as result:
        return evaluate(load_project(folder), result, folder / "gold.nt")[0]


def test_agreeing_sources_add_up(tmp_path):
    ((source, step, reason),) = removed(tmp_path, a=":x :age 1 .", b=":x :age 2 .", c=":x :age 2 .")
    assert (source, step) == ("a", "evidence") and "More sources back the kept one: 2 to 1" in reason


def test_support_through_entailment_adds_up(tmp_path):
    found = removed(tmp_path, a=":x a :Dog .", b=":x a :Cat .", c=":x :purrsAt :y .")
    assert [row[:2] for row in found] == [("a", "evidence")]


def test_a_better_record_wins_where_the_vote_is_even(tmp_path):
    right, wrong = ("".join(f":y{n} :size {n + error} ." for n in range(9)) for error in (0, 100))
    ((source, _, reason),) = removed(tmp_path, a=right + ":x :age 1 .", b=wrong + ":x :age 2 .", c=right)
    assert source == "b" and "more accurate" in reason


def test_a_part_supports_the_whole_and_the_reason_says_so(tmp_path):
    texts = {"a": "Ann Lee", "b": "Bo Wu, Ann Lee", "c": "Cy Po"}
    found = removed(tmp_path, **{name: f':x :age "{text}" .' for name, text in texts.items()})
    assert [row[:2] for row in found] == [("a", "evidence"), ("c", "evidence")]
    assert all("Its sources weigh no less, but" in reason for _, _, reason in found)


def test_one_source_is_not_called_more_accurate_than_itself(tmp_path):
    ((_, _, reason),) = removed(tmp_path, a=":x a :Dog, :Cat ; :purrsAt :y .")
    assert reason.endswith("One source states both, and this one is in more conflicts: 2 to 1.")


def test_a_source_that_says_one_value_to_all_is_outweighed_on_that_value(tmp_path):
    truth = [number % 2 for number in range(60)]
    sources = {
        name: "".join(f":y{n} :age {value} ." for n, value in enumerate(values))
        for name, values in {"a": truth, "b": truth, "c": truth, "yes": [1] * 60, "aye": [1] * 60}.items()
    }
    for name, value in (("a", 0), ("yes", 1), ("aye", 1)):
        sources[name] += f":x :age {value} ."
    found = removed(tmp_path, **sources)
    assert [row[0] for row in found] == ["aye", "yes"] and "what each source tends to say" in found[0][2]
    assert select(tmp_path, "SELECT count(*) FROM removals WHERE source IN ('a', 'b', 'c')") == [(0,)]


@pytest.mark.slow
@pytest.mark.parametrize(
    "values", [(10, 11, 12, 900, 500), ('"09:59"', '"10:00"', '"10:01"', '"18:00"', '"02:00"')]
)
def test_close_values_support_each_other(tmp_path, values):
    found = removed(
        tmp_path, **{name: f":x :age {value} ." for name, value in zip("abcde", values, strict=True)}
    )
    # The middle one wins: clearly against the far values, and by a hair against its neighbours.
    assert [row[:2] for row in found] == [("a", "tie"), ("c", "tie"), ("d", "evidence"), ("e", "evidence")]


@pytest.mark.slow
@pytest.mark.parametrize("method", ["evidence", "majority"])
def test_the_seed_decides_a_tie_and_says_so(tmp_path, method):
    sources = {name: "".join(f':y{n} :age "{name}{n}" .' for n in range(30)) for name in "ab"}
    repairs = []
    for seed in (0, 1):
        publish_folder(write_turtle_project(tmp_path, ONTOLOGY, sources, f"method: {method}\nseed: {seed}"))
        assert select(tmp_path, "SELECT step, count(*), count(DISTINCT source) FROM removals GROUP BY 1") == [
            ("tie", 30, 2)
        ]
        repairs.append(select(tmp_path, "FROM repair ORDER BY 1"))
    assert repairs[0] != repairs[1]


@pytest.mark.slow
@pytest.mark.parametrize("method", ["evidence", "majority"])
def test_what_the_user_knows_counts(tmp_path, method):
    sources = {"a": ":x :age 1 .", "b": ":x :age 2 ."}
    for settings, loser in (
        ({"a": "trust: 0.1"}, "a"),
        ({"a": "trust: 0.1, signature_trust: {':age': 0.99}"}, "b"),
    ):
        assert [row[0] for row in removed(tmp_path, method, settings, **sources)] == [loser]
    crowd = dict.fromkeys("cdefgh", sources["b"])
    found = removed(tmp_path, method, {"a": "authoritative: true"}, **sources, **crowd)
    assert [row[0] for row in found] == list("bcdefgh") and "authoritative" in found[0][2]


@pytest.mark.slow
def test_planted_copiers_are_named_and_discounted(tmp_path):
    truth.write_claims(tmp_path, *truth.planted("a", 12, 500, 7, copiers=3))
    majority, evidence = score(tmp_path, "majority"), score(tmp_path, "evidence")
    assert evidence.kept > majority.kept + 50 and evidence.brier < majority.brier
    named = select(tmp_path, "SELECT source, other FROM source_copies WHERE copying > 0.3")
    assert len(named) == 12 and {name.rsplit("source", 1)[1] for pair in named for name in pair} == set(
        "0123"
    )


@pytest.mark.slow
def test_the_original_is_named_where_the_data_shows_it(tmp_path):
    random, claims = np.random.default_rng(0), []
    for entity in range(600):
        accuracies = {"a": 0.9, "b": 0.9, "c": 0.9, "original": 0.4, "own": 0.9, "twin": 0.5}
        said = {name: 0 if random.random() < p else random.integers(1, 9) for name, p in accuracies.items()}
        said["copier"], said["other twin"] = said.pop("own"), said["twin"]
        if entity % 3 == 0:
            del said["original"]
        elif entity % 3 == 1:
            del said["copier"]
        else:
            said["copier"] = said["original"]
        claims += [(name, f"e{entity}", "p", f"v{entity}x{value}") for name, value in said.items()]
    truth.write_claims(tmp_path, claims, [])
    truth.write_config(tmp_path, "evidence")
    pairs = "SELECT parse_filename(original), parse_filename(copier) FROM source_originals"
    assert select(publish_folder(tmp_path), pairs) == [("original", "copier")]
    assert select(tmp_path, "SELECT count(*) FROM source_copies WHERE copying > 0.8") == [(4,)]


@pytest.mark.slow
def test_many_poor_sources_do_not_talk_each_other_down_to_nothing(tmp_path):
    random, claims = np.random.default_rng(0), []
    for entity in range(600):
        for source in random.choice(12, 6, replace=False):
            value = 0 if random.random() < 0.1 + 0.04 * source else random.integers(1, 99)
            claims.append((f"s{source}", f"e{entity}", "p", f"v{entity}x{value}"))
    truth.write_claims(tmp_path, claims, [(f"e{entity}", "p", f"v{entity}x0") for entity in range(600)])
    found = score(tmp_path, "evidence")
    assert found.kept > 0.62 * 600 and all(abs(trust - true) < 0.1 for _, _, true, trust in found.sources)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "target", "brier"),
    [
        ("flights", 0.93, 0.035),
        ("weather", 0.699, 0.125),
        ("birthplaces", 0.765, 0.15),
        ("books", 0.91, 0.015),
        ("trec", 0.69, 0.225),
        ("bluebird", 0.88, 0.105),
        ("product", 0.935, 0.06),
        ("genres", 0.79, 0.105),
    ],
)
def test_the_repair_keeps_the_gold_of_public_claims(tmp_path, name, target, brier):
    truth.write_claims(
        tmp_path, *(truth.read_rows(public_data(f"truth/{name}/{f}.csv")) for f in ("claims", "gold"))
    )
    evidence = score(tmp_path, "evidence")
    assert evidence.kept / evidence.gold >= target and evidence.brier < brier
    outranked = """SELECT count(*) FROM removals r JOIN assertion_trust t USING (assertion_id)
                   JOIN assertion_trust kept ON kept.assertion_id = rival_id
                   WHERE t.trust > kept.trust + 1e-6"""
    assert select(tmp_path, outranked) == [(0,)]


def two_sources(seed):
    """Each gives 20 of 200 ages wrong, as a text that starts with its own name."""
    wrong = np.random.default_rng(seed).permutation(200)
    return {
        name: "".join(f':x{n} :age "{name if n in own else "v"}{n}" ; :size {n} .' for n in range(200))
        for name, own in (("a", wrong[:20]), ("b", wrong[20:40]))
    }


TRUST_IN_AGES = """SELECT avg(trust) FROM assertion_trust JOIN assertions USING (assertion_id)
    WHERE source = 'b' AND predicate LIKE '%age' AND basis = 'exact' AND trust BETWEEN 0.001 AND 0.999"""


@pytest.mark.parametrize("faults", [":y# :size 1, 2 .", ':y# :size "no"^^xsd:int .'])
def test_a_few_other_faults_do_not_settle_all_conflicts_of_two_sources(tmp_path, faults):
    sources = two_sources(0)
    removed(tmp_path, a=sources["a"], b=sources["b"] + many(4, faults))
    ((trust,),) = select(tmp_path, TRUST_IN_AGES)
    assert 0.4 < trust < 0.5


@pytest.mark.parametrize(("decisions", "least", "most"), [(1, 0.25, 0.4), (8, 0.05, 0.15)])
def test_decisions_teach_which_of_two_sources_errs_as_far_as_their_number_goes(
    tmp_path, decisions, least, most
):
    removed(tmp_path, **two_sources(1))
    wrong = select(tmp_path, "SELECT assertion_id FROM assertions WHERE object LIKE 'b%' ORDER BY 1")
    entries = "".join(f"  - {{id: '{each}', action: remove}}\n" for (each,) in wrong[:decisions])
    (tmp_path / "decisions.yaml").write_text(f"decisions:\n{entries}")
    ((trust,),) = select(publish_folder(tmp_path), TRUST_IN_AGES)
    assert least < trust < most


def test_a_stated_trust_or_a_third_source_tells_two_apart(tmp_path):
    right, wrong = ("".join(f":x{n} :age {n + 1000 * (n < bad)} ." for n in range(200)) for bad in (0, 40))
    third = "".join(f":x{n} :age {n} ." for n in range(0, 200, 2))
    for name, more in (("stated", {"settings": {"a": "trust: 0.99"}}), ("third", {"c": third})):
        removed(tmp_path / name, a=right, b=wrong, **more)
        ((trust,),) = select(tmp_path / name, TRUST_IN_AGES)
        assert trust < CLOSE


def test_decisions_on_one_property_do_not_settle_another(tmp_path):
    sources = two_sources(2)
    sizes = {name: many(60, f':z# :size "{name}#" .') for name in sources}
    removed(tmp_path, **{name: sources[name] + sizes[name] for name in sources})
    wrong = select(
        tmp_path, "SELECT assertion_id FROM assertions WHERE object LIKE 'b%' AND subject LIKE '%/z%'"
    )
    entries = "".join(f"  - {{id: '{each}', action: remove}}\n" for (each,) in sorted(wrong)[:8])
    (tmp_path / "decisions.yaml").write_text(f"decisions:\n{entries}")
    ((trust,),) = select(publish_folder(tmp_path), TRUST_IN_AGES)
    assert 0.35 < trust < 0.55
