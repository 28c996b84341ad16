import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

os.environ.setdefault("OMP_NUM_THREADS", "1")  # The tests already run on every core.

settings.register_profile(
    "seeded", derandomize=True, database=None, deadline=None, max_examples=60, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


def pytest_runtest_setup(item):
    is_sdist = (item.config.rootpath / "PKG-INFO").is_file()
    if is_sdist and item.get_closest_marker("boards"):
        pytest.skip("the sdist leaves out the boards; run this test in a clone")


@pytest.fixture(scope="session")
def data():
    if "EDGECACHE_DATA" not in os.environ:
        pytest.skip("EDGECACHE_DATA does not name the folder of public traces (see docs/data.md)")
    return Path(os.environ["EDGECACHE_DATA"])


@pytest.fixture
def edgecache(capsys):
    """Runs the command line in this process, and returns its exit status and all that it printed."""
    from edgecache_env.cli import main

    def run(*arguments):
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        # Older releases of rich leave an empty line where a progress bar was.
        return stop.value.code, "".join(text for text in capsys.readouterr() if text.strip()).lstrip("\n")

    return run


@pytest.fixture(autouse=True)
def own_download_folder(monkeypatch, tmp_path_factory):
    """No test reads or writes the user's downloads."""
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path_factory.mktemp("cache")))
