"""MatNWB makes one class of each type, whose properties must have distinct names."""

import json
from collections import Counter
from pathlib import Path

import h5py
import pynwb
from ruamel.yaml import YAML

from tools.spec import SPEC_FOLDER

RELEASED = Path(__file__).parents[1] / "fixtures" / "format-0.2.0.nwb"


def members(spec, *kinds):
    """Its named members, and those that it inherits from a type of NWB's, by kind and name."""
    found = {}
    if parent := spec.get("neurodata_type_inc") or spec.get("data_type_inc"):
        catalog = pynwb.get_type_map(copy=False).namespace_catalog
        found = members(catalog.get_spec("core", parent), *kinds)
    own = ((kind, x) for kind in kinds for x in spec.get(kind, ()))
    return found | {(kind, x["name"]): x for kind, x in own if "name" in x}


def properties(group):
    """An attribute of a dataset becomes the property DATASET_ATTRIBUTE."""
    for (kind, name), member in members(group, "attributes", "datasets", "groups", "links").items():
        yield name
        if kind == "datasets":
            yield from (f"{name}_{key}" for _, key in members(member, "attributes"))


def clashes(documents):
    """List the properties that share a name, and the classes whose files would on Windows."""
    types = [group for document in documents for group in document.get("groups", ())]
    assert types
    names = [x["neurodata_type_def"].lower() for x in types]
    names += [f"{x['neurodata_type_def']}.{name}" for x in types for name in properties(x)]
    return {name for name, count in Counter(names).items() if count > 1}


def test_no_two_names_of_the_schema_clash():
    assert clashes(map(YAML(typ="safe").load, SPEC_FOLDER.glob("*.yaml"))) == set()


def test_the_search_finds_the_clashes_of_an_earlier_format():
    with h5py.File(RELEASED) as file:
        cached = [json.loads(x[()]) for x in file["specifications/ndx-theta/0.2.0"].values()]
    assert "FieldEffectTable.estimate_unit" in clashes(cached)
