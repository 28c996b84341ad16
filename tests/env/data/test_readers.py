"""A file as people save it reads like a clean one, and an unclear or bad one is refused with its cause."""

import gzip
import json
import struct
from datetime import UTC, datetime, timedelta

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from edgecache_env import EdgeCacheError, load_scenario, read_trace
from edgecache_env.data import limits
from edgecache_env.data.describe import turnover, zipf_exponent
from helpers import pattern

START = datetime(2024, 3, 13, 22, 59, 30, tzinfo=UTC)
IDS = ["007", "7", "14719 88", "NA", "null", "café", "a,b;c", 'say "hi"', "#tag", "1e3", "1.0"]
TIME_FORMS = {
    "seconds": lambda t: str(int(t.timestamp())),
    "milliseconds": lambda t: str(int(t.timestamp()) * 1000),
    "decimal point": lambda t: f"{t.timestamp():.2f}",
    "decimal comma": lambda t: f"{t.timestamp():.2f}".replace(".", ","),
    "iso": lambda t: t.strftime("%Y-%m-%dT%H:%M:%SZ"),
    "iso offset": lambda t: (t + timedelta(hours=2)).strftime("%Y-%m-%d %H:%M:%S+02:00"),
    "iso naive": lambda t: t.strftime("%Y-%m-%d %H:%M:%S"),
    "compact": lambda t: t.strftime("%Y%m%d%H%M%S"),
    "german": lambda t: t.strftime("%d.%m.%Y %H:%M:%S"),
    "american": lambda t: f"{t.month}/{t.day}/{t.year} {t:%I:%M:%S %p}",
    "web log": lambda t: (t - timedelta(hours=5, minutes=30)).strftime("%d/%b/%Y:%H:%M:%S -0530"),
}


def written(tmp_path, content, name="trace.csv"):
    path = tmp_path / name
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


