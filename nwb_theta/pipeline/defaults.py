"""Every parameter as a config file, with its meaning, its limits and its default."""

import textwrap
from collections.abc import Iterator

from nwb_theta.parameters import Section
from nwb_theta.pipeline.config import choices, limits
from nwb_theta.pipeline.plan import all_sections
from nwb_theta.pipeline.toml_text import literal

_HEADER = """\
# Every parameter of nwb-theta at its default, as `nwb-theta defaults` prints it.
# Keep the lines that you change, and pass the file with --config.
"""


def default_config() -> str:
    return _HEADER + "".join(f"{line}\n" for kind in all_sections() for line in _lines(kind))


def _lines(kind: type[Section]) -> Iterator[str]:
    yield from ("", f"[{kind.section}]", *_comment((kind.__doc__ or "").split("\n\n")[0]), "")
    for key, value in kind().model_dump(mode="json").items():
        field = kind.model_fields[key]
        allowed = limits(field) or " or ".join(map(literal, choices(field)))
        yield from _comment(f"{field.description} ({allowed})" if allowed else field.description)
        yield f"# {key} =" if value is None else f"{key} = {literal(value)}"


def _comment(text: str | None) -> list[str]:
    words = " ".join((text or "").split())
    return textwrap.wrap(words, 100, initial_indent="# ", subsequent_indent="# ")
