"""Why a confirmation has not confirmed its rule, in words that a report and a replay share."""

from typing import Literal

from pairtrial.basics.text import counted
from pairtrial.design.evidence.confirmation import HOPELESS_BELOW, Verdict

End = Literal["running", "full", "hopeless", "ran out", "cut off"]


def end_of(pairs: int, budget: int, *, ran_out: bool, reviewed: bool) -> End:
    """How one that takes no more pairs came to have so many."""
    if pairs >= budget:
        return "full"
    if ran_out:
        return "ran out"
    return "hopeless" if reviewed else "cut off"


def shortfall(latest: Verdict, first: Verdict, end: End, pairs: int, budget: int) -> str:
    """From its verdicts as corrected and as first recorded. Empty if it is too soon to say."""
    if latest.confirmed and first.confirmed:
        return "Its lower bound rose above 0, but the claim needs the main test to reject too."
    if latest.confirmed:
        return "It passes only through corrections, which is a sensitivity result."
    if latest.outweighed:
        plain = "plain mean, unclipped and unadjusted," if latest.clipping else "unadjusted effect"
        return f"Its lower bound rose above 0, but the {plain} is not."
    part, estimate = f"{pairs:,} of its {counted(budget, 'pair')}", latest.effect.estimate
    if estimate is None:
        full = "Too few of its pairs were complete."
    elif estimate > 0:
        full = "Its pairs lean toward a benefit, but by too little to rule out chance."
    else:
        full = "Its pairs showed no benefit on average."
    return {
        "running": "",
        "full": full,
        "hopeless": f"The attempt was stopped after {part}, since its chance of passing had "
        f"fallen below {HOPELESS_BELOW:.0%}.",
        "ran out": f"The people who could be drawn ran out after {part}.",
        "cut off": f"It could test only {part}.",
    }[end]
