"""The workbench, in Chromium, against a real server and real runs."""

import json
import re
import shutil
from contextlib import ExitStack
from functools import cache

import pytest
from playwright.sync_api import expect

from fedkb_pipeline.cli.main import main
from fedkb_pipeline.project.decisions import load_decisions
from fedkb_pipeline.project.project import load_project
from tests.support.browsing import open_everything, overflow, write_curated
from tests.support.data import FAULTS
from tests.support.knowledge import NS
from tests.support.projects import run_folder, select
from tests.support.reporting import ODD_IRI, ODD_SOURCE, ODD_TEXTS
from tests.support.workbench import LOCAL_USER, serving

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def curated(tmp_path_factory):
    return run_folder(write_curated(tmp_path_factory.mktemp("curated")))


@pytest.fixture
def project(curated, tmp_path):
    return shutil.copytree(curated, tmp_path / "project", symlinks=True)


@pytest.fixture
def visit(tabs):
    """Opens a tab on a project's workbench. The tabs close before their server does."""
    with ExitStack() as servers:
        url_of = cache(lambda folder: servers.enter_context(serving(folder)).url)
        yield lambda folder, fragment="", width=1280: tabs.open(f"{url_of(folder)}/", fragment, width)
        tabs.close()


def button(within, name):
    return within.get_by_role("button", name=name, exact=True)


def go_to(page, name):
    page.get_by_role("navigation").get_by_role("link", name=name).click()


def record(page, *previewed, reason="", needs_trial=False):
    """By keyboard: the preview is open, with the cursor at the reason."""
    dialog = page.get_by_role("dialog")
    expect(dialog.locator("[type=submit]")).to_be_enabled()
    # On a busy machine the last run was slow, and then a trial waits to be asked for.
    if needs_trial and (ask := dialog.get_by_role("button", name="Try it")).count():
        ask.click()
    for words in previewed:
        expect(dialog).to_contain_text(words)
    page.keyboard.type(reason)
    page.keyboard.press("Enter")
    expect(dialog).to_have_count(0)
    expect(page.locator(".toast")).to_be_visible()


def decisions_in(folder):
    return load_decisions(load_project(folder))


def test_find_decide_run_and_see_the_change_by_mouse(project, visit):
    page = visit(project)
    page.locator("#find").fill("lovel")
    page.locator(".hits .hit", has_text="Ada Lovelace").click()
    expect(page.locator("h1")).to_have_text("Ada Lovelace")
    expect(page.locator("#gaps")).to_contain_text("email")
    wrong, right = (
        page.locator(".value", has=page.get_by_text(each, exact=True)) for each in ("1851", "1815")
    )
    expect(right).to_contain_text("✓ Golden")
    expect(right.locator(".source")).to_have_text(["a", "b"])
    expect(wrong).to_contain_text(re.compile('✕ Removed.*Conflicts with "1815"'))

    button(wrong, "Keep").click()
    dialog = page.get_by_role("dialog")
    expect(dialog.locator(".effects").first.locator("li", has_text="1815")).to_have_count(2)
    expect(dialog.locator(".effects").last).to_contain_text("1851")
    assert not decisions_in(project).decisions
    dialog.get_by_label("Reason").fill("the parish register")
    button(dialog, "Record").click()
    expect(wrong.locator(".decision")).to_contain_text(
        re.compile("Decided: keep.*Pending.*the parish register")
    )
    expect(page.locator("#pending")).to_have_text("1 pending")
    (decision,) = decisions_in(project).decisions
    assert (decision.action, decision.by, decision.reason) == ("keep", LOCAL_USER, "the parish register")

    button(page, "Run").click()
    expect(page.get_by_role("progressbar")).to_be_visible()
    expect(page.locator("#outcome")).to_contain_text(
        re.compile("Result 2 is ready.*1 decision applied.*parish")
    )
    expect(wrong).to_contain_text("✓ Golden")
    expect(right).to_contain_text("✕ Removed")
    expect(page.locator("#pending")).to_be_empty()

    go_to(page, "Sources")
    expect(page.get_by_role("img", name="Trust over the past results").locator("polyline")).to_have_count(17)
    page.locator("#sources").get_by_role("link", name="w00").click()
    expect(page.locator("#terms tbody th")).to_have_text(["colour"])
    expect(page.locator(".case .witness")).to_have_text([":flag"])
    go_to(page, "Decisions")
    button(page.locator(".decided"), "Undo").click()
    button(dialog, "Undo it").click()
    expect(page.locator("#withdrawn")).to_contain_text("the parish register")
    assert not decisions_in(project).decisions


