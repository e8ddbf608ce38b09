"""Each unit's type, area and locking to theta."""

from nwb_theta.analyses.cells.cell_types import CellParameters, Cells, classify_cells

__all__ = ["CellParameters", "Cells", "classify_cells"]