@settings(max_examples=400)
@given(
    requests=st.lists(
        st.tuples(st.sampled_from(IDS), st.sampled_from(IDS), st.integers(1, 999)), min_size=1, max_size=12
    ),
    time_form=st.sampled_from(list(TIME_FORMS)),
    delimiter=st.sampled_from([",", ";", "\t", " ", "|"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"]),
    line_end=st.sampled_from(["\n", "\r\n", "\r"]),
    names=st.sampled_from([("time", "item", "user", "size"), ("Timestamp", "Movie ID", "userId", "BYTES")]),
    order=st.permutations(range(4)),
    preamble=st.sampled_from([[], ["Requests by time and item"], ["# exported today", ""], ["sep=;"]]),
    habits=st.sets(st.sampled_from(["index", "blank rows", "no last line end", "quote all", "gzip", "zstd", "notes"])),
    random=st.randoms(use_true_random=False),
)
def test_any_way_of_saving_gives_the_same_requests(
    tmp_path_factory, requests, time_form, delimiter, encoding, line_end, names, order, preamble, habits, random
):
    def line(fields):
        quoted = [
            '"' + f.replace('"', '""') + '"' if "quote all" in habits or {delimiter, '"', "\n"} & set(f) or not f else f
            for f in fields
        ]
        return delimiter.join(quoted)

    times = [START + timedelta(seconds=4001 * step) for step in range(len(requests))]
    rows = [
        (TIME_FORMS[time_form](time), item, user, str(size))
        for time, (item, user, size) in zip(times, requests, strict=True)
    ]
    random.shuffle(rows)
    table = [[row[column] for column in order] for row in [names, *rows]]
    if "notes" in habits:
        table = [[*row, "two\nlines" if number else "note"] for number, row in enumerate(table)]
    if "index" in habits:
        table = [[str(number - 1) if number else "", *row] for number, row in enumerate(table)]
    lines = [*preamble, *map(line, table)]
    if "blank rows" in habits:
        lines[-1:] = ["", delimiter * 3, lines[-1], "  "]
    data = (line_end.join(lines) + line_end * ("no last line end" not in habits)).encode(encoding)
    data = (
        gzip.compress(data)
        if "gzip" in habits
        else pa.compress(data, "zstd", asbytes=True)
        if "zstd" in habits
        else data
    )

    trace = read_trace(written(tmp_path_factory.mktemp("trace"), data))
    items, users, _ = zip(*requests, strict=True)
    assert (trace.file.tolist(), trace.user_names[trace.user].tolist()) == (pattern(items), list(users))
    assert trace.time.tolist() == pytest.approx([time.timestamp() for time in times], abs=1e-5, rel=0)
    assert trace.size.tolist() == [
        max(size for item, _, size in requests if item == name) for name in dict.fromkeys(items)
    ]


ORACLE_GENERAL = b"".join(
    struct.pack("<IQIq", *row) for row in [(5, 2**63 + 1, 9, 3), (6, 2**63, 9, -1), (7, 2**63 + 1, 9, -1)]
)


@pytest.mark.parametrize(
    ("content", "options", "form"),
    [
        ("1::007::5::30\n2::7::5::20\n3::007::5::10\n", {}, "MovieLens"),
        ("1\t007\t5\t881250949\n2\t7\t3\t881250950\n3\t007\t4\t881250951\n", {}, "MovieLens"),
        ("userId,movieId,rating,timestamp\n1,007,4.0,1\n1,7,4.5,2\n2,007,1.0,3\n", {}, "text split by commas"),
        ("Requests of one day\n1 a 10\n  2   b\t10\n3 a 10 \n", {}, "time id size"),
        ("# time id size\n1 a 10\n2 b 10\n3 a 10\n", {}, "text split by spaces"),
        ("NA\n14719 88\nNA\n", {}, "one id a line"),
        ("# ids\nitem\n007\n7\n007", {}, "one id a line"),
        ("1 2\n1 3\n1 2\n", {"trace_format": "ids"}, "one id a line"),
        ("a,1\nb,2\na,3\n", {"trace_columns": {"item": 1, "time": 2}}, "text split by commas"),
        ("Wann;Was\n1;a\n2;b\n3;a\n", {"trace_columns": {"item": "was", "time": "Wann"}}, "text split by semicolons"),
        ("Wann;Was\n1;a\n2;b\n3;a\n", {"trace_columns": {"item": 2, "time": 1}}, "text split by semicolons"),
        ("when,item\n3,a\n2,b\n1,a\n", {"trace_columns": {"time": ""}}, "text split by commas"),
        ("date,time,item\n2024-01-02,09:00,a\n2024-01-01,23:00,b\n2024-01-01,10:00,a\n", {}, "text split by commas"),
        ("time,item\n03/01/2024,a\n01/02/2024,b\n02/02/2024,a\n", {"date_order": "dmy"}, "text split by commas"),
        ('"time","item"\n"1",1,"a"\n"2",2,"b"\n"3",3,"a"\n', {}, "text split by commas"),
        ('time,item,size\n1,a,"1,200"\n2,b,"56,000"\n3,a,"1,200"\n', {}, "text split by commas"),
        ("caf\u00e9\ncafe\ncafe\u0301\n", {}, "one id a line"),
        (b"caf\xc3\xa9\ncafe\ncaf\xe9\n", {}, "one id a line"),
        (
            "Datum;Zeit;Film\n13.03.2024;01:00;b\n01.03.2024;23:00;a\n14.03.2024;00:00;a\n",
            {"trace_columns": {"time": "Zeit", "item": "Film"}},
            "text split by semicolons",
        ),
        ("intro\nvideo\nintro\n", {}, "one id a line"),
        ('"x"\n5\n6\n5\n', {}, "one id a line"),
        (ORACLE_GENERAL, {}, "oracle-general"),
        (struct.pack(">3i", 1, 2, 1), {"trace_format": "int32-be"}, "int32-be"),
    ],
)
def test_each_form_gives_the_requests_a_b_a(tmp_path, content, options, form):
    trace = read_trace(written(tmp_path, content), **options)
    assert (trace.file.tolist(), trace.reading.format) == ([0, 1, 0], form)


def test_a_unit_in_a_columns_name_counts(tmp_path):
    trace = read_trace(written(tmp_path, "time_ms,item,Size (MB),note\n0,a,1.5,x\n1500,b,2,y\n"))
    assert (trace.time.tolist(), trace.size.tolist(), trace.reading.unused) == ([0, 1.5], [1.5e6, 2e6], ("note",))


def test_the_next_access_in_oracle_general_is_not_kept(tmp_path):
    other = ORACLE_GENERAL.replace(struct.pack("<q", 3), struct.pack("<q", 99))
    first, second = (
        vars(read_trace(written(tmp_path, data, name))) for data, name in ((ORACLE_GENERAL, "a"), (other, "b"))
    )
    np.testing.assert_equal(first, second)


@pytest.mark.parametrize("items", [["007", "7", "007"], [5, 6, 5], pd.Categorical(["a", "b", "a"], ["z", "b", "a"])])
def test_a_dataframe_and_parquet_read_alike(tmp_path, items):
    frame = pd.DataFrame({"Item": items, "time": pd.to_datetime([3, 1, 2], unit="s"), "rating": 1.0})
    frame.to_parquet(tmp_path / "trace.parquet")
    for trace in (read_trace(frame), read_trace(tmp_path / "trace.parquet")):
        assert (trace.file.tolist(), trace.files, trace.time.tolist()) == ([0, 1, 1], 2, [1, 2, 3])
    assert load_scenario(trace=frame).files == 2
    with pytest.raises(EdgeCacheError, match="row 2: the time None is missing"):
        read_trace(frame.assign(time=[1, None, 2]))


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("time,item\n01/02/2024,a\n03/04/2024,b\n", "line 2: .*day or month first.*date_order"),
        ("1,a,2\n3,b,4\n", "which column is the item.*trace_columns"),
        ("1 2\n1 3\n", "trace_columns"),
        ("when,what\n1,a\n", "1: 'when', 2: 'what'.*trace_columns"),
        ("when,item\n1,a\n", "which column is the time"),
        ("time,movie,file\n1,a,b\n", "'movie' or 'file'.*trace_columns.item"),
        ("time;item\n1,234;a\n2,500;b\n", "line 2: .*thousands.*decimal"),
        ("time,item,size\n1,a,1.000\n", "line 2: .*thousands"),
        ("# note\ntime,item\n\n1,a\nsoon,b\n", "line 5: the time 'soon'"),
        ("time,item\n1,a\n2,\n", "line 3: the item '' is missing"),
        ("time,item\n1,a\n,b\n", "line 3: the time ''"),
        ("time,item\n1,a\nnan,b\n", "line 3: the time 'nan'"),
        ("time,item\n1,a\n2,b,c\n3,a\n", "line 3: 3 fields, where the table has 2"),
        ("1::a::5::1\n2::b::5\n3::a::5::3\n", "line 2: 3 fields"),
        ("2::b\n1::a::5::1\n3::a::5::3\n", "line 1: 2 fields"),
        ('time,item,note\n1,a,"x\ny"\n2,,z\n', "line 4: the item"),
        ('time,item,note\n1,a,"open\n2,b,z\n', "line 2: a quotation mark"),
        ("1,a\ntime,item\n2,b\n", "line 1: a row above the header"),
        ("time,item\n2024-02-01,a\n2024-02-30,b\n", "line 3: .*not a date"),
        ("time,item\n1700000000,a\n1700000001000,b\n1700000002,a\n", "line 3: .*time_unit"),
        ("time,item,size\n1,a,-5\n", "line 2: the size"),
        ("id,time,song\n1,1,a\n2,2,a\n", "'id', never repeats.*'song'"),
        ("time,item\n23:00,a\n01:00,b\n", "line 3: .*trace_columns.date"),
        ("user,item\n1,a\nuser,item\n2,b\n", "line 3: .*repeats the header"),
        (
            "#Software: IIS 10\n#Fields: date time uri ip\n2024-01-01 10:00:00 /a ::1\n2024-01-01 10:00:01 /b ::1\n",
            "trace_",
        ),
        ("time,item\n", "no rows"),
        ("", "no rows"),
        (ORACLE_GENERAL[:-5], "record 3: cut short"),
        (gzip.compress(b"a\nb\n" * 999, mtime=0)[:-20], "Cannot read"),
        (b"\x01\x02\x00\xff" * 99, "not text.*trace_format"),
        (b"PK\x03\x04....", "workbook"),
        (b"PAR1....PAR1", "not sound Parquet"),
    ],
)
def test_an_unclear_or_bad_trace_is_refused_with_its_cause(tmp_path, content, cause):
    with pytest.raises(EdgeCacheError, match=cause):
        read_trace(written(tmp_path, content))


