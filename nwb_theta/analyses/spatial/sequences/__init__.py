"""Decoded theta sequences (Zheng et al. 2016) and their scores (Guardamagna et al. 2023)."""

from nwb_theta.analyses.spatial.sequences.detection import decode_sequences
from nwb_theta.analyses.spatial.sequences.error import DecodingError, decoding_error
from nwb_theta.analyses.spatial.sequences.gamma import classify_sequences
from nwb_theta.analyses.spatial.sequences.parameters import DecodingParameters, ScoreParameters
from nwb_theta.analyses.spatial.sequences.table import DecodedSequences
from nwb_theta.analyses.spatial.sequences.templates import Templates

__all__ = [
    "DecodedSequences",
    "DecodingError",
    "DecodingParameters",
    "ScoreParameters",
    "Templates",
    "classify_sequences",
    "decode_sequences",
    "decoding_error",
]
