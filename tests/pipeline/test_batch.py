import json
import shutil
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from pathlib import Path

import psutil
import pytest

from nwb_theta import ThetaError, annotate, batch, read
from nwb_theta.cli import main
from nwb_theta.pipeline.batch import _local_cluster
from nwb_theta.pipeline.batch_files import find_jobs
from nwb_theta.simulate import Epoch, Scenario, simulate
from scenarios.made_up import fingerprint, store

QUICK = {"steps": "cycles", "parameters": {"sift.ensembles": 16}, "jobs": 1}
ON_LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


def session(path, seed):
    path.parent.mkdir(parents=True, exist_ok=True)
    return simulate(Scenario(epochs=(Epoch(duration_s=20),), track=None), seed).write(path)


def wait_for(condition):
    deadline = time.monotonic() + 300
    while not (found := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.005)
    return found


@pytest.fixture
def cluster(tmp_path):
    """The address of a scheduler, and its two workers, each a process of its own."""
    from distributed import Client

    card = tmp_path / "scheduler.json"
    with ExitStack() as stack:

        def start(*arguments):
            command = [sys.executable, "-m", "dask", *arguments, *ON_LOOPBACK]
            process = stack.enter_context(psutil.Popen(command, stderr=subprocess.DEVNULL))
            stack.callback(lambda: process.poll() is None and process.kill())
            return process

        start("scheduler", "--port", "0", "--scheduler-file", str(card))
        wait_for(lambda: card.exists() and card.read_text().rstrip().endswith("}"))
        address = json.loads(card.read_text())["address"]
        workers = [start("worker", address, "--nthreads", "1", "--no-nanny") for _ in range(2)]
        with Client(address, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=300)
        yield address, workers


def kill_one_at_work(workers, sizes):
    """Kill a worker that has a file open for writing, and has not written to it yet."""
    for worker in workers:
        worker.suspend()
        held = [Path(file.path) for file in worker.open_files() if "+" in file.mode]
        if any(sizes.get(path) == path.stat().st_size for path in held if path in sizes):
            worker.kill()
            return True
        worker.resume()
    time.sleep(0.02)
    return False


@pytest.mark.skipif(sys.platform != "linux", reason="needs the modes of a process's open files")
def test_a_corrupt_file_and_a_killed_worker_stop_nothing_else(
    cluster, tmp_path, assert_same, capsys
):
    (address, workers), study = cluster, tmp_path.resolve() / "study"
    good = [session(study / f"rat{seed % 2}" / f"day{seed}.nwb", seed) for seed in range(5)]
    (corrupt := study / "corrupt.nwb").write_bytes(cut := good[0].read_bytes()[:50_000])
    singles = [shutil.copyfile(path, tmp_path / path.name) for path in good]
    sizes, seen = {path: path.stat().st_size for path in good}, []
    with ThreadPoolExecutor(1) as pool:
        running = pool.submit(batch, study, scheduler=address, on_outcome=seen.append, **QUICK)
        assert (
            wait_for(lambda: kill_one_at_work(workers, sizes) or (running.done() and "missed"))
            is True
        )
        outcomes = running.result()
    statuses = {outcome.path: outcome.status for outcome in outcomes}
    assert statuses == dict.fromkeys(good, "annotated") | {corrupt: "failed"}
    assert set(seen) == set(outcomes)
    assert "corrupt.nwb is truncated" in outcomes[0].detail
    assert corrupt.read_bytes() == cut
    assert {path for path in study.rglob("*") if path.is_file()} == {*good, corrupt}
    for path, single in zip(good, singles, strict=True):
        assert fingerprint(single).items() <= fingerprint(path).items()
        assert_same(read(path), annotate(single, quiet=True, **QUICK))

    written = [path.read_bytes() for path in good]
    assert main(["batch", str(study), "--scheduler", address]) == 1
    assert "1 failed, 5 skipped" in capsys.readouterr().out
    assert main(["batch", str(good[0]), "--scheduler", address]) == 0
    assert [path.read_bytes() for path in good] == written

    results = tmp_path / "results"
    for source, status in [(good[0], "annotated"), (good[0], "skipped"), (singles[0], "failed")]:
        assert batch(source, scheduler=address, output=results, **QUICK)[0].status == status
    assert "cycles" in read(results / "day0_theta.nwb")


@pytest.fixture(scope="module")
def done(tmp_path_factory):
    """An annotated file, and a function that runs a batch on it."""
    path = session(tmp_path_factory.mktemp("done") / "day.nwb", 0)
    annotate(path, quiet=True, stop=18, **QUICK)
    with _local_cluster(1) as local:
        yield path, lambda **options: batch(path, scheduler=local, **options)[0]


@pytest.mark.parametrize("options", [{}, QUICK, {"stop": 18.0, "jobs": 2}])
def test_results_that_were_made_as_asked_are_skipped(done, options):
    assert done[1](**options).status == "skipped"


@pytest.mark.parametrize(
    ("options", "unmet"),
    [
        ({"parameters": {"sift.ensembles": 32}}, "without sift.ensembles = 32."),
        ({"steps": "cycles,tsc", "seed": 1}, "without the step tsc, seed = 1."),
        ({"stop": 19}, "without stop = 19."),
    ],
)
def test_results_that_were_made_otherwise_are_not_passed_off_as_done(done, options, unmet):
    path, run = done
    before = path.read_bytes()
    outcome = run(**options)
    assert outcome.status == "failed"
    assert unmet in outcome.detail
    assert path.read_bytes() == before


def test_the_local_cluster_listens_only_on_loopback(annotated):
    addresses = set()

    def note_ports(_):
        for process in (psutil.Process(), *psutil.Process().children(recursive=True)):
            addresses.update(x.laddr.ip for x in process.net_connections() if x.status == "LISTEN")

    (outcome,) = batch(annotated, on_outcome=note_ports)
    assert (outcome.status, addresses) == ("skipped", {"127.0.0.1"})


def test_folders_are_searched_and_keep_their_shape(tmp_path, annotated, few, recording):
    study, out = tmp_path / "study", tmp_path / "out"
    for name in ("a/1.nwb", "b/1.NWB", "b/._1.nwb", "b/notes.txt", "c.nwb.zarr/.zgroup"):
        (study / name).parent.mkdir(parents=True, exist_ok=True)
        (study / name).touch()
    (study / "loop").symlink_to(study)
    store(annotated, few, recording, output=study / "earlier_theta.nwb")
    jobs = find_jobs([study, study / "a" / "1.nwb"], out)
    assert [(job.source, job.output) for job in jobs] == [
        (study / "a/1.nwb", out / "a/1_theta.nwb"),
        (study / "b/1.NWB", out / "b/1_theta.nwb"),
        (study / "c.nwb.zarr", out / "c_theta.nwb"),
    ]
    with pytest.raises(ThetaError, match="would both be written"):
        find_jobs([study / "a", study / "b"], out)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"parameters": {"sift.ensemble": 4}}, "Did you mean"),
        ({"steps": "cylces"}, "cylces"),
        ({"seed": -1}, "--seed"),
        ({"workers": 0}, "--workers"),
        ({"output": "out.nwb"}, "is a folder"),
    ],
)
def test_what_would_fail_for_every_file_is_refused_once(plain, options, message):
    with pytest.raises(ThetaError, match=message):
        batch(plain, **options)


def test_a_folder_without_recordings(tmp_path):
    with pytest.raises(ThetaError, match="No recordings"):
        batch(tmp_path)
