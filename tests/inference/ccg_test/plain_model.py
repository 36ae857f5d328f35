"""The model for one pair, slowly and in double precision, as docs/statistics.md states it.

It takes the cells, the templates and what was learnt from all pairs as given. Read
:meth:`PlainModel.test` first.
"""

from typing import NamedTuple

import numpy as np
from scipy.optimize import nnls
from scipy.special import logsumexp

from pdif_neuro.inference.ccg_test import parameters as par
from pdif_neuro.inference.ccg_test.background import Background, backgrounds

FREE = 1e4  # the variance of the level and of the centre's cells


class Effect(NamedTuple):
    """One direction's chosen template."""

    number: int
    sign: int
    weight: float  # log prior
    plain_z: float


class Pair(NamedTuple):
    """One pair's residuals, the noise of each effect's z, and its priors."""

    x: np.ndarray
    skewness: np.ndarray
    spread: dict[int, np.ndarray]  # for each sign
    effect_prior: dict[int, np.ndarray]
    background_prior: np.ndarray
    edge_cost: float
    copies: tuple[float, float]  # of each unit's effect, by its bursts


def bell(lag, width):
    return np.exp(-(lag**2) / (2 * width**2))


def deviance_z(z, skewness):
    """Return the root deviance of the Poisson count that has this z and skewness."""
    ratio = 1 + max(z * skewness, 0.02)  # of the count to its mean
    return z * np.sqrt(2 * (ratio * np.log(ratio) - ratio + 1)) / (ratio - 1)


