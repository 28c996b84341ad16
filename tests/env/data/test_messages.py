"""An error about a user's file names the cause in plain words, and the right line."""

import lzma

import numpy as np
import pandas as pd
import pytest

from edgecache_env import EdgeCacheError, load_scenario
from edgecache_env.data import text


def test_a_bad_center_is_shown_as_plain_numbers():
    sites = pd.DataFrame({"lat": [50.0, 50.001], "lon": [8.0, 8.001]})
    with pytest.raises(EdgeCacheError, match=r"center=\[120.0, 8.0\] should be"):
        load_scenario(sites=sites, center=(120, 8), radius_m=500)


def test_running_out_of_memory_while_unpacking_is_named(tmp_path, monkeypatch):
    def run_out(path, codec):
        raise MemoryError

    path = tmp_path / "trace.xz"
    path.write_bytes(lzma.compress(b"1\n2\n"))
    monkeypatch.setattr(text, "_unpack", run_out)
    with pytest.raises(EdgeCacheError, match="it asks for too much memory"):
        load_scenario(trace=path)


def test_a_damaged_npy_header_is_named_without_the_parsers_words(tmp_path):
    path = tmp_path / "trace.npy"
    np.save(path, np.arange(9))
    path.write_bytes(path.read_bytes().replace(b"False", b"f(12)"))
    with pytest.raises(EdgeCacheError, match=r"damaged .npy header\. Save it again"):
        load_scenario(trace=path)


@pytest.mark.parametrize("bad_line", ['<vehicle id="a" x="far" y="2"/>', "<vehicle id=a/>"])
def test_blank_lines_before_an_xml_declaration_count(tmp_path, bad_line):
    lines = ["", "", '<?xml version="1.0"?>', "<fcd-export>", '<timestep time="0">', '<vehicle id="b" x="1" y="2"/>']
    lines += [bad_line, "</timestep>", "</fcd-export>"]
    path = tmp_path / "cars.xml"
    path.write_text("\n".join(lines))
    with pytest.raises(EdgeCacheError, match=r"line 7\b"):
        load_scenario(movement=path)
