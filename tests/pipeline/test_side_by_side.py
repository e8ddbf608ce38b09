"""Steps that run at once give what they would give one by one."""

import gc
import os
import shutil
import signal
import sys
import threading
import time
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

from nwb_theta import annotate
from nwb_theta.errors import IncompleteRunError, warn
from nwb_theta.numerics.ica import ignoring_nonconvergence, rotation
from nwb_theta.numerics.parallel import side_by_side, thread_map, working_with
from nwb_theta.pipeline import plan, runner
from nwb_theta.pipeline.scheduler import attempts
from nwb_theta.step import Context, Step, product, uses
from scenarios.made_up import made_up

NO_CHECK = uses()(lambda context: None)
PATIENCE_S = 30
TABLES = {"first": "cycles", "second": "laps", "third": "place_fields"}


@pytest.fixture
def planned(monkeypatch, recording):
    """Makes the plan of these functions, each of which then stores a table."""

    def step(name, work, reads, used):
        def run(context):
            work(context)
            return [x for x in made_up(recording, [TABLES[name]]) if x.name == TABLES[name]]

        return Step(name, NO_CHECK, uses(*used)(run), reads=reads.get(name, ()))

    def make(reads=None, used=(), **works):
        monkeypatch.setattr(
            plan, "STEPS", [step(*pair, reads or {}, used) for pair in works.items()]
        )

    return make


@pytest.mark.parametrize("jobs", [1, 2])
def test_a_products_warning_belongs_to_the_first_step_whichever_computes_it(plain, planned, jobs):
    computed = threading.Event()

    @product()
    def shared(context):
        warn("Of the product.")
        context.choose("guess", "1", "Of the product.")
        computed.set()

    def first(context):
        assert jobs == 1 or computed.wait(PATIENCE_S)
        warn("Before it.")
        shared(context)

    def second(context):
        shared(context)
        warn("After it.")

    planned(first=first, second=second, used=[shared])
    provenance = annotate(plain, jobs=jobs, quiet=True).provenance
    told = provenance[provenance["key"].isin(["first", "second", "guess"])]
    assert told[["key", "value"]].to_numpy().tolist() == [
        ["first", "Before it."],
        ["first", "Of the product."],
        ["guess", "1"],
        ["first", "done"],
        ["second", "After it."],
        ["second", "done"],
    ]
    assert told.query("kind == 'warning'")["bears_on"].tolist() == [
        "first",
        "first second",
        "second",
    ]


@pytest.fixture
def two_blas_threads():
    """A thread that sets the limit keeps others from doing so, so this one ends at once."""
    with ThreadPoolExecutor(1) as pool:
        limits = pool.submit(threadpool_limits, 2, "blas").result()
    yield
    with ThreadPoolExecutor(1) as pool:
        pool.submit(limits.restore_original_limits)


@pytest.mark.usefixtures("two_blas_threads")
def test_runs_that_overlap_leave_the_process_as_it_was(plain, planned, tmp_path):
    """The run that starts first also ends first, so each finds what the other has set."""
    import picard  # noqa: F401 (what other libraries do as they are imported is their own affair)

    def state():
        threads = [pool["num_threads"] for pool in threadpool_info()]
        settings = sys.getswitchinterval(), gc.get_threshold(), np.geterr()
        return *settings, threads, dict(os.environ), list(warnings.filters)

    started, ended = [threading.Event(), threading.Event()], threading.Event()

    def work(context):
        with ignoring_nonconvergence():
            started[context.seed].set()
            assert (started[1], ended)[context.seed].wait(PATIENCE_S)
        noise = np.random.default_rng(0).normal(size=(2000, 4))
        rotation(noise, 1, np.random.default_rng(0), iterations=1)

    planned(first=work)
    other = shutil.copyfile(plain, tmp_path / "other.nwb")
    with ThreadPoolExecutor(2) as pool:
        warnings.filterwarnings("error", ".*did not converge")
        before = state()
        first = pool.submit(annotate, plain, seed=0, jobs=2, quiet=True)
        assert started[0].wait(PATIENCE_S)
        assert {x["num_threads"] for x in threadpool_info() if x["user_api"] == "blas"} == {1}
        second = pool.submit(annotate, other, seed=1, jobs=2, quiet=True)
        first.result()
        ended.set()
        second.result()
        assert state() == before


