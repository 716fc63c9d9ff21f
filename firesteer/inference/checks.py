"""Whether the readings agree with the prior, the noise level, the wind and each other."""

from dataclasses import dataclass

import numpy as np
from scipy.special import chdtr, chdtrc

from firesteer.core.arrays import Array
from firesteer.inference.evidence import Scales, deviance, fit_scales
from firesteer.inference.observations import Instruments, Observations
from firesteer.inference.posterior import Posterior

_CHANCE = 1e-4
"""How often consistent readings may fail each test."""
_DEVIANCE = 15.0
_STANDARD_SCORE = 4.0
_MOST_SUSPECTS = 3


@dataclass(frozen=True)
class Fit:
    """``misfit`` is the scatter about the best fit over the stated noise; ``suspects`` name instruments."""

    misfit: float
    suspects: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class _Residuals:
    """What is left of the readings, in units of the noise, once the prior's scale is fitted."""

    instruments: Instruments
    values: Array
    freedom: float
    scales: Scales

    @property
    def level(self) -> float:
        return float(np.sqrt(self.values @ self.values / self.freedom))

    @property
    def excess(self) -> Array:
        """Each instrument's sum of squares above that of a typical one."""
        counts = np.bincount(self.instruments.owners)
        return np.bincount(self.instruments.owners, self.values**2) - self.typical * counts

    @property
    def typical(self) -> float:
        """The median instrument's mean square, and no less than the stated noise gives."""
        owners = self.instruments.owners
        counts = np.bincount(owners)
        median = np.median(np.bincount(owners, self.values**2) / counts / (1 - 2 / (9 * counts)) ** 3)
        return max(1.0, float(median) * len(owners) / self.freedom)

    @property
    def uneven(self) -> bool:
        """Whether some instrument fits far worse than the others."""
        counts = np.bincount(self.instruments.owners)
        squares = self.excess / self.typical + counts
        return bool(((chdtrc(counts, squares) < _CHANCE / len(counts)) & (squares > 2 * counts)).any())

    @property
    def patterned(self) -> bool:
        """Whether successive residuals of an instrument agree more than noise does."""
        products = np.concatenate([self.values[m[1:]] * self.values[m[:-1]] for m in self.instruments.members])
        return bool(products.sum() > _STANDARD_SCORE * np.linalg.norm(products))


def check_fit(posterior: Posterior) -> Fit:
    """Test the readings against everything that was assumed, and say in plain words what does not hold."""
    observations, used = posterior.observations, posterior.scales
    if observations.instruments.freedom == 0:
        return Fit(0.0)
    left = _residuals(observations)
    misfit, warnings = left.level, []
    suspects: tuple[str, ...] = ()
    if left.uneven and (blamed := _blame(observations, left)) is not None:
        suspects, observations, left = blamed
        names = " and ".join(repr(name) for name in suspects)
        warnings.append(
            (f"Sensors {names} disagree" if suspects[1:] else f"Sensor {names} disagrees")
            + " with the rest, which fit well by themselves. Check the place, clock and calibration, "
            + "or repeat with "
            + " ".join(f"--exclude {name}" for name in suspects)
            + ". A wrong wind can look the same."
        )
    elif left.uneven or left.patterned:
        warnings.append(
            "No release explains the readings in this wind: what is left over has a pattern, which noise "
            "would not. Check the wind, the time and kind of release, the background and the sensors' "
            "places. The error bars do not cover this."
        )
    return Fit(misfit, suspects, (*warnings, *_noise(left, used), *_prior(observations, left.scales, used)))


def _residuals(observations: Observations) -> _Residuals:
    best = Posterior(observations, fit_scales(observations, noise=True))
    freedom = max(observations.instruments.freedom - best.resolution.sum(), 1e-9)
    return _Residuals(observations.instruments, observations.instruments.whiten(best.signal), freedom, best.scales)


def _blame(observations: Observations, left: _Residuals) -> tuple[tuple[str, ...], Observations, _Residuals] | None:
    """The few instruments without which the others agree, if there are such."""
    suspects: list[str] = []
    for _ in range(min(_MOST_SUSPECTS, (len(left.excess) + 5) // 8)):
        # A bad sensor drags its neighbours' fit along, so the worst residual may not be its own.
        trials = []
        for worst in np.argsort(-left.excess)[:2]:
            others = observations.where(left.instruments.owners != worst)
            if others.instruments.freedom:
                trials.append((left.instruments.names[worst], others, _residuals(others)))
        if not trials:
            return None
        name, observations, left = min(trials, key=lambda trial: trial[2].level)
        suspects.append(name)
        if not left.uneven:
            return None if left.patterned else (tuple(suspects), observations, left)
    return None


def _noise(left: _Residuals, used: Scales) -> list[str]:
    ratio = left.level / used.noise
    squares = ratio**2 * left.freedom
    if ratio > 1.1 and left.freedom >= 1 and chdtrc(left.freedom, squares) < _CHANCE:
        return [
            f"The readings scatter {ratio:.2g} times as much as the stated noise, so the error bars are too "
            "narrow. Correct the noise level, or fit it with --calibrate-noise."
        ]
    if ratio < 0.5 and left.freedom >= 10 and chdtr(left.freedom, squares) < _CHANCE:
        return [
            f"The readings scatter only {ratio:.2g} times as much as the stated noise, so the error bars are "
            "wider than they need be."
        ]
    return []


def _prior(observations: Observations, best: Scales, used: Scales) -> list[str]:
    ratio = best.prior / used.prior
    if 0.1 < ratio < 1.5 or used.prior != 1:
        return []
    if deviance(observations, Scales(used.prior, best.noise)) - deviance(observations, best) < _DEVIANCE:
        return []
    if ratio > 1:
        return [
            f"The readings contradict the prior: they show a release about {ratio:.3g} times as strong as "
            "it expects, so the smooth estimate and the goals' error bars are wrong. Add --calibrate."
        ]
    if not best.detected:  # Nothing was released, which no prior rules out.
        return []
    return [
        f"The prior expects a release about {1 / ratio:,.0f} times as strong as the readings show, so the "
        "goals' error bars are wider than they need be. Add --calibrate."
    ]
