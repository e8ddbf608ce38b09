"""What programs may rely on: the interface of the last release, less the deliberate breaks.

At a release, `python -m tests.promises.interface` records the present interface.
"""

import dataclasses
import inspect
from importlib import import_module
from pathlib import Path

from pydantic import BaseModel

from nwb_theta.cli.commands import app
from nwb_theta.nwb.results import Results
from nwb_theta.pipeline.plan import STEPS, all_sections
from nwb_theta.tables import Table

RECORD = Path(__file__).parents[1] / "fixtures" / "public-interface.txt"
DELIBERATE = RECORD.with_name("deliberate-breaks.txt")
PACKAGES = (
    "nwb_theta",
    "nwb_theta.analyses.cells",
    "nwb_theta.analyses.components",
    "nwb_theta.analyses.coupling",
    "nwb_theta.analyses.findings",
    "nwb_theta.analyses.laminar",
    "nwb_theta.analyses.population",
    "nwb_theta.analyses.ripples",
    "nwb_theta.analyses.spatial",
    "nwb_theta.analyses.spatial.sequences",
    "nwb_theta.analyses.spatial.sweeps",
    "nwb_theta.analyses.stages",
    "nwb_theta.analyses.theta",
    "nwb_theta.group",
    "nwb_theta.recording",
    "nwb_theta.report",
    "nwb_theta.simulate",
)


def present():
    """Each name, with the arguments that it takes in order, or the attributes that it has."""
    found = {"steps": [step.name for step in STEPS]}
    found |= {f"[{section.section}]": list(section.model_fields) for section in all_sections()}
    for command in (name for name in app if not name.startswith("-")):
        arguments = app[command].assemble_argument_collection(
            default_parameter=app.default_parameter
        )
        flags = (name for argument in arguments if not argument.children for name in argument.names)
        found[f"nwb-theta {command}"] = [flag for flag in flags if flag.startswith("-")]
    for package in map(import_module, PACKAGES):
        for name in package.__all__:
            found |= _members(f"{package.__name__}.{name}", getattr(package, name))
    return found


def _members(name, value):
    if inspect.isfunction(value):
        return {f"{name}()": _arguments(value)}
    if not inspect.isclass(value) or hasattr(value, "neurodata_type"):  # the format covers those
        return {name: []}
    if issubclass(value, BaseModel):
        return {name: list(value.model_fields)}
    inherited = ["from_dataframe"] * issubclass(value, Table)
    found = {name: [key for key in (*vars(value), *inherited) if not key.startswith("_")]}
    for key in found[name]:
        if inspect.isfunction(method := getattr(value, key)) or inspect.ismethod(method):
            found[f"{name}.{key}()"] = _arguments(method)
    if dataclasses.is_dataclass(value):
        fields = [field.name for field in dataclasses.fields(value)]
        found[name] = [
            key for key in found[name] if key not in (*fields, "name", "nwb_type", "tests")
        ]
        if issubclass(value, Table | Results):  # programs read these, and do not make them
            found[name] += fields
        else:
            found[f"{name}()"] = _arguments(value)
    return found


def _arguments(function):
    """`name=` can be left out, and those after `*` have no position."""
    words = []
    for argument in inspect.signature(function).parameters.values():
        if argument.kind is argument.KEYWORD_ONLY and "*" not in words:
            words.append("*")
        words.append(argument.name + ("" if argument.default is argument.empty else "="))
    return words


def recorded():
    lines = (line.partition(":") for line in RECORD.read_text("utf-8").splitlines())
    return {name: words.split() for name, _, words in lines}


def breaks(old, new):
    """How a program written against `old` could fail with `new`."""
    for name, words in old.items():
        if name not in new:
            yield f"{name} is gone"
            continue
        now = new[name]
        yield from (f"{name} lost {x}" for x in words if x not in now and f"{x}=" not in now)
        if name.endswith("()"):
            added = (x for x in now if x not in words and x != "*" and not x.endswith("="))
            yield from (f"{name} requires {x}" for x in added)
            if _positional(now)[: len(_positional(words))] != _positional(words):
                yield f"{name} takes its arguments in another order"


def _positional(words):
    return [word.rstrip("=") for word in words[: [*words, "*"].index("*")]]


def deliberate():
    """Each listed break, with what a program should do instead."""
    lines = (line.partition("#") for line in DELIBERATE.read_text("utf-8").splitlines())
    return {broken.strip(): remedy.strip() for broken, _, remedy in lines if broken.strip()}


def unlisted_breaks():
    return [broken for broken in breaks(recorded(), present()) if broken not in deliberate()]


def check():
    if broken := unlisted_breaks():
        raise SystemExit("\n".join([f"Undo these breaks, or list them in {DELIBERATE}:", *broken]))


if __name__ == "__main__":
    check()
    lines = (" ".join([f"{name}:", *words]) + "\n" for name, words in present().items())
    RECORD.write_text("".join(lines), "utf-8")
    DELIBERATE.write_text(DELIBERATE.read_text("utf-8").splitlines(keepends=True)[0], "utf-8")
