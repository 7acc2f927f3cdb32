"""Nott, Tran and Leng (2012) in plain NumPy. Equation numbers are the paper's."""

from dataclasses import dataclass, field
from typing import Literal

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import block_diag
from scipy.optimize import minimize
from scipy.special import gammaln

Array = NDArray[np.float64]
Scaling = Literal["sd", "centre"]


@dataclass
class Fit:
    """q(beta) = N(mu_beta, cov_beta), q(alpha) = N(mu_alpha, cov_alpha), and bound (4)."""

    mu_beta: Array
    cov_beta: Array
    mu_alpha: Array
    cov_alpha: Array
    var_beta: float
    var_alpha: float
    bound: float = -np.inf
    trace: list[float] = field(default_factory=list)


def _quad(A: Array, S: Array) -> Array:
    return ((A @ S) * A).sum(axis=1)


def _precision(Z: Array, mu: Array, cov: Array) -> Array:
    """E_q[1 / sigma_i^2], the diagonal of D."""
    return np.exp(np.minimum(0.5 * _quad(Z, cov) - Z @ mu, 600.0))


def _squared_error(X: Array, y: Array, mu: Array, cov: Array) -> Array:
    """E_q[(y_i - x_i'beta)^2], the paper's w_i."""
    return (y - X @ mu) ** 2 + _quad(X, cov)


def _kl(mu: Array, cov: Array, var: float) -> float:
    """KL(N(mu, cov) || N(0, var I))."""
    spread = (mu @ mu + np.trace(cov)) / var
    return 0.5 * float(spread + mu.size * (np.log(var) - 1) - np.linalg.slogdet(cov)[1])


def _alpha_terms(Z: Array, w: Array, mu: Array, cov: Array, var: float) -> float:
    return -0.5 * float((Z @ mu).sum() + w @ _precision(Z, mu, cov)) - _kl(mu, cov, var)


def lower_bound(X: Array, y: Array, Z: Array, q: Fit) -> float:
    """Equation (4)."""
    w = _squared_error(X, y, q.mu_beta, q.cov_beta)
    rest = _kl(q.mu_beta, q.cov_beta, q.var_beta) + 0.5 * y.size * np.log(2 * np.pi)
    return _alpha_terms(Z, w, q.mu_alpha, q.cov_alpha, q.var_alpha) - float(rest)


def gamma_mode(Z: Array, w: Array, var: float, start: Array) -> tuple[Array, Array]:
    """Appendix B, corrected and with step halving: the mode and minus the inverse Hessian."""

    def log_q(a: Array) -> float:
        eta = Z @ a
        return -0.5 * float(eta.sum() + w @ np.exp(np.minimum(-eta, 600.0)) + a @ a / var)

    a = start
    for _ in range(200):
        W = 0.5 * w * np.exp(-Z @ a)
        H = (Z.T * W) @ Z + np.eye(a.size) / var
        u = Z.T @ (W - 0.5) - a / var
        step = np.linalg.solve(H, u)
        if u @ step < 1e-12:
            break
        old = log_q(a)
        while log_q(a + step) < old and np.abs(step).max() > 1e-14:
            step = step / 2
        a = a + step
    return a, np.linalg.inv(H)


def _update_alpha(Z: Array, w: Array, q: Fit) -> tuple[Array, Array]:
    """Steps 4-6, corrected so that they ascend (4)."""
    mu, cov, var = q.mu_alpha, q.cov_alpha, q.var_alpha
    mu, new_cov = gamma_mode(Z, w * np.exp(0.5 * _quad(Z, cov)), var, mu)
    old = _alpha_terms(Z, w, mu, cov, var)
    for _ in range(20):
        if _alpha_terms(Z, w, mu, new_cov, var) >= old - 1e-12:
            return mu, new_cov
        new_cov = (cov + new_cov) / 2
    return mu, cov


