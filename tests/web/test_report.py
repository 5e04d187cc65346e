"""The report, in Chromium."""

import json
import re
import shlex
import shutil
from itertools import combinations_with_replacement
from pathlib import Path

import pytest
from playwright.sync_api import expect

from fedkb_pipeline.cli.main import main
from fedkb_pipeline.web import build
from tests.support.browsing import MANY, open_everything, overflow, write_curated
from tests.support.data import public_data
from tests.support.knowledge import write_turtle_project
from tests.support.projects import copy_example, run_folder, select
from tests.support.reporting import ODD_SOURCE, ODD_TEXTS, export

pytestmark = pytest.mark.slow


@pytest.fixture
def show(tabs, tmp_path):
    def open_report(project, fragment="", width=1280, **options):
        export(project, "report", path := tmp_path / "report.html", **options)
        return tabs.open(path.as_uri(), fragment, width)

    return open_report


@pytest.fixture(scope="module")
def curated(tmp_path_factory):
    return run_folder(write_curated(tmp_path_factory.mktemp("curated") / "my project"))


def test_search_open_and_copy_by_keyboard(library, show):
    page = show(library)
    expect(page.locator("h1")).to_have_text("27 conflicts in 26 assertions from 3 sources")
    page.keyboard.press("/")
    page.keyboard.type("b1 FUNCTIONAL")
    expect(page.locator(".case")).to_have_count(1)
    for key in ("Tab", "j", "Enter"):
        page.keyboard.press(key)
    opened = page.locator(".opened")
    for words in ("Nothing has more than one value for edition.", "a.ttl:12", "✓ Kept", "✕ Removed"):
        expect(opened).to_contain_text(words)
    expect(opened.locator("svg g.kept, svg g.removed")).to_have_count(2)
    for key in ("Tab", "Tab", "Enter"):
        page.keyboard.press(key)
    expect(page.locator(":focus")).to_have_text("Copied")
    ((kept,),) = select(library, "SELECT assertion_id FROM assertions WHERE object = '2'")
    assert page.evaluate("navigator.clipboard.readText()") == f"fedkb decide {kept} remove -p {library}"


def test_filters_have_addresses_that_outlast_a_reload(mixed, show):
    page = show(mixed)
    expect(page.locator("#unchecked")).to_contain_text("1 skipped-line")
    page.get_by_role("link", name="Show its cases").click()
    expect(page.locator(".case .witness")).to_have_text(["Hub Town"])
    page.keyboard.press("Enter")
    expect(page).to_have_url(re.compile("open="))
    page.reload()
    expect(page.locator(".opened")).to_be_in_viewport()
    expect(page.locator(".opened")).to_contain_text("and 296 more assertions on this side")
    expect(page.locator(".opened")).to_contain_text("--all")
    page.locator(".matrix a[tabindex='0']").focus()
    page.keyboard.press("ArrowDown")
    expect(page.locator(".matrix tbody tr").nth(1).locator(":focus")).to_have_count(1)
    page.get_by_role("link", name=re.compile("^a against c: 2 conflicts")).click()
    expect(page.locator(".case .witness")).to_have_text([":ann", ":cy"])
    page.locator("#search").fill("cyrus")
    page.reload()
    page.locator(".case summary").click()
    expect(page.locator(".opened .link")).to_contain_text("c says that they are the same.")
    assert not re.search(r"owl:|\w\(:", page.locator(".opened").inner_text())
    page.get_by_role("link", name="Link to this case").click()
    page.reload()
    expect(page.locator(".case[open] > summary .witness")).to_have_text([":cy"])
    page.go_back()
    expect(page.locator("#search")).to_have_value("cyrus")


@pytest.mark.parametrize("name", ["mixed", "larger", "curated"])
def test_each_two_sources_list_just_the_cases_of_their_conflicts(name, request, show):
    project = request.getfixturevalue(name)
    conflicts = select(
        project,
        """SELECT left(group_key, 20), list(source) FROM misa_members JOIN assertions USING (assertion_id)
        JOIN (SELECT DISTINCT group_key, axiom, unnest(assertion_ids) AS assertion_id FROM conflict_groups)
        USING (assertion_id, axiom) GROUP BY misa_id, group_key, size HAVING count(*) = size""",
    )
    page, sources = show(project), sorted({source for _, sources in conflicts for source in sources})
    pairs = list(combinations_with_replacement(sources, 2))
    listed = page.evaluate(
        """(pairs) => pairs.map(([source, other]) =>
            host.findCases({ source, other }, 0, 99).items.map((item) => item.key))""",
        pairs,
    )
    for (one, other), keys in zip(pairs, listed, strict=True):
        fits = {
            key for key, own in conflicts if ({*own} == {one} if one == other else {one, other} <= {*own})
        }
        assert set(keys) == fits, (one, other)


