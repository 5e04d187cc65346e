import shlex
import time
from types import SimpleNamespace

import dagster as dg
import pytest

from fedkb_pipeline import FedkbError, open_project
from fedkb_pipeline.cli.main import main
from fedkb_pipeline.orchestration.instance import PROCESS_TAG, live_runs, open_instance, this_process
from fedkb_pipeline.orchestration.location import build_definitions
from fedkb_pipeline.orchestration.names import Location
from fedkb_pipeline.repair import stages
from fedkb_pipeline.schema.stages import STAGES
from fedkb_pipeline.store.database import write_parquet
from fedkb_pipeline.store.layout import Store
from fedkb_pipeline.store.lock import writing
from tests.support.operating import ONTOLOGY, configure, fedkb, pets, run, typed

pytestmark = pytest.mark.slow


def materialized(instance):
    """The metadata of what the latest run made, by asset and partition."""
    events = instance.all_logs(
        instance.get_runs(limit=1)[0].run_id, dg.DagsterEventType.ASSET_MATERIALIZATION
    )
    made = [event.asset_materialization for event in events]
    return {
        (each.asset_key.to_user_string(), each.partition): {k: v.value for k, v in each.metadata.items()}
        for each in made
    }


def verdicts(instance):
    events = instance.all_logs(
        instance.get_runs(limit=1)[0].run_id, dg.DagsterEventType.ASSET_CHECK_EVALUATION
    )
    return {(check := event.dagster_event.event_specific_data).check_name: check.passed for event in events}


def launch(definitions, instance, *key, **options):
    job = definitions.resolve_job_def("refresh")
    return job.execute_in_process(instance=instance, asset_selection=[dg.AssetKey(key)], **options)


