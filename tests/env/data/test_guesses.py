"""A guess warns, a contradicted guess asks, advice is never a guess, and nothing is dropped in silence."""

import datetime
import re

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from forms import MOVEMENT, TRACES, T, geojson, lines

from edgecache_env import EdgeCacheError, Scenario, evaluate, load_scenario, read_trace
from edgecache_env.cli.terminal import parse_value
from edgecache_env.data.describe import describe
from edgecache_env.errors import DataWarning
from helpers import make

pytestmark = pytest.mark.filterwarnings("error::edgecache_env.errors.DataWarning")


@pytest.fixture
def read(tmp_path):
    def facts(content, kind=None, **settings):
        path = tmp_path / str(len(list(tmp_path.iterdir())))
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return describe(path, kind, Scenario(**settings))

    return facts


@pytest.fixture
def asked(read, tmp_path):
    def question(content, kind=None, **settings):
        with pytest.raises(EdgeCacheError) as error:
            read(content, kind, **settings)
        return str(error.value).replace(str(tmp_path), "")

    return question


def has(facts, **right):
    return {name: facts[name] for name in right} == right


def walk(row, users=2, points=6):
    """Rows of some users' steps, with the row's number `n`, the user `u` and the step `s`."""
    steps = [(user, step) for user in range(1, users + 1) for step in range(points)]
    return [row.format(n=number + 1, u=user, s=step) for number, (user, step) in enumerate(steps)]


@pytest.mark.parametrize(
    ("content", "kind"),
    [
        (lines("time,key", *(f"{T + 60 * n},{n % 3}" for n in range(6))), "trace"),
        (lines("date,item", *(f"2023-03-1{n},{n % 3}" for n in range(6))), "trace"),
        (lines(*(f"{n % 2 + 1},{n % 3 + 10},4,{T + 60 * n}" for n in range(6))), "trace"),
        (lines(*(f"{10 * n} {n % 3} 1" for n in range(6))), "trace"),
        (lines("id,time,x,y", *walk("{u},{s}0,{s}0,{u}0")), "movement"),
        (MOVEMENT["tracked.csv"].replace(";time;", ";recorded_at;"), "movement"),
        (lines(*walk("{u},2023-03-15 12:0{s}:00,116.51{s}0,39.9200,4.5")), "movement"),
        (lines(*(f"{n % 2}\t{n % 3}\t1\t{T + 60 * n}" for n in range(6))), "trace"),
        (lines("u,v", "1,2", "2,3"), "friendships"),
        (lines("1 2 0.5", "2 3 1.5", "3 1 2"), "friendships"),
    ],
)
def test_a_guess_loads_with_a_warning_whose_setting_confirms_it(content, kind, read):
    with pytest.warns(DataWarning, match="which is a guess") as caught:
        guessed = read(content, kind)
    setting, value = re.search(r"give (\w+) = (\{.*\})", str(caught[0].message)).groups()
    confirmed = read(content, kind, **{setting: parse_value(value)})
    assert confirmed | {"format": None} == guessed | {"format": None, "warnings": ()}


@pytest.mark.parametrize(
    "content",
    [
        lines(*(f"{n % 2 + 1}\t{n % 3 + 10}\t4\t{T + 60 * n}" for n in range(6))),
        lines(*(f"{n % 2 + 1}::{n % 3 + 10}::4::{T + 60 * n}" for n in range(6))),
        lines("id,lat,lon", "1,52.5,13.4", "2,52.501,13.4"),
        lines("timezone,phone,ip,lat,lon", f"CET,{T},10.0.3.4,52.5,13.4", f"CET,{T + 7},10.0.3.5,52.501,13.4"),
        lines(*(f"LTE,262,1,{n},{n % 2},0,13.40{n},52.5,1000,5,1,{T},{T},0" for n in range(6))),
        lines("id,source,target", "1,a,b", "2,b,c"),
    ],
)
def test_clear_names_and_well_known_layouts_are_silent(content, read):
    assert read(content)["warnings"] == ()