def test_a_search_reaches_the_sides_that_are_not_shown(curated, show):
    page = show(curated, "#cases?q=flag")
    page.locator(".case summary").click()
    expect(page.locator(".opened")).to_contain_text("and 2 more sides")
    shown = page.locator(".opened .saying").all_inner_texts()
    hidden = next(name for name in MANY if f'"hue {name}"' not in shown)
    page.locator("#search").fill(f"hue {hidden}")
    page.locator(".case summary").click()
    expect(page.locator(".opened .rest")).to_contain_text(f'"hue {hidden}"')


def test_slight_differences_are_marked(curated, show):
    page = show(curated, "#cases?q=havre")
    assert sorted(page.locator(".gist mark").all_inner_texts()) == ["␣", "␣␣"]
    page.locator("#search").fill("quick brown")
    page.locator(".case summary").click()
    expect(page.locator(".saying").first).to_contain_text("at character 310")
    assert sorted(page.locator(".saying mark").all_inner_texts()) == ["badly", "well"]


def test_offered_commands_work_anywhere_and_decisions_show(curated, show, tmp_path, monkeypatch):
    project = shutil.copytree(curated, tmp_path / "my copy", symlinks=True)
    monkeypatch.chdir("/")

    def offered(page, text):
        open_everything(page)
        return page.locator(".claim", has_text=text).first.locator(".command code")

    page = show(project)
    link = page.locator(".claim.link", has_text="10.1/both").first
    expect(offered(page, '"soon"')).to_contain_text(" waive ")
    expect(link).to_contain_text('Both have the doi "10.1/both", which only one thing can.')
    expect(link.locator(".command")).to_contain_text([" apart ", " remove "])
    expect(link.locator(".caution")).to_contain_text("deletes the value itself")
    for command in (link.locator(".command code").first, offered(page, ':ada :born "1851"')):
        assert main([*shlex.split(command.text_content())[1:], "--reason", "I <b>looked", "--by", "eve"]) == 0

    page = show(project, "#cases?q=lovelace+born")
    expect(page.locator(".case .marks")).to_have_text("Pending")
    with (project / "c.ttl").open("a") as source:
        source.write(':ada :email "ada@example.org" .')
    run_folder(project)
    page = show(project, "#cases?q=lovelace+born")
    expect(offered(page, '"1851"')).to_contain_text(" undo ")
    expect(page.locator(".claim.kept .decision")).to_contain_text(
        re.compile("Decided: keep.*I <b>looked.*eve")
    )
    expect(page.locator(".claim.removed")).to_contain_text("It conflicts with what a decision keeps.")
    expect(page.locator(".claim.removed .command")).to_have_count(0)
    expect(page.locator("#change")).to_contain_text(re.compile("0 gaps new, 1 gone.*2 decisions applied"))
    expect(page.locator("#decisions .decided")).to_contain_text(["I <b>looked"] * 2)


def test_the_figures_add_up_and_the_trust_table_sorts(curated, show):
    page = show(curated)
    figures = [int(each) for each in page.locator(".chain-of-figures strong").all_inner_texts()]
    counts = ("conflicting", "misas", "(SELECT DISTINCT group_key FROM conflict_groups)", "repair")
    assert figures == [select(curated, f"SELECT count(*) FROM {each}")[0][0] for each in counts]
    expect(page.locator(".chain-of-figures")).to_contain_text("1 assertion that is invalid alone")
    shares = sum(map(int, page.locator(".legend strong").all_inner_texts()))
    assert [(shares,)] == select(curated, "SELECT count(*) FROM assertions")

    trust = sorted(
        value for (value,) in select(curated, "SELECT trust FROM source_trust") if value is not None
    )
    expect(page.locator(".sources td.trust").first).to_have_text(f"{trust[0]:.2f}")
    page.get_by_role("button", name="Trust", exact=True).click()
    page.reload()
    expect(page.locator(".sources td.trust").first).to_have_text(f"{trust[-1]:.2f}")
    page.get_by_role("button", name="Source", exact=True).press("Enter")
    expect(page.locator(".sources tbody th")).to_have_text(["a", "b", "c", *MANY[:9]])


def test_who_copies_whom_on_the_flights(tmp_path, show):
    project = run_folder(copy_example(tmp_path, public_data("truth/flights")))
    page = show(project, "#sources")
    ((pairs,),) = select(project, "SELECT count(DISTINCT list_sort([source, other])) FROM source_copies")
    expect(page.locator("#copies .arcs path")).to_have_count(pairs)
    originals = select(
        project, "SELECT parse_filename(copier), parse_filename(original) FROM source_originals"
    )
    assert originals
    for copier, original in originals:
        expect(page.locator("#copies")).to_contain_text(f"{copier} seems to copy {original}")


