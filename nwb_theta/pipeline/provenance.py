"""A run's provenance: storing its settings, and reading them back."""

import os
import platform
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from nwb_theta.errors import ThetaError
from nwb_theta.nwb.labels import is_url, label_of
from nwb_theta.nwb.reading.sources.given import belongs_to
from nwb_theta.parameters import Section
from nwb_theta.pipeline.options import Options, as_source
from nwb_theta.pipeline.toml_text import literal, value_of
from nwb_theta.provenance import Event, Provenance
from nwb_theta.version import __version__

_PLAIN_OPTIONS = (
    "electrode",
    "cm_per_unit",
    "epoch",
    "start",
    "stop",
    "seed",
)
_INPUTS = ("series", "position", "units")
_PACKAGES = (
    "numpy scipy numba scikit-learn statsmodels pandas python-picard emd scikit-image "
    "spikeinterface h5py hdmf pynwb"
)
_FILE_PARAMETERS = ("tsc.from_file",)
IN_MEMORY = "in memory: "


def provenance_of(
    events: Sequence[Event],
    source: Any,
    options: Options,
    sections: Mapping[str, Section],
) -> Provenance:
    """Add the versions, options and parameters to a run's choices, warnings and steps."""
    folder, parameters = _folder(source, options), _parameters(sections)
    inputs = [source, *options.others, *_files(parameters).values()]
    relative = partial(_relative, inputs=inputs, folder=folder)
    rows = [
        x._replace(key=relative(x.key), value=relative(x.value), reason=relative(x.reason))
        for x in events
    ]
    rows += [Event("version", *pair) for pair in _versions().items()]
    rows += [Event(*setting) for setting in _settings(source, options, parameters)]
    return Provenance.of(rows)


def _versions() -> dict[str, str]:
    versions = {"nwb-theta": __version__, "python": platform.python_version()}
    for package in _PACKAGES.split():
        for distribution in metadata.distributions(name=package):
            versions.setdefault(package, distribution.version)
    return versions


def _folder(source: Any, options: Options) -> Path:
    written = options.output or source
    return written.parent if isinstance(written, Path) else Path.cwd()


def _parameters(sections: Mapping[str, Section], given_only: bool = False) -> dict[str, Any]:
    return {
        f"{name}.{key}": value
        for name, section in sections.items()
        for key, value in section.model_dump(mode="json", exclude_unset=given_only).items()
    }


def _files(parameters: Mapping[str, Any]) -> dict[str, Any]:
    return {key: as_source(parameters[key]) for key in _FILE_PARAMETERS if parameters.get(key)}


def _settings(
    source: Any, options: Options, parameters: dict[str, Any]
) -> list[tuple[str, str, str]]:
    """The kind, key and value of each option and parameter, as they are stored."""
    folder = _folder(source, options)
    places = {key: _place(file, folder) for key, file in _files(parameters).items()}
    kinds = {"option": _asked(source, options, folder), "parameter": parameters | places}
    return [(kind, key, literal(value)) for kind in kinds for key, value in kinds[kind].items()]


def _asked(source: Any, options: Options, folder: Path) -> dict[str, Any]:
    plain = {key: np.asarray(getattr(options, key)).item() for key in _PLAIN_OPTIONS}
    plain |= {key: _input(getattr(options, key), source) for key in _INPUTS}
    return {
        "source": _place(source, folder) if options.output else None,
        "others": [_place(other, folder) for other in options.others],
        "steps": options.steps,
        **plain,
    }


def _input(given: Any, source: Any) -> str | None:
    """An object of the source is recorded by its path, so that the run can be repeated."""
    if given is None or isinstance(given, str):
        return given
    items = given if isinstance(given, list | tuple) else [given]
    if all(hasattr(item, "neurodata_type") and belongs_to(item, source) for item in items):
        from nwb_theta.nwb.reading.sources.objects import ObjectNode

        return ",".join(ObjectNode.of(item).path for item in items)
    return IN_MEMORY + type(given).__name__


def _place(source: Any, folder: Path) -> str:
    """Shared files should give away neither the user's folders nor a link's credentials."""
    if is_url(source):
        return label_of(source)
    if not isinstance(source, Path):
        return IN_MEMORY + type(source).__name__
    try:
        # From a linked folder, .. leads to the parent of the real one.
        real = source.parent.resolve() / source.name
        return Path(os.path.relpath(real, folder.resolve())).as_posix()
    except ValueError:  # on another Windows drive
        return source.absolute().as_posix()


def _relative(text: str, inputs: Sequence[Any], folder: Path) -> str:
    """Choices and warnings name the inputs as they were given."""
    paths = [path for path in inputs if isinstance(path, Path) and path.is_absolute()]
    for path in sorted(paths, key=str, reverse=True):  # a path before any that it starts with
        text = text.replace(str(path), _place(path, folder))
    return text


def recorded_run(provenance: pd.DataFrame, path: Path) -> tuple[Any, dict[str, Any]]:
    """The source and the options of the run whose results are in the file at `path`."""

    def found(place: str) -> Any:
        if place.startswith(IN_MEMORY):
            raise ThetaError(f"An input of that run was {place}. Pass it to annotate again.")
        return place if is_url(place) else path.parent / place

    asked, parameters = of_kind(provenance, "option"), of_kind(provenance, "parameter")
    parameters |= {
        key: str(found(parameters[key])) for key in _FILE_PARAMETERS if parameters.get(key)
    }
    for place in filter(None, map(asked.get, _INPUTS)):
        found(place)
    if asked.get("units"):
        parameters["units.table"] = asked["units"]
    options = {key: asked.get(key) for key in (*_PLAIN_OPTIONS, "series", "position")}
    options |= {
        "steps": tuple(asked["steps"]),
        "others": tuple(map(found, asked["others"])),
        "parameters": parameters,
    }
    return found(asked["source"]) if asked["source"] else path, options


def other_version(provenance: pd.DataFrame) -> str | None:
    """The version of nwb-theta that made the run, unless it is this one."""
    rows = provenance[(provenance["kind"] == "version") & (provenance["key"] == "nwb-theta")]
    return next((version for version in rows["value"] if version != __version__), None)


def steps_that(provenance: pd.DataFrame, outcome: str) -> list[str]:
    """Those that are done, skipped or failed."""
    return list(
        provenance["key"][(provenance["kind"] == "step") & (provenance["value"] == outcome)]
    )


def unmet_settings(
    provenance: pd.DataFrame, source: Any, options: Options, sections: Mapping[str, Section]
) -> list[str]:
    """The settings given now that the recorded run did not have. A default asks for nothing."""
    stored = {kind: of_kind(provenance, kind) for kind in ("step", "option", "parameter")}
    steps = [f"the step {step}" for step in options.steps if stored["step"].get(step) != "done"]
    defaults = _settings(source, Options(output=options.output), {})
    given = _settings(source, replace(options, steps=()), _parameters(sections, given_only=True))
    return steps + [
        f"{key} = {value or 'none'}"
        for kind, key, value in given
        if (kind, key, value) not in defaults and stored[kind].get(key) != value_of(value)
    ]


def of_kind(provenance: pd.DataFrame, kind: str) -> dict[str, Any]:
    rows = provenance[provenance["kind"] == kind]
    return dict(zip(rows["key"], map(value_of, rows["value"]), strict=True))