@pytest.mark.parametrize(
    ("limit", "content"),
    [
        ("rows", "a\n" * 1001),
        ("distinct files", "".join(f"{number}\n" for number in range(1001))),
        ("bytes in a line", "a\n" + "b" * 1001),
        ("unpacked bytes", gzip.compress(b"a\n" * 501, mtime=0)),
    ],
)
def test_a_file_over_a_limit_is_refused(tmp_path, monkeypatch, limit, content):
    monkeypatch.setitem(limits.LIMITS, limit, 1000)
    with pytest.raises(EdgeCacheError, match=f"over the limit of 1,000 {limit}"):
        read_trace(written(tmp_path, content))


@pytest.mark.parametrize(
    ("name", "facts"),
    [
        ("movietweetings-100k/ratings.dat", {"requests": 100_000, "files": 10_506, "users": 16_554}),
        ("ml-latest-small/ratings.csv", {"requests": 100_836, "files": 9724, "users": 610}),
        ("web12/trace-mt-20121220.trc.bin.gz", {"requests": 95_607, "files": 13_756, "users": 0}),
        ("webcachesim/test.tr", {"requests": 10_492, "files": 960}),
        ("opencellid/cell_towers.csv.gz", {"rows": 999, "sites": 715}),
        ("sumo/fcd.xml", {"steps": 60, "users": 26, "points": 943}),
        ("ns2/default.ns_movements", {"users": 2, "format": "ns-2, with 679 moves"}),
    ],
)
def test_every_public_sample_loads_with_its_counts(data, edgecache, name, facts):
    status, text = edgecache("inspect", data / name, "--json")
    assert status == 0
    assert {key: json.loads(text)[key] for key in facts} == facts


