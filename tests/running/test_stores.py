"""Stores that fail for a while, that are not atomic, or that hold other programs' files."""

import errno
import json
import os
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
from pyarrow import fs

import hapc
from orchestration.datasets import lease, retries, writer
from orchestration.datasets import store as store_module
from orchestration.datasets.store import Store
from orchestration.running import backlog
from orchestration.running.pools import InProcess
from tests.helpers import ROOT, assert_same_results, cli, started, sweep, wait_for, write_spec

ENTRIES = {"users": [1, 2], "draws": 200}


@pytest.fixture
def bucket(s3, monkeypatch):
    monkeypatch.setenv("AWS_ENDPOINT_URL", s3.address)
    monkeypatch.setattr(s3, "refuses", s3.refuses)
    return s3


@pytest.fixture
def hasty(s3, monkeypatch):
    """Takes away Arrow's own six seconds of retries."""
    options = {"retry_strategy": fs.AwsStandardS3RetryStrategy(1), "region": "us-east-1"}
    options |= {"endpoint_override": s3.address, "access_key": "made-up", "secret_key": "made-up"}
    usual = store_module._open

    def open_hastily(text):
        return (fs.S3FileSystem(**options), text[5:]) if "://" in text else usual(text)

    monkeypatch.setattr(store_module, "_open", open_hastily)


def test_a_sweep_outlasts_twelve_seconds_of_503(bucket, monkeypatch, caplog):
    expected, began = sweep("whole", **ENTRIES), []

    def from_the_first_commit(method, path):
        if "/draws/part-" in path and not began:
            began.append(time.monotonic())
        return began and time.monotonic() < began[0] + 12

    bucket.refuses = from_the_first_commit
    monkeypatch.setattr(InProcess, "elsewhere", True)
    assert_same_results(sweep("s3://lab/busy", **ENTRIES), expected)
    assert caplog.text.count("keeps trying") >= 1


def test_every_kind_of_request_is_tried_again(bucket, hasty, monkeypatch, any_path):
    expected, refused = sweep("whole", **ENTRIES).summary, set()
    monkeypatch.setattr(retries, "_FIRST_PAUSE", 0.001)

    def the_first_time(*request):
        return request not in refused and not refused.add(request)

    bucket.refuses = the_first_time
    sweep(f"s3://lab/{any_path}", **ENTRIES)
    bucket.refuses = lambda *_: False
    assert hapc.load(f"s3://lab/{any_path}").summary.equals(expected)
    assert {method for method, _ in refused} >= {"GET", "HEAD", "PUT", "DELETE"}


def test_a_part_that_cannot_be_read_is_not_called_damaged(bucket, hasty, monkeypatch):
    out, spec = "s3://lab/unread", write_spec(**ENTRIES)
    sweep(out, **ENTRIES)
    store = Store(out)
    before = set(store.list("draws"))
    monkeypatch.setattr(retries, "RETRY_SECONDS", 0.2)
    bucket.refuses = lambda method, path: "/draws/part-" in path
    messages = [cli("export", out, "a.csv", "--draws", status=1).stderr]
    for name in store.list("ledger"):  # so that opening has to read the parts
        store.delete(f"ledger/{name}")
    messages.append(cli("status", out, status=1).stderr)
    messages.append(cli("sweep", spec, "--out", out, "--no-ray", status=1).stderr)
    for message in messages:
        assert "was not available" in message and "intact" in message
        assert not any(word in message for word in ("damaged", "delete", "Make room"))
    assert set(store.list("draws")) == before and not store.list("set-aside")


def test_a_wrong_address_or_a_missing_right_is_not_waited_for():
    wait = retries.Retries("s3://lab", local=False)
    lost = "When reading key 'a': AWS Error NETWORK_CONNECTION during HeadObject: curlCode: 7"
    denied = "When creating key 'timeout' in bucket 'lab': AWS Error ACCESS_DENIED during PutObject"

    def failing_once(text):
        errors = [OSError(text)]

        def attempt():
            if errors:
                raise errors.pop()
            return "done"

        return attempt

    with pytest.raises(OSError, match="NETWORK"):
        wait(failing_once(lost))
    wait(lambda: None)
    assert wait(failing_once(lost)) == "done"
    with pytest.raises(OSError, match="DENIED"):
        wait(failing_once(denied))


