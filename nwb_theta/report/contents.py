"""The report's chapters, in order."""

from nwb_theta.report.chapters import (
    basins,
    components,
    coupling,
    cycles,
    ensembles,
    fields,
    gamma_state,
    generators,
    glm,
    ripples,
    sequence_gamma,
    sequence_scores,
    sequences,
    stages,
    synchrony,
)

CHAPTERS = (
    cycles.CHAPTER,
    components.CHAPTER,
    basins.CHAPTER,
    generators.CHAPTER,
    synchrony.CHAPTER,
    coupling.CHAPTER,
    fields.CHAPTER,
    glm.CHAPTER,
    gamma_state.CHAPTER,
    sequences.CHAPTER,
    sequence_gamma.CHAPTER,
    sequence_scores.CHAPTER,
    ensembles.CHAPTER,
    ripples.CHAPTER,
    stages.CHAPTER,
)
