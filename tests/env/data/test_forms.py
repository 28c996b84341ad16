"""The forms that public data sets come in, and what is asked or said where a file is in doubt."""

import bz2
import json
import lzma
import re
from pathlib import Path

import numpy as np
import pytest
from forms import BINARY, FRIENDS, ITEMS, LOG, MOVEMENT, SITES, TRACES, WIDE_RECORDS, T, geojson, lines, npy, plt

from edgecache_env import EdgeCacheError, Scenario, load_scenario, read_trace
from edgecache_env.cli.terminal import parse_value
from edgecache_env.data.describe import describe
from edgecache_env.data.limits import LIMITS
from edgecache_env.data.loading import load
from edgecache_env.errors import DataWarning
from helpers import make, pattern

pytestmark = pytest.mark.filterwarnings("error::edgecache_env.errors.DataWarning")
KINDS = {"trace": TRACES, "movement": MOVEMENT, "sites": SITES, "friendships": FRIENDS}
TEXT_FORMS = [(kind, name) for kind, forms in KINDS.items() for name in forms]


@pytest.fixture
def saved(tmp_path):
    def save(content, name="data.csv"):
        folder = tmp_path / str(len(list(tmp_path.iterdir())))
        folder.mkdir()
        (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return folder / name

    return save


def facts(path, kind=None, **settings):
    return describe(path, kind, Scenario(**settings))


def question(path, kind, **settings):
    with pytest.raises(EdgeCacheError) as error:
        facts(path, kind, **settings)
    return str(error.value)


@pytest.mark.parametrize("name", TRACES | BINARY)
def test_each_form_of_trace_gives_the_same_requests(name, saved):
    path = saved((TRACES | BINARY)[name], name)
    trace = read_trace(path)
    assert trace.file.tolist() == pattern(ITEMS)
    assert trace.size is None or trace.size.tolist() == [700, 1400, 2100, 2800]
    assert trace.user is None or trace.user.tolist() == [0, 1] * 4
    if trace.time is not None and name not in ("parts.dat", "sized.tr"):
        assert trace.time == pytest.approx(T + np.arange(8), abs=1e-3)


@pytest.mark.parametrize(("kind", "name"), TEXT_FORMS)
def test_a_files_kind_is_told_and_it_is_refused_as_requests(kind, name, saved):
    path = saved(KINDS[kind][name], name)
    assert facts(path)["kind"] == kind
    assert kind == "trace" or question(path, "trace")


RESAVED = {
    "utf-16": lambda text: text.encode("utf-16"),
    "marked": lambda text: text.encode("utf-8-sig"),
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "cr": lambda text: text.replace("\n", "\r").encode(),
    "blank rows": lambda text: ("\n" + text.replace("\n", "\n\n") + "\n").encode(),
    "no last line end": lambda text: text.rstrip().encode(),
    "xz": lambda text: lzma.compress(text.encode()),
    "bz2": lambda text: bz2.compress(text.encode(), 3),
}


@pytest.mark.parametrize("way", RESAVED)
@pytest.mark.parametrize(("kind", "name"), TEXT_FORMS)
def test_a_resaved_copy_reads_the_same(kind, name, way, saved):
    text = KINDS[kind][name]
    plain, again = (facts(saved(each, name), kind) | {"skipped": None} for each in (text, RESAVED[way](text)))
    assert again == plain


@pytest.mark.parametrize("name", MOVEMENT)
def test_gps_logs_without_a_header(name, saved):
    found = facts(saved(MOVEMENT[name], name), "movement")
    latitude = {"cab.txt": 37.7501, "taxi.txt": 39.92, "points.txt": 39.9}.get(name, 52.3)
    assert (found["points"], found["users"], found["latitude"][0]) == (6, 1 + (name == "points.txt"), latitude)


@pytest.mark.parametrize(
    ("row", "first"),
    [("52.{n}105 13.{n}405 1 {time}", [52.0105, 13.0405]), ("7,{time},13.{n}405,52.{n}105", [52.0105, 13.0405])],
)
def test_where_either_column_could_be_the_latitude_it_asks_and_its_advice_works(row, first, saved):
    path = saved(lines(*(row.format(n=n, time=T + 60 * n) for n in range(5))))
    asked = question(path, "movement")
    advice = re.findall(r"movement_columns = (\{.*?\})", asked)
    assert len(advice) == 2
    assert "'13.0405'" in asked
    movement = load("movement", path, Scenario(movement_columns=parse_value(advice[0])))
    assert (len(movement.names), len(movement.time), movement.positions[0].tolist()) == (1, 5, first)
    assert "movement" in question(path, None)


def test_degrees_are_never_metres_and_the_null_position_is_a_bad_row(saved):
    path = saved(lines(*(f"7,{T + 60 * n},{'0.0,0.0' if n == 2 else f'13.40{n}1,52.30{n}1'}" for n in range(5))))
    assert "latitude and longitude" in question(
        path, "movement", movement_columns={"user": 1, "time": 2, "x": 3, "y": 4}
    )
    columns = {"movement_columns": {"user": 1, "time": 2, "lon": 3, "lat": 4}}
    assert re.search("line 3.*null position.*bad_rows", question(path, "movement", **columns))
    with pytest.warns(DataWarning, match="1 bad row"):
        assert facts(path, "movement", **columns, bad_rows="skip")["latitude"] == [52.3001, 52.3041]


def test_the_order_of_a_points_coordinates_can_be_stated(saved):
    path = saved(lines(*(f"{n % 2};2023-03-15 12:00:0{n};POINT(52.3 13.40{n})" for n in range(6))))
    with pytest.warns(DataWarning, match="point_order=lat-lon"):
        assert facts(path, "movement")["longitude"] == [52.3, 52.3]
    assert facts(path, "movement", point_order="lat-lon")["latitude"] == [52.3, 52.3]


@pytest.mark.parametrize("name", SITES)
def test_sites_as_points(name, saved):
    found = facts(saved(SITES[name], name))
    assert (found["sites"], found["latitude"]) == (4, [52.3, 52.3])
    assert found["longitude"] == pytest.approx([13.4, 13.403])


def test_users_without_times_stay_put_for_a_whole_episode(saved):
    path = saved(lines("Latitude,Longitude", *(f"52.30{n},13.4" for n in range(5))))
    with pytest.warns(DataWarning, match="stays put"):
        make(movement=path)
    env = make(movement=path, movement_columns={"time": ""})
    first = env.reset(seed=3)[0]
    last = [env.step(first["placement"]) for _ in range(200)][-1][0]
    assert (env.scenario.users, env.scenario.slots, last["user_present"].tolist()) == (5, 200, [1] * 5)
    assert (first["user_positions"] == last["user_positions"]).all()


def test_a_column_that_may_be_the_user_or_the_time_is_asked_about(saved):
    path = saved(lines("cab,time,lat,lon", *(f"c{n % 2},{T + n},52.30{n},13.4" for n in range(4))))
    assert "movement_columns.user" in question(path, "movement")
    assert "movement_columns.time" in question(saved(lines("user,when,x,y", "a,1,5,5", "a,2,50,5")), "movement")


@pytest.mark.parametrize("ending", ["", "*.plt"])
def test_a_folder_or_pattern_has_one_user_a_file_and_its_run_verifies(ending, tmp_path, edgecache):
    (folder := tmp_path / "walks").mkdir()
    for name, points in (("ann", 6), ("bo", 4), (".hidden", 1)):
        (folder / f"{name}.plt").write_text(plt(points))
    movement = load("movement", folder / ending, Scenario())
    assert (movement.names, movement.starts.tolist()) == (["ann", "bo"], [0, 6, 10])
    run = ("run", "--set", f"movement={folder / ending}", "--policy", "lru", "--seeds", 1, "--out", tmp_path / "run")
    assert edgecache(*run)[0] == edgecache("verify", tmp_path / "run")[0] == 0
    (folder / "bo.plt").write_text(plt(5))
    assert "bo.plt has changed" in edgecache("verify", tmp_path / "run")[1]


def test_a_list_is_never_a_user(saved):
    found = load("friendships", saved(FRIENDS["lists.csv"]), Scenario())
    assert (found.names, found.pairs.tolist()) == (list("abcd"), [[0, 1], [1, 2], [1, 3]])
    assert "is a list" in question(saved(lines("user,item", 'a,"[1,2]"', "b,[3]")), "trace")


@pytest.mark.parametrize(
    "text",
    [
        lines(*(f"kx{n % 3},zy{n % 2},5.0,{T + n}" for n in range(6))),  # either id could be the user
        lines(*(f"{n // 2} {10 + n % 3} {1 + n % 5}" for n in range(9))),  # user, item, rating
        lines(*(f"{n // 2} {10 + n % 3} {T + 99 * n}" for n in range(9))),  # user, item, time
        lines("1 2", "1 3", "2 3", "3 4"),
    ],
)
def test_the_number_of_columns_is_no_evidence(text, saved):
    assert "trace_columns" in question(saved(text), "trace")
    assert "Cannot tell what kind" in question(saved(text), None)


def test_times_that_are_no_date_in_any_unit_are_asked_about(saved):
    path = saved(lines("time,item", *(f"{5 * 10**12 + n * 10**6},{n % 2}" for n in range(6))))
    assert "5 s with time_unit=us" in question(path, "trace")
    assert facts(path, time_unit="us")["span_seconds"] == 5


def test_a_date_in_parts_orders_the_requests(saved):
    found = facts(saved(lines("item,year,month,day", "a,2011,3,1", "b,2006,12,31")))
    assert (found["start"][:10], found["end"][:10]) == ("2006-12-31", "2011-03-01")
    assert "line 2: the day '30'" in question(
        saved(lines("item,year,month,day", "a,2011,2,30", *["b,2011,1,1"] * 2)), None
    )


def test_a_count_repeats_its_row_once_it_is_named(saved):
    path = saved(lines("time,item,op,op_count", f"{T + 9},a,GET,2", f"{T},b,SET,3", f"{T + 4},a,GET,0"))
    with pytest.warns(DataWarning) as caught:
        assert len(read_trace(path)) == 3
    assert ["'op' looks like an operation" in str(caught[0].message), "'op_count'" in str(caught[1].message)] == [1, 1]
    with pytest.warns(DataWarning, match="operation"):
        trace = read_trace(path, trace_columns={"count": "op_count"})
    assert (trace.file.tolist(), trace.files) == ([0, 0, 0, 1, 1], 2)
    assert "over the limit" in question(
        saved(lines("item,n", "a,1e15")), None, trace_columns={"count": "n", "time": ""}
    )


def test_an_unknown_size_is_the_files_known_one(saved):
    trace = read_trace(saved(lines("item,size", "a,-1", "b,9", "a,5", "a,-1")))
    assert trace.size.tolist() == [5, 9]
    np.testing.assert_equal(trace.sizes_of(slice(None)), [np.nan, 9, 5, 5])  # A request takes none from a later one.
    assert read_trace(saved(LOG.replace("200 700", "304 -", 1))).size.tolist() == [700, 1400, 2100, 2800]
    with pytest.warns(DataWarning, match="no known size"):
        assert read_trace(saved(lines("item,size", "a,-1", "b,9"))).size.tolist() == [9, 9]


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        (lines(*range(50)), "50 different files"),
        (lines(4, 5, "*", 6, 4, "*", 7), r"but for \['\*'\]"),
        (lines("time,item", "45100.25,a", "45101.5,b", "45103.25,a"), "time_unit=days"),
        (lines("time,item", *(f"{n / 10},{n % 3}" for n in range(30))), "span only 2.9 seconds"),
        (lines("time,item", "1701-01-01,a", "2001-01-01,a"), "300 years"),
        (lines("time,item", "0,a", "600000000,a"), "19 years"),
        (LOG.replace("GET", "POST", 1), "not a GET"),
    ],
)
def test_what_is_unlikely_is_said_by_python_inspect_and_run(text, warning, saved, edgecache):
    path = saved(text)
    with pytest.warns(DataWarning, match=warning):
        load_scenario(trace=path)
    assert re.search(warning, edgecache("inspect", path)[1])
    if "files" in warning:
        assert edgecache("run", "--trace", path, "--policy", "lru", "--seeds", 1)[1].count(warning) == 1


