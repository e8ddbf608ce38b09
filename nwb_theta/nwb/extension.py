"""The ndx-theta types as pynwb classes. The namespace is registered on first use, not on import."""

import functools
from typing import Any

import pynwb

from nwb_theta.nwb.format import NAMESPACE
from nwb_theta.nwb.schema import SPEC_FOLDER, stored_types


@functools.cache
def _register() -> None:
    pynwb.load_namespaces(str(SPEC_FOLDER / f"{NAMESPACE}.namespace.yaml"))


def extension_class(nwb_type: str) -> Any:
    """The class of a type such as "ThetaCycleTable". An AttributeError if there is none."""
    if nwb_type not in stored_types():
        raise AttributeError(f"{NAMESPACE} has no type {nwb_type!r}")
    _register()
    return pynwb.get_class(nwb_type, NAMESPACE)