def fit(
    X: Array,
    y: Array,
    Z: Array,
    var_beta: float = 1e4,
    var_alpha: float = 1e4,
    hyper: tuple[float, float] | None = None,
    tol: float = 1e-8,
    max_iter: int = 200,
) -> Fit:
    """Algorithm 1. X and Z hold their own intercepts.

    `hyper` = (a, b) re-estimates both prior variances under IG(a, b).
    """
    (n, p), k = X.shape, Z.shape[1]
    r2 = (y - X @ np.linalg.lstsq(X, y, rcond=None)[0]) ** 2 + 1e-12 * y.var()
    target = np.full(n, np.log(r2.sum() / max(n - p, 1)))
    mu = np.linalg.lstsq(Z, target, rcond=None)[0]
    cov = np.linalg.inv(Z.T @ Z / 2 + np.eye(k) / var_alpha)
    q = Fit(np.zeros(p), np.eye(p), mu, cov, var_beta, var_alpha)
    previous = -np.inf
    for _ in range(max_iter):
        d = _precision(Z, q.mu_alpha, q.cov_alpha)
        q.cov_beta = np.linalg.inv((X.T * d) @ X + np.eye(p) / q.var_beta)
        q.mu_beta = q.cov_beta @ (X.T @ (d * y))
        w = _squared_error(X, y, q.mu_beta, q.cov_beta)
        q.mu_alpha, q.cov_alpha = _update_alpha(Z, w, q)
        log_hyper = 0.0
        if hyper is not None:
            a, b = hyper
            q.var_beta, q.var_alpha = (
                (b + 0.5 * (m @ m + np.trace(S))) / (a + 1 + m.size / 2)
                for m, S in ((q.mu_beta, q.cov_beta), (q.mu_alpha, q.cov_alpha))
            )
            log_hyper = -sum((a + 1) * np.log(v) + b / v for v in (q.var_beta, q.var_alpha))
        q.bound = lower_bound(X, y, Z, q)
        q.trace.append(q.bound)
        if abs(q.bound + log_hyper - previous) < tol:
            break
        previous = q.bound + log_hyper
    return q


def mean_gains(cols: Array, resid: Array, d: Array, var_beta: float) -> Array:
    """Equations (11)-(13): one-step gain in the bound for each column added to the mean."""
    s2 = 1 / (1 / var_beta + d @ cols**2)
    return 0.5 * np.log(s2 / var_beta) + 0.5 * s2 * ((d * resid) @ cols) ** 2


def variance_gains(cols: Array, v: Array, var_alpha: float, newton: int = 20) -> Array:
    """Equations (14), (16), (17) for each column added to the variance; v = w * d."""
    m = 0.5 * ((v - 1) @ cols) / (1 / var_alpha + 0.5 * v @ cols**2)
    total, squares, cap = cols.sum(axis=0), cols**2, 2 / np.abs(cols).max(axis=0)
    for i in range(newton + 1):
        e = np.exp(-cols * m)
        s2 = 1 / (1 / var_alpha + 0.5 * v @ (squares * e))
        step = s2 * (0.5 * (v @ (cols * e) - total) - m / var_alpha)
        if i == newton or (step**2 / s2).max() < 1e-10:
            break
        m = m + np.clip(step, -cap, cap)
    kl = 0.5 * ((s2 + m**2) / var_alpha - 1 - np.log(s2 / var_alpha))
    return -kl - 0.5 * m * total - 0.5 * v @ (e * np.exp(np.minimum(0.5 * squares * s2, 600)) - 1)


def log_model_prior(k: int, p: int, prior: Literal["ebic"] | float) -> float:
    """Equation (8) for "ebic", else (7) with that inclusion probability."""
    if prior == "ebic":
        return float(gammaln(k + 1) + gammaln(p - k + 1) - gammaln(p + 1))
    return float(k * np.log(prior) + (p - k) * np.log1p(-prior))


@dataclass
class Selection:
    """Selected columns in order of entry; coefficients in the data's units, intercept first."""

    mean: list[int]
    variance: list[int]
    beta: Array
    alpha: Array
    objective: float  # bound plus log model prior, on the working scale
    moves: list[tuple[str, int]]  # ("+mean" | "+var" | "-mean" | "-var", column)
    q: Fit

    def predict(self, X: Array, Z: Array | None = None) -> tuple[Array, Array]:
        """Plug-in mean and variance."""
        Z = X if Z is None else Z
        return self.beta[0] + X @ self.beta[1:], np.exp(self.alpha[0] + Z @ self.alpha[1:])


