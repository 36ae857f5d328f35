"""The likelihood of one or two left-censored Gaussians, and the search for its maximum.

The parameters are each component's mean and log deviation, then for two the second's log odds. The
search is compiled too. With SciPy's L-BFGS-B a fit takes 10 ms instead of 2, and each condition and
each surrogate needs one: that would add a tenth to an analysis of 100 units, and more to smaller.
"""

import math

import numpy as np

from pdif_neuro.base.jit import inner_kernel, plain_kernel

_FAR_TAIL = -30.0  # a z-score, beyond which erfc nears underflow
_LOG_ROOT_TWO_PI = 0.5 * math.log(2 * math.pi)
_MAX_ITERATIONS, _MAX_TRIALS = 500, 40
_FLAT = 1e-7  # a gradient
_ENOUGH_DESCENT, _ENOUGH_CURVATURE = 1e-4, 0.9  # Wolfe's conditions


@plain_kernel
def minimise_cost(
    parameters: np.ndarray, bounds: np.ndarray, data: tuple, memory: np.ndarray
) -> float:
    """Move ``parameters`` to the nearest minimum within ``(parameter, 2)`` bounds, by BFGS.

    ``memory`` is ``(5 + n, n)`` for n parameters. Returns the cost.
    """
    size = len(parameters)
    gradient, trial, trial_gradient, step = memory[0], memory[1], memory[2], memory[3]
    inverse_hessian, held_before = memory[5:], -1
    cost = cost_and_gradient(parameters, data, gradient)
    for _ in range(_MAX_ITERATIONS):
        held, steepest = 0, 0.0  # a bit for each parameter that presses against its bound
        for i in range(size):
            if parameters[i] == bounds[i, 0 if gradient[i] > 0 else 1]:
                held, gradient[i] = held | 1 << i, 0.0
            steepest = max(steepest, abs(gradient[i]))
        if steepest < _FLAT:
            break
        for i in range(size):
            step[i] = 0.0
            for j in range(size):
                if held != held_before:
                    inverse_hessian[i, j] = (i == j) / max(steepest, 1.0)
                step[i] -= inverse_hessian[i, j] * gradient[j]
        trial_cost = _search_line(parameters, cost, bounds, data, memory)
        if not trial_cost < cost:
            if held != held_before:
                break
            held_before = -1  # try once more, straight downhill
            continue
        for i in range(size):  # the gradient's row takes its change, for the update
            step[i], parameters[i] = trial[i] - parameters[i], trial[i]
            gradient[i] = 0.0 if held >> i & 1 else trial_gradient[i] - gradient[i]
        _update(inverse_hessian, step, gradient, memory[4])
        for i in range(size):
            gradient[i] = trial_gradient[i]
        cost, held_before = trial_cost, held
    return cost


@inner_kernel
def _search_line(
    parameters: np.ndarray, cost: float, bounds: np.ndarray, data: tuple, memory: np.ndarray
) -> float:
    """Halve or double the step, bent at the bounds, until Wolfe's conditions hold."""
    gradient, trial, trial_gradient, step = memory[0], memory[1], memory[2], memory[3]
    length, too_short, too_long = 1.0, 0.0, np.inf
    for _ in range(_MAX_TRIALS):
        bent, slope, trial_slope = False, 0.0, 0.0
        for i in range(len(trial)):
            free = parameters[i] + length * step[i]
            trial[i] = min(max(free, bounds[i, 0]), bounds[i, 1])
            bent |= trial[i] != free
        trial_cost = cost_and_gradient(trial, data, trial_gradient)
        for i in range(len(trial)):
            slope += gradient[i] * (trial[i] - parameters[i])
            trial_slope += trial_gradient[i] * (trial[i] - parameters[i])
        if not trial_cost < cost + _ENOUGH_DESCENT * min(slope, 0.0):
            too_long = length
        elif trial_slope < _ENOUGH_CURVATURE * slope and not bent:
            too_short = length
        else:
            break
        length = min(2 * length, (too_short + too_long) / 2)
    return trial_cost


@inner_kernel
def _update(inverse: np.ndarray, step: np.ndarray, change: np.ndarray, image: np.ndarray) -> None:
    """Make the inverse Hessian map the gradient's change onto the step, if it curves upwards."""
    curvature = weighted = 0.0
    for i in range(len(step)):
        image[i] = 0.0
        for j in range(len(step)):
            image[i] += inverse[i, j] * change[j]
        curvature, weighted = curvature + step[i] * change[i], weighted + image[i] * change[i]
    if curvature > 0:
        for i in range(len(step)):
            for j in range(len(step)):
                along = (1 + weighted / curvature) * step[i] * step[j]
                inverse[i, j] += (along - image[i] * step[j] - step[i] * image[j]) / curvature


@plain_kernel
def cost_and_gradient(parameters: np.ndarray, data: tuple, gradient: np.ndarray) -> float:
    """Return the mean negative log-likelihood, and fill in its gradient.

    ``data`` holds the points, of which the first is the floor, their shares, and the share that
    each of two components is given beforehand.
    """
    points, shares, prior = data
    two = len(parameters) > 2
    second = 1 / (1 + math.exp(-parameters[4])) if two else 0.0
    weights, last = (1 - second, second), 2 * two
    scales = math.exp(-parameters[1]), math.exp(-parameters[last + 1])
    log_weights = math.log(weights[0]), math.log(second) if two else -np.inf
    cost = 0.0
    for i in range(len(gradient)):
        gradient[i] = 0.0
    for point in range(len(points)):
        z = (
            (points[point] - parameters[0]) * scales[0],
            (points[point] - parameters[last]) * scales[1],
        )
        one = _log_density(z[0], parameters[1], point == 0)
        other = _log_density(z[1], parameters[last + 1], point == 0)
        logs = one[0] + log_weights[0], other[0] + log_weights[1]
        odds = math.exp(-abs(logs[1] - logs[0]))
        cost -= shares[point] * (max(logs) + math.log1p(odds))
        of_second = (1.0 if logs[1] > logs[0] else odds) / (1 + odds)
        for component, (_, by_mean, by_deviation) in enumerate((one, other)):
            credit = shares[point] * (of_second if component else 1 - of_second)
            gradient[component * last] -= credit * by_mean * scales[component]
            gradient[component * last + 1] -= credit * by_deviation
        gradient[-1] -= shares[point] * (of_second - second)
    if two:
        cost -= prior * math.log(4 * weights[0] * second)
        gradient[4] -= prior * (1 - 2 * second)
    return cost


@inner_kernel
def _log_density(z: float, log_deviation: float, censored: bool) -> tuple[float, float, float]:
    """Return it with its slopes by the mean (times the deviation) and by the log deviation."""
    log_normal = -0.5 * z**2 - _LOG_ROOT_TWO_PI
    if not censored:
        return log_normal - log_deviation, z, z**2 - 1
    if z > _FAR_TAIL:
        log_below = math.log(0.5 * math.erfc(-z / math.sqrt(2)))
    else:
        log_below = log_normal - math.log(-z) + math.log1p(3 / z**4 - 1 / z**2)
    by_mean = -math.exp(log_normal - log_below)
    return log_below, by_mean, by_mean * z