DATED = lines(*(f"{n % 5},{'ab'[n // 6]},7,2021-03-{10 + 2 * (n % 6) + n // 6}" for n in range(12)))


def test_an_unnamed_column_of_dates_is_asked_about_and_the_other_columns_are_listed(read, asked, tmp_path):
    assert "{item = 2, time = 4}" in asked(DATED, trace_columns={"item": 2})
    assert read(DATED, trace_columns={"item": 2, "time": 4})["unused"] == ("column 1", "column 3")
    (tmp_path / "dated.csv").write_text(DATED)
    settings = {"trace": tmp_path / "dated.csv", "slots": "all", "capacity": 1}
    hits = [
        evaluate("lru", "EdgeCache-Single-v0", 1, **settings, trace_columns={"item": 2, "time": time})
        for time in (4, "")
    ]
    assert [result.episodes[0].local_hits for result in hits] == [0, 10]


def test_unused_times_that_are_in_order_change_nothing_and_so_only_warn(read):
    with pytest.warns(DataWarning, match="column 1 looks like a time"):
        assert read(lines(*(f"{T + n},{n % 2}" for n in range(6))), trace_columns={"item": 2})["requests"] == 6


def test_an_unnamed_column_is_asked_about_only_if_it_may_be_a_time_that_reorders_the_rows(read, asked):
    item = {"trace_columns": {"item": 2}}
    assert read(lines(*(f"10.0.{n % 3}.4,/a{n % 2}" for n in range(6))), **item)["requests"] == 6
    with pytest.warns(DataWarning, match="looks like a time"):
        read(lines("30.09.2020,a", "01.10.2020,b", "13.10.2020,a"), **item)
    assert "time = N" in asked(lines(*(f"{128166372003061629 - n},a" for n in range(3))), **item)


def test_a_guessed_time_of_plain_numbers_beside_dates_is_asked_about(asked):
    assert "time = N" in asked(lines("item,seconds,started_at", "a,95,2023-03-15 12:00", "b,40,2023-03-15 12:05"))


def test_a_name_that_only_starts_like_a_measurement_may_be_the_user(asked):
    assert "user = N" in asked(lines("velo_id,time,lat,lon", *walk("{u},{n}0,52.50{s},13.4")))


def test_advice_repeats_what_the_user_gave(read):
    with pytest.warns(DataWarning, match='{time = "", user = 1, item = 2}'):
        read(lines("who,key,when", "1,a,5", "1,a,3"), trace_columns={"time": "", "user": "who"})


def test_an_edge_that_may_be_a_header_is_warned_of(read):
    with pytest.warns(DataWarning, match="is taken for a friendship"):
        assert read(lines("hero,rival", "ann,bo", "bo,cy"), "friendships")["users"] == 5
    named = {"user": "hero", "friend": "rival"}
    assert read(lines("hero,rival", "ann,bo", "bo,cy"), friendships_columns=named)["users"] == 3


def test_every_format_lists_what_it_does_not_use(read):
    sumo = '<fcd-export><timestep time="0"><vehicle id="a" x="1" y="9" speed="3"/></timestep></fcd-export>'
    points = geojson(*({"type": "Point", "coordinates": [13.4, 52.3 + n / 1000]} for n in range(2)))
    assert read(sumo)["unused"] == ("speed",)
    assert read(points.replace('"id"', '"owner"'))["unused"] == ("owner",)
    assert read(TRACES["user-first.csv"])["unused"] == ("column 3",)
    assert read(lines(",time,date,item,", f"0,{T},2023-11-14,a,"))["unused"] == ("column 1", "date")
    assert read(lines("x,y,lat,lon", "0,0,52.5,13.4", "90,0,52.5,13.401"))["unused"] == ("lat", "lon")


def test_named_degrees_go_before_columns_that_are_called_x_and_y(read):
    found = read(lines("x,y,a,b", "0,0,52.5,13.4", "90,0,52.5,13.401"), sites_columns={"lat": "a", "lon": "b"})
    assert found["latitude"] == [52.5, 52.5]