@dataclass
class _State:
    mean: list[int]
    variance: list[int]
    q: Fit
    value: float
    moves: list[tuple[str, int]]


def _standardise(A: Array, scaling: Scaling) -> tuple[Array, Array, Array]:
    centre = A.mean(axis=0)
    scale = A.std(axis=0) if scaling == "sd" else np.ones(A.shape[1])
    return (A - centre) / scale, centre, scale


def select(
    X: Array,
    y: Array,
    Z: Array | None = None,
    *,
    var_beta: float = 1.0,
    var_alpha: float = 1.0,
    hyper: tuple[float, float] | None = None,
    prior: Literal["ebic"] | float = "ebic",
    backward: bool = True,
    restricted: bool = False,
    homoscedastic: bool = False,
    scaling: Scaling = "sd",
    standardise_y: bool = True,
    newton: int = 20,
    patience: int = 0,
    max_size: int | None = None,
    tol: float = 1e-6,
) -> Selection:
    """Algorithm 2 (fVAR), or Algorithm 3 (fbVAR) with `backward`.

    X and Z (default X) hold no constant column; both models always keep an intercept.
    `restricted` keeps the variance columns among the mean columns.
    `patience` is an extension: once stuck,
    force up to that many columns into the mean, and go on if the objective recovers.
    `max_size` (default n // 2) caps the number of columns in each model.
    """
    X, x_centre, x_scale = _standardise(X, scaling)
    Z, z_centre, z_scale = (X, x_centre, x_scale) if Z is None else _standardise(Z, scaling)
    y_centre, y_scale = (y.mean(), y.std()) if standardise_y else (0.0, 1.0)
    y = (y - y_centre) / y_scale
    (n, p), k = X.shape, Z.shape[1]
    max_size = n // 2 if max_size is None else max_size

    def design(A: Array, columns: list[int]) -> Array:
        return np.column_stack([np.ones(n), A[:, columns]])

    def log_prior(C: list[int], V: list[int]) -> float:
        return log_model_prior(len(C), p, prior) + log_model_prior(len(V), k, prior)

    def evaluate(C: list[int], V: list[int], moves: list[tuple[str, int]]) -> _State:
        q = fit(design(X, C), y, design(Z, V), var_beta, var_alpha, hyper, tol)
        return _State(C, V, q, q.bound + log_prior(C, V), moves)

    def attempt(state: _State, move: str) -> _State | None:
        """Rank the candidates for a move by one-step gain, and refit the best one."""
        C, V, q = state.mean, state.variance, state.q
        Xc, Zv = design(X, C), design(Z, V)
        r, w = y - Xc @ q.mu_beta, _squared_error(Xc, y, q.mu_beta, q.cov_beta)
        d = _precision(Zv, q.mu_alpha, q.cov_alpha)

        def d_without(j: int) -> Array:
            keep = [0] + [i + 1 for i, c in enumerate(V) if c != j]
            return _precision(Zv[:, keep], q.mu_alpha[keep], q.cov_alpha[np.ix_(keep, keep)])

        def model(j: int) -> tuple[list[int], list[int]]:
            if move[0] == "+":
                return ([*C, j], V) if move == "+mean" else (C, [*V, j])
            less_c, less_v = [c for c in C if c != j], [c for c in V if c != j]
            return (C, less_v) if move == "-var" else (less_c, less_v if restricted else V)

        if move == "+mean":
            pool = [j for j in range(p) if j not in C] if len(C) < max_size else []
            score = mean_gains(X[:, pool], r, d, q.var_beta)
        elif move == "+var":
            pool = [j for j in (C if restricted else range(k)) if j not in V]
            pool = [] if homoscedastic or len(V) >= max_size else pool
            score = variance_gains(Z[:, pool], w * d, q.var_alpha, newton) if pool else []
        elif move == "-mean":
            pool, score = C, []
            for j, b in zip(C, q.mu_beta[1:], strict=True):
                dj = d_without(j) if restricted else d
                gain = mean_gains(X[:, [j]], r + b * X[:, j], dj, q.var_beta)[0]
                score.append(log_prior(*model(j)) - gain)
        else:
            pool = V
            score = [
                -variance_gains(Z[:, [j]], w * d_without(j), q.var_alpha, newton)[0] for j in V
            ]
        if not pool:
            return None
        j = pool[int(np.argmax(score))]
        return evaluate(*model(j), [*state.moves, (move, j)])

    def sweep(state: _State, moves: tuple[str, ...]) -> _State:
        for move in moves:
            new = attempt(state, move)
            state = new if new and new.value > state.value else state
        return state

    def climb(state: _State, moves: tuple[str, ...]) -> _State:
        while (new := sweep(state, moves)) is not state:
            state = new
        return state

    best = probe = climb(evaluate([], [], []), ("+mean", "+var"))
    misses = 0
    while misses < patience and (forced := attempt(probe, "+mean")):
        probe, misses = sweep(forced, ("+var",)), misses + 1
        if probe.value > best.value:
            best = probe = climb(probe, ("+mean", "+var"))
            misses = 0
    if backward:
        best = climb(best, ("-mean", "-var"))
    C, V, q = best.mean, best.variance, best.q

    def unscale(mu: Array, columns: list[int], centre: Array, scale: Array) -> Array:
        slopes = np.zeros(scale.size)
        slopes[columns] = mu[1:] / scale[columns]
        return np.r_[mu[0] - centre @ slopes, slopes]

    beta = y_scale * unscale(q.mu_beta, C, x_centre, x_scale)
    alpha = unscale(q.mu_alpha, V, z_centre, z_scale)
    beta[0] += y_centre
    alpha[0] += 2 * np.log(y_scale)
    return Selection(C, V, beta, alpha, best.value, best.moves, q)


