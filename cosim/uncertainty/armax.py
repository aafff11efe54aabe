"""Prices as a seasonal ARMA process around weekly Fourier terms.

With d steps in a day, the price is a mean plus K weekly sines and cosines plus u, where

    u[t] = φ₁·u[t-1] + φ₂·u[t-2] + φ_d·u[t-d] + ε[t] + θ₁·ε[t-1] + θ₂·ε[t-2] + θ_d·ε[t-d].

The fit is by conditional least squares, which needs only linear filters. A Kalman filter over a
day of lags is too slow to refit for several K on every day of a year.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from cosim.core.arrays import Floats, Integers
from cosim.core.errors import InputError

LEAST_DAYS = 3
_DAYS_PER_WEEK = 7
_LARGEST_ROOT = 0.999
# Three coefficients within this bound can still explode, but not past what a float holds.
_LARGEST_COEFFICIENTS = np.array([2.0, 1.0, 1.0, 0.9, 0.6, 0.6])


@dataclass(frozen=True, eq=False)
class SeasonalArmax:
    """A fitted model, which forecasts from the end of its history."""

    history: Floats
    steps_per_day: int
    arma: Floats
    """φ₁, φ₂, φ_d, θ₁, θ₂, θ_d."""
    weekly: Floats
    """The mean, then the weights of K sines and of K cosines."""
    noise: Floats
    """The estimates of ε, from the history's second day on."""

    @classmethod
    def choose(cls, history: Floats, steps_per_day: int = 24, most_terms: int = 3) -> Self:
        """Return the fit with the lowest AICc. Fourier terms need a whole week of history."""
        has_week = history.size >= _DAYS_PER_WEEK * steps_per_day
        fits = [cls.fit(history, steps_per_day, k) for k in range(most_terms * has_week + 1)]
        return min(fits, key=lambda fit: fit.aicc)

    @classmethod
    def fit(cls, history: Floats, steps_per_day: int, fourier_terms: int) -> Self:
        """Fit the model with a given K."""
        from scipy.optimize import least_squares  # Both load slowly, and few runs need them.
        from scipy.signal import lfilter

        if history.size < LEAST_DAYS * steps_per_day or not np.isfinite(history).all():
            raise InputError(f"a price forecast needs {LEAST_DAYS} days of prices without gaps.")
        terms = _weekly_terms(np.arange(history.size), steps_per_day, fourier_terms)
        columns = np.vstack([history, terms])
        # Where the autoregression nearly cancels a term, the data hardly fix its weight. This
        # weak pull towards the plain regression keeps it from running away.
        plain, pull = np.linalg.lstsq(terms.T, history)[0], 0.1 * np.eye(len(terms))

        def regress(arma: Floats) -> tuple[Floats, Floats]:
            ar, ma = _polynomials(arma, steps_per_day)
            filtered = lfilter([1.0], ma, lfilter(ar, [1.0], columns)[:, steps_per_day:])
            design = np.vstack([filtered[1:].T, pull])
            weights = np.linalg.lstsq(design, np.concatenate([filtered[0], pull @ plain]))[0]
            return weights, filtered[0] - weights @ filtered[1:]

        arma = np.array([0.6, 0.0, 0.2, 0.0, 0.0, 0.0])
        if np.ptp(history) > 0:
            bounds = (-_LARGEST_COEFFICIENTS, _LARGEST_COEFFICIENTS)
            arma = least_squares(
                lambda trial: regress(trial)[1], arma, bounds=bounds, ftol=1e-5, max_nfev=40
            ).x
        arma = _damped(arma, steps_per_day)
        return cls(history, steps_per_day, arma, *regress(arma))

    @property
    def fourier_terms(self) -> int:
        """K."""
        return self.weekly.size // 2

    @property
    def aicc(self) -> float:
        """Akaike's criterion with the correction for small samples, less a constant."""
        size, fitted = self.noise.size, self.arma.size + self.weekly.size + 1
        variance = max(float(np.mean(self.noise**2)), 1e-12)
        return float(size * np.log(variance) + 2 * fitted * size / (size - fitted - 1))

    def forecast(self, steps: int) -> Floats:
        """Return the expected prices of the next steps."""
        known, day = self.history.size, self.steps_per_day
        trend = self.weekly @ _weekly_terms(np.arange(known + steps), day, self.fourier_terms)
        rest = np.concatenate([self.history - trend[:known], np.zeros(steps)])
        noise = np.concatenate([np.zeros(day), self.noise, np.zeros(steps)])
        lags = _lags(day)
        for step in range(known, known + steps):
            rest[step] = self.arma[:3] @ rest[step - lags] + self.arma[3:] @ noise[step - lags]
        prices: Floats = (trend + rest)[known:]
        return prices

    def error(self, steps: int) -> float:
        """Return the root mean square error that the model expects over the next steps."""
        from scipy.signal import lfilter

        ar, ma = _polynomials(self.arma, self.steps_per_day)
        responses = lfilter(ma, ar, np.eye(1, steps)[0])
        return float(np.sqrt(np.mean(self.noise**2) * np.cumsum(responses**2).mean()))


def _lags(steps_per_day: int) -> Integers:
    return np.array([1, 2, steps_per_day])


def _weekly_terms(steps: Integers, steps_per_day: int, count: int) -> Floats:
    turns = np.outer(np.arange(1, count + 1), steps) / (_DAYS_PER_WEEK * steps_per_day)
    angles = 2 * np.pi * turns
    return np.vstack([np.ones(angles.shape[1]), np.sin(angles), np.cos(angles)])


def _polynomials(arma: Floats, steps_per_day: int) -> tuple[Floats, Floats]:
    ar, ma = np.eye(1, steps_per_day + 1).repeat(2, axis=0)
    ar[_lags(steps_per_day)], ma[_lags(steps_per_day)] = -arma[:3], arma[3:]
    return ar, ma


def _damped(arma: Floats, steps_per_day: int) -> Floats:
    """Pull all roots inside the unit circle, so that neither forecasts nor residuals explode."""
    largest = [np.abs(np.roots(each)).max() for each in _polynomials(arma, steps_per_day)]
    factors = _LARGEST_ROOT / np.maximum(largest, _LARGEST_ROOT)
    damped: Floats = arma * np.power.outer(factors, _lags(steps_per_day)).ravel()
    return damped