def test_an_object_that_is_replaced_while_it_is_read_comes_back_whole(bucket):
    store, later = Store("s3://lab/replaced"), [b"a much longer text"]
    store.write("file.json", b"short")

    def replace_before_the_bytes_are_sent(method, path):
        if method == "GET" and later:
            store.write("file.json", later.pop())

    bucket.refuses = replace_before_the_bytes_are_sent
    assert store.read("file.json") == b"a much longer text"


def test_a_lease_that_reads_as_nonsense_still_keeps_a_second_writer_out(monkeypatch):
    real, first = Store.read, lease.Lease(Store("out"))
    monkeypatch.setattr(lease, "BEAT_SECONDS", 0.1)
    first.acquire()
    monkeypatch.setattr(Store, "read", lambda *arguments: real(*arguments)[:-1])
    try:
        with pytest.raises(hapc.HapcError, match="is being written by another run"):
            lease.Lease(Store("out")).acquire()
    finally:
        first.release()


def test_a_writer_that_stalls_in_its_renewal_does_not_come_back(monkeypatch):
    monkeypatch.setattr(lease, "BEAT_SECONDS", 3600)
    monkeypatch.setattr(lease, "SILENCE_SECONDS", 0.2)
    monkeypatch.setattr(lease, "_is_running", lambda _: None)
    first, second = lease.Lease(Store("out")), lease.Lease(Store("out"))
    first.acquire()
    # It has just seen that its lease is there, and the rival takes over before it writes.
    stalls = [second.acquire]
    monkeypatch.setattr(first, "_check_still_there", lambda: stalls and stalls.pop()())
    time.sleep(0.2)
    try:
        with pytest.raises(hapc.HapcError, match="took it over"):
            first.confirm()
        second.confirm()
    finally:
        first.release()
        second.release()


class LikeAzure(fs.FileSystemHandler):
    """Empties a file as it opens it, as a local disk does too, and cannot rename."""

    def __init__(self):
        self.local, self.opened = fs.LocalFileSystem(), []

    def get_type_name(self):
        return "abfs"

    def move(self, *_):
        raise NotImplementedError

    def open_output_stream(self, path, _):
        self.opened.append(Path(path))
        return self.local.open_output_stream(path)

    def get_file_info_selector(self, selector):
        return self.local.get_file_info(selector)

    def create_dir(self, path, _):
        self.local.create_dir(path)

    def copy_file(self, source, target):
        os.link(source, f"{source}.copy.tmp")
        Path(f"{source}.copy.tmp").replace(target)

    def __getattribute__(self, name):
        if name in vars(LikeAzure) or name not in fs.FileSystemHandler.__abstractmethods__:
            return super().__getattribute__(name)
        return getattr(self.local, name)


LikeAzure.__abstractmethods__ = frozenset()


def test_where_opening_empties_a_file_none_that_readers_use_is_opened(monkeypatch, any_path):
    expected, azure = sweep("whole", **ENTRIES), LikeAzure()
    place = fs.PyFileSystem(azure), str(Path("out").absolute())
    monkeypatch.setattr(store_module, "_open", lambda _: place)
    sweep("abfs://lab/out", **ENTRIES)
    assert len(azure.opened) > 6
    assert all(path.suffix == ".tmp" or "incoming" in path.parts for path in azure.opened)
    assert_same_results("out", expected)


