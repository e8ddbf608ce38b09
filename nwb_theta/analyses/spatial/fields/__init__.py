"""Rate maps, place fields and their phase precession."""
