"""Run a package's subjects and print their tables, or put them into a page of the manual."""

import argparse
import importlib
import pkgutil
import re
import sys
from collections.abc import Iterable
from pathlib import Path
from types import ModuleType

from benchmarks.measuring import Measurement

_VERDICTS = {True: "met", False: "**missed**", None: ""}


def main(package: ModuleType, page: Path) -> None:
    subjects = [m.name for m in pkgutil.iter_modules(package.__path__) if m.name[0] != "_"]
    parser = argparse.ArgumentParser(f"python -m {package.__name__}")
    parser.add_argument("subjects", nargs="*", help=f"default: all of {', '.join(subjects)}")
    parser.add_argument("--write", action="store_true", help=f"update docs/{page.name}")
    arguments = parser.parse_args()
    if unknown := set(arguments.subjects) - set(subjects):
        parser.error(f"no such subject: {', '.join(sorted(unknown))}")
    for subject in arguments.subjects or subjects:
        module = importlib.import_module(f"{package.__name__}.{subject}")
        title = (module.__doc__ or subject).splitlines()[0].rstrip(".")
        section = f"## {title} (`{subject}`)\n\n{_table(module.measure())}\n"
        print(section, flush=True)
        if arguments.write:
            page.write_text(_with_section(page.read_text("utf-8"), subject, section), "utf-8")


def _table(measurements: Iterable[Measurement]) -> str:
    lines = ["| Measurement | Result | Target | |", "|---|---|---|---|"]
    for row in measurements:
        print(f"  {row.what}: {row.result}", file=sys.stderr, flush=True)
        verdict = _VERDICTS[None if row.met is None else bool(row.met)]
        lines.append(f"| {row.what} | {row.result} | {row.target} | {verdict} |")
    return "\n".join(lines)


def _with_section(text: str, subject: str, section: str) -> str:
    """Replace the subject's heading and table; prose below the table stays."""
    old = re.search(rf"^## .*\(`{subject}`\)\n\n(\|.*\n)*", text, re.MULTILINE)
    return text[: old.start()] + section + text[old.end() :] if old else f"{text}\n{section}"
