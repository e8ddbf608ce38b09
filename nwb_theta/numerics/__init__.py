"""Signal processing and statistics, with no neuroscience in them. Private."""
