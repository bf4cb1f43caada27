"""Right answers by other methods than pielmc's, for problems with no closed form."""

from functools import cache

import numpy as np
from scipy import fft
from scipy.integrate import solve_ivp
from scipy.optimize import brentq
from scipy.special import hankel1, j0, j1, jn_zeros, jv

VISCOSITY = 0.01 / np.pi
SNAPSHOTS = 50  # a spectral run keeps the times 0, 1/50, ..., 1


def cole_hopf(x, t, nodes=241):
    """Burgers' equation from -sin(pi x), as a weighted mean of the initial value.

    The weights span 40 orders of magnitude, so the largest exponent is taken out first. They are
    smooth and die out at both ends, where the trapezoidal rule converges geometrically.
    """
    z = np.linspace(-12, 12, nodes)
    origin = x[:, None] - np.sqrt(4 * VISCOSITY * t[:, None]) * z
    exponent = -(z**2) - np.cos(np.pi * origin) / (2 * np.pi * VISCOSITY)
    weight = np.exp(exponent - exponent.max(axis=1, keepdims=True))
    return -(np.sin(np.pi * origin) * weight).sum(axis=1) / weight.sum(axis=1)


def wavenumbers(modes):
    return np.pi * np.arange(modes + 1)


def spectral_run(start, linear, nonlinear, steps):
    """Solve c' = linear c + nonlinear(c) up to t = 1 for the coefficients of exp(i k x).

    The steps are Cox and Matthews' exponential Runge-Kutta. Their weights cancel badly for small
    arguments, so each is taken as its mean over a circle. Returns a function of x and t.
    """
    h = 1 / steps
    z = h * linear[:, None] + np.exp(2j * np.pi * (np.arange(32) + 0.5) / 32)
    half = h * ((np.exp(z / 2) - 1) / z).mean(axis=1)
    first = h * ((np.exp(z) * (4 - 3 * z + z**2) - 4 - z) / z**3).mean(axis=1)
    middle = h * (2 * (np.exp(z) * (z - 2) + 2 + z) / z**3).mean(axis=1)
    last = h * ((np.exp(z) * (4 - z) - 4 - 3 * z - z**2) / z**3).mean(axis=1)
    drift = np.exp(h * linear / 2)
    now, kept = start, [start]
    for step in range(1, steps + 1):
        rate = nonlinear(now)
        a = drift * now + half * rate
        rate_a = nonlinear(a)
        rate_b = nonlinear(drift * now + half * rate_a)
        rate_c = nonlinear(drift * a + half * (2 * rate_b - rate))
        now = drift**2 * now + first * rate + middle * (rate_a + rate_b) + last * rate_c
        if step * SNAPSHOTS % steps == 0:
            kept.append(now)

    def evaluate(x, t):
        levels = np.rint(t * SNAPSHOTS).astype(int)
        assert np.allclose(levels, t * SNAPSHOTS), "only the times of the snapshots are kept"
        series = np.array(kept).T
        total = np.zeros(len(x), dtype=complex)
        wave = np.exp(1j * np.pi * x)
        for coefficients in series[:0:-1]:
            total = (total + coefficients[levels]) * wave
        return (series[0, levels] + 2 * total).real

    return evaluate


def power(coefficients, exponent):
    """The coefficients of a power of the function."""
    values = fft.irfft(coefficients, norm="forward")
    return fft.rfft(np.prod([values] * exponent, axis=0), norm="forward")


def convected(first_mode, linear, modes, steps):
    """u_t + u u_x = linear(d/dx) u, from a single wave."""
    ik = 1j * wavenumbers(modes)
    start = np.zeros(modes + 1, dtype=complex)
    start[1] = first_mode
    return spectral_run(start, linear(ik), lambda c: -ik / 2 * power(c, 2), steps)


@cache
def kdv(modes=128, steps=10_000):
    return convected(0.5, lambda ik: -0.0025 * ik**3, modes, steps)


@cache
def allen_cahn(modes=2048, steps=500):
    # The periodic initial value has a kink, so its coefficients come from their integrals: those
    # of x^2, shifted by one each way for the factor cos(pi x).
    n = np.arange(1, modes + 2)
    square = np.concatenate([[1 / 3], 2 * (-1.0) ** n / (np.pi * n) ** 2])
    start = (square[abs(n - 2)] + square[n]) / 2
    linear = 5 - 1e-4 * wavenumbers(modes) ** 2
    return spectral_run(start, linear, lambda c: -5 * power(c, 3), steps)


