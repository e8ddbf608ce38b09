from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from nwb_theta import ThetaWarning
from nwb_theta.group.matching import match_components


def member(file, weights):
    table = pd.DataFrame({"weights": list(weights), "pattern": list(weights)})
    table.attrs["frequencies"] = np.array([30.0, 80.0])
    return SimpleNamespace(results={"tsc": table}, labels={"file": file})


def test_a_noise_component_of_the_other_sign_does_not_part_two_that_match():
    sine, cosine = np.sin(0.2), np.cos(0.2)
    turned = np.array([[cosine, sine], [sine, -cosine]])
    members = [member("a", np.eye(2)), member("b", np.eye(2)), member("c", turned)]
    with pytest.warns(ThetaWarning, match="1 of 6 components have no match"):
        matched = match_components(members, min_similarity=0.7)
    assert list(matched.query("file == 'c'")["component"]) == ["tSC1", ""]
