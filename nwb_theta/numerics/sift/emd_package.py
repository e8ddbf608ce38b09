"""The sifts of the `emd` package (Quinn et al. 2021), which is GPL and imported only here."""

from dataclasses import dataclass

import numpy as np

from nwb_theta.numerics.arrays import Floats
from nwb_theta.numerics.grid import Block
from nwb_theta.numerics.parallel import random_stream
from nwb_theta.numerics.sift.ensemble import Eemd


def fixed_iterations(iterations: int) -> dict[str, object]:
    return {"stop_method": "fixed", "max_iters": iterations}


def _completed(imfs: Floats, values: Floats, n_imfs: int) -> Floats:
    """Pad the IMFs to exactly `n_imfs` rows and the residue, however early the sift stopped."""
    rows = np.zeros((n_imfs + 1, len(values)), np.float32)
    rows[: min(imfs.shape[1], n_imfs)] = imfs.T[:n_imfs]
    rows[-1] = values - rows.sum(axis=0)
    return rows


@dataclass(frozen=True)
class MaskSift:
    """The mask sift with four phases and masks of one SD, as a `BlockSift`."""

    masks: tuple[float, ...]
    """In cycles per sample, falling."""

    def __call__(self, values: Floats, block: Block) -> Floats:
        import emd

        imfs = emd.sift.mask_sift(
            values.astype(float),
            mask_freqs=np.array(self.masks),
            mask_amp_mode="abs",
            max_imfs=len(self.masks),
        )
        return _completed(imfs, values, len(self.masks))


@dataclass(frozen=True)
class ReferenceEemd:
    """EEMD with independent noise, each member sifted by `emd`, as a `BlockSift`.

    `emd.sift.ensemble_sift` draws from NumPy's global generator, which threads would share.
    """

    like: Eemd

    def __call__(self, values: Floats, block: Block) -> Floats:
        import emd

        eemd = self.like
        stream = random_stream(eemd.seed, "sift", block.start)
        imfs = np.zeros((eemd.n_imfs + 1, len(values)), np.float32)
        for _ in range(eemd.members):
            member = values + eemd.noise_sd * stream.standard_normal(len(values))
            found = emd.sift.sift(
                member, max_imfs=eemd.n_imfs, imf_opts=fixed_iterations(eemd.iterations)
            )
            imfs += _completed(found, member, eemd.n_imfs) / eemd.members
        imfs[0] = values - imfs[1:].sum(axis=0)
        return imfs