def test_sites_that_reach_almost_no_one_are_warned_of(saved):
    with pytest.warns(DataWarning, match="almost no user is in reach"):
        assert load_scenario(sites=saved(lines("x,y", "0,0", "7000,0", "0,7000"))).cells == 3


def test_the_public_samples_give_no_warning(data):
    for name in ("Video", "Movies", "Web"):
        load_scenario(f"EdgeCache-{name}-v0")
    load_scenario(Path(__file__).parents[3] / "examples" / "berlin.toml", trace=data / "ml-latest-small/ratings.csv",
                  sites=data / "opencellid/cell_towers.csv.gz")  # fmt: skip
    for name in ("sumo/fcd.xml", "ns2/default.ns_movements"):
        load_scenario(movement=data / name)
    for name in ("webcachesim/test.tr", "opencellid/cell_towers.csv.gz"):
        assert facts(data / name)["warnings"] == ()


GOOD = [f"{T + n},{n % 3},5" for n in range(9)]


@pytest.mark.parametrize("place", [0, 4, 9])
@pytest.mark.parametrize(
    "bad", ["17000", ",1,5", f"{T},,5", f"{T},1,x", f"{T},1\0,5", f'{T},"1,5', "soon,1,5", f"{T},1,5,5"]
)
def test_a_bad_row_is_an_error_that_names_the_setting_and_is_then_counted(bad, place, saved):
    path = saved(lines("time,item,size", *GOOD[:place], bad, *GOOD[place:]))
    assert re.search(rf'line {place + 2}: .*bad_rows="skip"', question(path, "trace"))
    with pytest.warns(DataWarning, match=rf"skipped 1 bad row.*at {place + 2}"):
        assert read_trace(path, bad_rows="skip").file.tolist() == [0, 1, 2] * 3


