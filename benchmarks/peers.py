"""What a practitioner would use instead. Those with a knob set it on a held-out tenth, going on while that helps."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft, linalg, optimize, signal, sparse
from scipy.sparse.linalg import LinearOperator, cg, svds
from sklearn.ensemble import ExtraTreesRegressor
from sklearn.experimental import enable_iterative_imputer  # noqa: F401
from sklearn.impute import IterativeImputer


def tuned(fit, data, knobs):
    """`fit(data, knob)` gives an estimate. One step that does not help is forgiven."""
    known = ~np.isnan(data)
    held = known & (np.random.default_rng(1).random(data.shape) < 0.1)
    if data.ndim == 2:
        held &= (known & ~held).any(axis=1, keepdims=True) & (known & ~held).any(axis=0)
    errors = []
    for knob in knobs:
        errors.append(np.mean((fit(np.where(held, np.nan, data), knob) - data)[held] ** 2))
        if len(errors) - np.argmin(errors) > 1 + (data.ndim == 1):
            break
    return fit(data, knobs[np.argmin(errors)])


def _em(table, ridge):
    """15 steps for a Gaussian with `ridge` times the mean variance added to its diagonal, eased in from 0.3."""
    gaps, (height, width) = np.isnan(table), table.shape
    filled, unit = np.where(gaps, np.nanmean(table, axis=0), table), np.nanvar(table, axis=0).mean()
    counts, doubt = gaps.sum(axis=1), np.zeros((width, width))
    batches = [
        (counts == count, np.nonzero(gaps[counts == count])[1].reshape(-1, count)) for count in set(counts) - {0}
    ]
    for step in range(1, 16):
        mean = filled.mean(axis=0)
        covariance = np.cov(filled.T, bias=True) + doubt / height + unit * max(ridge, 0.3**step) * np.eye(width)
        precision, doubt = np.linalg.inv(covariance), np.zeros((width, width))
        pulls = np.where(gaps, 0, mean - table) @ precision
        for rows, missing in batches:
            lines, pairs = np.flatnonzero(rows)[:, None], (missing[:, :, None], missing[:, None, :])
            given = np.linalg.inv(precision[pairs])
            filled[lines, missing] = mean[missing] + (given @ pulls[lines, missing][:, :, None])[:, :, 0]
            doubt += np.bincount((pairs[0] * width + pairs[1]).ravel(), given.ravel(), width**2).reshape(width, width)
        doubt -= np.diag(unit * ridge * gaps.sum(axis=0))
    return filled


def gaussian_em(table):
    means, wide = np.nanmean(table, axis=0), table.shape[0] < table.shape[1]
    fit = (lambda data, ridge: _em(data.T, ridge).T) if wide else _em
    return means + tuned(fit, table - means, (0.3, 0.1, 0.03, 0.01, 1e-3, 1e-4, 1e-5))


def soft_impute(table):
    """On centred columns, warm-started along the thresholds."""
    means = np.nanmean(table, axis=0)
    estimate = np.zeros(table.shape)

    def fit(data, threshold):
        nonlocal estimate
        for _ in range(100):
            whole = np.where(np.isnan(data), estimate, data)
            tall = whole if len(whole) >= whole.shape[1] else whole.T
            squares, axes = np.linalg.eigh(tall.T @ tall)
            axes, gains = axes[:, squares > threshold**2], 1 - threshold / np.sqrt(squares[squares > threshold**2])
            before, estimate = estimate, (tall @ axes * gains) @ axes.T
            estimate = estimate if tall is whole else estimate.T
            if np.linalg.norm(estimate - before) <= 1e-3 * min(np.linalg.norm(estimate), 30 * threshold):
                break
        return estimate

    return means + tuned(
        fit, table - means, np.linalg.norm(np.nan_to_num(table - means), 2) * np.geomspace(0.5, 1e-4, 12)
    )


def _als(table, penalty):
    """Ten sweeps with 20 factors and an offset for each row and column."""
    known = np.nonzero(~np.isnan(table))
    mean, width = table[known].mean(), min(20, *table.shape)
    values, mask = (
        sparse.csr_array((each, known), table.shape) for each in (table[known] - mean, np.ones(len(known[0])))
    )
    ridge = np.diag([penalty] * width + [5.0])

    def update(values, mask, other):
        design = np.column_stack([other[:, :-1], np.ones(len(other))])
        normal = mask @ np.einsum("ij,ik->ijk", design, design).reshape(len(design), -1)
        targets = values @ design - mask @ (other[:, -1:] * design)
        return np.linalg.solve(normal.reshape(-1, width + 1, width + 1) + ridge, targets[:, :, None])[:, :, 0]

    right = 0.1 * np.random.default_rng(0).standard_normal((table.shape[1], width + 1))
    for _ in range(10):
        left = update(values, mask, right)
        right = update(values.T, mask.T, left)
    return mean + left[:, -1:] + right[:, -1] + left[:, :-1] @ right[:, :-1].T


def biased_als(table):
    unit = np.nanstd(table)
    return unit * tuned(_als, table / unit, (32, 22, 16, 11, 8, 5, 3, 1.5, 0.7, 0.3, 0.1))


def iterative_imputer(table):
    return IterativeImputer(random_state=0).fit_transform(table)


def forest(table):
    trees = ExtraTreesRegressor(30, max_features=0.5, min_samples_leaf=2, random_state=0)
    return IterativeImputer(trees, max_iter=3, random_state=0).fit_transform(table)


def _interpolated(series):
    known = np.flatnonzero(~np.isnan(series))
    return np.interp(np.arange(len(series)), known, series[known])


def _period(series):
    """The longest lag, up to a tenth of the length, at which the differences peak about as high as at any."""
    steps = np.diff(_interpolated(series))
    likeness = signal.correlate(steps, steps)[len(steps) - 1 :][: min(len(series) // 10, 400)]
    peaks = signal.find_peaks(likeness, 0)[0]
    return int(peaks[likeness[peaks] >= 0.8 * likeness[peaks].max()][-1]) if len(peaks) else 2


def _autoregression(series, order):
    """Janssen, Veldhuis and Vries: least squares for the coefficients and for the gaps, in turn."""
    gaps, mean = np.flatnonzero(np.isnan(series)), np.nanmean(series)
    filled = _interpolated(series) - mean
    for _ in range(10):
        windows = sliding_window_view(filled, order + 1)
        products = windows.T @ windows
        products += products[::-1, ::-1] + 1e-9 * products[0, 0] * np.eye(order + 1)
        taps = np.append(-np.linalg.solve(products[:-1, :-1], products[:-1, -1]), 1)
        filled[gaps] = 0
        lags, overlaps = np.abs(gaps[:, None] - gaps), signal.correlate(taps, taps)[order:]
        normal, pull = 2 * np.append(overlaps, 0)[np.minimum(lags, order + 1)], 0
        for each in (taps, taps[::-1]):
            pull = pull + signal.convolve(signal.convolve(filled, each, "valid"), each[::-1])
            for near, starts in (
                (gaps < order, np.arange(-order, 0)),
                (gaps >= len(windows), len(windows) + np.arange(order)),
            ):
                places = gaps[near] - starts[:, None]  # the windows that would overhang an end
                overhang = np.where((places >= 0) & (places <= order), each[places.clip(0, order)], 0)
                normal[np.ix_(near, near)] -= overhang.T @ overhang
        filled[gaps] = linalg.solve(normal, -pull[gaps], assume_a="pos")
    return filled + mean


def autoregressive(series):
    period = _period(series)
    orders = sorted({min(order, len(series) // 5) for order in (8, 30, int(1.2 * period) + 2)})
    return tuned(_autoregression, series, orders)


def iterative_ssa(series):
    """Kondrashov and Ghil: more and more components, each count warm-started from the last."""
    mean, rows = np.nanmean(series), min(max(int(1.2 * _period(series)), 60), len(series) // 3)
    counts = signal.convolve(np.ones(rows), np.ones(len(series) - rows + 1))
    filled = _interpolated(series) - mean

    def fit(data, rank):
        nonlocal filled
        filled = filled if rank != ranks[0] else _interpolated(data)
        for _ in range(15):
            windows = np.ascontiguousarray(sliding_window_view(np.where(np.isnan(data), filled, data), rows))
            axes = np.linalg.eigh(windows.T @ windows)[1][:, -rank:]
            spectrum = (fft.rfft(windows @ axes, len(data), axis=0) * fft.rfft(axes, len(data), axis=0)).sum(axis=1)
            filled = fft.irfft(spectrum, len(data)) / counts
        return filled

    ranks = [rank for rank in (2, 4, 7, 11, 16, 24, 36, 54, 80, 120) if rank < rows]
    return mean + tuned(fit, series - mean, ranks)


def newton_nearest_correlation(target):
    """Qi and Sun's method: full Newton steps on the dual, by conjugate gradients on the smaller eigenspace."""
    size, shifts = len(target), np.zeros(len(target))
    for _ in range(50):
        values, vectors = np.linalg.eigh(target + np.diag(shifts))
        excess = vectors**2 @ np.maximum(values, 0) - 1
        if (length := np.linalg.norm(excess)) < 1e-7:
            return (vectors * np.maximum(values, 0)) @ vectors.T
        complement = np.mean(values > 0) > 0.5
        few = (values > 0) != complement
        hessian = LinearOperator((size, size), _newton_hessian(values, vectors, few, complement), dtype=float)
        shifts = shifts + cg(hessian, -excess, rtol=min(length, 1e-2), atol=1e-8)[0]
        del hessian
    raise RuntimeError("Newton's method did not converge")


