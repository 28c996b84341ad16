"""The delay that each cell's copy would have saved the last slot's requests."""

from edgecache_env import Snapshot
from edgecache_env.planning.routes import Routes
from edgecache_env.support.arrays import FloatArray, IntArray


def past_savings(then: Snapshot, now: Snapshot) -> tuple[IntArray, FloatArray]:
    """The files of `now.requests`, and what each cell's copy alone would have saved each over the links of `then`.

    Requests for files outside the catalog are left out.

    Returns:
        The files, [requests], and the savings in seconds per byte, [requests, cells].
    """
    in_catalog = now.requests.served_file >= 0
    users = now.requests.user[in_catalog]
    files = now.requests.served_file[in_catalog]
    # A rolling catalog may have given numbers to other files since, and the requests use the new numbering.
    routes = Routes.of(then)._replace(server=now.server)
    return files, routes.savings(users, files)
