"""Finding, checking and cleaning the LFP."""
