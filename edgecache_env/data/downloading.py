"""Downloads a data set's files. A file is in its place only once it is whole and its hash is right."""

import logging
import os
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import pooch
import requests
from filelock import FileLock

from edgecache_env.data.data_sets import DATA_SETS, download_folder, find_file, url_of
from edgecache_env.errors import EdgeCacheError

MIRROR = "EDGECACHE_MIRROR"  # the environment variable with the address of a server that has a folder for each set
_CHUNK_BYTES = 1 << 16
_TIMEOUT_SECONDS = 30.0  # A server that is silent for this long has stalled.


@dataclass
class _ProgressBar:
    """A progress bar in the form that pooch expects, which passes the progress on.

    Attributes:
        advance: is called with each further share of the file. The shares add up to 1.
        total: the file's bytes, which pooch sets; 0 if they are unknown.
        shown: the share that has been passed on so far.
    """

    advance: Callable[[float], None]
    total: int = 0
    shown: float = 0.0

    def update(self, size: int) -> None:
        share = min(size / self.total, 1 - self.shown) if self.total else 0.0
        self.shown += share
        self.advance(share)

    def reset(self) -> None:
        pass

    def close(self) -> None:
        self.advance(1 - self.shown)


def download(name: str, file: str, advance: Callable[[float], None]) -> Path:
    """Download one file of a data set, unless it is here, and return its path.

    `advance` is called with each further share of the file that arrives.
    """
    folder = download_folder() / name
    found = find_file(name, file)
    if found is not None:
        return found
    folder.mkdir(parents=True, exist_ok=True)
    mirror = os.environ.get(MIRROR)
    folder_url = f"{mirror.rstrip('/')}/{name}/" if mirror else url_of(name)
    url = folder_url + file
    known_hash = f"sha256:{DATA_SETS[name].downloads[file]}"
    downloader = pooch.HTTPDownloader(
        progressbar=_ProgressBar(advance), chunk_size=_CHUNK_BYTES, timeout=_TIMEOUT_SECONDS
    )
    pooch.get_logger().setLevel(logging.WARNING)
    try:
        with FileLock(folder / ".lock"):  # A second process waits here, and then finds the file.
            return Path(pooch.retrieve(url, known_hash=known_hash, fname=file, path=folder, downloader=downloader))
    except requests.HTTPError as error:
        cause = f"the server answered {getattr(error.response, 'status_code', error)}"
    except requests.exceptions.ChunkedEncodingError:
        cause = "the transfer was cut short"
    except requests.RequestException as error:
        if _is_stall(error):
            cause = f"the server sent nothing for {_TIMEOUT_SECONDS:g} seconds"
        else:
            cause = f"there is no connection ({type(error).__name__})"
    except ValueError:
        cause = "what arrived has another SHA-256 than the published file"
    raise EdgeCacheError(f"Cannot download {url}: {cause}. Try again, or save the file yourself as {folder / file}.")


def _is_stall(error: requests.RequestException) -> bool:
    """Whether the wait ran out. Within a file's content, requests reports that as a lost connection."""
    cause: BaseException | None = error
    while cause is not None:
        if isinstance(cause, TimeoutError):
            return True
        cause = cause.__context__
    return False