def test_a_first_run_and_the_queue_by_keyboard(tmp_path, visit):
    page = visit(project := write_curated(tmp_path))
    expect(page.locator("h1")).to_contain_text("has not been run")
    page.keyboard.press("R")
    expect(page.locator("#outcome")).to_contain_text("Result 1 is ready")
    page.get_by_role("link", name="Review what matters most").press("Enter")
    title = page.locator(".queue [aria-current] .asks")
    first, second = (page.locator(".queue .asks").nth(at).text_content() for at in (0, 1))
    page.keyboard.press("n")
    expect(title).to_have_text(second)
    page.reload()
    expect(title).to_have_text(second)
    page.keyboard.press("p")
    expect(title).to_have_text(first)

    page.locator(".queue a", has_text="city").press("Enter")
    expect(page.locator(".question h2")).to_have_text("Which is the right city of Ada Lovelace?")
    page.keyboard.press("1")
    expect(page.get_by_role("dialog")).to_be_visible()
    page.keyboard.press("Escape")
    expect(page.get_by_role("dialog")).to_have_count(0)
    assert not (project / "decisions.yaml").exists()
    page.keyboard.press("1")
    record(page, reason="just 1, not a key: r2")
    expect(page.locator(".queue")).not_to_contain_text("city")
    assert [each.reason for each in decisions_in(project).decisions] == ["just 1, not a key: r2"]
    page.keyboard.press("u")
    expect(title).to_contain_text("city")
    assert not decisions_in(project).decisions


def test_cases_and_things_by_keyboard(project, visit):
    page = visit(project, "#cases?q=bob")
    expect(page.locator(".case")).to_have_count(1)
    for key in ("j", "Enter"):
        page.keyboard.press(key)
    expect(page.locator(".opened")).to_be_visible()
    page.keyboard.type("r1")
    record(page, "Removes 2", "Brings back 1")
    expect(page.locator(".case[open] > summary:focus .marks")).to_have_text("Pending")
    page.keyboard.press("w")
    record(page, "then counts")
    assert {each.action for each in decisions_in(project).by_id().values()} >= {"waive"}

    page.keyboard.press("/")
    page.keyboard.type("moles")
    expect(page.locator(".hits .hit").first).to_contain_text("fused1")
    for key in ("ArrowDown", "Enter"):
        page.keyboard.press(key)
    expect(page.locator("#merged")).to_contain_text("✕ Parted")
    page.keyboard.press("d")
    record(page, "fused2")
    expect(page.locator("#merged .decision")).to_contain_text("Decided: different things")
    assert decisions_in(project).pairs("apart", str) == [(f"{NS}fused1", f"{NS}fused2")]

    page.goto(f"{page.url.partition('#')[0]}#thing?name=:ada")
    expect(page.locator("h1")).to_have_text("Ada Lovelace")
    button(page, "Same thing as…").press("Enter")
    page.keyboard.type("countess")
    expect(page.locator(".picks .hit")).to_have_count(1)
    for key in ("ArrowDown", "Enter"):
        page.keyboard.press(key)
    record(page, "lady")
    assert decisions_in(project).pairs("same", str) == [(f"{NS}ada", f"{NS}lady")]


def test_a_cause_an_axiom_and_a_suggestion(project, visit):
    page = visit(project)
    button(page.locator(".cause").first, "Waive all its conflicts").click()
    record(page, "then counts")
    assert len(decisions_in(project).ids("waive")) == 13  # all colours but one

    go_to(page, "Axioms")
    button(page, "Look for suggestions").click()
    suggestion = page.locator(".suggestion", has_text="city")
    button(suggestion, "Accept").click()
    record(page, "Brings back 1", needs_trial=True)
    page.get_by_label("Filter the axioms").fill("motto")
    page.locator("#axioms").get_by_role("link", name="more than one value for motto").click()
    button(page, "Switch it off").click()
    record(page, "Brings back 1", reason="several are fine", needs_trial=True)
    config = load_project(project).config
    assert config.disabled_axioms and ":city" in config.compare

    go_to(page, "Axioms")
    page.locator("#axioms").get_by_role("link", name=re.compile("born.*integer")).click()
    page.get_by_text("Write another axiom").click()
    page.locator(".amend input").fill("DataPropertyRange(:born rdfs:Literal)")
    page.keyboard.press("Enter")
    record(page, "Brings back 1", "soon", needs_trial=True)
    expect(page.locator("#pending")).to_have_text("4 pending")


def test_two_tabs_and_the_command_line_see_each_other(project, visit):
    one, other = (visit(project, f"#cases?q={name}+born") for name in ("bob", "lovelace"))
    for page in (one, other):
        page.locator(".case summary").click()
        button(page.locator(".claim.kept"), "Keep").click()
    ((odd,),) = select(project, "SELECT assertion_id FROM assertions WHERE object = 'soon'")
    assert main(["decide", odd, "waive", "-p", str(project)]) == 0
    for page in (one, other):
        record(page)
    for page in (one, other):
        page.bring_to_front()
        expect(page.locator("#pending")).to_have_text("3 pending")
    expect(button(other.locator(".claim.removed"), "Keep")).to_have_count(0)


