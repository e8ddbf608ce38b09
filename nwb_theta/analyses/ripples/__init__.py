"""Sharp-wave ripples."""

from nwb_theta.analyses.ripples.channels import RippleChannels
from nwb_theta.analyses.ripples.detection import detect_ripples
from nwb_theta.analyses.ripples.table import RippleParameters, Ripples

__all__ = ["RippleChannels", "RippleParameters", "Ripples", "detect_ripples"]
