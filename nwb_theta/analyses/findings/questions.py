"""The questions. docs/findings.md gives the reason for each effect worth having."""

from functools import partial

import numpy as np

from nwb_theta.analyses.findings.question import Question

_lopes = partial(Question, paper="Lopes-dos-Santos et al. 2018")
_guardamagna = partial(Question, paper="Guardamagna et al. 2023")
_lopez = partial(Question, paper="López-Madrona et al. 2020")
_zheng = partial(Question, paper="Zheng et al. 2016")


def _root(variance: float) -> float:
    return float(np.sqrt(np.maximum(variance, 0)))


def _percent(fraction: float) -> float:
    return 100 * fraction


_FEW_FIELDS = "It needs more place fields on a track, with spikes in theta cycles."
_SEVERAL_GENERATORS = "It needs a probe with two or more generators of theta and gamma."

QUESTIONS = (
    _lopes(
        key="components",
        text="Are there spectral components beyond noise?",
        step="tsc",
        table="tsc",
        tests=("component bursts", "component nesting"),
        worth_having=0.2,
        paper_value="22, 35, 54, 80, 169 Hz",
    ),
    _lopes(
        key="ensembles",
        text="Do spikes predict a cycle's gamma components?",
        step="ensembles",
        table="ensembles",
        tests=("ensembles",),
        worth_having=0.1,
    ),
    _lopes(
        key="locking",
        text="Do spikes lock to the components' waves?",
        step="ensembles",
        table="tsc_locking",
        tests=("locking",),
        worth_having=0.01,
        counted="cells",
        unit="PPC",
        of_each_component=True,
        paper_value="at their troughs",
    ),
    _lopes(
        key="reactivation",
        text="Is co-firing in theta reactivated in ripples?",
        step="reactivation",
        table="reactivation",
        tests=("reactivation", "reactivation, at equal rates"),
        worth_having=0.1,
        counted="pairs of cells",
        paper_value="most for 54 and 80 Hz",
    ),
    _lopes(
        key="stages",
        text="Do components change with the task's stage?",
        step="stages",
        table="stage_effects",
        tests=("matched stages",),
        # Zones differ in place, and late against early trials has no allowance for drift.
        where=lambda effect: (
            effect.analysis == "matched stages" and effect.measure == "baseline_tsc_strength"
        ),
        sign=0,
        worth_having=0.2,
        needs="It needs spectral components, and two stages in the same places.",
        paper_value="80 Hz rises in learning",
    ),
    _lopez(
        key="coupling",
        text="Does gamma's amplitude follow theta's phase?",
        step="coupling",
        table="coupling",
        tests=("gamma coupling",),
        worth_having=0.05,
        counted="seconds of theta",
        shown=_percent,
        unit="% of the mean",
    ),
    _lopez(
        key="direction",
        text="Does gamma lead theta?",
        step="coupling",
        table="coupling",
        tests=("directionality",),
        sign=-1,
        worth_having=0.1,
        counted="seconds of theta",
        paper_value="negative: it does",
    ),
    _lopez(
        key="pathways",
        text="Does each pathway's gamma follow its own theta?",
        step="coupling",
        table="coupling",
        tests=("pathway specificity",),
        worth_having=0.05,
        counted="seconds of theta",
        shown=_percent,
        unit="% of its modulation",
        needs=_SEVERAL_GENERATORS,
    ),
    _lopez(
        key="synchrony",
        text="Does gamma grow when thetas are in step?",
        step="coupling",
        table="cycle_regressions",
        tests=("gamma with synchrony",),
        worth_having=0.1,
        unit="SD per SD",
        needs=_SEVERAL_GENERATORS,
        paper_value="r = 0.71-0.82, of bins",
    ),
    _guardamagna(
        key="basins",
        text="Do layers have gammas that follow theta?",
        step="basins",
        table="gamma_bands",
        tests=("gamma basins",),
        worth_having=0.05,
        shown=_percent,
        unit="% of the mean",
        paper_value="slow, medium and fast",
    ),
    _guardamagna(
        key="precession",
        text="Do place cells precess in theta phase?",
        step="fields",
        table="field_effects",
        tests=("fields: precession",),
        sign=-1,
        worth_having=0.2,
        counted="place cells",
        needs=_FEW_FIELDS,
        paper_value="some do, some lock",
    ),
    _guardamagna(
        key="precession_by_gamma",
        text="Is precession steeper under medium gamma?",
        step="glm",
        table="gamma_state_effects",
        tests=("gamma state: precession",),
        where=lambda effect: effect.term.endswith((", all fields", ", precessing fields")),
        worth_having=0.2,
        needs=f"{_FEW_FIELDS} It also needs an LFP with gamma.",
        paper_value="in precessing cells",
    ),
    _guardamagna(
        key="firing_by_gamma",
        text="Does the gamma balance help to predict spikes?",
        step="glm",
        table="glm",
        tests=("glm: gamma gain",),
        worth_having=0.005,
        counted="cells",
        needs="It needs five place cells, and an LFP with gamma.",
    ),
    _zheng(
        key="sequences",
        text="Do cells fire in the order of their fields?",
        step="sequences",
        table="sequence_effects",
        tests=("sequences: spike order",),
        worth_having=0.05,
        needs=_FEW_FIELDS,
    ),
    _zheng(
        key="sequences_by_gamma",
        text="Are decoded paths longer under slow gamma?",
        step="sequences",
        table="sequence_tests",
        tests=("sequences: mann_whitney, controlled",),
        where=lambda effect: effect.measure == "x_span",
        worth_having=2,
        counted="sequences",
        needs="It needs more sequences in cycles of slow gamma and of fast gamma.",
        paper_value="45.0 against 42.9 cm",
    ),
    _zheng(
        key="gamma_phase",
        text="Do spikes precess in slow gamma's phase?",
        step="sequences",
        table="sequence_tests",
        tests=("sequences: circular_regression, controlled",),
        where=lambda effect: effect.measure == "gamma_phase_shift" and effect.term == "slow gamma",
        sign=-1,
        worth_having=np.deg2rad(15),
        counted="spikes",
        shown=np.rad2deg,
        unit="° per gamma cycle",
        needs="It needs more sequences in cycles of slow gamma.",
        paper_value="-46° per cycle",
    ),
    Question(
        key="sweeps",
        text="Does the place code sweep ahead in each cycle?",
        step="sweeps",
        table="sweeps",
        tests=("sweep length",),
        worth_having=5,
    ),
    Question(
        key="sweeps_by_gamma",
        text="Are sweeps longer under slow gamma?",
        step="sweeps",
        table="sweep_effects",
        tests=("sweep effect",),
        where=lambda effect: effect.term == "gamma_coefficient",
        worth_having=2,
        needs="It needs sweeps, and an LFP with gamma.",
    ),
    Question(
        key="sweeps_together",
        text="Do cells agree on each sweep's length?",
        step="sweeps",
        table="sweeps",
        tests=("sweeps together",),
        where=lambda effect: not effect.term,
        worth_having=10**2,
        shown=_root,
        unit="cm of shared SD",
        needs="It needs sweeps, and theta from an LFP.",
    ),
    Question(
        key="sweeps_alternate",
        text="Do sweeps alternate left and right?",
        step="sweeps",
        table="sweeps",
        tests=("sweep alternation",),
        worth_having=5**2,
        shown=_root,
        unit="cm to each side",
        needs="It needs sweeps in an open field.",
    ),
)