@pytest.mark.parametrize(
    ("kind", "text", "left"),
    [
        ("trace", LOG + "10.0.0.1 - - [14/Nov/20", {"requests": 8}),
        ("trace", TRACES["requests.jsonl"] + '{"ts": 17', {"requests": 8}),
        ("trace", TRACES["requests.jsonl"] + '{"ts": 1700000000, "size": 1, "uid": 1}', {"requests": 8}),
        (
            None,
            MOVEMENT["tracked.csv"].replace("user_id", "id") + "1;2023-03-15T12:00:01Z;52.9;13.4",
            {"points": 6, "latitude": [52.3, 52.305]},
        ),
        ("sites", geojson(None, *[{"type": "Point", "coordinates": [1, n]} for n in (2, 3)]), {"sites": 2}),
        (
            None,
            lines(
                "user_id,video_id,time,timestamp", "1,5,,", *(f"1,5,2023-11-15 06:13:2{n},{T + n}" for n in range(3))
            ),
            {"requests": 3},
        ),
    ],
)
def test_every_form_can_skip_a_bad_row(kind, text, left, saved):
    path = saved(text)
    assert "bad_rows" in question(path, kind)
    with pytest.warns(DataWarning):
        found = facts(path, kind, bad_rows="skip")
    assert (found["skipped"]["bad rows"], {name: found[name] for name in left}) == (1, left)