class PlainModel:
    def __init__(self, cells, shapes):
        self.cells, self.lags, self.widths = cells, cells.lags, cells.widths
        self.root = np.sqrt(self.widths / 1e-3)
        self.outside = np.abs(self.lags) >= par.CENTRE
        self.n = len(shapes)
        self.effects = np.vstack([shapes, shapes[:, ::-1]]) * self.root
        self.backgrounds = backgrounds()
        # With C = LL', multiplying by L⁻¹ makes the background white noise.
        self.whiten = {
            b: np.linalg.inv(np.linalg.cholesky(self.covariance(b))) for b in self.backgrounds
        }
        self.responses = np.array([self.response(shape) for shape in shapes] * 2)

    def covariance(self, background):
        s, t = np.meshgrid(self.lags, self.lags)
        peaks = [
            bell(self.lags, width) * np.sqrt(1e-3 / width)
            for width in par.FAST / np.array([1, 2, 4, 8])
        ]
        reaches = [edge for edge in self.cells.edges if 0 < edge < par.DEAD_TIME]
        holes = [(np.abs(s) < reach) & (np.abs(t) < reach) for reach in reaches]
        parts = {
            "slow": bell(s - t, par.SLOW),
            "rhythm": bell(s - t, par.FAST),
            "flicker": bell(s - t, par.FAST / 4),
            "burst": bell(s - t, par.FAST) * bell(s, par.SLOW) * bell(t, par.SLOW),
            "synchrony": 0.8 * np.outer(sum(peaks), sum(peaks))
            + 0.2 * sum(np.outer(peak, peak) for peak in peaks),
            "dead_time": sum(holes) / max(len(holes), 1),
        }
        shared = FREE + sum(size**2 * parts[name] for name, size in background._asdict().items())
        return np.diag(1 + FREE * ~self.outside) + shared * np.outer(self.root, self.root)

    def response(self, shape):
        """Return the height that a template's fit gives to its own copy, moved by each lag."""
        whiten = self.whiten[Background(par.AMPLITUDES[1])]
        moved = [np.interp(self.lags - lag, self.lags, shape, 0, 0) for lag in self.lags]
        template = whiten @ (shape * self.root)
        return (moved * self.root) @ whiten.T @ template / (template @ template)

    def residuals(self, counts, exposure):
        """Return the root counts less those of independent units, and the local mean."""
        size = self.widths * exposure
        flat = size * (counts[self.outside].sum() + 0.5) / size[self.outside].sum()
        smooth = np.empty(len(counts))
        for cell, lag in enumerate(self.lags):
            near = bell(self.lags - lag, max(par.FAST, 2 * self.cells.step)) * self.outside
            smooth[cell] = self.widths[cell] * (near @ counts) / (near @ self.widths)
        mean = (flat.sum() * smooth + par.SPARSE * flat) / (flat.sum() + par.SPARSE)
        raised = mean + par.FEWEST
        departure = (np.sqrt((counts + par.FEWEST) * raised) - raised) / np.sqrt(mean)
        roots = 2 * np.sqrt(mean) + 2 * departure + np.sqrt(mean) / (4 * raised)
        return roots - 2 * np.sqrt(flat), mean

    def bursts(self, autocorrelogram, n_spikes, exposure):
        """Return Bartlett's factor on each effect's variance, and the size of its largest copy."""
        size = self.widths * exposure
        level = autocorrelogram[-4:].sum() / size[-4:].sum()
        excess = (autocorrelogram - level * size) / n_spikes
        copies = [excess[np.abs(self.lags - lag) < par.WIDEST_PEAK / 2].sum() for lag in self.lags]
        return np.maximum(1 + self.responses @ excess, 1), max(copies)

    def z(self, x, background, given=None):
        """Return every effect's least-squares z, after the effect ``given`` is fitted too."""
        x, effects = self.whiten[background] @ x, self.effects @ self.whiten[background].T
        lengths = np.linalg.norm(effects, axis=1)
        if given is not None:
            known = effects[given] / lengths[given]
            effects = effects - np.outer(effects @ known, known)
        return effects @ x / np.maximum(np.linalg.norm(effects, axis=1), 1e-3**0.5 * lengths)

    def log_likelihood(self, x, background, effects=()):
        """Return it at the effects' best heights, each of which must have its effect's sign."""
        whiten = self.whiten[background]
        columns = [whiten @ self.effects[each.number] * each.sign for each in effects]
        left = nnls(np.transpose(columns), whiten @ x)[1] if effects else np.linalg.norm(whiten @ x)
        return np.log(np.diag(whiten)).sum() - left**2 / 2

    def choose(self, pair, background, plainer):
        """Return the best effect of all, and the other direction's given that one, in order."""

        def best(numbers, given):
            full, plain = (self.z(pair.x, b, given) for b in (background, plainer))
            options = []
            for e in numbers:
                sign = 1 if full[e] > 0 else -1
                z, plain_z = (
                    deviance_z(each[e] / pair.spread[sign][e], pair.skewness[e])
                    for each in (full, plain)
                )
                options.append((z, Effect(e, sign, pair.effect_prior[sign][e], sign * plain_z)))
            z, effect = max(
                options, key=lambda o: max(abs(o[0]) * o[1].plain_z, 0) / 2 + o[1].weight
            )
            same_way = [
                other_z**2 / 2 + other.weight
                for other_z, other in options
                if other.number // self.n == effect.number // self.n
            ]
            # Similar templates lend the best one their weight, up to 2 nats.
            weight = min(logsumexp(same_way) - z**2 / 2, effect.weight + 2)
            return effect._replace(weight=weight, plain_z=max(effect.plain_z, 0))

        first = best(range(2 * self.n), None)
        opposite = range(self.n, 2 * self.n) if first.number < self.n else range(self.n)
        return sorted([first, best(opposite, first.number)])

    def posterior(self, pair, chosen):
        """Return ``(hypothesis, background)`` log posteriors: no effect, each alone, and both."""
        return pair.background_prior + np.array(
            [
                [self.log_likelihood(pair.x, b, effects) for b in self.backgrounds]
                + np.sum([each.weight - pair.edge_cost for each in effects])
                for effects in ([], chosen[:1], chosen[1:], chosen)
            ]
        )

    def pair(self, counts, units, exposure, calibration):
        """Prepare a pair; ``units`` has each one's autocorrelogram and number of spikes."""
        priors, total = calibration.priors, counts.sum()
        x, mean = self.residuals(counts, exposure)
        count_class = np.sum(calibration.bounds < total)
        factors, copies = zip(*(self.bursts(*unit, exposure) for unit in units), strict=True)
        spread = np.sqrt(factors[0] * factors[1])
        return Pair(
            x - np.sqrt(total) * calibration.typical,
            self.effects**3 @ mean**-0.5 / np.sum(self.effects**2, axis=1) ** 1.5,
            dict(zip((1, -1), spread * priors.inflation[:, count_class], strict=True)),
            dict(zip((1, -1), priors.effects, strict=True)),
            priors.backgrounds[count_class],
            priors.edge_cost,
            copies,
        )

    def test(self, pair):
        """Return each direction's effect and its log evidence."""
        # Choose the effects under a slow background, and again under the one that suits them.
        slow = max(map(Background, par.AMPLITUDES), key=lambda b: self.log_likelihood(pair.x, b))
        chosen = self.choose(pair, slow, Background(min(slow.slow, par.AMPLITUDES[1])))
        table = self.posterior(pair, chosen)
        suited = self.backgrounds[table.max(axis=0).argmax()]
        again = self.choose(pair, suited, Background(suited.slow, suited.rhythm))
        table_again = self.posterior(pair, again)
        same = [each.number for each in chosen] == [each.number for each in again]
        if same or table_again.max() >= table.max():
            chosen, table = again, table_again

        none, *alone, together = logsumexp(table, axis=1)
        results = []
        for way in 0, 1:
            effect, other = chosen[way], chosen[1 - way]
            odds = np.logaddexp(alone[way], together) - np.logaddexp(none, alone[1 - way])
            gain = odds + pair.edge_cost - effect.weight
            z = effect.sign * np.sqrt(2 * max(gain, 0)) / pair.spread[effect.sign][effect.number]
            z = min(abs(deviance_z(z, pair.skewness[effect.number])), effect.plain_z)
            echo = max(par.ECHO, pair.copies[1 - way] * (effect.sign == other.sign))
            z /= np.hypot(1, echo * max(other.plain_z - effect.plain_z, 0))
            results.append((effect, z**2 / 2 + effect.weight + min(gain, 0)))
        return results
