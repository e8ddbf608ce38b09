import shutil

import pytest

import nwb_theta
from nwb_theta.attention import by_reason, override_in
from nwb_theta.cli import main
from nwb_theta.simulate import Epoch, PlaceCells, Scenario, simulate


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    scenario = Scenario(epochs=(Epoch(duration_s=40),), lfp=False, place_cells=PlaceCells())
    return simulate(scenario).write(tmp_path_factory.mktemp("terminal") / "session.nwb")


def printed(original, folder, capsys, *flags):
    path = shutil.copyfile(original, folder / "my session.nwb")
    assert main(["annotate", str(path), "--steps", "cycles", "--name", "mine", *flags]) == 0
    return capsys.readouterr().out, nwb_theta.read(path, "mine")


def test_by_default_a_run_gives_its_guesses_findings_and_next_commands(original, tmp_path, capsys):
    text, results = printed(original, tmp_path, capsys)
    assert "theta reference: pooled spiking" in text
    assert "units:" not in text
    assert "cannot tell" in text and "nwb-theta view" in text
    assert "my session.nwb' --name mine" in text.replace('"', "'")
    assert len(text.splitlines()) < 10
    assert "--steps" in results.findings.set_index("key").loc["sweeps", "limit"]


def test_verbose_gives_every_choice_with_its_evidence(original, tmp_path, capsys):
    text, results = printed(original, tmp_path, capsys, "--verbose")
    choices = results.provenance.query("kind == 'choice'")
    assert len(choices) > 1
    assert all(reason in text for reason in choices["reason"])
    assert all(question in text for question in results.findings["question"])


def test_steps_are_grouped_under_the_cause_of_their_skip():
    skips = [("a", "No LFP."), ("b", "No units."), ("c", "It needs the step a, which cannot run.")]
    assert by_reason(skips) == {"No LFP.": ["a", "c"], "No units.": ["b"]}


def test_a_guess_shows_the_option_that_overrides_it():
    assert override_in("A peak at 8.5 Hz. --electrode ID takes another.") == "--electrode"
    assert override_in("It is long; override with track.shape") == "--set track.shape"
