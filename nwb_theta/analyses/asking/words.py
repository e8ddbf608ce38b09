"""An answer as a sentence for a paper, from its row of `effects`."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from nwb_theta.analyses.effects import stored_effects
from nwb_theta.analyses.findings.question import Tables
from nwb_theta.effects import ASKED, Effect

_NAMES = {
    "frequency": "theta frequency",
    "amplitude": "theta amplitude",
    "tsc_strength": "strength",
    "baseline_tsc_strength": "strength (fitted on the baseline)",
    "coupling_depth": "the depth of theta-gamma coupling",
    "firing_rate": "the firing rate of principal cells",
}


def spoken(name: str, component: str = "") -> str:
    """Name a variable in words. `component` is used if it has components."""
    words = _NAMES.get(name, name.replace("_", " "))
    return f"{component} {words}".strip() if "tsc_" in name else words


def capitalised(words: str) -> str:
    """Begin with a capital, unless the first word is a name such as tSC2 or trials.cue."""
    first = words.partition(" ")[0]
    return words if first.startswith("tSC") or "." in first else words[:1].upper() + words[1:]


def component_name(effect: Effect) -> str:
    return f"tSC{effect.component + 1}" if effect.component >= 0 else ""


def asked_in(tables: Tables) -> list[Effect]:
    """Read the stored answers to the user's own questions."""
    effects = tables["effects"] if "effects" in list(tables) else None
    return [] if effects is None else stored_effects(effects[effects["test"] == ASKED])


def readable(effect: Effect) -> Effect:
    """Convert volts to µV."""
    if effect.unit.partition(" ")[0] != "V":
        return effect
    estimate, error, low, high = 1e6 * np.array([effect.estimate, effect.error, *effect.interval])
    unit = f"µ{effect.unit}"
    return replace(effect, estimate=estimate, error=error, interval=(low, high), unit=unit)


def sentence(effect: Effect, scale: str = "") -> str:
    """Give the estimate, interval, test, n and controls. `scale` is the predictor's SD in words."""
    component, effect = component_name(effect), readable(effect)
    if effect.standing == "invalid":
        outcome, predictor = (
            spoken(x, component) for x in (effect.measure, effect.term.partition(": ")[0])
        )
        return f"No answer on {outcome} against {predictor}. {effect.caveat}"
    facts = [scale, *result_in_words(effect), f"n = {effect.n:,.0f} theta cycles"]
    said = f"{change_in_words(effect, component)} ({'; '.join(filter(None, facts))})"
    remark = {
        "confounded": f"{effect.caveat} There is therefore no interval and no p-value.",
        "lower bound": f"The true effect may be larger. {effect.caveat}",
    }.get(effect.standing, "")
    return f"{said}{held_in_words(effect.controls)}. {remark}".strip()


def change_in_words(effect: Effect, component: str) -> str:
    """Say by how much the outcome changes with the predictor, or differs between two levels."""
    outcome, (name, _, levels) = spoken(effect.measure, component), effect.term.partition(": ")
    subject = capitalised(outcome)
    size = f"{signed(effect.estimate)} {effect.unit}".strip()
    if not levels:
        return f"{subject} changed by {size} of {spoken(name, component)}"
    return f"{subject} differed by {size} for {spoken(name, component)}, {levels}"


def result_in_words(effect: Effect) -> list[str]:
    if np.isnan(effect.p_value):
        return []
    t = (effect.estimate - effect.chance) / effect.error
    against = f" against {signed(effect.chance)}" if effect.chance else ""
    p = "p < 0.001" if effect.p_value < 0.001 else f"p = {effect.p_value:.2g}"
    return [
        "95% CI {} to {}".format(*map(signed, effect.interval)),
        f"t({effect.degrees_of_freedom:.0f}) = {t:.1f}{against}, {p}",
    ]


def held_in_words(controls: Sequence[str]) -> str:
    return f", with {listed(controls) or 'nothing'} held equal"


def listed(controls: Sequence[str]) -> str:
    names = ["cycle duration" if x == "duration" else x for x in controls]
    return " and ".join(filter(None, (", ".join(names[:-1]), *names[-1:])))


def signed(value: float) -> str:
    """Format a number with its sign, to two figures."""
    return f"{value:+,.0f}" if abs(value) >= 9.95 else f"{value:+#.2g}"
