"""How many regular and seasonal differences."""

from __future__ import annotations

from autotf.model import Noise
from autotf.noise.ranking import Ranking
from autotf.record import Record, runners_up

# What another differencing must gain in BIC over the default's.
MARGINS = {"d0": 0.0, "d2": 4.0, "D0": 0.0}


def choose_differencing(ranking: Ranking, default: Noise, record: Record) -> Noise:
    """Set each of the default's differences against a free root in its place, and try one difference more.

    TRAMO reads the same question off the size of the free root; comparing likelihoods also weighs how well that
    root is known. Returns the model that stood for the chosen differencing.
    """
    chosen = default
    scores = {_label(default): ranking.score(default)}

    def challenge(candidates: list[Noise], margin: float) -> None:
        nonlocal chosen
        best = ranking.best(candidates)
        scores[_label(best)] = ranking.score(best) + margin
        if scores[_label(best)] < scores[_label(chosen)]:
            chosen = best

    if default.D:
        challenge([default._replace(P=1, D=0, Q=0), default._replace(P=1, D=0, Q=1)], MARGINS["D0"])
    base = chosen
    challenge([base._replace(p=1, d=0, q=1), base._replace(p=1, d=0, q=0)], MARGINS["d0"])
    if not base.seasonal:
        challenge([base._replace(d=2, q=2)], MARGINS["d2"])
    reason = "The lowest BIC among low-order models of each differencing, on the same observations."
    record.decide(
        "differencing", _label(chosen), reason, scores[_label(chosen)], None, runners_up(scores, _label(chosen))
    )
    return chosen


def _label(noise: Noise) -> str:
    return f"d={noise.d}, D={noise.D}" if noise.period > 1 else f"d={noise.d}"
