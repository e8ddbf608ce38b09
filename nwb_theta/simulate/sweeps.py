"""Theta sweeps as real ones are: of varying length, and no saw-tooth."""

from dataclasses import dataclass

import numpy as np

from nwb_theta.numerics.arrays import Bools, Floats
from nwb_theta.numerics.circular import TAU
from nwb_theta.simulate.behaviour import Behaviour
from nwb_theta.simulate.spiking import THETA_DEPTH
from nwb_theta.simulate.theta import PlantedTheta


@dataclass(frozen=True, kw_only=True)
class Sweeps:
    """How far ahead of the animal the cells' code runs, from each theta peak to the next.

    A length is the distance from the hindmost point of the sweep to the foremost, beyond the
    animal's own movement. The defaults are a saw-tooth
    of one length; `lifelike` has the traits of real sweeps.
    """

    length_cm: float = 30.0
    """The mean length at 30 cm/s."""
    speed_gain: float = 0.0
    """The change in mean length per 10 cm/s, in cm. Speed alone never makes it negative."""
    gamma_gain_cm: float = 0.0
    """The change in length per SD of the gamma balance; positive is longer under slow gamma."""
    gamma_step_cm: float = 0.0
    """How much longer sweeps are when slow gamma dominates than when medium gamma does."""
    spread_cm: float = 0.0
    """The SD of length from cycle to cycle, beyond all that."""
    together: bool = True
    """Whether cells share that spread and the side of the swing, or each has its own."""
    forward_share: float = 1.0
    """The share of the cycle in which the sweep runs forward. It returns in the rest, which is
    centred on theta's peak. 1 is a saw-tooth."""
    delay: float = 0.0
    """The share of a cycle by which that shape comes later."""
    firing_depth: float = THETA_DEPTH
    """How deeply theta modulates the cells' firing. If negative, they fire most at its peak."""
    swing_deg: float = 0.0
    """In a box: how far to the left or right of the heading a sweep points."""
    alternation: float = 1.0
    """The chance that the next sweep takes the other side; 0.5 is no alternation."""
    other_arm_share: float = 0.0
    """In a maze: the share of sweeps before the fork that enter the arm not then taken."""
    arms_alternate: bool = False
    """In a maze: whether they enter the two arms in turn, in place of that."""

    def shape(self, shares: Floats) -> Floats:
        """Give the distance ahead, from -½ to ½ of the length, by share of a cycle from its
        peak."""
        back = 1 - self.forward_share
        since_start = (shares - self.delay - back / 2) % 1
        rising = since_start / self.forward_share
        return np.where(rising <= 1, rising, (1 - since_start) / (back or 1)) - 0.5

    @property
    def saw_tooth_share(self) -> float:
        """The length of the saw-tooth that best fits the spikes, relative to the planted one."""
        shares = (np.arange(1000) + 0.5) / 1000
        firing = 1 - self.firing_depth * np.cos(TAU * (shares + self.delay))
        return float(np.polyfit(shares, self.shape(shares + self.delay), 1, w=np.sqrt(firing))[0])


@dataclass(frozen=True, eq=False)
class PlantedSweeps:
    """One entry per planted cycle, for the sweep from its peak to the next peak."""

    sweeps: Sweeps
    lengths_cm: Floats
    """NaN where the animal is still. For cells that each vary alone, the mean over cells."""
    angles: Floats
    """Radians to the left of the heading, in a box."""
    other_arm: Bools
    """Whether it follows the arm that the animal does not take."""

    @property
    def saw_tooth_cm(self) -> Floats:
        """The length of each sweep's best saw-tooth."""
        return self.lengths_cm * self.sweeps.saw_tooth_share

    def of_one_cell(self, rng: np.random.Generator) -> "PlantedSweeps":
        if self.sweeps.together:
            return self
        count = len(self.lengths_cm)
        lengths = self.lengths_cm + rng.normal(0, self.sweeps.spread_cm, count)
        return PlantedSweeps(self.sweeps, lengths, _angles(self.sweeps, count, rng), self.other_arm)


def plant_sweeps(
    sweeps: Sweeps,
    behaviour: Behaviour,
    theta: PlantedTheta,
    balance: Floats,
    rng: np.random.Generator,
) -> PlantedSweeps:
    middles, count = theta.stop_times, len(balance)
    running = behaviour.running.contains(middles)
    by_speed = sweeps.length_cm + sweeps.speed_gain * (behaviour.speed_at(middles) - 30) / 10
    lengths = np.maximum(by_speed, min(sweeps.length_cm, 0))
    if running.any() and (sd := balance[running].std()):
        lengths += sweeps.gamma_gain_cm * (balance - balance[running].mean()) / sd
    lengths += sweeps.gamma_step_cm * np.sign(balance) / 2
    lengths += sweeps.together * rng.normal(0, sweeps.spread_cm, count)
    angles = sweeps.together * _angles(sweeps, count, rng)
    other_arm = rng.random(count) < sweeps.other_arm_share
    other_arm = np.arange(count) % 2 == 1 if sweeps.arms_alternate else other_arm
    other_arm &= behaviour.before_fork(middles)
    return PlantedSweeps(sweeps, np.where(running, lengths, np.nan), angles, other_arm)


def _angles(sweeps: Sweeps, count: int, rng: np.random.Generator) -> Floats:
    flips = np.where(rng.random(count) < sweeps.alternation, -1, 1)
    return np.deg2rad(sweeps.swing_deg) * rng.choice([-1, 1]) * np.cumprod(flips)
