"""The tables of docs/spaces.md are true of the environment, and the manual's equations suit GitHub."""

import re

import pytest

from edgecache_env import Source
from helpers import ROOT, make

SPACES = ROOT / "docs/spaces.md"


def rows_under(first_heading):
    """The rows of each table of spaces.md whose first column has this heading, as dicts by heading."""
    rows = []
    for table in re.findall(rf"^\| {first_heading} \|.*?\n(?!\|)", SPACES.read_text("utf-8"), re.M | re.S):
        heading, _rule, *lines = table.splitlines()
        for line in lines:
            rows.append(dict(zip(cells_of(heading), cells_of(line), strict=True)))
    return rows


def cells_of(line):
    return [cell.strip() for cell in line.strip("|").split("|")]


def test_every_entry_of_the_observation_stands_with_its_dtype(tmp_path):
    trace = tmp_path / "trace.csv"
    trace.write_text("time,user,item\n" + "".join(f"{time},{time % 7},{time % 11}\n" for time in range(400)))
    movement = tmp_path / "movement.csv"
    movement.write_text("time,user,x,y\n" + "".join(f"{time},{time % 2},{time},{time}\n" for time in range(400)))
    small = {"users": 2, "files": 5, "capacity": 2, "slots": 4}
    envs = [
        make("EdgeCache-Streets-v0", reveal_popularity=True),
        make("EdgeCache-Social-v0"),
        make(trace=trace, catalog="rolling", **small),
        make(trace=trace, demand="histories", **small),
        make(movement=movement, slot_seconds=10, **small),
    ]
    real = {}
    for env in envs:
        for name, space in env.observation_space.items():
            real[name] = space.dtype.name

    written = {}
    for row in rows_under("Entry"):
        for name in re.findall(r"`(\w+)`", row["Entry"]):
            written[name] = row["Dtype"]
    assert written == real


def test_every_field_of_deliveries_stands_with_its_dtype():
    deliveries = make().deliveries()
    real = [(name, array.dtype.name) for name, array in deliveries._asdict().items()]
    assert [(row["Field"].strip("`"), row["Dtype"]) for row in rows_under("Field")] == real


def test_every_source_stands_with_its_value():
    written = {row["Name"].strip("`"): int(row["Value"]) for row in rows_under("Value")}
    assert written | {"NONE": 0} == {source.name: source.value for source in Source}


@pytest.mark.parametrize("name", ["model.md", "spaces.md"])
def test_plain_markdown_leaves_every_equation_whole(name):
    """GitHub reads a page as Markdown before it looks for equations, so an escape or an emphasis would break one."""
    markdown = pytest.importorskip("markdown_it").MarkdownIt().enable("table")
    page = (ROOT / "docs" / name).read_text("utf-8")
    equation = re.compile(r"\$\$[^$]+\$\$|\$[^$]+\$")
    assert equation.findall(markdown.render(page)) == equation.findall(page) != []
