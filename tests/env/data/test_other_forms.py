"""A form that is not read is named, and its recipe in the manual gives the right result."""

import io
import json
import re
import zipfile

import numpy as np
import pandas as pd
import pytest
import scipy.io
from forms import T, geojson, lines
from PIL import Image

from edgecache_env import EdgeCacheError, Scenario, load_scenario
from edgecache_env.data.describe import describe
from edgecache_env.data.loading import load
from helpers import ROOT

PAGE = (ROOT / "docs/other-forms.md").read_text("utf-8")
OPENING, *SECTIONS = PAGE.split("\n## ")
RECIPES = {section.partition("\n")[0]: re.search(r"```python\n(.*?)```", section, re.S)[1] for section in SECTIONS}


def matlab():
    scipy.io.savemat(buffer := io.BytesIO(), {"positions": np.array([[10.0, 20], [300, 40], [50, 600]])})
    return buffer.getvalue()


def workbook():
    pytest.importorskip("openpyxl")
    pd.DataFrame({"time": [T, T + 60, T + 120], "item": ["007", "7", "007"]}).to_excel(
        buffer := io.BytesIO(), index=False
    )
    return buffer.getvalue()


def square(west):
    corners = [[west, 52.0], [west + 0.002, 52.0], [west + 0.002, 52.002], [west, 52.002], [west, 52.0]]
    return {"type": "Polygon", "coordinates": [corners]}


TRACK_POINTS = "".join(
    f'<trkpt lat="52.00{n}" lon="13.4"><time>2023-03-15T12:00:{n}0Z</time></trkpt>' for n in range(5)
)
PLACEMARKS = "".join(
    f"<Placemark><Point><coordinates>13.40{n},52.5,0</coordinates></Point></Placemark>" for n in range(3)
)
GML_POINTS = "".join(f"<site><gml:Point><gml:pos>52.5 13.40{n}</gml:pos></gml:Point></site>" for n in range(3))
EDGES = [(0, 1), (1, 2), (2, 0), (2, 3)]
GRAPH = "".join(f"  node [\n    id {n}\n  ]\n" for n in range(4))
GRAPH += "".join(f"  edge [\n    source {one}\n    target {other}\n  ]\n" for one, other in EDGES)
KML = f'<?xml version="1.0"?>\n<kml xmlns="http://www.opengis.net/kml/2.2"><Document>{PLACEMARKS}</Document></kml>'
TRIPS = lines(
    "TAXI_ID,TIMESTAMP,POLYLINE",
    f'a,{T},"[[13.4,52.5],[13.401,52.5],[13.402,52.5]]"',
    f'b,{T + 60},"[[13.4,52.501],[13.401,52.501]]"',
    f"b,{T + 600},[]",
)
HASHED_IDS = np.array([2**63 + 0x1F3A5C7E9B2D4F61 * (n % 5 + 1) % 2**62 for n in range(30)], ">u8").tobytes()
# By recipe: the file's name, content and kind, the settings with which it is refused by name, and the right result.
CASES = {
    "GPX": (
        "track.gpx",
        f'<gpx xmlns="urn:gpx"><trk><trkseg>{TRACK_POINTS}</trkseg></trk></gpx>',
        "movement",
        {},
        {"users": 1, "points": 5, "span_seconds": 40, "latitude": [52.0, 52.004]},
    ),
    "KML": ("sites.kml", KML, "sites", {}, {"sites": 3, "longitude": [13.4, 13.402]}),
    "Geographic GML": (
        "sites.gml",
        f'<sites xmlns:gml="http://www.opengis.net/gml/3.2">{GML_POINTS}</sites>',
        "sites",
        {},
        {"sites": 3, "latitude": [52.5, 52.5]},
    ),
    "GML and GraphML": (
        "friends.gml",
        f'Creator "us"\ngraph\n[\n{GRAPH}]\n',
        "friendships",
        {},
        {"users": 4, "friendships": 4},
    ),
    "MATLAB": ("sites.mat", matlab, "sites", {}, {"sites": 3, "x": [10, 300]}),
    "Excel": ("requests.xlsx", workbook, "trace", {}, {"requests": 3, "files": 2, "span_seconds": 120}),
    "Polygons": (
        "squares.geojson",
        geojson(square(13.0), square(13.002)),
        "sites",
        {},
        {"sites": 2, "longitude": [13.001, 13.003]},
    ),
    "Lists of points": (
        "trips.csv",
        TRIPS,
        "movement",
        {"movement_columns": {"point": "POLYLINE", "user": "TAXI_ID"}},
        {"users": 2, "points": 5, "span_seconds": 75},
    ),
    "A path without times": (
        "path.csv",
        lines("Latitude,Longitude", *(f"52.50{n},13.4" for n in range(7))),
        "movement",
        None,
        {"users": 1, "points": 7, "span_seconds": 6},
    ),
    "An item in two columns": (
        "blocks.csv",
        lines(*(f"{T + 10 * n},{4096 * (1 + n % 2)},8,0,{n % 3}" for n in range(12))),
        "trace",
        None,
        {"requests": 12, "files": 6},
    ),
    "Block ranges": (
        "ranges.lis",
        lines("10 3 0 0", "11 3 0 1", "10 1 0 2"),
        "trace",
        None,
        {"requests": 7, "files": 4},
    ),
    "Binary ids": ("ids.bin", HASHED_IDS, "trace", {"trace_format": "int32-be"}, {"requests": 30, "files": 5}),
}