@pytest.mark.parametrize("error", [errno.EACCES, errno.ESTALE], ids=["Windows", "NFS"])
def test_a_file_that_is_held_open_or_stale_for_a_moment_ends_no_sweep(monkeypatch, any_path, error):
    expected, met = sweep("whole", **ENTRIES), set()

    def failing_at_first(function):
        def call(path, *arguments):
            if path not in met:
                met.add(path)
                raise OSError(error, os.strerror(error))
            return function(path, *arguments)

        return call

    monkeypatch.setattr(retries, "_on_windows", lambda: error == errno.EACCES)
    monkeypatch.setattr(retries, "_FIRST_PAUSE", 0.001)
    monkeypatch.setattr(backlog, "_MAX_BATCH_BYTES", 15_000)
    monkeypatch.setattr(writer, "_LEDGER_SECONDS", 0)
    monkeypatch.setattr(writer, "_FILES_PER_JOIN", 2)
    for name in ("replace", "unlink"):
        monkeypatch.setattr(Path, name, failing_at_first(getattr(Path, name)))
    assert_same_results(sweep("out", **ENTRIES), expected)
    assert len(met) > 8 and not list(Path("out/writers").iterdir())


def test_a_summary_that_stays_open_on_windows_is_named_and_costs_no_row(monkeypatch):
    replace = Path.replace

    def unless_it_is_the_summary(path, target):
        if target.name == "summary.parquet":
            raise PermissionError(errno.EACCES, "in use")
        return replace(path, target)

    monkeypatch.setattr(retries, "_on_windows", lambda: True)
    monkeypatch.setattr(retries, "HELD_OPEN_SECONDS", 0.05)
    monkeypatch.setattr(writer, "_SUMMARY_SECONDS", 0)
    monkeypatch.setattr(Path, "replace", unless_it_is_the_summary)
    with pytest.raises(hapc.HapcError, match="Close the program"):
        sweep("out", **ENTRIES)
    assert hapc.load("out").summary["draws"].tolist() == [200, 200]


def test_other_programs_files_block_nothing_and_are_left_alone():
    Path("out").mkdir()
    litter = [Path("out", name) for name in ("._draws", ".DS_Store", "Desktop.ini")]
    for path in litter:
        path.write_bytes(b"\0\5\x16\7")
    expected = sweep("out", **ENTRIES)
    for folder in ("draws", "ledger", "writers"):
        own = min(Path("out", folder).glob("[0-9a-fp]*"), default=Path("a.json")).name
        litter += [Path("out", folder, name) for name in (f"._{own}", "desktop.ini", "notes.txt")]
    for path in litter:
        path.write_bytes(b"\0\5\x16\7")
    cli("merge", "out", "--out", "merged")
    assert_same_results("merged", expected)
    assert sweep("out", users=3).summary["users"].tolist() == [1, 2, 3]
    assert all(path.exists() for path in litter)
    assert json.loads(Path("out/manifest.json").read_text())["runs"][-1]["ended"]


@pytest.fixture(scope="module")
def google(tmp_path_factory):
    """From a folder's name to its address."""
    log = tmp_path_factory.mktemp("gcs") / "log"
    with started([sys.executable, ROOT / "tests/gcs.py"], log=log):
        port = wait_for(lambda: log.read_text().strip(), 30)
        options = f"endpoint_override=127.0.0.1:{port}&scheme=http"
        yield lambda folder: f"gs://anonymous@lab/{folder}?{options}"


def test_a_sweep_writes_to_gcs(google, any_path):
    assert_same_results(sweep(google(any_path), **ENTRIES), sweep("whole", **ENTRIES))


def test_a_lease_on_gcs_that_is_renewed_while_it_is_read_keeps_others_out(google, monkeypatch):
    monkeypatch.setattr(lease, "_is_running", lambda _: None)
    monkeypatch.setattr(lease, "BEAT_SECONDS", 3600)
    first, second = (lease.Lease(Store(google("renewed"))) for _ in range(2))
    first.acquire()
    try:
        with pytest.raises(hapc.HapcError, match="is being written"):
            second.acquire()
        first._check_still_there()
    finally:
        first.release()
        second.release()


