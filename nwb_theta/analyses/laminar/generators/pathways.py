"""Which pathway each generator stands for, from where its current flows."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from nwb_theta.analyses.laminar.generators.separation import Label, Separation
from nwb_theta.analyses.laminar.layers import Layers
from nwb_theta.analyses.laminar.probe import Probe, csd_matrix
from nwb_theta.errors import ThetaError
from nwb_theta.numerics.arrays import Floats, Ints, Texts
from nwb_theta.tables import Table, column, constant

UNLABELLED: Label = "unlabelled"

_LAYER_LABELS: dict[str, Label] = {"radiatum": "Schaffer", "lacunosum": "lacunosum-moleculare"}
_REACH_UM = 100.0
_DENTATE_UM = 1000.0  # beyond lacunosum-moleculare, as far as the lower blade
_MIN_RELIEF = 0.5  # a flatter loading is a distant source or the reference electrode


@dataclass(frozen=True, kw_only=True, eq=False)
class Generators(Table):
    """Independent generators of the laminar LFP (López-Madrona et al. 2020), largest first."""

    name = "generators"
    nwb_type = "GeneratorTable"

    label: Texts = column("Schaffer, lacunosum-moleculare, perforant path or unlabelled")
    signal: Texts = column("What other tables call it: its label, or generator and its row")
    evidence: Texts = column("Why it has this label")
    electrode: Ints = column(
        "The working electrode where its loading is largest", refers_to="electrodes"
    )
    loading: Floats = column(
        "Times the generator's activity, its voltage at each electrode, by depth",
        "ratio",
        dims=("depth",),
    )
    csd_loading: Floats = column(
        "Times its activity, its CSD; sinks are negative, and the ends NaN",
        "1/mm²",
        dims=("depth",),
    )
    unmixing: Floats = column(
        "The weights that turn the voltages, with bad electrodes interpolated, into its activity",
        "ratio",
        dims=("depth",),
    )
    variance_share: Floats = column(
        "Its variance over the LFP's. Correlated generators need not add up to 1", "fraction"
    )
    stability: Floats = column("The lowest cosine similarity of its loading in any epoch's own fit")
    broadband_similarity: Floats = column(
        "The cosine similarity of its loading in a fit to the unfiltered LFP"
    )
    depths: Floats = constant("The depth axis", "µm", dims=("depth",))
    electrode_ids: Ints = constant("The id of the electrode at each depth", dims=("depth",))


def describe_generators(
    separation: Separation, probe: Probe, layers: Layers, labels: Sequence[Label] = ()
) -> Generators:
    """Build the table of generators. `labels` replaces the labels that the layers would give."""
    loadings = separation.loadings
    csd = loadings @ probe.csd_weights.T
    if labels:
        findings = _given(labels, len(loadings))
    else:
        depths = {name: probe.depth_um[probe.contact_of(at)] for name, at in layers.found.items()}
        findings = label_pathways(loadings, probe.depth_um, depths, probe.csd_reach_um)
    names = [label for label, _ in findings]
    return Generators(
        label=np.array(names),
        signal=np.array([f"generator {i}" if n == UNLABELLED else n for i, n in enumerate(names)]),
        evidence=np.array([why for _, why in findings]),
        electrode=probe.channels[np.where(probe.bad, -np.inf, loadings).argmax(axis=1)],
        loading=loadings,
        csd_loading=np.pad(csd, [(0, 0), (1, 1)], constant_values=np.nan),
        unmixing=separation.unmixing,
        variance_share=separation.variance_share,
        stability=separation.stability,
        broadband_similarity=separation.broadband_similarity,
        depths=probe.depth_um,
        electrode_ids=probe.ids,
    )


def label_pathways(
    loadings: Floats, depth_um: Floats, layers_um: dict[str, float], csd_reach_um: float = 0.0
) -> list[tuple[Label, str]]:
    """Label each loading by its pathway, with the evidence. Of rivals, the first gets the label."""
    findings: list[tuple[Label, str]] = []
    currents = loadings @ csd_matrix(depth_um, csd_reach_um).T
    for loading, csd in zip(loadings, currents, strict=True):
        label, why = _pathway(loading, csd, depth_um, layers_um)
        if label != UNLABELLED and any(label == taken for taken, _ in findings):
            label, why = UNLABELLED, f"{why}, but a larger generator is labelled {label}"
        findings.append((label, why))
    return findings


def _pathway(
    loading: Floats, csd: Floats, depth_um: Floats, layers_um: dict[str, float]
) -> tuple[Label, str]:
    if np.ptp(loading) < _MIN_RELIEF * np.abs(loading).max():
        return UNLABELLED, "its loading is nearly flat, as from a distant source"
    if not layers_um:
        return UNLABELLED, "no layer was found"
    current = depth_um[1 + np.abs(csd).argmax()]
    layer = min(layers_um, key=lambda name: abs(layers_um[name] - current))
    distance = abs(layers_um[layer] - current)
    why = f"its CSD peaks {distance:.0f} µm from the {layer} layer"
    if distance <= _REACH_UM:
        return _LAYER_LABELS.get(layer, UNLABELLED), why
    if layers_um.keys() == {"pyramidal", "lacunosum"}:
        top, bottom = sorted(layers_um.values())
        if top < current < bottom:
            return "Schaffer", "its CSD peaks between the pyramidal and lacunosum layers"
    if layer == "lacunosum" and len(layers_um) > 1:
        deeper = np.sign(layers_um[layer] - np.mean(list(layers_um.values())))
        voltage = depth_um[np.abs(loading).argmax()]
        beyond = deeper * (np.array([current, voltage]) - layers_um[layer])
        if np.all((beyond > _REACH_UM) & (beyond <= _DENTATE_UM)):
            return "perforant path", f"{why}, and both it and the voltage on the dentate side"
    return UNLABELLED, why


def _given(labels: Sequence[Label], count: int) -> list[tuple[Label, str]]:
    if len(labels) != count:
        raise ThetaError(
            f"generators.labels must have one label for each of the {count} generators. "
            f"It is {list(labels)}."
        )
    return [(label, "given by the user") for label in labels]
