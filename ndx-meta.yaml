# The record for the NDX catalogue. Fill in the empty values once the project has a public home.
name: ndx-theta
version: 0.3.0
src:
pip:
license: BSD-3-Clause
maintainers: []
