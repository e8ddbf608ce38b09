"""What a recording or a study shows: one verdict for each of the papers' main claims."""

from nwb_theta.analyses.findings.recording import findings_in, findings_of
from nwb_theta.analyses.findings.table import Findings

__all__ = ["Findings", "findings_in", "findings_of"]