def test_a_run_records_lineage_metadata_and_checks_and_follows_the_sources(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    folder = pets(tmp_path / "a %2F project?")
    configure(folder, ["a", "b", "c"], max_conflicts=2)
    project = open_project(folder)
    summary = project.run()
    assert (summary.conflicts, summary.removals, summary.sources_read) == (2, 1, ("a", "b", "c"))
    assert project.table("repair")["step"].to_list() == ["vote"]
    assert project.sql("SELECT count(*) FROM assertions WHERE source = ?", ["c"]).item() == 2
    assert project.query("SELECT ?x { ?x a :Dog }")["x"].to_list() == ["http://e.org/rex"]
    with pytest.raises(FedkbError, match="Did you mean 'misas'"):
        project.table("misa")

    with open_instance(Store(folder)) as instance:
        made = materialized(instance)
        assert [made["snapshots", name]["dagster/row_count"] for name in "abc"] == [2, 1, 2]
        assert all(made[stage, None]["dagster/column_schema"].columns for stage in STAGES)
        assert made["repair", None]["dagster/row_count"] == 1
        assert made["repair", None]["preview"].records[0].data["step"] == "vote"
        assert made["result", None]["conflicts"] == 2 and 0 < made["result", None]["trust in c"] < 1
        assert list(verdicts(instance).values()) == [True] * 5
        result, conflicts = made["result", None], made["conflicts", None]
        assert result["dagster/row_count"] == len(result["preview"].records) == 3
        assert conflicts["dagster/row_count"] == project.table(conflicts["dagster/table_name"]).height == 2
        assert [row.data["conflicts"] for row in conflicts["preview"].records] == ["2"]
        assert result["database"] == str(folder / ".fedkb/current/fedkb.duckdb")
        assert main(shlex.split(result["query it with"])[1:]) == 0
        assert result["new conflicts"] == 2
        launch(build_definitions(folder), instance, "result")
        assert "new conflicts" not in materialized(instance)["result", None]

        (folder / "b.nt").rename(folder / "d.nt")
        configure(folder, ["a", "c", "d"])
        with pytest.warns(UserWarning, match="out of date"):
            project.query("ASK { ?x a :Dog }")
        assert project.run().sources_read == ("d",)
        assert [partition for _, partition in materialized(instance) if partition] == ["d"]
        assert sorted(instance.get_dynamic_partitions("sources")) == ["a", "c", "d"]


@pytest.mark.parametrize(
    "removed, failing", [("false", "no_misa_survives"), ("true", "minimal")], ids=["nothing", "everything"]
)
def test_every_check_can_fail(tmp_path, capsys, monkeypatch, removed, failing):
    repair = stages.choose_repair

    def repair_wrongly(stage):
        repair(stage)
        with stage.connect("conflict_assertions") as db:
            part = stage.output / "removals.parquet"
            db.execute("CREATE TABLE model AS FROM read_parquet(?) LIMIT 1", [str(part)])
            columns = "model.* REPLACE (c.row_id AS row_id, c.assertion_id AS assertion_id)"
            write_parquet(db, f"SELECT {columns} FROM model, conflict_assertions c WHERE {removed}", part)

    monkeypatch.setattr(stages, "choose_repair", repair_wrongly)
    folder = pets(tmp_path)
    (folder / "b.nt").write_text(typed(tom="Cat", kit="Cat") + "broken\n")
    (folder / "ontology.ttl").write_text(f"{ONTOLOGY} :Ghost owl:disjointWith :Ghost .")
    configure(folder, "abc", exports=[{"kind": "junit", "path": "a.nt"}])
    done = fedkb(capsys, "run", folder)
    assert f"the repair fails the check `{failing}`" in done.err
    assert done.status == 2 and "the result was published" in done.err and "a file of the source" in done.err
    with open_instance(Store(folder)) as instance:
        failed = {name for name, passed in verdicts(instance).items() if not passed}
    assert failed == {"read_whole", "coherent", "within_budget", failing}


def test_any_asset_can_be_launched_alone_and_only_the_result_publishes(tmp_path):
    folder, instance = pets(tmp_path), dg.DagsterInstance.ephemeral()
    definitions = build_definitions(folder)
    launch(definitions, instance, "conflicts")
    assert {asset for asset, _ in materialized(instance)} == {
        "snapshots",
        "tbox",
        "assertions",
        "identity",
        "breaches",
        "conflicts",
    }
    for stage in STAGES:
        launch(definitions, instance, stage)
        assert list(materialized(instance)) == [(stage, None)]
    assert not Store(folder).current.exists()

    configure(folder, ["a", "b", "c"], queries=[{"name": "cats", "sparql": "SELECT ?x { ?x a :Cat }"}])
    launch(definitions, instance, "result")
    assert ("queries/cats", None) in materialized(instance)
    assert run(folder) == ["report"]


def test_two_projects_fit_into_a_code_location_of_ones_own(tmp_path):
    @dg.asset(deps=[dg.AssetKey(["north", "result"])])
    def conflicts():
        return open_project(tmp_path / "north").table("misas").height

    projects = [open_project(pets(tmp_path / name)).definitions(name) for name in ("north", "south")]
    merged = dg.Definitions.merge(*projects, dg.Definitions([conflicts], executor=dg.in_process_executor))
    dg.Definitions.validate_loadable(merged)
    selection = [dg.AssetKey(["north", "result"]), conflicts.key]
    done = merged.resolve_implicit_global_asset_job_def().execute_in_process(asset_selection=selection)
    assert done.output_for_node("conflicts") == 2
    assert not (tmp_path / "south/.fedkb").exists()


def test_a_run_whose_process_died_is_marked_failed(tmp_path, monkeypatch):
    instance, host = dg.DagsterInstance.ephemeral(), this_process().rsplit(" ", 2)[0]
    processes = {"alive": this_process(), "reused": f"{this_process()}999", "elsewhere": f"not-{host} 1 0"}
    processes["gone"] = f"{host} 4194305 0"
    for name, process in processes.items():
        tags = {PROCESS_TAG: process, "name": name}
        instance.add_run(dg.DagsterRun(job_name="refresh", status=dg.DagsterRunStatus.STARTED, tags=tags))
    instance.add_run(dg.DagsterRun("refresh", status=dg.DagsterRunStatus.STARTING, tags={"name": "slow"}))

    def live(seconds_on):
        clock = SimpleNamespace(time=lambda: time.time() + seconds_on)
        monkeypatch.setattr("fedkb_pipeline.orchestration.instance.time", clock)
        return {each.tags["name"] for each in live_runs(instance, Location(tmp_path))}

    assert live(0) == {"alive", "elsewhere", "slow"}
    assert {each.tags["name"] for each in instance.get_runs() if each.is_failure} == {"reused", "gone"}
    with writing(Store(tmp_path), print):
        assert live(310) == {"alive", "elsewhere", "slow"}
    assert live(310) == {"alive", "slow"}
    assert live(3610) == {"alive"}

    instance = dg.DagsterInstance.ephemeral(settings={"run_monitoring": {"start_timeout_seconds": 9000}})
    instance.add_run(dg.DagsterRun("refresh", status=dg.DagsterRunStatus.STARTING, tags={"name": "slow"}))
    assert (live(8000), live(9010)) == ({"slow"}, set())


def test_definitions_load_while_the_configuration_is_broken_but_not_with_a_wrong_schedule(tmp_path):
    (pets(tmp_path) / "fedkb.yaml").write_text("ontologi: x")
    sensor = build_definitions(tmp_path).resolve_sensor_def("remote_changes")
    context = dg.build_sensor_context(dg.DagsterInstance.ephemeral())
    assert "Did you mean 'ontology'" in sensor(context).skip_message
    configure(tmp_path, ["a"], schedule="daily at 3")
    with pytest.raises(FedkbError, match="cron"):
        build_definitions(tmp_path)
