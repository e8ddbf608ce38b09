"""The papers to cite."""

REFERENCES = {
    "Lopes-dos-Santos et al. 2018": (
        "Parsing hippocampal theta oscillations by nested spectral components during spatial "
        "exploration and memory-guided behavior. Neuron 100, 940-952."
    ),
    "Guardamagna et al. 2023": (
        "Heterogeneity of network and coding states in mouse CA1 place cells. "
        "Cell Reports 42, 112022."
    ),
    "López-Madrona et al. 2020": (
        "Different theta frameworks coexist in the rat hippocampus and are coordinated during "
        "memory-guided and novelty tasks. eLife 9, e57313."
    ),
    "Zheng et al. 2016": (
        "Spatial sequence coding differs during slow and fast gamma rhythms in the hippocampus. "
        "Neuron 89, 398-408."
    ),
}
