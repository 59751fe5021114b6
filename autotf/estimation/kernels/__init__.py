"""All the compiled code: arrays in, arrays out, validated by the callers.

Conventions shared by every kernel:

- Series are the *rows* of C-contiguous float64 arrays.
- ``orders`` is ``[p, q, P, Q, period, r_1, r_2, ...]``, with one denominator degree r per filter.
- ``partials`` holds the partial autocorrelations of φ, θ, Φ, Θ, δ_1, δ_2, ... in that order. Any values inside
  (-1, 1) give stationary, invertible polynomials.
- A polynomial's *tail* is its coefficients after the leading 1, with their true signs.
- A *whitened* row has been multiplied by Ω^(-1/2), where Ω is the covariance of the noise at unit shock variance.
  Least squares on whitened rows is generalised least squares on the original ones.

Kernels are written as plain loops and calls of `linear`. Array expressions and ``np.linalg`` multiply the compile time.
"""