def sphere_surface(t, terms=50):
    """The concentration on a sphere under a steady inward flux, by separation of variables."""
    radius, diffusivity, flux, start = 8.5e-6, 1e-14, 1.53695984e-5, 25458.232
    brackets = [(n * np.pi, (n + 0.5) * np.pi) for n in range(1, terms + 1)]
    roots = np.array([brentq(lambda a: np.sin(a) - a * np.cos(a), *ends) for ends in brackets])
    tau = diffusivity * t / radius**2
    transient = 2 * np.sum(np.exp(-(roots**2) * tau) / roots**2)
    return start + flux * radius / diffusivity * (3 * tau + 1 / 5 - transient)


def nonlinear_pair(rtol=1e-12):
    """u(1) and v(1), by a Runge-Kutta method of order eight."""

    def rates(t, state):
        u, v, u_t, v_t = state
        return [u_t, v_t, -600 * u * v - 250 * t, 300 * (u**2 - v**2) + 250 * t]

    run = solve_ivp(rates, (0, 1), [0, 0, 9.259, 9.259], "DOP853", rtol=rtol, atol=rtol)
    return run.y[:2, -1]


def kirsch(x, y):
    """u + i v around a hole in a plate under tension, from Muskhelishvili's complex potentials."""
    radius, young, poisson, load = 0.01, 210e9, 0.3, 100e6
    z = x + 1j * y
    phi = load / 4 * (z + 2 * radius**2 / z)
    phi_z = load / 4 * (1 - 2 * radius**2 / z**2)
    psi = -load / 2 * (z + radius**2 / z - radius**4 / z**3)
    kappa = (3 - poisson) / (1 + poisson)
    return (kappa * phi - z * phi_z.conj() - psi.conj()) * (1 + poisson) / young


SERIES_TERMS = 3000  # enough from t = 1e-6 on, in a rod of unit length


def _terms():
    return np.arange(1, SERIES_TERMS + 1)[:, None]


def cooled_section(x, t, start=0.0, end=1.0):
    """A unit rod with its ends at 0, from 1 between `start` and `end` and 0 elsewhere."""
    k = np.pi * _terms()
    weights = 2 * (np.cos(k * start) - np.cos(k * end)) / k
    return np.sum(weights * np.sin(k * x) * np.exp(-(k**2) * t), axis=0)


def half_hot_rod(x, t):
    k = np.pi * _terms()
    return 0.5 + np.sum(2 * np.sin(k / 2) / k * np.cos(k * x) * np.exp(-(k**2) * t), axis=0)


@cache
def two_phases(points=96, steps=400):
    """Allen-Cahn at SNAPSHOTS times up to 2, by a cosine series and Runge and Kutta's rule."""
    k = np.pi * np.arange(points)
    x = (np.arange(points) + 0.5) / points
    dt = 2 / steps
    half = np.exp(dt / 2 * (1 - 0.003 * (k[:, None] ** 2 + k**2)))  # the linear part, exactly

    def cubic(c):
        return -dt * fft.dctn(fft.idctn(c) ** 3)

    c = fft.dctn(0.1 + 0.5 * np.outer(np.cos(np.pi * x), np.cos(2 * np.pi * x)))
    frames = []
    for step in range(1, steps + 1):
        k1 = cubic(c)
        k2 = cubic(half * (c + k1 / 2))
        k3 = cubic(half * c + k2 / 2)
        k4 = cubic(half * (half * c + k3))
        c = half**2 * c + (half**2 * k1 + 2 * half * (k2 + k3) + k4) / 6
        if step % (steps // SNAPSHOTS) == 0:
            frames.append(fft.idctn(c))
    return x, np.array(frames)


def quenched_disk(x, y, t, terms=1000):
    """The unit disk, from 1, with its rim at 0."""
    roots = jn_zeros(0, terms)
    modes = j0(np.multiply.outer(np.hypot(x, y), roots)) * np.exp(-np.multiply.outer(t, roots**2))
    return modes @ (2 / (roots * j1(roots)))


def soft_cylinder(x, y, k=10):
    """What a unit cylinder scatters of exp(i k x), as a series of Hankel functions."""
    n = np.arange(5 * k)[:, None]
    weights = np.where(n == 0, 1, 2) * 1j**n * jv(n, k) / hankel1(n, k)
    return -np.sum(weights * hankel1(n, k * np.hypot(x, y)) * np.cos(n * np.arctan2(y, x)), axis=0)


def green_of_a_disk(z, source):
    return np.log(np.abs(1 - z * np.conj(source)) / np.abs(z - source)) / (2 * np.pi)
