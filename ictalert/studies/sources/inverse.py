"""The two linear inverses. Each is a (sources, electrodes) matrix that ignores the reference."""

import numpy as np
from scipy import optimize, sparse
from scipy.sparse.linalg import splu

from streamer.arrays import F64, Ints


def minimum_norm(lead_field: F64, snr: float) -> F64:
    """Minimise |potentials - K J|^2 + alpha |J|^2, with K the (electrodes, sources) lead field."""
    gain = _average_referenced(lead_field)
    gram = gain @ gain.T
    return _solve(gain.T, gram, _minimum_norm_alpha(gram, snr))


def surface_laplacian(lead_field: F64, neighbours: Ints, snr: float) -> F64:
    """Minimise |potentials - K J|^2 + alpha |W J|^2, with W the Laplacian over (edges, 2).

    The paper gives no alpha. This one spends as many degrees of freedom as the minimum norm does at
    the same ``snr``, so that the two differ in their prior alone.
    """
    gain = _average_referenced(lead_field)
    count = gain.shape[1]
    laplacian = _laplacian(neighbours, count)
    # W does not see a uniform layer, and nor does the scalp if the surface is closed. The ridge
    # makes that layer cost about as much as the gentlest gradient, where it would be unbounded.
    penalty = laplacian.T @ laplacian + (10 / count) ** 2 * sparse.eye_array(count)
    spread = splu(penalty.tocsc()).solve(gain.T)
    gram, plain_gram = gain @ spread, gain @ gain.T
    wanted = _freedom(plain_gram, _minimum_norm_alpha(plain_gram, snr))
    scale = np.trace(gram)
    exponent = optimize.brentq(lambda x: _freedom(gram, scale * 10**x) - wanted, -15, 6)
    return _solve(spread, gram, scale * 10**exponent)


def _average_referenced(lead_field: F64) -> F64:
    return np.asarray(lead_field - lead_field.mean(axis=0))


def _minimum_norm_alpha(gram: F64, snr: float) -> float:
    """MNE's scaling. The average reference costs one rank."""
    return float(np.trace(gram) / (len(gram) - 1) / snr**2)


def _freedom(gram: F64, alpha: float) -> float:
    eigenvalues = np.linalg.eigvalsh(gram)[1:].clip(0)
    return float(np.sum(eigenvalues / (eigenvalues + alpha)))


def _solve(spread: F64, gram: F64, alpha: float) -> F64:
    return spread @ np.linalg.solve(
        gram + alpha * np.eye(len(gram)), _average_referenced(np.eye(len(gram)))
    )


def _laplacian(neighbours: Ints, count: int) -> sparse.csr_array:
    """-1 on the diagonal, and 1/N for each of a source's N neighbours."""
    rows, columns = np.unique(np.vstack([neighbours, neighbours[:, ::-1]]), axis=0).T
    weights = 1 / np.bincount(rows)[rows]
    return sparse.csr_array((weights, (rows, columns)), (count, count)) - sparse.eye_array(count)
