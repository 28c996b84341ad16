"""A manifest says which EdgeCache made it, and never names the commit of another repository."""

import json
import os
import shutil
import subprocess

import pytest

from edgecache_env import __version__, version
from edgecache_env.benchmark import plan
from edgecache_env.version import Commit, source_commit

RUN = ["run", "EdgeCache-Small-v0", "--set=slots=3", "--policy=lru"]
FIRST = Commit("a" * 40, modified=False)
SECOND = Commit("b" * 40, modified=True)
FROM_GIT = {"url": "file:///somewhere", "vcs_info": {"vcs": "git", "commit_id": FIRST.sha}}


def git(folder, *arguments):
    if not shutil.which("git"):
        pytest.skip("git is not installed")
    environment = {name: value for name, value in os.environ.items() if not name.startswith("GIT_")}
    environment |= {"GIT_CONFIG_GLOBAL": os.devnull, "GIT_CONFIG_NOSYSTEM": "1"}
    command = ["git", "-c", "user.name=Test", "-c", "user.email=test@example.invalid", *arguments]
    return subprocess.check_output(command, cwd=folder, env=environment, text=True).strip()


def project(folder, name="edgecache"):
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "pyproject.toml").write_text(f'[project]\nname = "{name}"\n')
    (folder / "tracked.txt").write_text("as committed")
    return folder


def repository(folder, name="edgecache"):
    """Returns the hash of its one commit."""
    project(folder, name)
    git(folder, "init")
    git(folder, "add", ".")
    git(folder, "commit", "-m", name)
    return git(folder, "rev-parse", "HEAD")


def install(folder, direct_url):
    record = folder / "edgecache-0.3.0.dist-info"
    record.mkdir(parents=True)
    (record / "METADATA").write_text("Name: edgecache\nVersion: 0.3.0\n")
    if direct_url is not None:
        (record / "direct_url.json").write_text(direct_url)


@pytest.fixture
def commit_in(monkeypatch):
    """What `source_commit` finds when the package lies in the given folder."""

    def find(folder):
        monkeypatch.setattr(version, "__file__", str(folder / "edgecache_env/version.py"))
        return source_commit()

    return find


def test_a_checkout_gives_its_commit_and_only_tracked_files_modify_it(commit_in, tmp_path):
    sha = repository(tmp_path)
    (tmp_path / "results.csv").write_text("not tracked")
    assert commit_in(tmp_path) == Commit(sha, modified=False)
    (tmp_path / "tracked.txt").write_text("edited")
    assert commit_in(tmp_path) == Commit(sha, modified=True)
    git(tmp_path, "add", "tracked.txt")
    assert commit_in(tmp_path) == Commit(sha, modified=True)


def test_a_linked_worktree_is_a_checkout(commit_in, tmp_path):
    sha = repository(tmp_path / "main")
    git(tmp_path / "main", "worktree", "add", tmp_path / "linked")
    assert commit_in(tmp_path / "linked") == Commit(sha, modified=False)


def test_another_repositorys_commit_is_never_given(commit_in, tmp_path):
    repository(tmp_path, name="thesis")
    install(tmp_path / ".venv/site-packages", direct_url=None)
    unpacked = project(tmp_path / "edgecache-0.3.0")
    assert commit_in(tmp_path) is None  # The package was copied into it.
    assert commit_in(tmp_path / ".venv/site-packages") is None
    assert commit_in(unpacked) is None
    (unpacked / ".git").mkdir()
    assert commit_in(unpacked) is None


def test_a_wheel_in_a_venv_within_a_checkout_does_not_take_its_commit(commit_in, tmp_path):
    repository(tmp_path)
    install(tmp_path / ".venv/site-packages", direct_url=None)
    assert commit_in(tmp_path / ".venv/site-packages") is None


def test_the_variables_of_another_repositorys_hook_are_ignored(commit_in, tmp_path, monkeypatch):
    sha = repository(tmp_path / "ours")
    repository(tmp_path / "thesis", name="thesis")
    monkeypatch.setenv("GIT_DIR", str(tmp_path / "thesis/.git"))
    assert commit_in(tmp_path / "ours") == Commit(sha, modified=False)


def test_without_git_or_a_first_commit_none_is_known(commit_in, tmp_path, monkeypatch):
    git(project(tmp_path / "empty"), "init")
    repository(tmp_path / "ours")
    assert commit_in(tmp_path / "empty") is None
    monkeypatch.setenv("PATH", str(tmp_path))
    assert commit_in(tmp_path / "ours") is None


@pytest.mark.parametrize(
    ("direct_url", "expected"),
    [
        (json.dumps(FROM_GIT), FIRST),
        (json.dumps(FROM_GIT | {"subdirectory": "vendor/edgecache"}), None),
        (json.dumps({"vcs_info": {"vcs": "hg", "commit_id": "1"}}), None),
        (json.dumps({"url": "file:///somewhere", "dir_info": {}}), None),
        ("{", None),
        ("[]", None),
        (None, None),
    ],
)
def test_an_install_has_a_commit_only_from_a_git_url(commit_in, tmp_path, direct_url, expected):
    install(tmp_path, direct_url)
    assert commit_in(tmp_path) == expected


def test_an_install_that_is_not_the_running_code_gives_no_commit(commit_in, tmp_path, monkeypatch):
    install(tmp_path / "site-packages", json.dumps(FROM_GIT))
    monkeypatch.syspath_prepend(tmp_path / "site-packages")
    assert commit_in(project(tmp_path / "unpacked")) is None


def test_a_run_records_each_commit_and_none_stops_a_resume_a_merge_or_verify(edgecache, tmp_path, monkeypatch):
    def manifest_after_run(folder, commit):
        monkeypatch.setattr(plan, "source_commit", lambda: commit)
        assert edgecache(*RUN, "--seeds=1", "--out", folder)[0] == 0
        return json.loads((folder / "manifest.json").read_text())

    first = {"sha": FIRST.sha, "modified": False}
    second = {"sha": SECOND.sha, "modified": True}
    begun = manifest_after_run(tmp_path / "one", FIRST)
    assert (begun["format_version"], begun["versions"]["edgecache"]) == (3, __version__)
    assert (begun["commit"], begun["later_commits"]) == (first, [])
    for commit in (FIRST, SECOND, SECOND, None):
        resumed = manifest_after_run(tmp_path / "one", commit)
    assert (resumed["commit"], resumed["later_commits"]) == (first, [second, None])

    older = manifest_after_run(tmp_path / "two", None)
    assert older.pop("commit") is None
    del older["later_commits"]
    older["versions"]["edgecache"] = "0.1.0"
    (tmp_path / "two/manifest.json").write_text(json.dumps(older))
    assert edgecache("verify", tmp_path / "two")[0] == 0
    assert edgecache("verify", tmp_path / "one")[0] == 0
    assert edgecache("report", tmp_path / "one", tmp_path / "two")[0] == 0
    resumed = manifest_after_run(tmp_path / "two", SECOND)
    assert (resumed["commit"], resumed["later_commits"]) == (None, [second])
    assert [versions["edgecache"] for versions in resumed["later_versions"]] == [__version__]
