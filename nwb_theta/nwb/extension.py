"""The ndx-theta types as pynwb classes. The namespace is registered on first use, not on import."""

import functools
import gc
import inspect
import json
import textwrap
from typing import Any

import pynwb
from hdmf.build import CustomClassGenerator, TypeMap
from hdmf.build.manager import TypeSource
from hdmf.common.io.table import DynamicTableMap
from hdmf.container import AbstractContainer
from hdmf.spec.namespace import SpecReader
from pynwb.io.epoch import TimeIntervalsMap

from nwb_theta.nwb.format import NAMESPACE
from nwb_theta.nwb.main_types import MAIN_TYPES, SOURCES
from nwb_theta.nwb.schema import documents
from nwb_theta.nwb.stored_types import StoredType, stored_types


def extension_class(nwb_type: str) -> Any:
    """The class of a type such as "ThetaCycleTable". An AttributeError if there is none."""
    if nwb_type not in stored_types():
        raise AttributeError(f"{NAMESPACE} has no type {nwb_type!r}")
    return _registered()[nwb_type]


@functools.cache
def _registered() -> dict[str, Any]:
    """Make every class, and make it known to pynwb and to each file that it has open.

    An NWBHDF5IO copies the known types when it is opened. Whatever it does not know, it writes as
    the plain parent type, without the type's own fields and without an error. Nothing leads from
    an object to the NWBHDF5IO that will write it, so all of them are looked for.
    """
    known = pynwb.get_type_map(copy=False)
    _forget_namespace(known)
    known.load_namespaces(namespace_path="namespace", reader=_Reader())
    own = pynwb.get_type_map()
    own.register_generator(_Generator)
    classes = {name: _generated(own, name) for name in stored_types()}
    for types in [item for item in gc.get_objects() if type(item) is TypeMap]:
        if "core" in types.namespace_catalog.namespaces:
            _teach(types, own, classes)
    return classes


def _generated(types: TypeMap, nwb_type: str) -> Any:
    types.register_container_type(NAMESPACE, nwb_type, TypeSource(NAMESPACE, nwb_type))
    return types.get_dt_container_cls(nwb_type, NAMESPACE)


def _teach(types: TypeMap, own: TypeMap, classes: dict[str, Any]) -> None:
    """hdmf has no public way to replace a namespace, such as the one that a file had cached."""
    catalog, namespace = types.namespace_catalog, own.namespace_catalog.get_namespace(NAMESPACE)
    if NAMESPACE not in catalog.namespaces or catalog.get_namespace(NAMESPACE) is not namespace:
        _forget_namespace(types)
        catalog.add_namespace(NAMESPACE, namespace)
        for source in namespace.get_source_files():  # as written, without what types inherit
            written = own.namespace_catalog.get_spec_source_dict(source)
            catalog.get_spec_source_dict(source).update(written)
    earlier = {
        cls: types.get_container_cls_dt(cls) for cls in types.get_container_classes(NAMESPACE)
    }
    for nwb_type, cls in classes.items():
        types.register_container_type(NAMESPACE, nwb_type, cls)
        if nwb_type in MAIN_TYPES:
            is_timed = stored_types()[nwb_type].parent == "TimeIntervals"
            types.register_map(cls, _IntervalsMap if is_timed else _TableMap)
    types._TypeMap__container_cls_to_ns_dt.update(earlier)  # what was read keeps its type too


def _forget_namespace(types: TypeMap) -> None:
    catalog = types.namespace_catalog
    if namespace := catalog._NamespaceCatalog__namespaces.pop(NAMESPACE, None):
        for source in namespace.get_source_files():
            catalog._NamespaceCatalog__loaded_specs.pop(source, None)
            catalog._NamespaceCatalog__unresolved_spec_dicts.pop(source, None)


class _Reader(SpecReader):
    """Parsing the same schema from `spec/` takes seconds."""

    def __init__(self) -> None:
        super().__init__(source=NAMESPACE)
        self._documents = json.loads(json.dumps(documents(".yaml")))  # hdmf changes them

    def read_namespace(self, path: str) -> Any:
        return self._documents[path]["namespaces"]

    def read_spec(self, path: str) -> Any:
        return self._documents[path]


class _Generator(CustomClassGenerator):
    """Gives each class its docstring, and its arguments the order in which they were released."""

    @classmethod
    def apply_generator_to_field(cls, field_spec: Any, bases: Any, type_map: Any) -> bool:
        return False

    @classmethod
    def set_init(cls, *arguments: Any) -> None: ...

    @classmethod
    def post_process(cls, classdict: Any, bases: Any, docval_args: Any, spec: Any) -> None:
        if stored := stored_types().get(spec.data_type_def):
            classdict["__doc__"] = _docstring(stored)
            docval_args.sort(key=lambda argument: _rank(stored, argument))
            for field in classdict.get(bases[0]._fieldsname, ()):
                if field["name"] in SOURCES:
                    field.pop("child", None)  # else it would adopt a source that has no parent


def _rank(stored: StoredType, argument: dict[str, Any]) -> int:
    """What was required comes first, even if it no longer is, and what is new comes last."""
    name = argument["name"]
    if name in stored.relaxed or ("default" not in argument and name != "name"):
        return 0
    own = {*(entry.name for entry in stored.entries), *stored.further_fields}
    return 2 if name.partition("__")[0] in own and name not in stored.released else 1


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