def _newton_hessian(values, vectors, few, complement):
    small, large = vectors[:, few], vectors[:, ~few]
    ratios, overlaps = values[few, None] / (values[few, None] - values[~few]), (small @ small.T) ** 2

    def product(step):
        mixed = large @ (ratios * ((small.T * step) @ large)).T
        change = overlaps @ step + 2 * np.sum(small * mixed, axis=1)
        return (step - change if complement else change) + 1e-10 * step

    return product


def matrix_irls(data, rank, most=400):
    """Kümmerle and Verdun's MatrixIRLS, as factors. The iterate is a sparse matrix plus one in a tangent space."""
    data, random = sparse.csr_array(data), np.random.default_rng(0)
    rows, columns = data.tocoo().coords
    misfit, left, right = data, np.zeros((data.shape[0], 0)), np.zeros((data.shape[1], 0))
    start, smoothing = random.standard_normal((data.shape[1], rank + 1)), np.inf
    for _ in range(most):
        u, values, start = _leading(misfit, left, right, start)
        smoothing = min(smoothing, values[rank])
        if smoothing < 1e-13 * values[0]:
            break
        kept = values[:rank] > smoothing * (1 + 1e-9)
        u, v, values = u[:, :rank][:, kept], start[:, :rank][:, kept], values[:rank][kept]
        misfit, left, right = _reweighted_step(data, rows, columns, (u, values, v), smoothing)
    return u[:, :rank] * values[:rank], start[:, : len(values[:rank])]


