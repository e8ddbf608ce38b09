"""Draw the README's figure: `python docs/demo_figure.py nwb-theta-demo/demo.nwb`."""

import sys
from pathlib import Path

import matplotlib.pyplot as plt

import nwb_theta
from nwb_theta import report

results = nwb_theta.read(sys.argv[1])
plt.rcParams |= {"font.size": 9, "legend.frameon": False}
plt.rcParams |= {"axes.spines.top": False, "axes.spines.right": False}
figure = plt.figure(figsize=(12, 5.6), layout="constrained")
above, below = figure.subfigures(2, height_ratios=(2, 3))
components, basin, sequence = (part.subplots() for part in below.subfigures(1, 3))
report.plot_trace(results, above.subplots())
report.plot_component_patterns(results, components)
report.plot_basin_by_depth(results, basin, results.gamma_basins["band"].eq("slow").argmax())
report.plot_average_sequence(results, sequence)
components.set_title("Spectral components (dashed: noise)")
basin.set_title("Slow gamma basin")
sequence.set_title("Mean decoded sequence")
figure.savefig(Path(__file__).with_name("demo.png"), dpi=120, metadata={"Software": None})
