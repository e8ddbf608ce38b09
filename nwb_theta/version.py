"""The version of the package. That of the stored format is in `nwb/format.py`."""

__version__ = "0.3.0"