def test_a_typed_time_of_day_takes_its_date_and_a_bare_number_says_that_it_does_not(read):
    days = [datetime.date(2023, 3, day) for day in (2, 1)]
    table = pa.table({"date": days, "time": [datetime.time(9), datetime.time(10)], "item": ["a", "b"]})
    assert np.ptp(read_trace(table).time) == 23 * 3600
    zoned = lines("date,time,item", "2023-03-02,09:00+01:00,a", "2023-03-01,10:00+01:00,b")
    assert read(zoned)["span_seconds"] == 23 * 3600
    with pytest.warns(DataWarning, match="'date' is not used"):
        read(lines("date,time,item", "2023-03-02,90000,a", "2023-03-01,100000,a"))


ROW_IDS = lines("id,trip,time,lat,lon", *walk("{n},{u},2023-03-15 12:0{s}:00,52.50{s},13.4"))
DAYS = lines("date,begins,lat,lon,user", *walk("1{s},2023-03-1{s} 12:00:00,52.50{s},13.4,{u}"))
FRAMES = lines("frame,id,x,y", *walk("{s}0,{u},{s}0.5,{u}0.5"))
AT_A_STOP = lines("trip,time,lon,lat,speed", *walk("{u},2023-03-15 12:0{s}:00,13.40{u},52.5,0"))


@pytest.mark.parametrize(
    ("content", "why", "answer"),
    [
        (ROW_IDS, "each of its 12 users has only one point.*user = N", {"user": "trip"}),
        (DAYS, "looks like a day of the month.*time = N", {"time": "begins"}),
        (FRAMES, "which column is the time.*user = N, time = N", {"user": "id", "time": "frame"}),
        (AT_A_STOP, "which column is the user.*user = N", {"user": "trip"}),
        (
            lines("cab,when,lat,lon", *walk("{u},2023-03-1{s},52.50{s},13.4")),
            "time = N, user = N",
            {"user": 1, "time": 2},
        ),
    ],
)
@pytest.mark.parametrize("kind", [None, "movement"])
def test_a_contradicted_guess_is_asked_about_once_with_the_first_rows(content, why, answer, kind, read, asked):
    assert re.search(f"{why}.*The first rows are:\n", asked(content, kind))
    assert has(read(content, movement_columns=answer), kind="movement", users=2, points=12, warnings=())


def test_sites_that_share_ids_are_asked_about(asked, read):
    assert "12 sites share 2 ids" in asked(FRAMES, "sites")
    assert read(FRAMES, "sites", sites_columns={"cell": ""})["sites"] == 12


@pytest.mark.parametrize(
    ("content", "settings", "warning"),
    [
        (ROW_IDS.replace("id,", "user,"), {}, "only one point"),
        (DAYS, {"movement_columns": {"time": "date"}}, "day of the month"),
        (FRAMES.replace(",id,", ",site,"), {"sites_columns": {"x": "x"}}, "share 2 ids"),
        (lines("user,item", *(f"{n},{n % 2}" for n in range(6))), {}, "only numbers the rows"),
        (lines(*(each for n in range(6) for each in (0, 1 + n % 3))), {}, "every other id is 0"),
    ],
)
def test_the_same_results_only_warn_where_no_column_was_guessed(content, settings, warning, read):
    with pytest.warns(DataWarning, match=warning):
        read(content, **settings)


def test_a_row_number_is_not_taken_for_a_raters_id(asked):
    assert "only numbers the rows" in asked(lines(*(f"{n},{n % 3},4,{T + 60 * n}" for n in range(6))), "trace")