def test_a_step_may_need_results_from_before_the_run(recording):
    step = Step("second", NO_CHECK, uses()(lambda x: x.stored["first"]), needs=("first",))
    (context := Context(recording)).stored["first"] = made_up(recording, ["laps"])
    (attempt,) = attempts([step], context)
    assert attempt.results == context.stored["first"]


def test_a_step_waits_for_what_it_uses_and_sees_nothing_else(plain, planned):
    seen = []
    planned(
        first=lambda context: None,
        second=lambda context: time.sleep(0.2),
        third=lambda context: seen.extend(context.stored),
        reads={"third": ("second",)},
    )
    annotate(plain, jobs=2, quiet=True)
    assert seen == ["second"]


def test_a_step_need_not_wait_for_an_earlier_one_that_it_does_not_use(plain, planned):
    begun = threading.Event()

    def first(context):
        assert begun.wait(PATIENCE_S)

    def third(context):
        assert list(context.stored) == ["second"]
        begun.set()

    planned(first=first, second=lambda context: None, third=third, reads={"third": ("second",)})
    assert {"cycles", "place_fields"} <= set(annotate(plain, jobs=2, quiet=True))


def test_nothing_is_built_on_results_that_cannot_be_stored(plain, planned, monkeypatch):
    begun = threading.Event()

    def third(context):
        warn(f"It sees {list(context.stored)}.")
        begun.set()

    def refuse_laps(results, *_):
        if any(table.name == "laps" for table in results):
            raise ValueError("unfit")

    monkeypatch.setattr(runner, "require_storable", refuse_laps)
    works = {"first": lambda context: begun.wait(PATIENCE_S), "second": lambda context: None}
    planned(**works, third=third, reads={"third": ("second",)})
    with pytest.raises(IncompleteRunError) as incomplete:
        annotate(plain, jobs=2, quiet=True)
    told = incomplete.value.results.provenance.query("key == 'third'")
    assert told["value"].tolist() == ["It sees [].", "done"]


@pytest.mark.skipif(os.name == "nt", reason="It has no such signal")
@pytest.mark.parametrize("start_takes_s", [0, 0.2])
def test_ctrl_c_ends_every_step_and_writes_nothing(plain, planned, monkeypatch, start_takes_s):
    both, items, before = threading.Barrier(2), [], plain.read_bytes()
    start = threading.Thread.start
    monkeypatch.setattr(threading.Thread, "start", lambda x: [start(x), time.sleep(start_takes_s)])

    def long(context):
        if both.wait(PATIENCE_S):
            signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)
            time.sleep(0.3)
        items.extend(thread_map(time.sleep, [0.01] * 2000))

    planned(first=long, second=long)
    threads, previous = set(threading.enumerate()), signal.getsignal(signal.SIGINT)
    signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            annotate(plain, jobs=2, quiet=True)
    finally:
        signal.signal(signal.SIGINT, previous)
    assert len(items) < 2000
    assert set(threading.enumerate()) <= threads
    assert plain.read_bytes() == before


@pytest.mark.parametrize("jobs", [2, 4])
def test_two_tasks_together_keep_to_the_jobs(jobs):
    both, at_work, counts = threading.Barrier(2), set(), []

    def item(_):
        at_work.add(threading.get_ident())
        time.sleep(0.005)
        counts.append(len(at_work))
        at_work.remove(threading.get_ident())

    def task():
        both.wait(PATIENCE_S)
        list(thread_map(item, range(20)))
        both.wait(PATIENCE_S)

    with working_with(jobs), side_by_side() as start:
        for future in [start(task), start(task)]:
            future.result()
    assert 2 <= max(counts) <= jobs
