"""The report's chapters, in order."""

import importlib.util

_NAMES = (
    "cycles components basins generators coupling fields glm gamma_state sequences "
    "sequence_gamma sequence_scores ensembles ripples stages"
)
CHAPTERS = tuple(
    importlib.import_module(f"nwb_theta.report.chapters.{name}").CHAPTER
    for name in _NAMES.split()
    if importlib.util.find_spec(f"nwb_theta.report.chapters.{name}")
)
