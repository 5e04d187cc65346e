"""The report, in Chromium."""

import json
import re
import shutil
from pathlib import Path

import pytest
from playwright.sync_api import expect

from fedkb_pipeline.web import build
from tests.support.browser import open_page
from tests.support.knowledge import write_turtle_project
from tests.support.projects import run_folder, select
from tests.support.reporting import ODD_SOURCE, ODD_TEXTS, export

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def browser_page():
    with open_page(1280, 900) as page:
        page.context.grant_permissions(["clipboard-read", "clipboard-write"])
        yield page


@pytest.fixture
def show(browser_page, tmp_path):
    """Opens a project's report. Any console message, dialog or request for more fails the test."""
    page, path, events = browser_page, tmp_path / "report.html", []
    listeners = {name: lambda event: events.append(event) for name in ("console", "pageerror", "dialog")}
    listeners["request"] = lambda request: request.url == path.as_uri() or events.append(request)

    def open_report(project, width=1280, **options):
        export(project, "report", path, **options)
        page.set_viewport_size({"width": width, "height": 900})
        page.goto(path.as_uri())
        return page

    for name, listener in listeners.items():
        page.on(name, listener)
    yield open_report
    for name, listener in listeners.items():
        page.remove_listener(name, listener)
    assert events == []


def test_search_open_and_copy_by_keyboard(library, show):
    page = show(library)
    expect(page.locator("h1")).to_have_text("27 conflicts in 26 assertions from 3 sources")
    page.keyboard.press("/")
    page.keyboard.type("b1 FUNCTIONAL")
    expect(page.locator(".case")).to_have_count(1)
    for key in ("Tab", "Tab", "Enter"):
        page.keyboard.press(key)
    opened = page.locator(".opened")
    for words in ("Nothing has more than one value for edition.", "a.ttl:12", "✓ Kept", "✕ Removed"):
        expect(opened).to_contain_text(words)
    expect(opened.locator("svg g.kept, svg g.removed")).to_have_count(2)
    page.keyboard.press("Tab")
    page.keyboard.press("Enter")
    expect(page.locator(":focus")).to_have_text("Copied")
    ((kept,),) = select(library, "SELECT assertion_id FROM assertions WHERE object = '2'")
    assert page.evaluate("navigator.clipboard.readText()") == f"fedkb decide {kept} remove"


def test_causes_and_the_matrix_narrow_the_list(mixed, show):
    page = show(mixed)
    expect(page.locator("#unchecked")).to_contain_text("1 skipped-line")
    page.get_by_role("button", name="Show its conflicts").click()
    expect(page.locator(".case .witness")).to_have_text(["Hub Town"])
    page.keyboard.press("Enter")
    expect(page.locator(".opened")).to_contain_text("and 296 more assertions on this side")
    expect(page.locator(".opened")).to_contain_text("--all")
    page.locator(".matrix button[tabindex='0']").focus()
    page.keyboard.press("ArrowDown")
    page.get_by_role("button", name=re.compile("^a against c: 2 conflicts")).click()
    expect(page.locator(".case .witness")).to_have_text([":ann", ":cy"])
    page.locator(".case summary").last.click()
    expect(page.locator(".opened")).to_contain_text(":cy = :cyrus by owl:sameAs ? May be the error")


def test_every_case_opens_and_fits_a_phone(mixed, show):
    page = show(mixed, width=360)
    page.evaluate("document.querySelectorAll('details').forEach((each) => (each.open = true))")
    expect(page.locator("figure svg")).to_have_count(page.locator(".case").count())
    assert page.locator(".case").count() == 9
    assert page.evaluate("document.documentElement.scrollWidth") == 360


def test_odd_text_stays_text(odd, show):
    page = show(odd)
    page.evaluate("document.querySelectorAll('details').forEach((each) => (each.open = true))")
    expect(page.locator("figure svg")).to_have_count(20)
    assert page.locator("img, b, script").count() == 2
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
    expect(page.locator(".status")).to_contain_text("✓ Clean")
    expect(page.locator("#change")).to_contain_text("0 conflicts new, 719,400 gone")
    expect(page.locator("#cases")).to_be_hidden()


def test_labels_are_shown_and_found(tmp_path, show):
    page = show(
        run_folder(shutil.copytree(Path(__file__).parents[1] / "faults/one-bad-edge", tmp_path / "p"))
    )
    page.locator("#search").fill("chemical")
    expect(page.locator(".case .gist")).to_have_text(["chemical vs has input transferase step"])
    page.locator(".case summary").click()
    expect(page.locator(".reading").last).to_have_text("“substrate S” has input “transferase step”")
    expect(page.locator(".triple").last).to_have_text("ex:55aa01 obo:REL_0002233 ex:55aa02")


def test_larger_conflicts_open_with_their_proofs(larger, show):
    page = show(larger, width=360)
    expect(page.locator("#verdict")).to_contain_text("misas does not list those")
    expect(page.locator("#gaps")).to_contain_text("at least 1 value for coach")
    expect(page.locator("#warnings")).to_contain_text("at least 1 value for motto")
    expect(page.locator(".case .gist").first).to_have_text(':city "Lyon" vs "Lion"')
    page.evaluate("document.querySelectorAll('details').forEach((each) => (each.open = true))")
    expect(page.locator(".opened")).to_have_count(11)
    assert page.evaluate("document.documentElement.scrollWidth") == 360
    page.get_by_role("button", name=re.compile("^b against c")).click()
    page.locator(".case summary").click()
    step = page.locator(".tree > li", has_text=":steak is a Plant")
    expect(step.locator("li")).to_contain_text([":daisy a :Cow", ":daisy :eats", "Every Cow", "Every Grazer"])
