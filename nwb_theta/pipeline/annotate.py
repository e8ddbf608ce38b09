"""The way in from Python."""

import os
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from nwb_theta.errors import ThetaError, warn
from nwb_theta.nwb.labels import as_path
from nwb_theta.nwb.loading import module_names, read
from nwb_theta.nwb.results import Results
from nwb_theta.pipeline.options import Options, as_source, as_sources, step_names
from nwb_theta.pipeline.record import other_version, recorded_run
from nwb_theta.pipeline.run import run
from nwb_theta.pipeline.terminal import observing
from nwb_theta.version import __version__

if TYPE_CHECKING:
    from pynwb import NWBFile

Name = str | os.PathLike[str]


def annotate(
    source: "Name | NWBFile | None",
    *,
    steps: str | Sequence[str] = (),
    series: str | None = None,
    electrode: int | None = None,
    position: str | None = None,
    cm_per_unit: float | None = None,
    epoch: str | None = None,
    start: float | None = None,
    stop: float | None = None,
    others: Any = (),
    name: str = "theta",
    overwrite: bool = False,
    output: Name | None = None,
    config: Name | None = None,
    parameters: Mapping[str, Any] | None = None,
    seed: int = 0,
    jobs: int | None = None,
    quiet: bool = False,
    verbose: bool = False,
) -> Results:
    """Describe every theta cycle of a recording, store the results in it, and return them.

    Parameters
    ----------
    source
        An NWB file, an NWBFile that has not been written yet, or (with `output`) a Zarr store or
        an http(s) URL. None takes every input from `others`.
    steps
        These steps and what they need; one that cannot run is then an error. By default every
        step that the recording supports runs, and the rest are skipped with their reasons.
    series, position
        The path within the file of the LFP and of the position, in place of those found.
    electrode
        The id, in the electrodes table, of the channel to take theta from.
    cm_per_unit
        The scale of a position in pixels.
    epoch, start, stop
        Analyse only the epochs with this tag, or these seconds on the file's clock.
    others
        Further sources for inputs that `source` lacks: NWB files of the same recording, or
        spikeinterface Recording and Sorting objects.
    name
        The processing module to write.
    overwrite
        Replace the results of an earlier run of that name.
    output
        Leave the source alone, and write a small self-contained file here.
    config, parameters
        A TOML file of parameters, and values that override it: `{"sift.ensembles": 16}`.
    seed, jobs
        Results depend on the seed, and never on the number of threads (default: every core).
    quiet
        Print nothing. Choices and warnings are stored in the provenance either way.
    verbose
        Print every choice with its evidence, and every step, not only the main guesses.

    Raises
    ------
    ThetaError
        With the cause and the remedy. The file is as it was. If only the final write was blocked,
        it is a `WriteBlockedError`, and the results are saved in a separate file.
    IncompleteRunError
        If some steps failed. The others are stored, and are in its `results`.
    """
    options = Options(
        steps=step_names(steps),
        series=series,
        electrode=electrode,
        position=position,
        cm_per_unit=cm_per_unit,
        epoch=epoch,
        start=start,
        stop=stop,
        others=as_sources(others),
        name=name,
        overwrite=overwrite,
        output=as_source(output),
        config=as_source(config),
        parameters=parameters or {},
        seed=seed,
        jobs=jobs,
    )
    with observing(quiet, verbose) as observer:
        return run(as_source(source), options, observer)


def repeat(
    path: Name,
    *,
    name: str = "theta",
    output: Name | None = None,
    new_name: str = "theta_repeated",
    jobs: int | None = None,
    quiet: bool = False,
) -> Results:
    """Make the run called `name` again, from its provenance alone.

    The results go beside the first ones as `new_name`, or to `output` under that name.
    """
    path = as_path(path)
    provenance = read(path, name)["provenance"]
    source, asked = recorded_run(provenance, path)
    if source != path and output is None:
        raise ThetaError("That run left its source alone. To do so again, add --output OUT.nwb.")
    if output is None and new_name in module_names(path):
        raise ThetaError(f"{path.name} has results named {new_name!r}. Choose a --new-name.")
    if output is not None and as_path(output).exists():
        raise ThetaError(f"{output} exists. Choose another --output.")
    if version := other_version(provenance):
        warn(
            f"That run was made by nwb-theta {version}, and this is {__version__}. Its parameters "
            "are kept, but defaults differ between versions and newer parameters take today's, so "
            "the results may differ. The changelog gives the way back for each."
        )
    return annotate(source, name=new_name, output=output, jobs=jobs, quiet=quiet, **asked)