@pytest.mark.parametrize(
    "content",
    [
        lines("1 2 1", "1 3 1", "2 3 1", "3 2 1", "3 4 1", "4 1 1"),
        lines("user,item,time,lat,lon", *walk("{u},{u},{s}0,52.50{s},13.4")),
        lines("name,opened,lat,lon", "a,2020-01-01,52.5,13.4", "b,2021-01-01,52.501,13.4"),
        FRAMES,
        FRAMES.replace("frame,id", "step,agent"),
        lines("device_id,lat,lon", "1,52.5,13.4", "2,52.501,13.4"),
        lines("time,src,dst,key", f"{T},1,2,a", f"{T},2,3,a"),
    ],
)
def test_at_a_doubt_about_the_kind_inspect_asks_for_it(content, asked):
    assert "Say so with --kind" in asked(content)


@pytest.mark.parametrize(
    ("content", "kind", "lacking"),
    [
        (lines("userID,rating,trackID", "1,5,7", "2,4,7"), "trace", ["item"]),
        (lines("0\tCONN\t1\t2\tup", "40\tCONN\t2\t3\tup"), "friendships", ["user", "friend"]),
        (
            lines("Vehicle_ID,time,Local_X,Local_Y", *walk("{u},{s}0,16.467,{s}5.381")),
            "movement",
            ["x", "y", "lat", "lon"],
        ),
        (lines("a,b,c", "1,2,3"), "sites", ["x", "y", "lat", "lon"]),
    ],
)
def test_without_evidence_the_advice_is_a_placeholder_that_cannot_be_pasted(content, kind, lacking, asked):
    question = asked(content, kind)
    assert all(f"{role} = N" in question for role in lacking)
    for setting, value in re.findall(r"(\w+_columns) = (\{.*?\})", question):
        assert not re.search(r"\d", value)
        with pytest.raises(EdgeCacheError, match="Bad scenario"):
            load_scenario(**{setting: parse_value(value)})


SMALL_IDS = np.arange(40) % 6 + 1


@pytest.mark.parametrize("dtype", [">u8", "<u8", "<u4"])
def test_other_binary_ids_are_never_read_or_offered_as_int32(dtype, asked):
    content = SMALL_IDS.astype(dtype).tobytes()
    assert "trace_format" not in asked(content)
    assert "is not int32-be" in asked(content, trace_format="int32-be")


def test_text_with_a_terminals_colors_is_offered_no_binary_format(asked):
    message = asked(b"time,item\n" + b"1600000000,\x1b[31mnews\x1b[0m\n" * 6, "trace")
    assert ("control characters" in message, "trace_format" in message) == (True, False)


def test_a_format_or_skipping_is_offered_only_where_the_bytes_support_it(asked, read):
    assert re.findall(r"trace_format=([\w-]+)", asked(SMALL_IDS.astype(">u4").tobytes())) == ["int32-be"]
    assert read(SMALL_IDS.astype(">u4").tobytes(), trace_format="int32-be")["files"] == 6
    assert "trace_format" not in asked(np.random.default_rng(0).bytes(2400))
    assert "trace_format" not in asked(
        lines("This is not a table at all", "It is only a few words of prose, no more"), "trace"
    )
    assert "trace_format" not in asked(np.random.default_rng(0).integers(1, 12, 400).astype(">u2").tobytes())
    two_faults = lines("time,item,size", *[f"{T},a,5"] * 4, *[f"{T},,5"] * 2, *[f"{T},a,x"] * 3)
    assert "bad_rows" not in asked(two_faults)


@pytest.mark.parametrize("line_end", ["\n", "\r\n"])
@pytest.mark.parametrize("delimiter", ";,\t")
def test_a_header_may_have_line_breaks_in_quotes(delimiter, line_end, read, asked):
    text = lines('"Mast\nno.";"Longitude\n(deg)";Latitude;"Height\nin m"', *(f"{n};13.40{n};52.5;30" for n in range(4)))
    text = text.replace(";", delimiter).replace("\n", line_end)
    assert has(read(text), kind="sites", sites=4, unused=("Mast no.", "Height in m"))
    assert "line 9:" in asked(text + delimiter.join("9x99"))


