"""Decoded theta sequences."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

import nwb_theta
from benchmarks.measuring import Measurement, has_recordings, real_copy, share
from nwb_theta.analyses.spatial.by_gamma.states import GammaStateParameters
from nwb_theta.analyses.spatial.sequences import DecodingParameters
from nwb_theta.analyses.spatial.sequences.gamma import gamma_phase_coding
from nwb_theta.analyses.spatial.sequences.precession import precession_by_class
from nwb_theta.analyses.spatial.sequences.score_summary import score_divergence
from nwb_theta.analyses.spatial.sequences.statistics import Finding, measure_tests
from nwb_theta.pipeline.products.fields import field_spikes
from nwb_theta.pipeline.products.sequences import decoding_templates, fields_by_score
from nwb_theta.pipeline.products.theta import theta_phase
from nwb_theta.simulate import Epoch, PlaceCells, Scenario
from nwb_theta.simulate.bursts import MEDIUM, SLOW
from scenarios.sequences import Session

_SPEEDS_CM_S = (500.0, 250.0)
_END_CM = 35.0  # half of the longest planted sweep
_FEW_MOCKS = DecodingParameters(shuffles=99)
_W_TRACK = Path(__file__).parents[2] / "docs" / "examples" / "w-track.toml"
_RECORDINGS = {
    "diba_track": {"epoch": "long", "cm_per_unit": 3},
    "kemere_track": {"start": 4430, "stop": 5297, "cm_per_unit": 0.45},
    "frank_rest_run_rest": {"epoch": "run", "config": _W_TRACK},
}
_PAPERS_OWN = " (kept from the paper)"


def measure() -> Iterator[Measurement]:
    rng = np.random.default_rng(0)
    sweeps = Scenario(place_cells=PlaceCells(sweep_speeds_cm_s=_SPEEDS_CM_S))
    swept = [Session.of(sweeps, seed) for seed in range(3)]
    still = [Session.of(Scenario(place_cells=PlaceCells(code="rate")), seed) for seed in range(4)]
    yield from _slopes(swept)
    yield from _single_cycles(swept, still)
    yield from _class_tests(swept, still, rng)
    yield from _gamma_phase(swept, rng)
    yield from _gamma_phase_in_bursts()
    yield from _scores(swept, still, rng)
    if has_recordings():
        yield from _recordings()


def _pooled(sessions: list[Session], column: str) -> np.ndarray:
    return np.concatenate([getattr(session.sequences, column) for session in sessions])


def _rate(what: str, p_values: Iterable[float], calibrated: bool = True) -> Measurement:
    """A false-positive rate, whose target is 5% plus two binomial standard errors."""
    p = np.array(list(p_values))
    p = p[np.isfinite(p)]
    if not calibrated:
        return share(what + _PAPERS_OWN, np.sum(p < 0.05), len(p))
    highest = round(0.05 + 2 * np.sqrt(0.05 * 0.95 / len(p)), 2)
    return share(what, np.sum(p < 0.05), len(p), high=highest)


def _slopes(swept: list[Session]) -> Iterator[Measurement]:
    planted = np.concatenate([session.planted_speeds for session in swept])
    slope, direction, position = (_pooled(swept, x) for x in ("slope", "direction", "position"))
    selections = {
        "all cycles": np.ones(len(slope), bool),
        "significant sequences": _pooled(swept, "significant"),
        "all cycles whose planted sweep stays on the track": np.abs(position - 100) < 100 - _END_CM,
    }
    for name, chosen in selections.items():
        for speed in _SPEEDS_CM_S:
            medians = [
                np.median(slope[chosen & (planted == speed) & (direction == way)])
                for way in (1, -1)
            ]
            yield Measurement(
                f"Median slope in each direction, sweeps of {speed:g} cm/s, {name}, 3 simulations",
                "{:.0f} and {:.0f} cm/s".format(*medians),
                "within 25%",
                np.allclose(medians, speed, rtol=0.25),
            )
    classes = _pooled(swept, "gamma_class")
    for band, speed in zip(("slow", "fast"), _SPEEDS_CM_S, strict=True):
        in_class = planted[classes == band]
        what = f"Sequences classed {band} in which that gamma was planted the stronger"
        yield share(what, np.sum(in_class == speed), len(in_class))


def _single_cycles(swept: list[Session], still: list[Session]) -> Iterator[Measurement]:
    p_order = _pooled(still, "p_order")
    what = "`p_order` < 0.05 with no sweeps, 60 bursting cells, 4 simulations"
    yield share(what, np.sum(p_order < 0.05), len(p_order), 0.03, 0.07)
    for count, speed in ((20, 40), (120, 70)):
        cells = PlaceCells(code="rate", count=count)
        scenario = Scenario(place_cells=cells, epochs=(Epoch(speed_cm_s=speed),))
        p_order = Session.of(scenario, 0).sequences.p_order
        what = f"The same with {count} cells, running at {speed} cm/s, 1 simulation"
        yield share(what, np.sum(p_order < 0.05), len(p_order), high=0.07)
    for column in ("p_r2", "p_residual"):
        yield _rate(f"`{column}` < 0.05 with no sweeps", _pooled(still, column), calibrated=False)
    passed = _pooled(still, "significant")
    yield share("`significant` with no sweeps" + _PAPERS_OWN, passed.sum(), len(passed))
    forward = _pooled(still, "slope") > 0
    yield share("Sequences that run forward with no sweeps", forward.sum(), len(forward))
    planted = np.concatenate([session.planted_speeds for session in swept])
    for speed in _SPEEDS_CM_S:
        p_order = _pooled(swept, "p_order")[planted == speed]
        what = f"`p_order` < 0.05 with sweeps of {speed:g} cm/s"
        yield share(what, np.sum(p_order < 0.05), len(p_order))


def _by_test(findings: Iterable[Finding]) -> dict[str, list[float]]:
    p_values = defaultdict(list)
    for finding in findings:
        p_values[finding.test].append(finding.p_value)
    return p_values


def _class_tests(
    swept: list[Session], still: list[Session], rng: np.random.Generator
) -> Iterator[Measurement]:
    frames = (
        replace(session.with_unrelated_gamma(rng), posterior=np.zeros(len(session.sequences)))
        for session in still * 40
    )
    findings = (row for frame in frames for row in measure_tests(frame.to_dataframe()))
    for test, p_values in _by_test(findings).items():
        what = f"`{test}` p < 0.05 with no sweeps and unrelated gamma, 160 draws"
        yield _rate(what, p_values, calibrated=test != "power_interaction")

    def precession(session: Session) -> tuple:
        spikes, theta = field_spikes(session.context), theta_phase(session.context)
        return precession_by_class(session.with_unrelated_gamma(rng), spikes, theta)

    findings = (row for session in swept * 15 for row in precession(session)[1])
    for test, p_values in _by_test(findings).items():
        yield _rate(f"Theta phase by gamma class, `{test}`, unrelated gamma, 45 draws", p_values)
    p_values = []
    for session in still:
        classes = rng.choice(["slow", "fast"], len(session.sequences))
        halved = replace(session.sequences, gamma_class=classes)
        inputs = field_spikes(session.context), theta_phase(session.context)
        p_values += list(precession_by_class(halved, *inputs)[0].precession_p_value)
    yield _rate("`precession_p_value` < 0.05 in a class, no precession", p_values, False)


def _gamma_phase(swept: list[Session], rng: np.random.Generator) -> Iterator[Measurement]:
    def slow_findings(draws: int, concentration: float, shift_deg: float) -> dict:
        found = defaultdict(list)
        for draw in range(draws):
            session = swept[draw % len(swept)]
            templates, lfp = session.locked_to_gamma(concentration, shift_deg, rng)
            inputs = session.with_unrelated_gamma(rng), templates, theta_phase(session.context)
            for row in gamma_phase_coding(*inputs, lfp, _FEW_MOCKS, draw)[1]:
                if row.gamma_class == "slow":
                    found[row.measure.split("_first")[0].split("_second")[0], row.test].append(row)
        return found

    for name, concentration in (("spikes unrelated to gamma", 0.0), ("locked with no shift", 1.0)):
        for (measure, test), rows in slow_findings(80, concentration, 0).items():
            what = f"`{measure}`, `{test}` p < 0.05, {name}, 80 draws"
            yield _rate(what, (row.p_value for row in rows), test != "mardia_watson_wheeler")
    for shift in (-45, 45):
        found = slow_findings(10, 1.0, shift)
        for test in ("mock_cycles", "circular_regression"):
            rows = found["gamma_phase_shift", test]
            estimate = np.rad2deg(np.mean([row.estimate for row in rows]))
            hits, corrected = sum(row.p_value < 0.05 for row in rows), test == "circular_regression"
            yield Measurement(
                f"Planted slow gamma shift of {shift}° per cycle, pure gamma, `{test}`",
                f"{estimate:.0f}°; p < 0.05 in {hits} of {len(rows)}",
                "within 15°" if corrected else "",
                abs(estimate - shift) < 15 if corrected else None,
            )


def _gamma_phase_in_bursts() -> Iterator[Measurement]:
    bursts = (replace(SLOW, phase_deg=180, width_ms=30), MEDIUM)
    for shift in (-45, 0):
        cells = PlaceCells(gamma_locking=1.5, gamma_shift_deg=shift)
        session = Session.of(Scenario(bursts=bursts, place_cells=cells), 0)
        context = session.context
        inputs = session.sequences, decoding_templates(context), theta_phase(context)
        _, findings = gamma_phase_coding(*inputs, context.recording.lfp.channel(0), _FEW_MOCKS)
        row = next(row for row in findings if row.test == "circular_regression")
        yield Measurement(
            f"Planted shift of {shift}° in brief bursts amid noise, `circular_regression`",
            f"{np.rad2deg(row.estimate):.0f}°, p = {row.p_value:.1g}",
            "within 15°",
            abs(np.rad2deg(row.estimate) - shift) < 15,
        )


def _scores(
    swept: list[Session], still: list[Session], rng: np.random.Generator
) -> Iterator[Measurement]:
    for score, sign in (("local", -1), ("nonlocal", 1)):
        with_, without = (np.nanmean(_pooled(each, f"{score}_score")) for each in (swept, still))
        yield Measurement(
            f"Mean `{score}_score` with and without sweeps",
            f"{with_:.2f} and {without:.2f}",
            "higher with" if sign > 0 else "lower with",
            np.sign(with_ - without) == sign,
        )
    with_, without = map(_widening, (swept, still))
    yield Measurement(
        "A field's `spread` in non-local cycles minus that in local ones, with and without sweeps",
        f"{with_:.3f} and {without:.3f}",
        "> 0.02, within ±0.01",
        with_ > 0.02 and abs(without) < 0.01,
    )
    p_values = []
    for draw, session in enumerate(swept * 30):
        found, lag = session.sequences, rng.integers(100, 1000)
        apart = replace(
            found,
            local_score_locking=np.roll(found.local_score_locking, lag),
            nonlocal_score_locking=np.roll(found.nonlocal_score_locking, lag),
        )
        table = score_divergence(apart, [], GammaStateParameters(shuffles=199), draw)
        p_values += list(table.p_value[table.gamma_state != "all"])
    yield _rate("`score_divergence` p < 0.05 with one group's scores shifted in time", p_values)


def _widening(sessions: list[Session]) -> float:
    rows = pd.concat(fields_by_score(each.context).to_dataframe() for each in sessions)
    spread = rows[rows["decoded_from"] == "all"].groupby("score")["spread"].mean()
    return spread["nonlocal"] - spread["local"]


def _recordings() -> Iterator[Measurement]:
    for name, options in _RECORDINGS.items():
        with real_copy(f"{name}.nwb") as path:
            results = nwb_theta.annotate(path, steps="sequences", quiet=True, **options)
        table, error = results["sequences"], results["decoding_error"].attrs
        required = name == "diba_track"
        yield Measurement(
            f"{name}: cross-validated median decoding error, {error['n_cells']} place cells",
            f"{error['median_error']:.1f} cm (chance {error['chance_error']:.0f} cm)",
            "< 12 cm" if required else "",
            error["median_error"] < 12 if required else None,
        )
        forward = (table["slope"] > 0).sum()
        yield share(f"{name}: sequences that run forward", forward, len(table), 0.5 * required)
        p_order = table["p_order"][table["n_cells"] >= 4]
        what = f"{name}: `p_order` < 0.05, of the sequences with the 4 cells that it needs"
        yield share(what, (p_order < 0.05).sum(), len(p_order))
