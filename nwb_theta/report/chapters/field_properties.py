"""What the theta score goes with (Guardamagna et al. 2023, figures 2D-G, 3, S2B and S7B)."""

from matplotlib.axes import Axes

from nwb_theta.analyses.spatial.fields.effects import PARTNERS, paired_fields
from nwb_theta.nwb.results import Results
from nwb_theta.report.chapters.spatial_effects import effect_rows, p_of
from nwb_theta.report.style import INK

_AGAINST = {
    "bits_per_spike": "Information (bits/spike)",
    "peak_rate": "Peak rate (Hz)",
    "width": "Width (cm)",
    "centre_position": "Centre (cm)",
    "rate_delta_phi_correlation": "r of rate with DeltaPhi",
    "ppc_rem": "Theta locking in REM (PPC)",
} | {partner: f"Theta score, {partner}" for partner in PARTNERS}


def plot_theta_score_against(results: Results, ax: Axes, what: str) -> None:
    """The theta score of each map's highest field, against a property or a partner's score."""
    fields = results["place_fields"]
    if what in PARTNERS:
        fields, column = paired_fields(fields, what), "theta_score_other"
        rows = effect_rows(results, "field_effects", contrast=f"with {what}")
    else:
        bits = results["spatial_information"].set_index("unit")["bits_per_spike"]
        fields, column = fields[fields["field_rank"] == 1].join(bits, on="unit"), what
        rows = effect_rows(results, "field_effects", measure=what, contrast="with theta score")
    ax.scatter(fields[column], fields["theta_score"], s=12, color=INK)
    ax.set(xlabel=_AGAINST[what], ylabel="Theta score")
    if len(rows):
        ax.set_title(f"Rank correlation {rows['estimate'].iloc[0]:.2f}, {p_of(rows)}")


def measured_properties(results: Results) -> list[str]:
    rows = results["field_effects"]
    found = {*rows["measure"], *rows["contrast"].str.removeprefix("with ")}
    return [what for what in _AGAINST if what in found]
