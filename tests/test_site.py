"""The built site needs no network, hides nothing on any screen, and has a plain API reference."""

import os
import re
import shutil
import subprocess
import sys

import pytest

from helpers import ROOT

pytestmark = [pytest.mark.slow, pytest.mark.boards]

DOCS = ROOT / "docs"

# Runs in the browser, and lists the tables and equations of which a reader cannot see or reach some part.
FIND_CLIPPED = """() => {
    const faults = [];
    const page = document.documentElement;
    if (page.scrollWidth > page.clientWidth) faults.push("the whole page scrolls sideways");

    for (const thing of document.querySelectorAll("table, .equation > math")) {
        const name = thing.textContent.replace(/\\s+/g, " ").slice(0, 40);
        let box = thing.parentElement;
        while (box !== page && getComputedStyle(box).overflowX === "visible") box = box.parentElement;

        const edges = box.getBoundingClientRect();
        if (edges.left < 0 || edges.right > page.clientWidth + 1) faults.push(`${name}: its box is off the screen`);
        if (thing.getBoundingClientRect().left < edges.left - 1) faults.push(`${name}: its left end is cut off`);

        const hasSideBar = box.offsetWidth - box.clientWidth >= 8;
        const hasBottomBar = box.offsetHeight - box.clientHeight >= 8;
        if (box !== page && box.scrollHeight > box.clientHeight + 1 && !hasSideBar) faults.push(`${name}: too tall`);
        const scrollsInOwnBox = hasBottomBar && box === thing.parentElement;
        if (box.scrollWidth > box.clientWidth + 1 && !scrollsInOwnBox) faults.push(`${name}: too wide`);
    }
    return faults;
}"""


def build(source, out):
    """Run Sphinx with the manual's settings, as `make docs` does."""
    for module in ("sphinx", "myst_parser", "furo", "latex2mathml"):
        pytest.importorskip(module)
    command = [sys.executable, "-m", "sphinx", "--quiet", "--fail-on-warning", "--conf-dir", DOCS, source, out]
    return subprocess.run(command, capture_output=True, text=True, timeout=900)


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    pytest.importorskip("torch")  # The API reference imports the agents.
    folder = tmp_path_factory.mktemp("site")
    done = build(DOCS, folder)
    assert done.returncode == 0, done.stderr
    return folder


@pytest.fixture(scope="module")
def browser():
    path = shutil.which("chromium") or shutil.which("chromium-browser")
    if not path and not os.environ.get("CI"):
        pytest.skip("Chromium is not on the PATH")
    with pytest.importorskip("playwright.sync_api").sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, ignore_default_args=["--hide-scrollbars"])


@pytest.fixture
def tab(browser):
    with browser.new_context(offline=True) as context:
        yield context.new_page()


@pytest.mark.parametrize("width", [1400, 390])
def test_no_page_clips_a_table_or_loads_from_outside_the_folder(site, tab, width):
    requested = []
    failed = []
    tab.on("request", lambda request: requested.append(request.url))
    tab.on("requestfailed", lambda request: failed.append(request.url))
    tab.set_viewport_size({"width": width, "height": 900})

    pages = sorted(site.rglob("*.html"))
    assert site / "leaderboard/report.html" in pages
    clipped = []
    for page in pages:
        tab.goto(page.as_uri())
        clipped += [f"{page.relative_to(site)}: {fault}" for fault in tab.evaluate(FIND_CLIPPED)]

    assert clipped == []
    assert [url for url in requested if not url.startswith(site.as_uri())] == []
    assert failed == []


def test_a_boards_heading_and_scroll_bar_are_in_sight_together(site, tab):
    tab.set_viewport_size({"width": 1400, "height": 700})
    tab.goto((site / "leaderboard/report.html").as_uri())
    box = tab.locator(".table-wrapper", has_text="byte hit ratio").first
    box.evaluate("box => box.scrollTo(box.scrollWidth, box.scrollHeight)")
    edges = box.bounding_box()
    heading_of_names = box.get_by_text("policy", exact=True).bounding_box()
    assert edges["height"] < 700
    assert heading_of_names["x"] >= edges["x"] - 1
    assert heading_of_names["y"] >= edges["y"] - 1


@pytest.mark.parametrize("name", ["model", "spaces"])
def test_every_equation_is_typeset(site, tab, name):
    displayed = (DOCS / f"{name}.md").read_text("utf-8").count("$$") // 2
    tab.goto((site / f"{name}.html").as_uri())
    assert tab.locator("math[display=block]").count() == displayed > 0
    assert re.findall(r"[$\\].{0,20}", tab.locator("article").inner_text()) == []


def test_prices_are_not_taken_for_equations(tmp_path):
    prices = "It costs $5 or $6, and $7-$8 abroad."
    (tmp_path / "index.md").write_text(f"# Prices\n\n{prices}\n")
    assert build(tmp_path, tmp_path / "site").returncode == 0
    assert prices in (tmp_path / "site/index.html").read_text("utf-8")


def test_a_misspelled_latex_command_fails_the_build(tmp_path):
    (tmp_path / "index.md").write_text("# Typo\n\nThe rate is $\\gama$.\n")
    done = build(tmp_path, tmp_path / "site")
    assert done.returncode != 0
    assert "unknown LaTeX command" in done.stderr


def test_the_api_reference_has_plain_types_and_no_internals(site, tab):
    tab.goto((site / "api.html").as_uri())
    text = tab.locator("article").inner_text()
    raw = ["Alias for field", "ndarray", "dtype[", "_SupportsArray", "Annotated[", "FieldInfo", "<factory>", "<lambda>"]
    internals = ["cause_counter", "learn_checked"]
    assert [words for words in raw + internals if words in text] == []
    assert "copy_rewards() → FloatArray" in text
    assert "link_rate: FloatArray" in text
    assert "the seconds that the request took" in text  # a field of `Deliveries`


def test_the_notebook_downloads_from_the_tutorial(site, tab):
    tab.goto((site / "tutorial.html").as_uri())
    target = tab.get_by_role("link", name="a Jupyter notebook").get_attribute("href")
    assert (site / target).read_bytes() == (DOCS / "tutorial.ipynb").read_bytes()
