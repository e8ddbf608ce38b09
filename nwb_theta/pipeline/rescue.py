"""Saving a run's results elsewhere when they cannot be written where they belong."""

import itertools
import tempfile
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

from nwb_theta.errors import ThetaError, WriteBlockedError
from nwb_theta.pipeline.options import Options
from nwb_theta.recording import Recording
from nwb_theta.tables import Stored


def rescued(
    cause: str,
    source: Any,
    options: Options,
    stored_at: Callable[[Path], Sequence[Stored]],
    recording: Recording,
) -> ThetaError:
    """Save the results in the first folder that takes them, and return the error to raise."""
    from nwb_theta.nwb.writing.separate import separate_file, source_label  # pynwb is slow to load

    intended = options.output or source
    for path in _places(intended) if isinstance(intended, Path) else ():
        try:
            with separate_file(path, options.name, False, source_label(source)) as destination:
                results = destination.write(stored_at(path), recording)
        except ThetaError:
            continue
        return WriteBlockedError(f"{cause}\nThis run's results were saved in {path}.", results)
    return ThetaError(f"{cause}\nThis run's results were not saved.")


def _places(intended: Path) -> Iterator[Path]:
    """Yield free paths, named like a batch's results so that `batch` passes over them."""
    for folder in (intended.parent, Path.cwd(), Path(tempfile.gettempdir())):
        numbers = itertools.chain([""], itertools.count(2))
        names = (folder / f"{intended.stem}_rescued{number}_theta.nwb" for number in numbers)
        yield next(path for path in names if not path.exists())
