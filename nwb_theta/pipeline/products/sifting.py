"""Every sift of a run goes through the cache, so that another run need not repeat it."""

from importlib.metadata import version

from nwb_theta.analyses.theta.decomposition import Decomposition, SiftParameters, group_imfs, sift
from nwb_theta.numerics.cache import cached
from nwb_theta.numerics.sift.ensemble import VERSION
from nwb_theta.numerics.signal import Signal
from nwb_theta.pipeline.step import Context

_SIFT_KEYS = {"method", "ensembles", "noise_sd", "iterations", "masks_hz"}


def sifted(context: Context, signal: Signal, seed: int, n_imfs: int = 0) -> Signal:
    parameters = context.parameters(SiftParameters)
    packages = ["numpy"] if parameters.method == "eemd" else ["numpy", "scipy", "emd"]
    settings = parameters.model_dump_json(include=_SIFT_KEYS)
    recipe = repr(("sift", VERSION, settings, seed, n_imfs, list(map(version, packages))))
    return cached(
        signal, recipe, lambda: sift(signal, parameters, seed, n_imfs), parameters.cache_gb * 1e9
    )


def decomposed(context: Context, signal: Signal) -> Decomposition:
    return group_imfs(sifted(context, signal, context.seed), context.parameters(SiftParameters))