def save(path, content):
    content = content() if callable(content) else content
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


def refusal(path, kind, **settings):
    with pytest.raises(EdgeCacheError) as error:
        describe(path, kind, Scenario(**settings))
    return str(error.value)


def test_every_recipe_is_tested():
    assert list(CASES) == list(RECIPES)


@pytest.mark.filterwarnings("error::edgecache_env.errors.DataWarning")
@pytest.mark.parametrize("recipe", CASES)
def test_a_recipe_gives_the_right_result(recipe, tmp_path, monkeypatch):
    name, content, kind, _, right = CASES[recipe]
    for library in re.findall(r"^import (networkx|shapely)", RECIPES[recipe], re.M):
        pytest.importorskip(library)
    monkeypatch.chdir(tmp_path)
    save(tmp_path / name, content)
    names = {}
    exec(re.search(r"```python\n(.*?)```", OPENING, re.S)[1] + RECIPES[recipe], names)
    assert load(kind, names[kind], Scenario()).reading.warnings == ()
    names[kind].to_csv("mine.csv", index=False)
    facts = describe(tmp_path / "mine.csv", None, Scenario())
    assert facts["kind"] == kind
    for fact, value in right.items():
        assert facts[fact] == pytest.approx(value), fact


@pytest.mark.parametrize("recipe", [recipe for recipe, case in CASES.items() if case[3] is not None])
def test_the_error_names_the_recipe_and_never_advises_skipping(recipe, tmp_path):
    name, content, kind, settings, _ = CASES[recipe]
    path = save(tmp_path / name, content)
    for asked in (refusal(path, None, **settings), refusal(path, kind, **settings, bad_rows="skip")):
        assert (f'recipe "{recipe}" in docs/other-forms.md' in asked, "skip" in asked.replace(str(path), "")) == (
            True,
            False,
        )


@pytest.mark.parametrize(
    ("content", "named"),
    [
        ('<graphml xmlns="http://graphml.graphdrawing.org/xmlns"><graph/></graphml>', "holds GraphML"),
        (lines("POLYGON ((0 0, 1 0, 1 1, 0 0))", "POLYGON ((2 0, 3 0, 3 1, 2 0))"), "holds polygons"),
        (lines("name,WKT", 'a,"MULTIPOLYGON (((0 0, 1 0, 1 1, 0 0)))"'), "holds polygons"),
        (lines("name,geometry", 'a,"LINESTRING (0 0, 1 0)"'), "a list of points"),
        (geojson({"type": "LineString", "coordinates": [[13, 52], [13.1, 52]]}), "a list of points"),
        (TRIPS, "A column holds a list of points"),
        ('<?xml version="1.0"?><osm><node lat="1" lon="2"/></osm>', "XML, but not SUMO's"),
    ],
)
def test_a_form_is_known_by_its_content_whatever_its_name(content, named, tmp_path):
    assert named in refusal(save(tmp_path / "data", content), None)
    assert named in refusal(save(tmp_path / "wide", content.encode("utf-16")), None)


def test_packed_kml_is_named(tmp_path):
    with zipfile.ZipFile(tmp_path / "sites.kmz", "w") as archive:
        archive.writestr("doc.kml", KML)
    assert 'recipe "KML"' in refusal(tmp_path / "sites.kmz", "sites")


@pytest.mark.parametrize("trace_format", ["auto", "ids", "int32-be", "oracle-general"])
@pytest.mark.parametrize("picture", ["PNG", "JPEG", "GIF", "BMP", "TIFF", "PDF"])
def test_a_picture_is_refused_whatever_format_is_forced(picture, trace_format, tmp_path):
    Image.new("RGB", (20, 20), "gray").save(buffer := io.BytesIO(), picture)
    content = buffer.getvalue()
    asked = refusal(
        save(tmp_path / "data.bin", content + bytes(-len(content) % 24)), "trace", trace_format=trace_format
    )
    assert ("is a picture" in asked, "trace_format" in asked) == (True, False)


def test_an_item_of_two_columns_points_to_its_recipe():
    with pytest.raises(EdgeCacheError, match="An item in two columns"):
        load_scenario(trace_columns={"item": [2, 5]})


def test_a_few_polygons_among_points_are_only_bad_rows(tmp_path):
    points = [{"type": "Point", "coordinates": [13 + n / 1000, 52]} for n in range(3)]
    path = save(tmp_path / "sites.geojson", json.dumps(json.loads(geojson(square(13.0), *points))))
    assert 'bad_rows="skip"' in refusal(path, None)
