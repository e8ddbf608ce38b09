"""Hybrids: real LFP, paths and spikes, with their link broken or with a known effect planted."""
