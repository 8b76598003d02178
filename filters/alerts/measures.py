"""The two scale-free measures that alerts are raised on."""

import math

from volstream.filters.core.jit import kernel
from volstream.filters.core.robust import fading
from volstream.filters.core.rows import Row
from volstream.filters.intraday.rows import Innovation

# The constants were chosen with `python -m benchmarks.alerts`, on seeds below 1000.
# The evidence weighs "errors have this many times their usual variance" against "as usual".
_VARIANCE_RATIO = 5.0
# Measurement error does not grow in a shock, so the ratio is less where the signal's share of the
# variance is below this, its share in a block without noise.
_CLEAN_SIGNAL_SHARE = 0.75
# Caps on a squared standardized error. The first is too low for one high block to fire alone.
_CAP_ABOVE, _CAP_BELOW, _CAP_LEARNED = 15.0, 25.0, 9.0
# A Box-Cox power: on the log scale, a fall in variance has the longer tail.
_POWER = 0.15
# Swings within a block raise its quarticity as a stray print does, so that counts only by half.
_QUARTICITY_SHARE = 0.5
# Tails are heavier where a block and those before it are worth fewer moves than 100 seconds.
_CLEAN_MEASUREMENT, _TAIL_RATE = 0.025, 4.0
_LEAST_USUAL = 0.01
_LEAST_LEVEL_EFFECT, _MOST_LEVEL_EFFECT = 0.3, 5.0
_ELASTICITY_PRIOR_WEIGHT = 10.0
_FURTHEST_ELEVATION = 2.0  # in logs; a block further from the usual level says little of it
_RATIO_WEIGHT = 0.2
# One return across a pause is chi-square with one degree. Its log has a short upper tail, which at
# the default threshold is that of a normal with about this variance.
_ONE_RETURN = 0.5


class VolOfVol(Row):
    """Page's CUSUM of squared forecast errors, each against the variance that is usual for it."""

    blocks: int = 0
    evidence: float = 0.0
    recent_square: float = 1.0
    usual: float = 0.15  # the variance of an error, measurement aside, at the usual level
    usual_weight: float = 50.0
    # How that variance rises as the level falls: 1 for a Heston process, 0 for a log-normal one.
    elasticity: float = 1.0
    elasticity_weight: float = _ELASTICITY_PRIOR_WEIGHT


@kernel
def weigh_error(
    measure: VolOfVol, block: Innovation, weight: float, memory: float, ceiling: float
) -> None:
    """Weigh one error, then learn from it with this weight."""
    error, elevation = block.error, block.elevation
    measurement = max(2 / block.effective_moves, _QUARTICITY_SHARE * block.measurement)
    effect = math.exp(-measure.elasticity * elevation)
    effect = min(max(effect, _LEAST_LEVEL_EFFECT), _MOST_LEVEL_EFFECT)
    signal = measure.usual * effect
    variance = signal + measurement + block.edge
    square = (math.expm1(_POWER * error) / _POWER) ** 2 / variance

    recent = _QUARTICITY_SHARE * block.recent_measurement
    tails = _TAIL_RATE * (min(measurement, recent) - _CLEAN_MEASUREMENT)
    robust_square = math.log1p(tails * square) / tails if tails > 0 else square
    cap = _CAP_ABOVE if error > 0 else _CAP_BELOW
    ratio = 1 + (_VARIANCE_RATIO - 1) * min(
        signal / (signal + measurement) / _CLEAN_SIGNAL_SHARE, 1
    )
    evidence = measure.evidence + ((1 - 1 / ratio) * min(robust_square, cap) - math.log(ratio)) / 2
    measure.evidence = min(max(evidence, 0.0), ceiling)
    measure.recent_square += _RATIO_WEIGHT * (min(square, _CAP_BELOW) - measure.recent_square)

    # Recursive maximum likelihood: a noisy block says little about either parameter.
    weight *= fading(abs(elevation) / _FURTHEST_ELEVATION)
    excess, keep = weight * (min(square, _CAP_LEARNED) - 1), 1 - 1 / memory
    slope = effect / variance
    # What was learned while errors were small must not outweigh a regime of large ones.
    kept = min(keep * measure.usual_weight, memory / (measure.usual * measure.usual))
    measure.usual_weight = kept + weight * slope * slope
    measure.usual = max(measure.usual + slope * excess / measure.usual_weight, _LEAST_USUAL)
    slope = elevation * signal / variance
    measure.elasticity_weight = (
        keep * measure.elasticity_weight
        + weight * slope * slope / 2
        + _ELASTICITY_PRIOR_WEIGHT / memory
    )
    elasticity = measure.elasticity - slope * excess / (2 * measure.elasticity_weight)
    measure.elasticity = min(max(elasticity, 0.0), 1.0)
    measure.blocks += 1


@kernel
def burst_score(block: Innovation, ends_pause: bool) -> float:
    """Standard deviations above the forecast, or above the usual level if that is higher.

    Waking from a lull is no burst, nor is catching up after a stall. The count of moves gives the
    measurement error here, since quarticity would discount the very jumps that are looked for.
    """
    height = block.error + min(block.elevation, 0.0)
    measurement = block.stall + 2 / block.effective_moves
    if ends_pause:
        measurement = min(measurement, _ONE_RETURN)
    return height / math.sqrt(block.variance + measurement)
