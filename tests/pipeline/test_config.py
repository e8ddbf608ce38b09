import codecs

import pytest
from hypothesis import given
from hypothesis import strategies as st

from nwb_theta import ThetaError
from nwb_theta.pipeline.config import REMOVED, assignments, load_sections
from nwb_theta.pipeline.plan import STEPS, all_sections, plan
from nwb_theta.pipeline.toml_text import literal, value_of

TEXT = '# Müller lab\n[sift]\nensembles = 48\nmethod = "emd_mask"\nreturn_leaked_theta = false\n'
SAVED = {
    "plain": TEXT.encode(),
    "byte-order mark": TEXT.encode("utf-8-sig"),
    "CRLF": TEXT.replace("\n", "\r\n").encode(),
    "CR": TEXT.replace("\n", "\r").encode(),
    "UTF-16": TEXT.replace("\n", "\r\n").encode("utf-16"),
    "UTF-16 big-endian": codecs.BOM_UTF16_BE + TEXT.encode("utf-16-be"),
    "UTF-16 unmarked": TEXT.encode("utf-16-le"),
    "Windows-1252": TEXT.encode("cp1252"),
    "capitals": TEXT.upper().encode(),
    "curly quotes": TEXT.replace('"emd_mask"', "“emd_mask”").encode(),
}


def load(*settings, config=None):
    return load_sections(all_sections(), config, assignments(settings))


@pytest.mark.filterwarnings("ignore:.*Windows-1252")
@pytest.mark.parametrize("saved", SAVED.values(), ids=SAVED)
def test_a_config_file_reads_the_same_however_it_was_saved(saved, tmp_path):
    (tmp_path / "lab.toml").write_bytes(saved)
    sift = load(config=tmp_path / "lab.toml")["sift"]
    assert (sift.ensembles, sift.method, sift.return_leaked_theta) == (48, "emd_mask", False)


def test_a_guessed_code_page_is_reported(tmp_path):
    (tmp_path / "lab.toml").write_bytes(SAVED["Windows-1252"])
    with pytest.warns(match="Windows-1252"):
        load(config=tmp_path / "lab.toml")


def test_set_overrides_the_file_and_needs_no_quotes_or_brackets(tmp_path):
    (tmp_path / "lab.toml").write_text(TEXT)
    sections = load(
        "sift.ensembles=16",
        "Sift.Theta-Band-Hz=4,11",
        "tsc.fit_epoch=1",
        "tsc.from_file=none",
        config=tmp_path / "lab.toml",
    )
    sift, tsc = sections["sift"], sections["tsc"]
    assert (sift.ensembles, sift.theta_band_hz, sift.method) == (16, (4, 11), "emd_mask")
    assert (tsc.fit_epoch, tsc.from_file) == ("1", None)


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ("sift.ensembels=16", r"Did you mean sift\.ensembles\?"),
        ("tsc.noise_sd=1", r"Did you mean sift\.noise_sd\?"),
        ("seed=1", "command line"),
        ("sift.ensembles=0", "≥ 1 and ≤ 10000"),
        ("sift.ensembles=true", "cannot be true or false"),
        ("sift.ensembles=1.5", "integer"),
        ("sift.noise_sd=nan", "finite|must be"),
        ("sift.theta_band_hz=12,5", "low < high"),
        ("sift.method=fourier", "emd_mask"),
        ("sift.ensembles", "section.key=value"),
    ],
)
def test_a_bad_setting_gets_its_remedy(setting, message):
    with pytest.raises(ThetaError, match=message):
        load(setting)


def test_all_problems_come_in_one_message():
    with pytest.raises(ThetaError, match=r"(?s)nothing.*ensembles.*components"):
        load("sift.nothing=1", "sift.ensembles=0", "tsc.components=0")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (None, "Cannot read"),
        (b"[sift\n", "not valid TOML"),
        (b"\x89HDF\r\n\x1a\n\x00\x81", "not text.*Save it as UTF-8"),
        (b"[sift]\nensembles=16\nEnsembles=32\n", "given twice"),
    ],
)
def test_a_bad_file_is_refused(content, message, tmp_path):
    if content:
        (tmp_path / "lab.toml").write_bytes(content)
    with pytest.raises(ThetaError, match=message):
        load(config=tmp_path / "lab.toml")


scalars = st.booleans() | st.integers() | st.floats(allow_nan=False, allow_infinity=False)


@given(
    st.recursive(
        scalars | st.text(), lambda inner: st.lists(inner) | st.dictionaries(st.text(), inner)
    )
)
def test_stored_values_read_back(value):
    assert value_of(literal(value)) == value


def test_every_default_survives_being_stored():
    defaults = load()
    stored = [
        f"{name}.{key}={literal(value)}"
        for name, section in defaults.items()
        for key, value in section.model_dump(mode="json").items()
    ]
    assert load(*stored) == defaults


def test_a_plan_adds_what_a_step_needs():
    assert [step.name for step in plan(["tsc"])] == ["cycles", "tsc"]
    with pytest.raises(ThetaError, match="Did you mean cycles"):
        plan(["cycle"])


def test_each_step_comes_after_its_needs_and_no_section_name_is_taken_twice():
    names = [step.name for step in STEPS]
    assert all(set(step.needs) <= set(names[:index]) for index, step in enumerate(STEPS))
    assert len({kind.section for kind in all_sections()}) == len(all_sections())


@pytest.mark.parametrize(
    ("text", "limit"),
    [
        ("clock.skip_s = " + "[" * 400 + "]" * 400, "nested 8 deep"),
        ("clock.skip_s = " + "{a=" * 5000, "nested 8 deep"),
        ("sift.ensembles = " + "9" * 5000, "1,000 characters"),
        ("sift.ensembles = 0x" + "f" * 900, "past the limit"),
        ("sift.noise_sd = " + "9" * 400, "past the limit"),
        ("clock.skip_s = [[0, " + "9" * 400 + "]]", "past the limit"),
        ("clock.skip_s = [" + "1," * 200_000 + "]", "100,000 values"),
        ("a." * 400_000 + "a = 1", "1,000 characters"),
        ("clock.skip_s" + ".a" * 400 + " = 1", "clock.skip_s"),
    ],
    ids=lambda text: text[:24],
)
def test_a_value_past_the_limits_is_refused_briefly(text, limit, tmp_path):
    (tmp_path / "lab.toml").write_text(text)
    with pytest.raises(ThetaError, match=limit) as refusal:
        load(config=tmp_path / "lab.toml")
    assert len(str(refusal.value)) < 1000
    if text.startswith(("sift", "clock.skip_s =")):
        with pytest.raises(ThetaError, match=limit):
            load(text)


def test_endless_unknown_keys_get_a_short_answer(tmp_path):
    (tmp_path / "lab.toml").write_text("".join(f"key{i} = 1\n" for i in range(20_000)))
    with pytest.raises(ThetaError) as refusal:
        load(config=tmp_path / "lab.toml")
    assert len(str(refusal.value).splitlines()) == 20


@pytest.mark.parametrize("key", REMOVED)
def test_a_removed_key_is_refused_with_what_to_do(key, tmp_path):
    (config := tmp_path / "old.toml").write_text("[{}]\n{} = true".format(*key.split(".")))
    with pytest.raises(ThetaError, match=f"{key} has been removed; delete it"):
        load(config=config)
