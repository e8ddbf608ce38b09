"""The flags that `annotate`, `inspect` and `batch` share."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

from cyclopts import Parameter

from nwb_theta.pipeline.options import Options, as_source, as_sources, step_names


@Parameter(name="*")
@dataclass(frozen=True, kw_only=True)
class Flags:
    steps: str | None = None
    """These steps and what they need, as a,b. Default: all that the file supports."""
    series: str | None = None
    """The path of the LFP within the file."""
    electrode: int | None = None
    """The id of the electrode to take theta from."""
    position: str | None = None
    """The path of the position within the file."""
    cm_per_unit: float | None = None
    """The scale of a position in pixels."""
    epoch: str | None = None
    """Analyse only the epochs with this tag."""
    start: float | None = None
    """Analyse from this second on the file's clock."""
    stop: float | None = None
    """Analyse up to this second."""
    others: Annotated[list[str] | None, Parameter(name="--with")] = None
    """Another file of the same recording, for missing inputs. May be repeated."""
    name: str = "theta"
    """The processing module to write."""
    overwrite: bool = False
    """Replace earlier results of that name."""
    output: Annotated[Path | None, Parameter(alias="-o")] = None
    """Leave the source alone and write a small file here (for batch: into this folder)."""
    config: Path | None = None
    """A TOML file of parameters."""
    assignments: Annotated[list[str] | None, Parameter(name="--set")] = None
    """One parameter, as section.key=value. May be repeated."""
    ask: list[str] | None = None
    """A question whose answer to store, as "sweep_length ~ pupil". May be repeated."""
    seed: int = 0
    """Results depend on the seed, never on the number of jobs."""
    jobs: int | None = None
    """Threads for each file. Default: every core."""

    def options(self) -> Options:
        from nwb_theta.pipeline.config import assignments

        converted: dict[str, Any] = {
            "steps": step_names(self.steps or ()),
            "others": as_sources(self.others or ()),
            "config": as_source(self.config),
            "parameters": assignments(self.assignments or ())
            | ({"ask.questions": self.ask} if self.ask else {}),
        }
        plain = {
            key: value for key, value in vars(self).items() if key not in ("assignments", "ask")
        }
        return Options(**plain | converted)