def test_a_file_of_mostly_bad_rows_is_refused_either_way(saved):
    path = saved(lines("time,item,size", *GOOD[:4], *[f"{T},1,x"] * 3, *[f"{T},,1"] * 2))
    assert "5 of its 9 rows are bad" in question(path, "trace", bad_rows="skip")


def test_the_manifest_records_the_rows_skipped(saved, edgecache, tmp_path):
    path, out = saved(lines("time,item,size", *GOOD, f"{T},,1")), tmp_path / "run"
    assert edgecache("run", "--trace", path, "--set", "bad_rows=skip", "--policy", "lru", "--out", out)[0] == 0
    (stage,) = json.loads((out / "manifest.json").read_text())["scenarios"].values()
    assert stage["bad_rows"] == {"trace": [{"why": "the item is missing", "count": 1, "lines": [11]}]}
    assert edgecache("verify", out, "--sample", 1)[0] == 0


@pytest.mark.parametrize("trace_format", ["auto", "ids", "oracle-general", "int32-be"])
def test_a_forced_format_is_checked_against_the_bytes(trace_format, saved):
    assert question(saved(WIDE_RECORDS, "disk.bin"), "trace", trace_format=trace_format)
    if trace_format not in ("auto", "ids"):
        assert "but text" in question(saved("12\n" * 8), "trace", trace_format=trace_format)


