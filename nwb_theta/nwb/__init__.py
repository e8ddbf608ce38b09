"""NWB files: finding the inputs, writing safely, reading the results. Private."""
