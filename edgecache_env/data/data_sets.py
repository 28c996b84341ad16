"""The public traces behind the trace ids: who made them, where they are published, and where they lie here."""

import hashlib
import os
from collections.abc import Iterable
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

from edgecache_env.errors import EdgeCacheError, MissingFileError

DATA_FOLDER = "EDGECACHE_DATA"  # the environment variable that names a folder of data sets


class DataSet(NamedTuple):
    """A public set of trace files.

    Attributes:
        credit: what it is, and who made it.
        terms: its licence.
        published: its GitHub repository, commit and folder, joined by slashes.
        files: the SHA-256 of each file, by name.
        notices: the same for files that state its terms. They are downloaded with it, and not needed to play.
    """

    credit: str
    terms: str
    published: str
    files: dict[str, str]
    notices: dict[str, str] | None = None

    @property
    def downloads(self) -> dict[str, str]:
        """The SHA-256 of all that is downloaded, by name."""
        return self.files | (self.notices or {})


DATA_SETS = {
    "iqiyi": DataSet(
        credit="iQiYi viewing records, as published in hopexn/PyCacheEmulator",
        terms="no licence is stated, so do not redistribute them",
        published="hopexn/PyCacheEmulator/f4447c52e252801d1a9a520f797e19c3f3fdadb5/asserts/data/iqiyi_pois",
        files={
            "A.csv": "8ec22907b0bdcb85e263a33fd7a57b7a0cdce2375a10d26dd15d161484894880",
            "B.csv": "ee9096195eca763cda8c0a6c0aaf0c6df24b811fe54e0f714e24266c944f6072",
            "C.csv": "e620c5cb955011a2c8ee59895bad2ddcaa489822ccccc2ab44d1e9bc26ad7f64",
            "D.csv": "768ebad84604a4c2ecd62c68dd4a8cb40669a7e214f7501a2fce20a6b4dfaa15",
            "E.csv": "1c259c24b39c7cd432a97d97c90a063c7e905a24a358bd1c3cc81357a6bef920",
            "F.csv": "e4130431115052b3ad3eefb70f6282402796f92c82dc49fbedb48c76c04e8a61",
            "G.csv": "c211123b4d52581a729c0d13754fdc731903bc1094a51eddc10c1cf43539ddff",
        },
    ),
    "movietweetings-100k": DataSet(
        credit="MovieTweetings, by Simon Dooms",
        terms="MIT licence",
        published="sidooms/MovieTweetings/4d8280a3f1ea83e3e23f13d1710d19f43564274f/snapshots/100K",
        files={"ratings.dat": "c0dd868c2632d10002ebc928ddc5345f33adeaa59eca52c2941c26a2c5e36fd6"},
    ),
    "web12": DataSet(
        credit="The web12 trace, by Jens Wilke of headissue GmbH",
        terms="CC BY 4.0",
        published="cache2k/cache2k-benchmark/738948d580e757377e755f0c3bfa2ac8f818ffcd"
        "/traces/src/main/resources/org/cache2k/benchmark/traces",
        files={"trace-mt-20121220.trc.bin.gz": "30e5ec69a7e1a1789f17d788e4aab61146dce68a449fb29779ead89da944e4c9"},
    ),
    "ml-latest-small": DataSet(
        credit="MovieLens ml-latest-small of 2018, by GroupLens at the University of Minnesota. Cite Harper and "
        'Konstan, "The MovieLens Datasets: History and Context"',
        terms="for research, with no commercial use without GroupLens's permission and no claim of their endorsement. "
        "What is made from it, such as trained weights, keeps these terms; its README.txt has them in full",
        published="smanihwr/ml-latest-small/ba3cd91761e54faa64483456b619d1a1f4d70971",
        files={"ratings.csv": "80da8b3393dae325bbba5a31f291a6ba55d8d4f4396de3c456f2c1635b1b70e8"},
        notices={"README.txt": "63d22ac138e80fae37021797ed8e1b9424b5239dc576a137422adf783ae3f404"},
    ),
}


def download_folder() -> Path:
    """The user's cache folder, into which `edgecache download` puts a folder for each data set."""
    from platformdirs import user_cache_path

    return user_cache_path("edgecache")


def data_folders() -> list[Path]:
    """The folders that may hold data sets, in the order in which they are searched."""
    users_folder = os.environ.get(DATA_FOLDER)
    if not users_folder:
        return [download_folder()]
    return [Path(users_folder).expanduser().resolve(), download_folder()]


def find_file(name: str, file: str) -> Path | None:
    """The path of one of a data set's files, in the first folder that has it; None if none has.

    A file with other content is an error, since it would change an id's results.
    """
    for folder in data_folders():
        path = folder / name / file
        if not path.is_file():
            continue
        status = path.stat()
        if _sha256(path, modified_ns=status.st_mtime_ns, size=status.st_size) != DATA_SETS[name].downloads[file]:
            raise EdgeCacheError(
                f"{path} is not the published file, by its SHA-256. Remove it, and run: edgecache download {name}"
            )
        return path
    return None


def paths_of(name: str) -> list[str]:
    """The paths of all of a data set's files. If any is missing, the error says how to get it."""
    files = DATA_SETS[name].files
    paths = [find_file(name, file) for file in files]
    if None in paths:
        raise MissingFileError(
            f"The data set {name} is not here. Run: edgecache download {name}\n"
            f"Or take {', '.join(files)} from {url_of(name)}, put what you took in a folder "
            f"called {name}, and set {DATA_FOLDER} to the folder above that."
        )
    return [str(path) for path in paths]


def missing(names: Iterable[str]) -> list[str]:
    """Those of these data sets that have yet to be downloaded."""
    return [name for name in names if not all(find_file(name, file) for file in DATA_SETS[name].files)]


def public_name(path: Path) -> str | None:
    """A name such as "iqiyi/A.csv", if the path is that of a data set's file in one of the data folders."""
    name = path.parent.name
    if name not in DATA_SETS or path.name not in DATA_SETS[name].files:
        return None
    if path.parent.parent not in [folder.resolve() for folder in data_folders()]:
        return None
    return f"{name}/{path.name}"


def url_of(name: str) -> str:
    """The address of the folder in which a data set is published."""
    return f"https://raw.githubusercontent.com/{DATA_SETS[name].published}/"


@lru_cache(maxsize=32)
def _sha256(path: Path, modified_ns: int, size: int) -> str:
    """A file's hash. Its time and size are only part of the cache's key, so that a changed file is hashed again."""
    return hashlib.sha256(path.read_bytes()).hexdigest()
