"""Public names that have moved to another package, and stay importable from their first one."""

from collections.abc import Callable
from importlib import import_module
from typing import Any

_MOVED: dict[str, dict[str, tuple[str, ...]]] = {
    "theta": {
        "components": (
            "ComponentParameters",
            "ComponentStrengths",
            "SpectralComponents",
            "fit_components",
            "SignatureParameters",
            "spectral_signatures",
        )
    },
    "laminar": {
        "coupling": (
            "measure_coupling",
            "Coupling",
            "CouplingParameters",
            "GammaBalance",
            "GammaBalanceParameters",
            "measure_gamma_balance",
        )
    },
    "population": {
        "stages": (
            "StagedCycles",
            "find_contrasts",
            "StageEffects",
            "StageParameters",
            "compare_stages",
        ),
        "ripples": ("RippleChannels", "RippleParameters", "Ripples", "detect_ripples"),
    },
    "spatial": {"cells": ("CellParameters", "Cells", "classify_cells")},
}
"""First package, present package, names."""


def names_moved_from(package: str) -> tuple[list[str], Callable[[str], Any]]:
    """Names for the package's `__all__`, and a `__getattr__` that fetches each at first use."""
    parent, _, first = package.rpartition(".")
    homes = {name: home for home, names in _MOVED[first].items() for name in names}

    def fetch(name: str) -> Any:
        if name not in homes:
            raise AttributeError(f"module {package!r} has no attribute {name!r}")
        return getattr(import_module(f"{parent}.{homes[name]}"), name)

    return list(homes), fetch