def test_a_preview_tells_what_no_removal_shows_and_names_rivals_in_words(project, visit):
    page = visit(project, "#thing?name=:fused1")
    button(page.locator("#merged"), "Different things").click()
    record(page, "No two things share a value for doi", "from one of them")

    go_to(page, "Axioms")
    expect(page.locator("#axioms li")).to_have_count(10)  # none of OWL's own
    page.locator("#axioms").get_by_role("link", name="1 gap").click()
    expect(page.locator("#gaps .hit")).to_have_text(re.compile("Ada Lovelace.*email"))
    button(page, "Switch it off").click()
    record(page, "no longer reports its 1 gap")

    page.goto(f"{page.url.partition('#')[0]}#review?at=9999")
    expect(page.locator(".question")).to_contain_text("Question 1")
    page.goto(f"{page.url.partition('#')[0]}#thing?name=:bob")
    button(page.locator(".value.removed"), "Keep").click()
    record(page, 'Conflicts with :bob :born "1909"', needs_trial=True)
    expect(button(page.locator("#record"), "Keep")).to_have_count(0)  # its rival's would be refused
    go_to(page, "Decisions")
    expect(page.locator(".decided", has_text="1909")).to_contain_text(':bob :born "1909"^^xsd:integer')


def test_a_page_that_was_opened_on_a_broken_file_comes_once_that_is_mended(project, visit, tabs):
    (project / "decisions.yaml").write_text("<<<<<<< HEAD\nversion: 1\n")
    page = visit(project)
    expect(page.get_by_role("alert")).to_contain_text("decisions.yaml")
    page.evaluate("location.hash = 'cases'")
    (project / "decisions.yaml").unlink()
    expect(page.locator("h1")).to_have_text("Cases")
    tabs.complaints[:] = [each for each in tabs.complaints if "status of 400" not in str(each)]


def test_the_queue_leads_to_an_axiom_that_is_in_doubt(tmp_path, visit):
    page = visit(run_folder(shutil.copytree(FAULTS / "float-double", tmp_path / "kb")), "#review")
    expect(page.locator("main")).to_contain_text("is no choice between values")
    page.get_by_role("link", name="One decision may end 1 conflict").click()
    expect(page.get_by_role("button", name="Change it to")).to_be_visible()


def test_the_query_page(curated, visit, tabs):
    page = visit(curated, "#query")
    editor = page.get_by_label("The query")
    editor.fill("SELECT ?who ?born { ?who :born ?born } ORDER BY ?born")
    editor.press("Control+Enter")
    expect(page.locator(".answer td")).to_have_text([":ada", "1815", ":bob", "1900"])
    page.get_by_role("combobox", name=re.compile("^Over")).select_option("brave")
    button(page, "Answer").click()
    page.reload()
    expect(page.locator(".answer tbody tr")).to_have_count(4)
    with page.expect_download() as download:
        page.get_by_role("link", name="CSV").click()
    assert download.value.path().read_text().splitlines()[2] == f"{NS}ada,1851"

    editor.fill("SELECT ?x {\n  ?x :born }")
    button(page, "Answer").click()
    expect(page.get_by_role("alert")).to_be_visible()
    expect(editor).to_be_focused()
    assert "400" in tabs.complaints.pop()  # Chromium's own note of the refusal


@pytest.mark.parametrize("name", ["odd", "larger"])
def test_every_page_fits_a_phone_and_keeps_text_as_text(name, request, visit):
    thing, source = (f"{ODD_IRI}0", ODD_SOURCE) if name == "odd" else (":steak", "c")
    page = visit(request.getfixturevalue(name), width=360)
    expect(page.locator("h1")).to_be_visible()
    pages = {each: {} for each in ("cases", "review", "sources", "axioms", "decisions", "query", "overview")}
    pages |= {"thing": {"name": thing}, "source": {"name": source}, "search": {"q": "onerror"}}
    seen = ""
    for fragment, params in pages.items():
        page.evaluate("document.querySelector('h1').remove()")
        page.evaluate("([page, params]) => (location.hash = href(page, params))", [fragment, params])
        expect(page.locator("h1")).to_be_visible()
        open_everything(page)
        expect(page.locator(".case:not(:has(.opened)), .waiting, .failure")).to_have_count(0)
        assert overflow(page) == 0, fragment
        assert page.locator("img, script").count() == 2
        expect(page.locator("nav a").last).to_be_in_viewport(ratio=1)
        seen += page.locator("main").text_content()
    assert source in seen and seen.replace("\n", "").isprintable()
    assert name != "odd" or json.dumps(ODD_TEXTS[0]) in seen
