"""The ndx-theta types as pynwb classes. The namespace is registered on first use, not on import."""

import functools
import gc
import inspect
import json
import sys
import textwrap
from typing import Any

import h5py
import hdmf
import pynwb
from hdmf.build import CustomClassGenerator, TypeMap
from hdmf.build.manager import TypeSource
from hdmf.common.io.table import DynamicTableMap
from hdmf.container import AbstractContainer
from hdmf.spec.namespace import SpecReader
from pynwb.io.epoch import TimeIntervalsMap

from nwb_theta.errors import ThetaError
from nwb_theta.nwb.format import NAMESPACE
from nwb_theta.nwb.main_types import MAIN_TYPES, SOURCES
from nwb_theta.nwb.schema import documents
from nwb_theta.nwb.stored_types import StoredType, stored_types


def extension_class(nwb_type: str) -> Any:
    """Give the class of a type such as "ThetaCycleTable", or raise AttributeError."""
    if nwb_type not in stored_types():
        raise AttributeError(f"{NAMESPACE} has no type {nwb_type!r}")
    return _registered()[nwb_type]


@functools.cache
def _registered() -> dict[str, Any]:
    """Generate every class, and register it with pynwb and with each file that is already open."""
    own = pynwb.get_type_map()
    if NAMESPACE in own.namespace_catalog.namespaces:
        _drop_namespace(own)
    own.load_namespaces(namespace_path="namespace", reader=_Reader())
    own.register_generator(_Generator)
    classes = {name: _generated(own, name) for name in stored_types()}
    known = pynwb.get_type_map(copy=False)
    for types in [*(x for x in _type_maps_of_open_files() if x not in (own, known)), known]:
        _register(types, own, classes)
    return classes


def _type_maps_of_open_files() -> list[TypeMap]:
    """Find the copies of pynwb's types that were made before ours were registered.

    An NWBHDF5IO makes one when it is opened. Whatever it does not know, it writes as the plain
    parent type, without the type's own fields and without an error. Nothing leads from an object
    to the NWBHDF5IO that will write it, so the garbage collector is asked.
    """
    if not h5py.h5f.get_obj_count(types=h5py.h5f.OBJ_FILE) and "hdmf_zarr" not in sys.modules:
        return []
    found = [item for item in gc.get_referrers(TypeMap) if type(item) is TypeMap]
    return [types for types in found if "core" in types.namespace_catalog.namespaces]


def _generated(types: TypeMap, nwb_type: str) -> Any:
    types.register_container_type(NAMESPACE, nwb_type, TypeSource(NAMESPACE, nwb_type))
    return types.get_dt_container_cls(nwb_type, NAMESPACE)


def _register(types: TypeMap, own: TypeMap, classes: dict[str, Any]) -> None:
    catalog, namespace = types.namespace_catalog, own.namespace_catalog.get_namespace(NAMESPACE)
    read = {cls: types.get_container_cls_dt(cls) for cls in types.get_container_classes(NAMESPACE)}
    if NAMESPACE in catalog.namespaces:
        _drop_namespace(types)
    catalog.add_namespace(NAMESPACE, namespace)
    for source in namespace.get_source_files():  # as written, without what types inherit
        written = own.namespace_catalog.get_spec_source_dict(source)
        catalog.get_spec_source_dict(source).update(written)
    for nwb_type, cls in classes.items():
        types.register_container_type(NAMESPACE, nwb_type, cls)
        if nwb_type in MAIN_TYPES:
            is_timed = stored_types()[nwb_type].parent == "TimeIntervals"
            types.register_map(cls, _IntervalsMap if is_timed else _TableMap)
    if read:  # the tables that were read before must keep their types too
        _private(types, "_TypeMap__container_cls_to_ns_dt").update(read)


def _drop_namespace(types: TypeMap) -> None:
    """Drop a schema that was loaded before ours, such as the one cached in an annotated file."""
    del _private(types.namespace_catalog, "_NamespaceCatalog__namespaces")[NAMESPACE]


def _private(holder: object, name: str) -> dict[Any, Any]:
    """Reach into hdmf, which has no public way to replace a schema that it has loaded."""
    if not isinstance(found := getattr(holder, name, None), dict):
        raise ThetaError(
            f"{NAMESPACE} was loaded before nwb-theta's classes, and with hdmf {hdmf.__version__} "
            "it cannot be replaced. Restart Python, and run `from nwb_theta import "
            "ThetaCycleTable` before you open an annotated file."
        )
    return found


class _Reader(SpecReader):
    """Parsing the same schema from `spec/` takes seconds."""

    def __init__(self) -> None:
        super().__init__(source=NAMESPACE)
        # The suffix keeps them apart from any loaded copy. hdmf changes what it is given.
        self._documents = json.loads(json.dumps(documents(".json")))

    def read_namespace(self, path: str) -> Any:
        return self._documents[path]["namespaces"]

    def read_spec(self, path: str) -> Any:
        return self._documents[path]


class _Generator(CustomClassGenerator):
    """Gives each class its docstring, and keeps it from adopting the inputs that it refers to."""

    @classmethod
    def apply_generator_to_field(cls, field_spec: Any, bases: Any, type_map: Any) -> bool:
        return False

    @classmethod
    def set_init(cls, *arguments: Any) -> None: ...

    @classmethod
    def post_process(cls, classdict: Any, bases: Any, docval_args: Any, spec: Any) -> None:
        if stored := stored_types().get(spec.data_type_def):
            classdict["__doc__"] = _docstring(stored)
            for field in classdict.get(bases[0]._fieldsname, ()):
                if field["name"] in SOURCES:
                    field.pop("child", None)


def _docstring(stored: StoredType) -> str:
    required = ", ".join(f"`{entry.name}`" for entry in stored.entries if not entry.optional)
    about = (
        f"A {stored.parent} that requires {required}. Constants are arguments of the constructor, "
        "and columns are arguments of `add_row`. The manual's page on the format lists them all."
    )
    parts = [
        textwrap.fill(text, 96, break_on_hyphens=False) for text in (stored.description, about)
    ]
    if main := MAIN_TYPES.get(stored.nwb_type):
        parts.append(f"Examples\n--------\n{inspect.cleandoc(main.example)}")
    return "\n\n".join(parts)


def root_of(item: AbstractContainer) -> AbstractContainer:
    return item if item.parent is None else root_of(item.parent)


class _TableMap(DynamicTableMap):
    """Leaves out a reference to a source that is not in the file being written."""

    def get_attr_value(self, spec: Any, container: Any, manager: Any) -> Any:
        value = super().get_attr_value(spec, container, manager)
        is_source = spec.name in SOURCES and isinstance(value, AbstractContainer)
        return None if is_source and root_of(value) is not root_of(container) else value


class _IntervalsMap(_TableMap, TimeIntervalsMap):
    pass
