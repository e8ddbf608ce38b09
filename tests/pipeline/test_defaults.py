from pathlib import Path

from nwb_theta.pipeline.config import load_sections
from nwb_theta.pipeline.defaults import FOR_A_LAB, default_config
from nwb_theta.pipeline.plan import all_sections

PAGE = Path(__file__).parents[2] / "docs" / "parameters.toml"


def test_the_manual_lists_the_present_defaults():
    assert PAGE.read_text("utf-8") == default_config(), "Run python -m tools.regenerate"
    assert load_sections(all_sections(), PAGE, {}) == load_sections(all_sections(), None, {})


def test_every_parameter_is_explained():
    fields = [(kind, *field) for kind in all_sections() for field in kind.model_fields.items()]
    assert [f"{kind.section}.{key}" for kind, key, field in fields if not field.description] == []


def test_the_parameters_that_a_lab_would_set_exist_and_come_first():
    start, _, rest = default_config().partition("\n[")
    assert all(name in start for name in FOR_A_LAB)
    assert rest.count("# (*) ") == len(FOR_A_LAB) <= 25
