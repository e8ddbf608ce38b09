import pytest

from scenarios.predictors import sweeps_by_stage


@pytest.mark.parametrize("planted_cm", [15, 0])
def test_sweeps_differ_between_stages_only_if_planted(planted_cm):
    """The second stage is run faster, which by itself makes longer sweeps."""
    found = {x.term: x for x in sweeps_by_stage(0, planted_cm, cells=80)}
    stage, zone = found["novel minus familiar"], found["middle minus elsewhere in novel"]
    assert stage.estimate == pytest.approx(planted_cm, abs=5)
    assert (stage.p_value < 0.05) == (planted_cm > 0) and zone.p_value > 0.05
    assert "position" in set(stage.controls) - set(zone.controls)