def test_inspect_says_what_was_skipped_and_takes_a_mapping(edgecache, tmp_path):
    path = written(tmp_path, "My [bold]data\nWann;Was\n1;a\n\n61;b\n")
    status, text = edgecache("inspect", path, "--set", "trace_columns.item=Was", "--set", "trace_columns.time=Wann")
    assert status == 0
    assert all(
        fact in text
        for fact in ("semicolons", "item: Was", "title lines: 1, blank lines: 1", "60.0", "maximum likelihood")
    )
    assert edgecache("inspect", path)[0] == 2


@pytest.mark.parametrize("exponent", [0.6, 1.2])
def test_the_zipf_exponent_and_drift_of_known_traces(exponent):
    law = np.arange(1, 501) ** -exponent
    files = np.random.default_rng(0).choice(500, 200_000, p=law / law.sum())
    assert zipf_exponent(np.bincount(files)) == pytest.approx(exponent, abs=0.02)
    assert turnover(files, 10) < 0.1
    assert turnover((files + 50 * (np.arange(200_000) // 20_000)) % 500, 10) == 1


@pytest.mark.parametrize(
    ("one", "other"), [("7", "07"), ("0", "00"), ("0", "-0"), ("7", "0x7"), ("7", "+7"), ("7", "3")]
)
def test_ids_that_all_look_like_numbers_stay_text(tmp_path, one, other):
    ids = [one, other, one, "5", other]
    trace = read_trace(written(tmp_path, "user,item\n" + "".join(f"{each},{each}\n" for each in ids)))
    assert trace.file.tolist() == trace.user.tolist() == [0, 1, 0, 2, 1]
    assert trace.user_names.tolist() == [one, other, "5"]