def _leading(spread, left, right, start, depth=6):
    """Singular triplets of a sparse matrix plus L Rᵀ, by block Krylov steps from the last ones."""

    def forward(block):
        return spread @ block + left @ (right.T @ block)

    def backward(block):
        return spread.T @ block + right @ (left.T @ block)

    blocks = [np.linalg.qr(forward(start))[0]]
    for _ in range(depth):
        blocks.append(np.linalg.qr(forward(np.linalg.qr(backward(blocks[-1]))[0]))[0])
    basis = np.linalg.qr(np.hstack(blocks))[0]
    v, values, u = np.linalg.svd(backward(basis), full_matrices=False)
    count = start.shape[1]
    return basis @ u[:count].T, values[:count], v[:, :count]


def _reweighted_step(data, rows, columns, triplets, smoothing):
    """The weighted least-squares problem, in the coordinates (C, A, B) of U C Vᵀ + A Vᵀ + U Bᵀ."""
    u, values, v = triplets
    width, at_rows, at_columns = len(values), u[rows], v[columns]

    def split(flat):
        return np.split(flat.reshape(-1, width), [width, width + len(u)])

    def sampled(flat):
        core, tall, wide = split(flat)
        first = np.einsum("ij,ij->i", (u @ core + tall).take(rows, axis=0), at_columns)
        return first + np.einsum("ij,ij->i", at_rows, wide.take(columns, axis=0))

    def spread(entries):
        return sparse.csr_array((entries, data.indices, data.indptr), data.shape)

    def projected(entries):
        matrix = spread(entries)
        tall, wide = matrix @ v, matrix.T @ u
        core = u.T @ tall
        return np.vstack([core, tall - u @ core, wide - v @ core.T]).ravel()

    inverse_weights = np.vstack([np.outer(values, values), np.tile(values * smoothing, (len(u) + len(v), 1))]).ravel()
    ridge = smoothing**2 / (inverse_weights - smoothing**2)
    system = LinearOperator((len(ridge),) * 2, lambda flat: ridge * flat + projected(sampled(flat)), dtype=float)
    flat = np.vstack([np.diag(values), np.zeros((len(u) + len(v), width))]).ravel()
    flat += cg(system, projected(data.data) - system @ flat, rtol=1e-3, maxiter=500)[0]
    misfit = data.data - sampled(flat)
    core, tall, wide = split((1 + ridge) * flat - projected(misfit))
    return spread(misfit), np.hstack([u @ core + tall, u]), np.hstack([v, wide])


