"""What each cell's copy would have gained on the last slot's requests, by the objective."""

from edgecache_env import Snapshot
from edgecache_env.planning.payoffs import Payoffs
from edgecache_env.support.arrays import FloatArray, IntArray


def past_savings(then: Snapshot, now: Snapshot) -> tuple[IntArray, FloatArray]:
    """The files of `now.requests`, and what each cell's copy alone would have saved each over the links of `then`.

    Requests for files outside the catalog are left out. Each file counts as one of the mean size, so the savings have
    yet to be multiplied by `Payoffs.size_factor`.

    Returns:
        The files, [requests], and the savings in the objective's unit per byte, [requests, cells].
    """
    in_catalog = now.requests.served_file >= 0
    users = now.requests.user[in_catalog]
    files = now.requests.served_file[in_catalog]
    # A rolling catalog may have given numbers to other files since, and the requests use the new numbering.
    routes = Payoffs(then).routes._replace(server=now.server)
    return files, routes.savings(users, files)
