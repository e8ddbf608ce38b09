"""No step's failure, and no blocked write, costs the rest of a run."""

import pickle
from contextlib import suppress
from dataclasses import replace

import h5py
import numpy as np
import pytest

import nwb_theta
from nwb_theta import (
    IncompleteRunError,
    ThetaError,
    ThetaWarning,
    WriteBlockedError,
    annotate,
    read,
)
from nwb_theta.cli import main
from nwb_theta.nwb import locking
from nwb_theta.pipeline import plan
from nwb_theta.pipeline.batch import _check, _perform
from nwb_theta.pipeline.batch_files import Job
from nwb_theta.step import Step, uses
from scenarios.made_up import made_up, small_nwbfile
from tests.stored_files import refused


@pytest.fixture
def steps(monkeypatch, recording):
    """Four quick steps. What is put in the returned dict stands in for a step's work."""
    faults = {}

    def step(name, table, *needs):
        def run(context):
            stored = [x for x in made_up(recording, [table]) if x.name == table]
            return faults[name](stored) if name in faults else stored

        return Step(name, uses()(lambda _: faults.get(f"check {name}", int)()), uses()(run), needs)

    table = (
        step("cycles", "cycles"),
        step("fields", "place_fields"),
        step("glm", "laps", "fields"),
        step("tsc", "tsc", "cycles"),
    )
    monkeypatch.setattr(plan, "STEPS", table)
    return faults


def raising(error):
    def fault(*_):
        raise error

    return fault


def outcomes(results):
    return dict(results.provenance.query("kind == 'step'")[["key", "value"]].to_numpy())


FAULTS = {
    "a bug": ("fields", raising(IndexError("index 0")), "IndexError at step.py"),
    "in its check": ("check fields", raising(KeyError("x")), "KeyError"),
    "memory": ("fields", raising(MemoryError()), "out of memory"),
    "a late refusal": ("fields", raising(ThetaError("The disk is full.")), "disk is full"),
    "a bad table": ("fields", lambda x: [replace(x[0], unit=np.full(6, 9))], "refers outside"),
}


@pytest.mark.parametrize(("place", "fault", "reason"), FAULTS.values(), ids=FAULTS)
def test_a_step_fails_alone(plain, steps, place, fault, reason):
    steps[place] = fault
    with pytest.raises(IncompleteRunError, match=reason) as caught:
        annotate(plain, quiet=True)
    assert not isinstance(caught.value, ThetaError)
    assert list(caught.value.failures) == ["fields"]
    for results in (caught.value.results, read(plain)):
        # The made-up components may be of a kind that has no test, and so no effect.
        assert set(results) - {"effects"} == {"cycles", "tsc", "findings", "provenance"}
        expected = {"cycles": "done", "fields": "failed", "glm": "skipped", "tsc": "done"}
        assert outcomes(results) == expected
        assert results.provenance.query("value == 'skipped'")["lacking"].tolist() == ["fields"]
    assert reason in read(plain).provenance.query("value == 'failed'")["reason"].item()
    assert pickle.loads(pickle.dumps(caught.value)).failures == caught.value.failures


@pytest.mark.parametrize("place", ["file", "output", "memory"])
def test_an_incomplete_run_is_replaced_without_overwrite(plain, steps, place):
    source = small_nwbfile() if place == "memory" else plain
    options = {"quiet": True, "output": plain.with_name("out.nwb") if place == "output" else None}
    steps["fields"] = raising(ValueError())
    with pytest.raises(IncompleteRunError):
        annotate(source, **options)
    steps.clear()
    assert set(outcomes(annotate(source, **options)).values()) == {"done"}
    with pytest.raises(ThetaError, match="--overwrite"):
        annotate(source, **options)


