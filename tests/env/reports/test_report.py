"""Reports merge what can be compared, and a policy's name stays text."""

import os
import shutil
import subprocess
import sys

import pytest
from markdown_it import MarkdownIt

from edgecache_env.support.tables import Table
from edgecache_env.support.text import csv_text, csv_value
from helpers import ROOT, read_csv

NAME = r"@SUM(1) <img src onerror> $\input{x}$ a|b_c *[d](e)* 50% &amp;"
SCENARIOS = ["EdgeCache-Small-v0", "EdgeCache-Single-v0", "--set", "slots=30"]


def run(folder, *arguments):
    subprocess.run([sys.executable, "-m", "edgecache_env", "run", *arguments, "--out", folder], check=True)
    return folder


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("runs")
    first = run(folder / "first", *SCENARIOS, "--policy", "lru", "--policy", "empty", "--seeds", "3")
    return first, run(folder / "second", *SCENARIOS, "--policy", f"{NAME}=random", "--policy", "lru", "--seeds", "3")


@pytest.fixture(scope="module")
def report(runs, tmp_path_factory):
    folder = tmp_path_factory.mktemp("report")
    subprocess.run([sys.executable, "-m", "edgecache_env", "report", *runs, "--out", folder], check=True)
    return folder


def test_a_name_stays_text_in_markdown_latex_and_a_spreadsheet(runs, report):
    tokens = MarkdownIt("commonmark").enable("table").parse((report / "report.md").read_text())
    inline = [token.children for token in tokens if token.type == "inline"]
    assert {child.type for children in inline for child in children} == {"text", "image"}
    assert sum(child.type == "image" for children in inline for child in children) == 1
    assert ["".join(child.content for child in children) for children in inline].count(NAME) == 3
    escaped = r"@SUM(1) \textless{}img src onerror\textgreater{} "
    escaped += r"\$\textbackslash{}input\{x\}\$ a\textbar{}b\_c {*}{[}d{]}(e){*} 50\% \&amp;"
    assert (report / "report.tex").read_text().count(escaped) == 3
    assert read_csv(runs[1] / "episodes.csv")[0]["policy"] == f"'{NAME}"


@pytest.mark.parametrize("text", ["=1", "+1", "-1", " @a", "'quoted", "plain"])
def test_csv_text_reads_back(text):
    field = csv_text([[text]]).rstrip("\n")
    assert (csv_value(field), field[0] in "'p") == (text, True)


def test_html_escapes_every_part():
    assert "<x>" not in Table("<x>", ["<x>"], [["<x>"]], "<x>").html()


@pytest.fixture
def page():
    browser_path = shutil.which("chromium") or shutil.which("chromium-browser")
    if not browser_path and not os.environ.get("CI"):
        pytest.skip("Chromium is not on the PATH")
    with pytest.importorskip("playwright.sync_api").sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=browser_path).new_page()


def test_the_page_is_self_contained_and_sorts_in_a_browser(report, page):
    events = []
    page.on("request", lambda request: events.append(request.url))
    page.on("pageerror", events.append)
    page.goto((report / "report.html").as_uri())
    table = page.locator("table").nth(1)
    names = table.locator("tbody td:nth-child(2)")
    assert names.all_text_contents() == ["lru", NAME, "empty"]
    for expected in (["empty", NAME, "lru"], ["lru", NAME, "empty"]):
        table.get_by_role("button", name="delay saved").click()
        assert names.all_text_contents() == expected
    assert page.evaluate("[...document.images].map(image => image.naturalWidth > 100)") == [True] * 4
    assert page.locator("figure, section").first.locator("img").get_attribute("alt") == "All policies on all scenarios"
    assert events == [(report / "report.html").as_uri()]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["--policy", "fifo", "--seeds", "2"], "other seeds"),
        (["--policy", "fifo", "--seeds", "3", "--set", "capacity=1"], "other settings"),
        (["--policy", "lru=fifo", "--seeds", "3"], "another policy under the label 'lru'"),
    ],
)
def test_runs_that_cannot_be_compared_are_refused(runs, edgecache, tmp_path, arguments, cause):
    assert edgecache("run", *SCENARIOS, *arguments, "--out", tmp_path)[0] == 0
    status, text = edgecache("report", runs[0], tmp_path)
    assert (status, cause in text) == (2, True)


@pytest.mark.boards
def test_a_boards_page_has_contents_and_folds_its_long_tables(page):
    page.goto((ROOT / "docs/core-v1/report.html").as_uri())
    page.get_by_role("navigation").get_by_role("link", name="EdgeCache-Streets-v0").click()
    assert page.locator(":target").text_content() == "EdgeCache-Streets-v0"
    section = page.locator("section:has(:target)")
    assert section.locator("tbody tr:visible").count() == 12
    section.locator("summary").click()
    assert section.locator("tbody tr:visible").count() == section.locator("tbody tr").count() > 25
    targets = page.evaluate("[...document.links].map(link => !!document.querySelector(link.hash))")
    assert set(targets) == {True}
