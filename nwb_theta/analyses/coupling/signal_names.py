"""What the tables call their signals."""

from nwb_theta.effects import Row

REFERENCE = "reference"
PATHWAY_BANDS = {"Schaffer": "slow", "lacunosum-moleculare": "medium", "perforant path": "fast"}
"""Each pathway's own gamma band."""


def electrode_name(electrode_id: int) -> str:
    return f"electrode {electrode_id}"


def item_for(*signals: str) -> str:
    """Name the `item` of an effect: empty if the signals mean the same in every recording.

    An electrode's id or a generator's number does not, so such effects are not pooled.
    """
    comparable = set(signals) <= {REFERENCE, *PATHWAY_BANDS}
    return "" if comparable else ", ".join(signals)


def signal_item(row: Row) -> str:
    """Give the `item` of a row that is about the one signal in its column `signal`."""
    return item_for(row.signal)
