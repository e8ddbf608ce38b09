"""The ndx-theta schema, derived from the result tables."""

import functools
import io
import tomllib
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, TypeVar

from nwb_theta.analyses.catalogue import table_classes
from nwb_theta.nwb.format import CONTENTS, FORMAT_VERSION, MARKER, NAMESPACE, SOURCE_SERIES, VERSION
from nwb_theta.tables import Entry

Spec = dict[str, Any]
Item = TypeVar("Item")

_PACKAGE = Path(__file__).parents[1]
SPEC_FOLDER = _PACKAGE / "spec" if (_PACKAGE / "spec").is_dir() else _PACKAGE.parent / "spec"
"""Inside the package in a wheel, and beside it in a checkout."""

_RELEASED_ORDER = Path(__file__).with_name("released_order.toml")
_LATER_TYPES = "further"
_DTYPES = {"float": "float32", "int": "int32", "bool": "bool", "text": "text"}  # or any wider
_INTERVAL_COLUMNS = ("start_time", "stop_time")
# pynwb makes each field an attribute of its table, and pynapple claims `start` and `end`.
_RESERVED = (
    "children colnames columns copy data_type description end fields get id modified name "
    "namespace neurodata_type object_id parent start tags timeseries which"
)


@dataclass(frozen=True)
class StoredType:
    """One type of the extension, with the columns that later steps may add to it."""

    nwb_type: str
    name: str
    subject: str
    description: str
    entries: tuple[Entry, ...]

    @property
    def parent(self) -> str:
        names = {entry.name for entry in self.entries if entry.per_row and not entry.optional}
        return "TimeIntervals" if names.issuperset(_INTERVAL_COLUMNS) else "DynamicTable"


@functools.cache
def stored_types() -> dict[str, StoredType]:
    """By type name."""
    classes = table_classes()
    additions = [cls for cls in classes if cls.nwb_type is None]
    released = {
        nwb_type: (subject, fields.split())
        for subject, listed in tomllib.loads(_RELEASED_ORDER.read_text("utf-8")).items()
        for nwb_type, fields in listed.items()
    }
    types: dict[str, StoredType] = {}
    for cls in classes:
        if cls.nwb_type is None:
            continue
        if cls.nwb_type in types:
            raise TypeError(f"Two tables have the type {cls.nwb_type}")
        added = [
            replace(entry, optional=True)
            for addition in additions
            if addition.name == cls.name
            for entry in addition.entries()
        ]
        subject, order = released.get(cls.nwb_type, (_LATER_TYPES, []))
        entries = _released_first([*cls.entries(), *added], order, lambda entry: entry.name)
        types[cls.nwb_type] = StoredType(
            cls.nwb_type, cls.name, subject, cls.description(), tuple(entries)
        )
    return {name: types[name] for name in _released_first(list(types), list(released), str)}


def _released_first(items: list[Item], order: list[str], name: Callable[[Item], str]) -> list[Item]:
    places = {released: place for place, released in enumerate(order)}
    return sorted(items, key=lambda item: places.get(name(item), len(places)))


def faults(stored_type: StoredType) -> Iterator[str]:
    """The declarations that NWB, or one of its tools, could not handle."""
    names = [entry.name for entry in stored_type.entries]
    for entry in stored_type.entries:
        rules = {
            "is declared twice": names.count(entry.name) > 1,
            "has a reserved name": entry.name in _RESERVED.split(),
            "would be taken for the index of a ragged column": entry.name.endswith("_index")
            and entry.name.removesuffix("_index") in names,
            "is ragged and ends in _times": entry.ragged and entry.name.endswith("_times"),
            "is a region with dims; make it ragged": entry.refers_to and entry.dims,
            "is a ragged constant": entry.ragged and not entry.per_row,
            "has more than four axes": entry.per_row and len(entry.dims) > 3,
        }
        yield from (f"{stored_type.nwb_type}.{entry.name} {x}" for x, hit in rules.items() if hit)