def sparse_als(data, rank, sweeps=14):
    """Ridge regressions in turn, from the leading singular vectors. The ridge falls with each sweep."""
    data = sparse.csr_array(data)
    mask = sparse.csr_array((np.ones(data.nnz), data.indices, data.indptr), data.shape)
    sides = [(data, mask), (data.T.tocsr(), mask.T.tocsr())]
    size = np.sqrt(np.mean(data.data**2) / rank)
    factors = [None, svds(data, rank, random_state=0)[2].T * np.sqrt(data.shape[1] * size)]
    for sweep in range(sweeps):
        ridge = size * max(4 * 0.6**sweep, 0.02) * np.eye(rank)
        for at, (values, known) in enumerate(sides):
            other = factors[1 - at]
            grams = (known @ (other[:, :, None] * other[:, None]).reshape(len(other), -1)).reshape(-1, rank, rank)
            factors[at] = np.linalg.solve(grams + ridge, (values @ other)[..., None])[..., 0]
    return factors


def reduced_by_lbfgs(matrix, rank):
    """The nearest correlation matrix of a rank, by SciPy's L-BFGS on a factor whose rows are brought to length 1."""

    def split(flat):
        factor = flat.reshape(-1, rank)
        lengths = np.linalg.norm(factor, axis=1, keepdims=True)
        return factor / lengths, lengths

    def distance_and_gradient(flat):
        rows, lengths = split(flat)
        difference = rows @ rows.T - matrix
        pull = 4 * difference @ rows
        along = np.sum(pull * rows, axis=1, keepdims=True)
        return np.sum(difference**2), ((pull - along * rows) / lengths).ravel()

    values, vectors = np.linalg.eigh(matrix)
    start = vectors[:, -rank:] * np.sqrt(values[-rank:])
    found = optimize.minimize(
        distance_and_gradient, start.ravel(), jac=True, method="L-BFGS-B", options={"ftol": 1e-13}
    )
    rows, _ = split(found.x)
    return rows @ rows.T