def scores(y: Array, mean: Array, variance: Array) -> tuple[float, float]:
    """Mean squared error and partial prediction score of a plug-in normal forecast."""
    e2 = (y - mean) ** 2
    return float(e2.mean()), float(0.5 * (np.log(2 * np.pi * variance) + e2 / variance).mean())


def metropolis(X, y, Z, variance, rng, n_draws=40_000):
    """Draws of (beta, alpha) by a random walk that is tuned at the posterior's mode."""

    def log_posterior(theta):
        eta = Z @ theta[X.shape[1] :]
        squares = (y - X @ theta[: X.shape[1]]) ** 2
        return -0.5 * (eta.sum() + squares @ np.exp(-eta) + theta @ theta / variance)

    start = np.r_[np.linalg.lstsq(X, y, rcond=None)[0], np.log(y.var()), np.zeros(Z.shape[1] - 1)]
    with np.errstate(over="ignore", invalid="ignore"):
        theta = minimize(lambda point: -log_posterior(point), start).x
    information = block_diag((X.T * np.exp(-Z @ theta[X.shape[1] :])) @ X, Z.T @ Z / 2)
    covariance = np.linalg.inv(information) * 2.38**2 / len(theta)
    steps = rng.multivariate_normal(np.zeros(len(theta)), covariance, n_draws)
    draws, height = np.empty_like(steps), log_posterior(theta)
    for i, threshold in enumerate(-rng.exponential(size=n_draws)):
        if (proposed := log_posterior(theta + steps[i])) - height > threshold:
            theta, height = theta + steps[i], proposed
        draws[i] = theta
    return draws[n_draws // 20 :]


def sniffer(table):
    """Smyth's mean and variance columns, as Section 5 has them, and y."""
    tank, gas_temperature, gas_pressure = table[["TankTemp", "GasTemp", "GasPres"]].to_numpy().T
    groups = np.c_[tank < 50, (tank >= 50) & (tank <= 75), tank > 75].astype(float)
    slopes = np.c_[gas_temperature, (1 - groups[:, 2]) * gas_pressure, groups[:, 2] * gas_pressure]
    slopes -= groups @ np.linalg.lstsq(groups, slopes, rcond=None)[0]
    spread = np.c_[gas_temperature, gas_pressure]
    Z = np.c_[np.ones(len(tank)), spread - spread.mean(axis=0)]
    return np.c_[groups, slopes], table["Y"].to_numpy(float), Z


def biscuit(table):
    """The paper's 256 wavelengths, and the training and validation rows without the outliers."""
    table = table[table["outlier"] == 0]
    wavelengths = [f"nm{length}" for length in range(1380, 2401, 4)]
    return wavelengths, table[table["set"] == "train"], table[table["set"] == "validation"]
