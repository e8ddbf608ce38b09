"""Tasks that kill their worker, once each. A file NAME.died shows that they did."""

import itertools
import os
import threading
from unittest.mock import patch

import psutil


def die_once(mark):
    if not mark.exists():
        mark.touch()
        psutil.Process().kill()


def answer_and_die(folder, delay_s):
    threading.Timer(delay_s, die_once, [folder / f"{delay_s}.died"]).start()
    return delay_s


def perform(job, options):
    """Annotate as a batch does, and die at the moment that the file is named for."""
    from nwb_theta.pipeline.batch import _perform
    from nwb_theta.pipeline.observer import Observer

    def reach(moment):
        if moment == job.source.stem:
            die_once(job.source.with_suffix(".died"))

    def fsync(file, calls=itertools.count(1), real=os.fsync):  # noqa: B008
        reach(f"fsync{next(calls)}")
        real(file)

    with (
        patch.object(Observer, "chose", lambda *_: reach("reading")),
        patch.object(Observer, "started", lambda _, step: reach(step)),
        patch("os.fsync", fsync),
    ):
        outcome = _perform(job, options)
    reach("written")
    threading.Timer(0.001, reach, ["reported"]).start()
    return outcome
