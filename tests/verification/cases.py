"""The tests of wrong kinetic models start from the right one."""

from kingen.kinetic.kinetic_model import kinetic_model
from kingen.kinetic.wave_set import TWO_WAVES


def two_waves(physics):
    return kinetic_model(TWO_WAVES, physics)