def documents(suffix: str = "") -> dict[str, Spec]:
    """The namespace and its sources, by name. In `spec/` they have a suffix; in a file, none."""
    sources: dict[str, Spec] = {}
    for stored_type in stored_types().values():
        source = sources.setdefault(f"{NAMESPACE}.{stored_type.subject}{suffix}", {"groups": []})
        source["groups"].append(_group(stored_type))
    namespace = {
        "name": NAMESPACE,
        "version": VERSION,
        "doc": "Hippocampal theta cycles, and the oscillations and spiking within them.",
        "author": ["The nwb-theta developers"],
        "contact": ["The nwb-theta issue tracker"],
        "schema": [{"namespace": "core"}, *({"source": name} for name in sources)],
    }
    return {"namespace": {"namespaces": [namespace]}, **sources}


def _group(stored_type: StoredType) -> Spec:
    inherited = _INTERVAL_COLUMNS if stored_type.parent == "TimeIntervals" else ()
    attributes, datasets = [], []
    for entry in stored_type.entries:
        if not entry.per_row and not entry.dims:
            attributes.append(_field(entry) | ({"required": False} if entry.optional else {}))
        elif entry.name not in inherited:
            quantity = {"quantity": "?"} if entry.optional else {}
            datasets += [dataset | quantity for dataset in _datasets(entry)]
    if stored_type.name == MARKER:
        attributes += _MARKER_ATTRIBUTES
        datasets.append(_MARKER_DATASET)
    group = {
        "neurodata_type_def": stored_type.nwb_type,
        "neurodata_type_inc": stored_type.parent,
        "default_name": stored_type.name,
        "doc": stored_type.description,
        "attributes": attributes,
        "datasets": datasets,
    }
    return {key: value for key, value in group.items() if value}


def _field(entry: Entry) -> Spec:
    return {"name": entry.name, "doc": entry.description, "dtype": _DTYPES[entry.kind]}


def _axes(*dims: str) -> Spec:
    return {"dims": list(dims), "shape": [None] * len(dims)}


def _datasets(entry: Entry) -> Iterator[Spec]:
    if not entry.per_row:
        yield _field(entry) | _axes(*entry.dims)
        return
    nwb_type = "DynamicTableRegion" if entry.refers_to else "VectorData"
    first = "element" if entry.ragged else "row"
    yield _field(entry) | {"neurodata_type_inc": nwb_type} | _axes(first, *entry.dims)
    if entry.ragged:
        doc = f"Where each row's part of {entry.name} ends."
        yield {"name": f"{entry.name}_index", "doc": doc, "neurodata_type_inc": "VectorIndex"}


_MARKER_ATTRIBUTES: list[Spec] = [
    {
        "name": FORMAT_VERSION,
        "doc": "The version of ndx-theta in which this module was written.",
        "dtype": "text",
    },
    {
        "name": SOURCE_SERIES,
        "doc": "The series that the LFP was read from, if it is in this file.",
        "dtype": {"target_type": "TimeSeries", "reftype": "object"},
        "required": False,
    },
]
_MARKER_DATASET: Spec = {
    "name": CONTENTS,
    "doc": "Each table, field and series that the run wrote, so that additions are never deleted.",
    "dtype": "text",
    **_axes("item"),
}


def spec_files() -> dict[str, str]:
    """The text of each file in `spec/`."""
    from ruamel.yaml import YAML

    yaml = YAML(typ="rt")
    yaml.width = 100
    yaml.representer.ignore_aliases = lambda data: True
    yaml.representer.add_representer(
        type(None), lambda dumper, _: dumper.represent_scalar("tag:yaml.org,2002:null", "null")
    )
    files = {}
    for name, document in documents(".yaml").items():
        text = io.StringIO()
        yaml.dump(document, text)
        lines = ["# Generated by python -m tools.regenerate", *text.getvalue().splitlines()]
        file_name = f"{NAMESPACE}.namespace.yaml" if name == "namespace" else name
        files[file_name] = "".join(f"{line.rstrip()}\n" for line in lines)
    return files


def write_spec() -> None:
    files = spec_files()
    SPEC_FOLDER.mkdir(exist_ok=True)
    for stale in SPEC_FOLDER.glob("*.yaml"):
        stale.unlink()
    for name, text in files.items():
        (SPEC_FOLDER / name).write_text(text, "utf-8")
    if found := [fault for stored in stored_types().values() for fault in faults(stored)]:
        raise SystemExit("\n".join(found))
