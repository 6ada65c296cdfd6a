"""Exact solutions of Riemann problems, at the speeds ξ = x/t. They share no code with kingen or its models."""

import numpy as np
from scipy.optimize import brentq


def scalar(flux, left, right, speeds, samples=20_001):
    """By Osher's formula: between the two states, u minimises f(u) − ξu if left < right, and else maximises it."""
    states, sign = np.linspace(left, right, samples), np.sign(right - left)
    fluxes = flux(states)
    return states[[np.argmin(sign * (fluxes - speed * states)) for speed in speeds]]


def euler(left, right, speeds, gamma=1.4):
    """(ρ, v, p), from two such states that open no vacuum."""

    def slowing(state, pressure):
        """The velocity that gas loses in a wave that runs left into it."""
        rho, _, p = state
        if pressure > p:
            return (pressure - p) * np.sqrt(2 / (rho * ((gamma + 1) * pressure + (gamma - 1) * p)))
        return 2 * np.sqrt(gamma * p / rho) / (gamma - 1) * ((pressure / p) ** (0.5 - 0.5 / gamma) - 1)

    def left_wave(state, speeds):
        rho, v, p = state
        sound, ratio = np.sqrt(gamma * p / rho), pressure / p
        if ratio > 1:
            mach = np.sqrt(((gamma + 1) * ratio + gamma - 1) / (2 * gamma))
            behind = rho * (gamma + 1) / (gamma - 1 + 2 / mach**2), v - slowing(state, pressure), pressure
            return np.where(speeds < v - mach * sound, np.c_[list(state)], np.c_[list(behind)])
        fan = (2 + (gamma - 1) * (v - speeds) / sound) / (gamma + 1)  # the sound speed, over that ahead
        fan = fan.clip(ratio ** (0.5 - 0.5 / gamma), 1)
        compression = fan ** (2 / (gamma - 1))
        return np.array([rho * compression, v + 2 * sound * (1 - fan) / (gamma - 1), p * compression**gamma])

    pressure = _root(lambda p: slowing(left, p) + slowing(right, p) + right[1] - left[1])
    return _join(left_wave, left, right, speeds, left[1] - slowing(left, pressure))


def shallow_water(left, right, speeds, g=1.0):
    """(h, v), from two such states. The bed may be dry on the right or fall dry, and there v means nothing."""

    def slowing(state, depth):
        h = state[0]
        if depth > h:
            return (depth - h) * np.sqrt(g * (1 / depth + 1 / h) / 2)
        return 2 * (np.sqrt(g * depth) - np.sqrt(g * h))

    def left_wave(state, speeds):
        h, v = state
        if depth > h:
            bore = v - np.sqrt(g * depth * (depth + h) / (2 * h))
            return np.where(speeds < bore, [[h], [v]], [[depth], [v - slowing(state, depth)]])
        invariant = v + 2 * np.sqrt(g * h)
        celerity = np.clip((invariant - speeds) / 3, np.sqrt(g * depth), np.sqrt(g * h))
        return np.array([celerity**2 / g, invariant - 2 * celerity])

    def mismatch(depth):
        return slowing(left, depth) + slowing(right, depth) + right[1] - left[1]

    depth = 0.0 if right[0] == 0 or mismatch(0) >= 0 else _root(mismatch)
    return _join(left_wave, left, right, speeds, left[1] - slowing(left, depth))


def mirrored(state):
    return state[0], -state[1], *state[2:]


def _join(left_wave, left, right, speeds, middle_velocity):
    """The right wave is the mirror image of a left one."""
    speeds = np.asarray(speeds, dtype=float)
    right_wave = mirrored(left_wave(mirrored(right), -speeds))
    return np.where(speeds < middle_velocity, left_wave(left, speeds), right_wave)


def _root(increasing):
    return np.exp(brentq(lambda logarithm: increasing(np.exp(logarithm)), -100, 100, xtol=1e-14))