@pytest.mark.parametrize("header", ["", "WKT\n"])
@pytest.mark.parametrize("point", ["POINT ({} 6600100.5)", "POINT({} 6600100.5)", "POINT Z ({} 6600100.5 12)"])
def test_lines_of_points_are_sites(point, header, read):
    found = read(header + lines(*(point.format(2500100.5 + 200 * n) for n in range(3))))
    assert has(found, kind="sites", sites=3, x=[2500100.5, 2500500.5])


def test_a_header_may_give_types(read):
    text = lines(
        "user_id:token\titem_id:token\ttimestamp:float", *(f"{n % 2}\t{n % 3}\t{T + 60 * n}" for n in range(6))
    )
    assert has(read(text), users=2, files=3, span_seconds=300)


@pytest.mark.parametrize(
    "form",
    [
        "Wed Mar 01 09:0{}:00 +0100 2023",
        "Wed Mar  1 08:0{}:00 2023",
        "Wed Mar 1 08:0{}:00 UTC 2023",
        "Wed 1 Mar 08:0{}:00 2023",
        "Wed, 01 Mar 2023 08:0{}:00 GMT",
        "Wednesday, March 1, 2023 8:0{} AM",
        "Wed Mar 01 2023 09:0{}:00 GMT+0100 (Central European Standard Time)",
    ],
)
def test_a_date_may_start_with_a_weekday(form, read):
    found = read(lines("item\ttime", *(f"{n % 2}\t{form.format(n)}" for n in range(4))))
    assert has(found, start="2023-03-01T08:00:00+00:00", span_seconds=180)


# Stretches of 10 s. Someone is within the area in numbers 3, 4 and 7, and someone else is far away throughout.
VISITS = [("far", 0, 5000), ("far", 99, 5000), ("a", 30, 10), ("a", 49, 29), ("b", 72, 50), ("b", 75, 53)]
CROPPED = {"center": [0, 0], "radius_m": 200, "slots": 10}


def test_a_seed_whose_stretch_is_empty_plays_another_and_the_others_keep_theirs():
    env = make(movement=pd.DataFrame(VISITS, columns=["user", "time", "x"]).assign(y=0), **CROPPED)

    def places(seed):
        observations = [env.reset(seed=seed)[0], *(env.step(env.action_space.low)[0] for _ in range(9))]
        return [
            round(400 * each["user_positions"][user, 0] - 200)
            for each in observations
            for user in np.flatnonzero(each["user_present"])
        ]

    own = {3: list(range(10, 20)), 4: list(range(20, 30)), 7: [50, 51, 52, 53]}
    assert {seed: places(seed) for seed in own} == own
    assert all(places(seed) in own.values() for seed in range(12))


def test_someone_who_only_crosses_the_area_between_two_points_is_found():
    crossing = pd.DataFrame([("a", 0, -5000), ("a", 50, 5000)], columns=["user", "time", "x"]).assign(y=0)
    with pytest.warns(DataWarning, match="almost no user is in reach"):  # It goes by the recorded points.
        result = evaluate("lru", seeds=5, movement=crossing, sites=pd.DataFrame({"x": [0], "y": [0]}), **CROPPED)
    assert [episode.requests for episode in result.episodes] == [3] * 5  # at 24, 25 and 26 s


def test_seeds_that_play_one_stretch_count_once_and_the_run_verifies(edgecache, tmp_path):
    pd.DataFrame(VISITS, columns=["user", "time", "x"]).assign(y=0).to_csv(tmp_path / "walks.csv", index=False)
    assert "over 3 stretches" in str(evaluate("lru", seeds=10, movement=tmp_path / "walks.csv", **CROPPED))
    words = [f"--set={name}={value}" for name, value in (CROPPED | {"movement": tmp_path / "walks.csv"}).items()]
    for seeds in (2, 10):
        status, text = edgecache("run", *words, "--policy=lru", "--seeds", seeds, "--out", tmp_path / "run")
    assert (status, "only 3 stretches" in text) == (0, True)
    assert edgecache("verify", tmp_path / "run")[0] == 0