@pytest.mark.parametrize("folder", ["on-time", "behind"])
def test_a_lease_is_watched_whatever_the_stores_clock_says(google, monkeypatch, folder):
    monkeypatch.setattr(lease, "_is_running", lambda _: None)
    monkeypatch.setattr(lease, "BEAT_SECONDS", 0.8)  # slower than the rival's first look
    monkeypatch.setattr(lease, "_ATTEMPTS", 1)
    store = Store(google(folder))
    first, second = lease.Lease(store), lease.Lease(store)
    first.acquire()
    try:
        (seen,) = lease._leases(store).values()
        assert seen.age == pytest.approx(7200 * (folder == "behind"), abs=60)
        with pytest.raises(hapc.HapcError, match="is being written"):
            second.acquire()
        first._released.set()  # as if it had died
        monkeypatch.setattr(lease, "SILENCE_SECONDS", 0.1)
        with first._renewing:
            second.acquire()
        assert len(store.list("writers")) == 1
    finally:
        first.release()
        second.release()


@pytest.mark.parametrize("requests", ["all", "media", "PUT"])
@pytest.mark.parametrize(("status", "cause"), [(400, "INVALID_ARGUMENT"), (403, "denied")])
def test_a_refusal_by_gcs_is_named_at_once(google, requests, status, cause):
    out = google(f"{requests}-gets-{status}")
    said = cli("sweep", write_spec(), "--out", out, "--no-ray", status=1).stderr
    assert cause in said and "gcloud-cpp" not in said and "not available" not in said


def test_a_busy_gcs_is_waited_for_aloud(google, monkeypatch, caplog):
    monkeypatch.setattr(store_module, "_GCS_RETRY_SECONDS", 1)
    monkeypatch.setattr(retries, "_QUIET_SECONDS", 0)
    store = Store(google("all-gets-503"))
    monkeypatch.setattr(store.retries.exhausted, "wait", lambda _: store.retries.exhausted.set())
    with pytest.raises(retries.StillFailingError, match="UNAVAILABLE"):
        store.list()
    assert "keeps trying" in caplog.text


def test_a_store_whose_listings_lag_is_refused(google):
    with pytest.raises(hapc.InputError, match="two sweeps could write there at once"):
        sweep(google("lagging"), **ENTRIES)
    assert not Store(google("lagging")).list()


@pytest.mark.parametrize("refused", ["POST", "PUT"], ids=["at its start", "in the middle"])
def test_a_large_upload_that_fails_leaves_nothing_under_its_name(bucket, monkeypatch, refused):
    monkeypatch.setattr(retries, "RETRY_SECONDS", 1e-9)
    store, data, seen = Store(f"s3://lab/large-{refused}"), bytes(25 << 20), []

    def after_the_first_piece(method, path):
        seen.append(method)
        return method == refused and (method == "POST" or 1 < seen.count("PUT") < 5)

    bucket.refuses = after_the_first_piece
    with pytest.raises(hapc.HapcError, match="not available"):
        store.write("draws/part", data)
    bucket.refuses = lambda *_: False
    assert not store.list("draws")
    store.write("draws/part", data)
    assert {name: each.size for name, each in store.list("draws").items()} == {"part": len(data)}


def test_many_uploads_run_at_once_and_none_holds_up_the_lease(bucket, monkeypatch):
    monkeypatch.setattr(retries, "RETRY_SECONDS", 1e-9)
    store, all_there = Store("s3://lab/crowded"), threading.Barrier(41, timeout=10)
    bucket.refuses = lambda method, path: method == "PUT" and all_there.wait() is None
    with ThreadPoolExecutor(40) as threads:
        uploads = [threads.submit(store.write, f"draws/{n}", b"rows") for n in range(40)]
        lease.Lease(store)._put()
    assert not any(each.exception() for each in uploads) and not all_there.broken


def test_a_store_that_hangs_is_named(bucket, monkeypatch, caplog):
    monkeypatch.setattr(lease, "BEAT_SECONDS", 0.05)
    monkeypatch.setattr(retries, "_SLOW_SECONDS", 0.3)
    held, resumed = lease.Lease(Store("s3://lab/paused")), threading.Event()
    held.acquire()
    bucket.refuses = lambda *_: not resumed.wait(20)
    wait_for(lambda: "s3://lab/paused does not answer" in caplog.text, 10)
    caplog.clear()
    resumed.set()
    wait_for(lambda: "s3://lab/paused answers again" in caplog.text, 10)
    held.release()
