from fedkb_pipeline.breaches.inferred.producer import canonical_assertions
from fedkb_pipeline.engine.runner import open_runner
from fedkb_pipeline.inference.applicable import Applicable
from fedkb_pipeline.inference.entailed import derivable, derive
from fedkb_pipeline.ontology.consequences import consequences
from fedkb_pipeline.ontology.tbox import load_tbox
from fedkb_pipeline.project.project import load_project
from fedkb_pipeline.store.database import tables_in
from tests.support.inferring import Worlds, node_of, random_rules, write_rules
from tests.support.knowledge import NS


def test_stated_and_derived_facts_entail_all_that_follows(tmp_path):
    kbs = [random_rules(seed) for seed in range(60)]
    with open_runner(load_project(write_rules(tmp_path, kbs))) as runner:
        tbox = load_tbox(runner.folder("tbox"))
        with runner.reading(
            tables_in(runner.folder("assertions")) | tables_in(runner.folder("identity"))
        ) as db:
            rules = Applicable(tbox, db.sql("SELECT shape, signature FROM triples").fetchall(), tbox.rules)
            terms = derivable(rules)
            derived = derive(db, rules, canonical_assertions(db), {term.signature for term in terms}, 10**8)
            db.register("derived", derived.rows)
            select = "SELECT shape, signature, subject, object, datatype FROM {}"
            stated, added = (db.sql(select.format(table)).fetchall() for table in ("triples", "derived"))
    assert derived.model.complete
    assert {row[:2] for row in added} <= terms

    found = [set() for _ in kbs]
    for shape, signature, *ends, datatype in (*stated, *added):
        number = int(ends[0].split("/")[-2])
        x, y = (each.rsplit("/", 1)[-1] for each in ends)
        y = node_of(f'"{y}"' if datatype and datatype.endswith("string") else y)
        for term, is_turned in consequences(tbox, (shape, signature)):
            if term.signature.startswith(NS):
                fact = (term.signature[-1], y, x) if is_turned else (term.signature[-1], x, y)
                found[number].add(fact if term.shape else fact[:2])
    assert found == [{fact for fact, truth in Worlds(kb).truths.items() if truth} for kb in kbs]