def test_a_nul_in_text_suggests_no_binary_format(saved):
    asked = question(saved(lines("item,title,time", "a,x\0,1", "b,y,2", "a,x,3")), None)
    assert "line 2: the line holds a NUL" in asked
    assert "trace_format" not in asked


def test_npy_is_never_unpickled_and_its_header_is_not_believed(saved):
    assert "pickled" in question(saved(npy(np.array([{}], object), allow_pickle=True)), None)
    assert "cut short" in question(saved(BINARY["ids.npy"].replace(b"(8,), }          ", b"(80000000000,), }")), None)
    assert "fraction" in question(saved(npy(np.array([0.25, 0.5]))), None)


@pytest.mark.parametrize("start", ["", '{"item": ', '{"type": "FeatureCollection", "features": '])
@pytest.mark.parametrize("depth", [20_000, 2_000_000])
def test_deep_json_is_refused(start, depth, saved):
    assert re.search("deep|array|limit", question(saved(start + "[" * depth + "]" * depth + "}"), None))


@pytest.mark.parametrize("pack", [lzma.compress, bz2.compress])
def test_xz_and_bz2_are_held_to_the_limit_and_must_be_whole(pack, saved, monkeypatch):
    packed = pack(b"1\n" * 100_000)
    assert "Cannot" in question(saved(packed[:-8]), None)
    monkeypatch.setitem(LIMITS, "unpacked bytes", 100_000)
    assert "unpacked bytes" in question(saved(packed), None)


def test_a_scenario_file_may_give_its_version_as_text(saved):
    assert load_scenario(saved('version = "1"\nusers = 12', "s.toml")).users == 12


def test_the_advice_names_a_time_only_by_both_its_name_and_its_values(saved):
    assert "time = 1}" in question(saved(lines("op_time,item", f"{T},a", f"{T + 1},a")), "trace")
    for name, value in (("watch_time", 35), ("release_date", "1999-01-01"), ("osm_id", T), ("ip", "10.0.3.4")):
        assert "time = N}" in question(saved(lines(f"{name},item", f"{value},a")), "trace")


def test_a_stray_token_among_users_is_warned_of(saved):
    with pytest.warns(DataWarning, match="count as users"):
        read_trace(saved(lines("user,item", "1,a", "2,a", "n/a,b")))


def test_inspect_gives_the_fault_of_the_likeliest_kind(saved):
    assert "is not a WKT point" in question(saved(SITES["sites.csv"] + "s9,nowhere\n"), None)
    assert "the time '' is missing" in question(saved(TRACES["ticks.csv"] + ",p\n"), None)
