"""How much is read. Sizes are checked as a file declares them, so that a refusal comes at once."""

from nwb_theta.errors import ThetaError

MAX_CHANNELS = 4096
MAX_ELECTRODES = 100_000
MAX_HOURS = 72
MAX_STRETCHES = 20_000
MAX_RATE_HZ = 1_000_000
MAX_UNITS = 10_000
MAX_SPIKES = 200_000_000
MAX_EPOCHS = 10_000
MAX_LABELS = 200_000
MAX_ROWS = 5_000_000
"""Of any other table, and the values in one column."""
MAX_FRAMES = 20_000_000
"""Of position or speed."""
MAX_OBJECTS = 10_000
MAX_NESTING = 32
MAX_TEXT_ITEMS = 10_000
MAX_DATASET_MB = 2000
"""Of whatever else is read whole."""

WITHOUT_IT = "Export a copy of the file without it."


class LimitError(ThetaError):
    """An input is larger than a stated limit."""


def require_at_most(count: float, limit: int, what: str, remedy: str = WITHOUT_IT) -> None:
    if count > limit:
        raise LimitError(f"{count:,.0f} {what} are more than the limit of {limit:,}. {remedy}")
