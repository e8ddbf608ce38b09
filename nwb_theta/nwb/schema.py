"""The ndx-theta schema, derived from the result tables."""

from collections.abc import Iterator, Mapping
from typing import Any

from nwb_theta.nwb.format import (
    CONTENTS,
    DIGESTS,
    FORMAT_VERSION,
    MARKER,
    NAMESPACE,
    PARAMETERS,
    RECORD,
    SOURCE_SERIES,
    VERSION,
)
from nwb_theta.nwb.main_types import SOURCES
from nwb_theta.nwb.stored_types import StoredType, stored_types
from nwb_theta.tables import Entry

Spec = dict[str, Any]

_DTYPES = {"float": "float32", "int": "int32", "bool": "bool", "text": "text"}  # or any wider

ID_DESCRIPTION = "The id of each row."
CONTENTS_DESCRIPTION = "Each table, field and series that the run wrote."
DIGESTS_DESCRIPTION = (
    "The path of each object that the run wrote, and digests of its values and of its attributes, "
    "by which nwb-theta notices later additions and edits, and does not delete them."
)


def documents(suffix: str = "") -> dict[str, Spec]:
    """Build the namespace and its source, by name. In `spec/` it has a suffix; in a file, none."""
    source = f"{NAMESPACE}.extensions{suffix}"
    namespace = {
        "name": NAMESPACE,
        "version": VERSION,
        "doc": "Hippocampal theta cycles, and the oscillations and spiking within them.",
        "author": ["The nwb-theta developers"],
        "contact": ["The nwb-theta issue tracker"],
        "schema": [{"namespace": "core"}, {"source": source}],
    }
    groups = [_group(stored_type) for stored_type in stored_types().values()]
    return {"namespace": {"namespaces": [namespace]}, source: {"groups": groups}}


def _group(stored_type: StoredType) -> Spec:
    attributes, datasets = [], [_ID]
    for entry in stored_type.entries:
        if not entry.per_row and not entry.dims:
            attributes.append(_field(entry) | ({"required": False} if entry.optional else {}))
        else:
            quantity = {"quantity": "?"} if entry.optional else {}
            datasets += [dataset | quantity for dataset in _datasets(entry)]
    if stored_type.name == MARKER:
        attributes += [_FORMAT_VERSION, _source(SOURCE_SERIES)]
        datasets += [_CONTENTS, _DIGESTS]
    if stored_type.further_fields:
        attributes += [
            *(_source(x) for x in stored_type.further_fields if x in SOURCES),
            _PARAMETERS,
        ]
        datasets.append(_RECORD)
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


def _with(attributes: Mapping[str, str]) -> Spec:
    """Specify attributes by defaults: a fixed value would be required of files already written."""
    specs = [
        {"name": key, "doc": f"Its {key}.", "dtype": "text", "required": False, "default_value": x}
        for key, x in attributes.items()
    ]
    return {"attributes": specs} if specs else {}


def _datasets(entry: Entry) -> Iterator[Spec]:
    if not entry.per_row:
        yield _field(entry) | _axes(*entry.dims) | _with(entry.attributes)
        return
    nwb_type = "DynamicTableRegion" if entry.refers_to else "VectorData"
    first = "element" if entry.ragged else "row"
    unit = _with({key: x for key, x in entry.attributes.items() if key != "description"})
    yield _field(entry) | {"neurodata_type_inc": nwb_type} | _axes(first, *entry.dims) | unit
    if entry.ragged:
        doc = f"Where each row's part of {entry.name} ends."
        yield {"name": f"{entry.name}_index", "doc": doc, "neurodata_type_inc": "VectorIndex"}


def _source(name: str) -> Spec:
    target, meaning = SOURCES[name]
    return {
        "name": name,
        "doc": f"{meaning}, if in this file.",
        "dtype": {"target_type": target, "reftype": "object"},
        "required": False,
    }


def _texts(name: str, description: str, *dims: str) -> Spec:
    field = {"name": name, "doc": description, "dtype": "text"}
    return field | _axes(*dims) | _with({"description": description})


_ID: Spec = {
    "name": "id",
    "doc": ID_DESCRIPTION,
    "dtype": "int",
    "neurodata_type_inc": "ElementIdentifiers",
    **_axes("num_rows"),
    **_with({"description": ID_DESCRIPTION}),
}
_FORMAT_VERSION: Spec = {
    "name": FORMAT_VERSION,
    "doc": "The version of ndx-theta in which this module was written.",
    "dtype": "text",
}
_CONTENTS = _texts(CONTENTS, CONTENTS_DESCRIPTION, "item")
_DIGESTS = _texts(DIGESTS, DIGESTS_DESCRIPTION, "object", "field") | {"quantity": "?"}
_PARAMETERS: Spec = {
    "name": PARAMETERS,
    "doc": "The parameters that were used, as the text of a config file in TOML.",
    "dtype": "text",
    "required": False,
}
_RECORD = _texts(
    RECORD,
    "How this result was made: the kind, key, value and reason of each option, guess, warning and "
    "package version.",
    "item",
    "field",
) | {"quantity": "?"}
