"""Slow textbook formulas with full covariance matrices, as an independent check on the kernels."""

import numpy as np
from scipy.linalg import null_space, toeplitz
from scipy.signal import lfilter
from statsmodels.tsa.arima_process import arma_acovf


def seasonal_product(regular, seasonal, period):
    spread = np.zeros(period * (len(seasonal) - 1) + 1)
    spread[::period] = seasonal
    return np.convolve(regular, spread)


def arma_polynomials(noise, coefficients):
    def polynomial(prefix, degree):
        return [1.0, *(coefficients[f"{prefix}{lag}"] for lag in range(1, degree + 1))]

    ar = seasonal_product(polynomial("ar", noise.p), polynomial("sar", noise.P), noise.period)
    return ar, seasonal_product(polynomial("ma", noise.q), polynomial("sma", noise.Q), noise.period)


def difference_matrix(noise, length):
    matrix = np.eye(length)
    for lag in [1] * noise.d + [noise.period] * noise.D:
        matrix = matrix[lag:] - matrix[:-lag]
    return matrix


def covariance(noise, coefficients, length):
    """Of the differenced noise, at unit shock variance."""
    return toeplitz(arma_acovf(*arma_polynomials(noise, coefficients), nobs=length - noise.lost + 40)[:-40])


def gls(y, columns, omega):
    """The coefficients, the residual sum of squares and the coefficients' covariance at unit variance."""
    inverse = np.linalg.inv(omega)
    spread = np.linalg.inv(columns.T @ inverse @ columns)
    beta = spread @ columns.T @ inverse @ y
    left = y - columns @ beta
    return beta, left @ inverse @ left, spread


def loglik(y, columns, noise, coefficients, mean=False):
    """The density of the observed values after the first d + sD, given those.

    No dummy is regressed on for a gap: the density is that of the combinations of differences that no missing value
    enters, times the Jacobian from the observed values to those.
    """
    differences = difference_matrix(noise, len(y))
    unseen = differences[:, np.isnan(y)]
    contrasts = null_space(unseen.T) if unseen.size else np.eye(len(differences))
    table = np.column_stack(
        [np.ones((len(differences), int(mean))), differences @ columns, differences @ np.nan_to_num(y)]
    )
    omega = contrasts.T @ covariance(noise, coefficients, len(y)) @ contrasts
    white = np.linalg.solve(np.linalg.cholesky(omega), contrasts.T @ table)
    left = white[:, -1] - white[:, :-1] @ np.linalg.lstsq(white[:, :-1], white[:, -1], rcond=None)[0]
    n, log_determinant = len(left), np.linalg.slogdet(omega)[1] + np.linalg.slogdet(unseen.T @ unseen)[1]
    return -0.5 * (n * (1 + np.log(2 * np.pi * (left @ left) / n)) + log_determinant)


def filter_columns(x, b, h, delta, start):
    """The lags of x through 1/δ from ``start`` on, and the free solutions of δ(B) z = 0."""
    padded = np.concatenate([np.zeros(b + h), x])
    lags = [padded[h - j :][: len(x)][start:] for j in range(h + 1)]
    return np.column_stack([lfilter([1.0], delta, row) for row in [*lags, *np.eye(len(delta) - 1, len(x) - start)]])
