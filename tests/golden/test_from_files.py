"""Generated tables through `init --from` and a run, with no edit."""

from fedkb_pipeline.cli.main import main
from tests.support.operating import fedkb
from tests.support.projects import publish_folder, select
from tests.support.registers import Registers


def golden(folder, registers):
    """By true thing: its id and its values."""
    rows = select(publish_folder(folder), "SELECT source, line, thing FROM crosswalk")
    ids = {(registers.thing_at(source, line), thing) for source, line, thing in rows}
    values = dict(select(folder, "SELECT thing, list_sort(list(value)) FROM golden GROUP BY 1"))
    assert len(ids) == len(dict(ids)) == len(values)
    return {true: (thing, values[thing]) for true, thing in ids}


def test_records_are_as_right_as_by_a_vote_and_keep_their_ids_and_decisions(tmp_path, capsys):
    registers = Registers(seed=0, things=400, tables=3)
    assert main(["init", str(tmp_path), "--from", *map(str, registers.write(tmp_path))]) == 0
    before, chances = golden(tmp_path, registers), registers.chances_by_vote()
    right = {true for true, (_, values) in before.items() if values == sorted(registers.truth[true].values())}
    assert right >= {true for true in chances if chances[true] == 1}

    outvoted = """SELECT assertion_id, source, line, object FROM repair JOIN assertions USING (assertion_id)
        WHERE step = 'evidence' AND predicate LIKE '%/city' ORDER BY 1"""
    decided, source, line, city = select(tmp_path, outvoted)[0]
    overruled = registers.thing_at(source, line)
    assert fedkb(capsys, "decide", tmp_path, decided, "keep").status == 0
    for rows in registers.rows:
        rows[:] = [row for row in rows if row[0] == overruled or registers.rng.random() > 0.1]
        for _ in range(20):
            registers.truth.append(registers.person())
            rows.append((len(registers.truth) - 1, registers.truth[-1]))
    registers.write(tmp_path)
    after = golden(tmp_path, registers)
    assert all(after[true][0] == before[true][0] for true in after.keys() & before.keys())
    assert not {after[true][0] for true in after.keys() - before.keys()} & {
        each[0] for each in before.values()
    }
    assert city in after[overruled][1] and city not in before[overruled][1]