def test_printing_has_every_row(curated, show):
    page = show(curated)
    expect(page.locator(".sources tbody tr")).to_have_count(12)
    page.pdf()
    expect(page.locator(".sources tbody tr")).to_have_count(17)
    page.set_viewport_size({"width": 700, "height": 900})
    page.emulate_media(media="print")
    assert overflow(page) == 0


def test_every_case_opens_and_fits_a_phone(mixed, show):
    page = show(mixed, width=360)
    open_everything(page)
    expect(page.locator("figure svg")).to_have_count(9)
    assert overflow(page) == 0
    for name in ("Cases", "Trust"):
        page.get_by_role("navigation").get_by_role("link", name=name).click()
        expect(page.locator("nav [aria-current]")).to_contain_text(name)
        expect(page.locator("nav")).to_be_in_viewport(ratio=1)


def test_odd_text_stays_text(odd, show):
    page = show(odd)
    open_everything(page)
    expect(page.locator("figure svg")).to_have_count(20)
    assert page.locator("img, script").count() == 2 and page.locator(".opened b").count() == 0
    text = page.locator("main").text_content()
    assert ODD_SOURCE in text and json.dumps(ODD_TEXTS[0]) in text and text.replace("\n", "").isprintable()


def test_it_says_what_it_leaves_out(mixed, show, monkeypatch, tmp_path):
    expect(show(mixed, limit=3).locator("#cases .left-out")).to_contain_text("Listed here: 3 of 9 cases")
    monkeypatch.setattr(build, "MOST_BYTES", (tmp_path / "report.html").stat().st_size)
    expect(show(mixed).locator("#cases .left-out")).to_contain_text("of 9 cases")
    assert (tmp_path / "report.html").stat().st_size <= build.MOST_BYTES


def test_a_thousand_sources_then_the_change_to_clean(tmp_path, show):
    def write(value):
        graphs = "".join(f":g{number} {{ :x :age {value(number)} }}\n" for number in range(1200))
        write_turtle_project(tmp_path, ":age a owl:FunctionalProperty .", {"all": graphs}, "method: majority")
        config = tmp_path / "fedkb.yaml"
        config.write_text(config.read_text().replace("all.ttl", "all.ttl, format: trig, split: graph"))
        return run_folder(tmp_path)

    page = show(write(lambda number: number))
    expect(page.locator("h1")).to_contain_text("719,400 conflicts")
    expect(page.locator(".matrix tbody tr")).to_have_count(41)
    expect(page.locator("#sources")).to_contain_text("Left out: 200 sources")
    page = show(write(lambda number: 1))
    expect(page.locator("#overview .status")).to_contain_text("✓ Clean")
    expect(page.locator("#change")).to_contain_text("0 conflicts new, 719,400 gone")
    expect(page.locator("#cases")).to_have_count(0)


def test_labels_are_shown_and_found(tmp_path, show):
    page = show(
        run_folder(shutil.copytree(Path(__file__).parents[1] / "faults/one-bad-edge", tmp_path / "p"))
    )
    page.locator("#search").fill("chemical")
    expect(page.locator(".case .gist")).to_have_text(["chemical vs has input transferase step"])
    page.locator(".case summary").click()
    expect(page.locator(".saying").last).to_have_text("substrate S has input transferase step")
    expect(page.locator(".chain").last).to_contain_text(re.compile("“has input” is an? .*onto.ttl:9"))
    expect(page.locator(".triple").last).to_have_text("ex:55aa01 obo:REL_0002233 ex:55aa02")


def test_larger_conflicts_open_with_their_proofs(larger, show):
    page = show(larger, width=360)
    expect(page.locator("#overview")).to_contain_text("misas does not list those")
    expect(page.locator("#gaps")).to_contain_text("at least 1 value for coach")
    expect(page.locator("#warnings")).to_contain_text("at least 1 value for motto")
    expect(page.locator(".case .gist").first).to_have_text('city "Lyon" vs "Lion"')
    open_everything(page)
    expect(page.locator(".opened")).to_have_count(11)
    assert overflow(page) == 0
    page.get_by_role("link", name=re.compile("^b against c")).click()
    expect(page.locator(".case")).to_have_count(1)
    expect(page.locator(".case .gist")).to_contain_text("daisy is a")
    page.locator(".case summary").click()
    step = page.locator(".tree > li", has_text=":steak is a Plant")
    expect(step.locator("li")).to_contain_text([":daisy a :Cow", ":daisy :eats", "Every Cow", "Every Grazer"])
