"""Small files in the shapes of public data sets, with invented values."""

import io
import json
import struct

import numpy as np

T = 1_700_000_000
ITEMS, USERS = "pqprqpsp", "01010101"
SIZES = {"p": 700, "q": 1400, "r": 2100, "s": 2800}
ROWS = list(enumerate(zip(ITEMS, USERS, strict=True)))


def lines(*rows):
    return "".join(f"{row}\n" for row in rows)


def npy(array, **options):
    buffer = io.BytesIO()
    np.save(buffer, array, **options)
    return buffer.getvalue()


def geojson(*geometries):
    features = [{"type": "Feature", "properties": {"id": n}, "geometry": each} for n, each in enumerate(geometries)]
    return json.dumps({"type": "FeatureCollection", "features": features}, indent=1)


def plt(points, minute=0):
    rows = (f"52.{300 + n},13.{400 + n},0,90,45000.5,2023-03-15,12:{minute:02}:{3 * n:02}" for n in range(points))
    return lines(
        "Geolife trajectory", "WGS 84", "Altitude is in Feet", "Reserved 3", "0,2,255,T,0,0,2,8421376", 0, *rows
    )


LOG = lines(
    *(f'10.0.0.{u} - - [14/Nov/2023:23:13:{20 + n} +0100] "GET /{i} HTTP/1.1" 200 {SIZES[i]}' for n, (i, u) in ROWS)
)
# Each is the same eight requests.
TRACES = {
    "common.log": LOG,
    "combined.log": LOG.replace("\n", ' "http://example.org/" "Agent/1.0 (X; Y)"\n'),
    "requests.jsonl": lines(*(json.dumps({"ts": T + n, "uid": u, "url": i, "size": SIZES[i]}) for n, (i, u) in ROWS)),
    "one-line.txt": " ".join(str(SIZES[i]) for i in ITEMS),
    "item-first.csv": lines(*(f"B00000000{i.upper()},A1B2C3D4E{u},4.0,{T + n}" for n, (i, u) in ROWS)),
    "user-first.csv": lines(*(f"A1B2C3D4E{u},B00000000{i.upper()},4.0,{T + n}" for n, (i, u) in ROWS)),
    "parts.dat": lines("user\titem\tday\tmonth\tyear", *(f"{u}\t{i}\t{28 - n}\t2\t{2001 + n}" for n, (i, u) in ROWS)),
    "ticks.csv": lines("Timestamp,item", *(f"{(T + n + 11_644_473_600) * 10**7},{i}" for n, (i, _) in ROWS)),
    "sized.tr": lines(*(f"{n} {SIZES[i] // 100} {SIZES[i]}" for n, (i, _) in ROWS)),
}
BINARY = {
    "ids.npy": npy(np.array([SIZES[i] for i in ITEMS])),
    "text.npy": npy(np.array(list(ITEMS))),
    "records.npy": npy(np.array([(T + n, SIZES[i]) for n, (i, _) in ROWS], [("time", ">i8"), ("item", "<u2")])),
}
WIDE_RECORDS = b"".join(struct.pack("<IIIHHQQ", n, 4096, 1, 40, 256, 90 + n % 3, 9 * 10**12 + n) for n in range(6))
MOVEMENT = {
    "track.plt": plt(6),
    "cab.txt": lines(*(f"37.{750 + n}10 -122.{390 + n}50 {n % 2} {T - 60 * n}" for n in range(6))),
    "taxi.txt": lines(*(f"9,2023-03-15 12:0{n}:00,116.{510 + n}0,39.{920 + n}0" for n in range(6))),
    "points.txt": lines(*(f"{n % 2};2023-03-15 12:00:0{n}.5+01;POINT(116.{510 + n} 39.9)" for n in range(6))),
    "tracked.csv": lines("user_id;time;lat;lon", *(f"1;2023-03-15T12:00:0{n}Z;52.30{n};13.4" for n in range(6))),
}
SITES = {
    "sites.geojson": geojson(*({"type": "Point", "coordinates": [13.4 + n / 1000, 52.3]} for n in range(4))),
    "sites.csv": lines("name,WKT", *(f"s{n},POINT ({13.4 + n / 1000:.3f} 52.3)" for n in range(4))),
}
FRIENDS = {"lists.csv": lines("user_id,friend_list", "a,[b]", 'b,"[a, c, d]"', "c,[b]", "d,[]")}
