"""Signal processing and statistics, with no neuroscience in them. Private."""

from nwb_theta.numerics.numba_cache import provide_numba_cache

provide_numba_cache()