@pytest.mark.parametrize("place", ["file", "output", "memory"])
@pytest.mark.parametrize("earlier_fault", [None, "tsc"])
def test_a_run_that_lost_a_step_replaces_no_results_that_have_it(
    plain, steps, place, earlier_fault
):
    source = small_nwbfile() if place == "memory" else plain
    output = plain.with_name("out.nwb") if place == "output" else None
    steps[earlier_fault] = raising(ValueError())
    with suppress(IncompleteRunError):
        annotate(source, output=output, quiet=True)
    before = outcomes(read(output or source))
    steps.clear()
    steps["fields"] = raising(ThetaError("The disk is full."))
    with pytest.raises(ThetaError, match=r"is full.\n.*were kept.*steps fields, glm") as caught:
        annotate(source, output=output, overwrite=not earlier_fault, quiet=True)
    assert outcomes(read(output or source)) == before
    if place == "memory":
        assert "not saved" in str(caught.value)
    else:
        assert str(caught.value.results.path) in str(caught.value)
        assert outcomes(read(caught.value.results.path))["fields"] == "failed"


def test_a_run_replaces_results_that_lack_the_step_which_it_lost(plain, steps):
    annotate(plain, steps="cycles", quiet=True)
    steps["fields"] = raising(ValueError())
    with pytest.raises(IncompleteRunError):
        annotate(plain, overwrite=True, quiet=True)
    assert "tsc" in read(plain)


def test_the_command_and_the_batch_report_a_failed_step(plain, steps, capsys):
    steps["tsc"] = raising(ValueError("odd"))
    assert main(["annotate", str(plain)]) == 3
    assert "tsc failed" in capsys.readouterr().err
    assert _perform(Job(plain, None), {}).status == "failed"
    steps.clear()
    assert _check(Job(plain, None), {}) is None
    assert _perform(Job(plain, None), {}).status == "annotated"
    assert _check(Job(plain, None), {}).status == "skipped"


def test_a_run_in_which_all_fails_writes_nothing(plain, steps):
    steps["cycles"] = raising(ValueError("odd"))
    with refused(plain.parent, "cycles failed, so nothing was written"):
        annotate(plain, steps="tsc", quiet=True)


def test_a_bad_option_of_the_last_step_is_refused_before_the_first_runs(plain, steps):
    steps |= {"check tsc": raising(ThetaError("No such epoch.")), "cycles": pytest.fail}
    with refused(plain.parent, "No such epoch"):
        annotate(plain, quiet=True)


@pytest.mark.parametrize("intruder", ["writer", "reader"])
def test_results_that_cannot_be_written_are_saved_beside_the_file(
    plain, steps, intruder, monkeypatch
):
    monkeypatch.setattr(locking, "_PATIENCE_S", 0)
    seen = []

    def intrude(stored):
        if intruder == "writer":
            plain.write_bytes(plain.read_bytes() + b"more")
        else:
            locking._lock(other, exclusive=False)
        seen.append(plain.read_bytes())
        return stored

    steps["tsc"] = intrude
    (taken := plain.with_name("plain_rescued_theta.nwb")).write_text("Keep me")
    with plain.open("rb") as other, pytest.raises(WriteBlockedError, match="rescued2") as caught:
        annotate(plain, quiet=True)
    assert (plain.read_bytes(), taken.read_text()) == (seen[0], "Keep me")
    saved = read(caught.value.results.path)
    assert (len(saved.tsc), saved.subject_id) == (6, "rat1")


def test_repeating_a_run_of_another_version_warns(plain, steps, recwarn):
    annotate(plain, quiet=True)
    nwb_theta.repeat(plain, quiet=True)
    assert not [x for x in recwarn if x.category is ThetaWarning]
    with h5py.File(plain, "r+") as file:
        table = file["processing/theta/provenance"]
        table["value"][list(table["key"].asstr()).index("nwb-theta")] = "0.1.0"
    with pytest.warns(ThetaWarning, match=r"nwb-theta 0\.1\.0.*defaults differ"):
        nwb_theta.repeat(plain, new_name="third", quiet=True)


def test_repeating_a_run_ignores_a_parameter_that_is_gone_and_says_so(plain, steps):
    annotate(plain, quiet=True)
    with h5py.File(plain, "r+") as file:
        table = file["processing/theta/provenance"]
        row = list(table["key"].asstr()).index("lfp.invert")
        table["key"][row] = "gone.key"
    with pytest.warns(ThetaWarning, match=r"ignores gone\.key = false"):
        again = nwb_theta.repeat(plain, quiet=True)
    assert "gone.key" not in set(again.provenance["key"])
