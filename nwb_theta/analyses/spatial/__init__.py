"""Place fields, precession and decoded sequences (Zheng 2016, Guardamagna 2023)."""
