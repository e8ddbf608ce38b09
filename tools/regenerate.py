"""Write everything that is derived from the code: `python -m tools.regenerate [PART...]`.

The tests fail while any of it is stale.
"""

import argparse
from pathlib import Path

from nwb_theta.pipeline.defaults import default_config
from tests.promises import interface, new_format
from tools.format_page import format_page
from tools.inputs_table import with_inputs_table
from tools.spec import write_spec

_DOCS = Path(__file__).parents[1] / "docs"


def _write_pages() -> None:
    (_DOCS / "format.md").write_text(format_page(), "utf-8")
    (_DOCS / "parameters.toml").write_text(default_config(), "utf-8")
    findings = _DOCS / "findings.md"
    findings.write_text(with_inputs_table(findings.read_text("utf-8")), "utf-8")


def _write_fixture() -> None:
    if new_format.is_stale():
        new_format.save()


_PARTS = {
    "spec": write_spec,
    "pages": _write_pages,
    "interface": interface.check,
    "fixture": _write_fixture,
}


def main() -> None:
    parser = argparse.ArgumentParser("python -m tools.regenerate")
    parser.add_argument("parts", nargs="*", help=f"default: all of {', '.join(_PARTS)}")
    wanted = parser.parse_args().parts
    if unknown := set(wanted) - set(_PARTS):
        parser.error(f"no such part: {', '.join(sorted(unknown))}")
    for name, write in _PARTS.items():
        if name in wanted or not wanted:
            write()


if __name__ == "__main__":
    main()
