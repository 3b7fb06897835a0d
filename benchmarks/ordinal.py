"""The International Stroke Trial replayed with its six-month grade, with and without shuffled arms.

OCCODE runs from 1 (dead) through dependent and not recovered to 4 (recovered). Other codes are
unknown outcomes.
"""

from _common import DATA, have, options, table

import pairtrial as pt

FILE = "trials/ist_subset.csv"
SETTINGS = {
    "id": "row",
    "outcome": {
        "name": "OCCODE",
        "type": "ordinal",
        "values": [1, 2, 3, 4],
        "better": "higher",
        "gamma": 0.1,
    },
    "covariates": {"numeric": ["AGE", "RSBP"], "categorical": ["RCONSC", "SEX", "STYPE"]},
    "input": {"missing_codes": [0, 8, 9]},
}


def row(label, budget, given, **how):
    protocol = pt.Protocol.from_dict(SETTINGS | {"budget": budget}).replace(**how.pop("plan", {}))
    done = pt.replay(protocol, DATA / FILE, arm="RXASP", treated="Y", seed=given.seed, **how)
    effect, rate = done.effect, done.rejection_rate
    interval = f"{effect.estimate:.3f} ({effect.lower:.3f} to {effect.upper:.3f})"
    return label, budget, done.runs, f"{rate:.3f}", interval


if __name__ == "__main__":
    given = options(__doc__, runs=1000).parse_args()
    many = {"runs": given.runs, "jobs": given.jobs}
    whole = {"stop": "budget", "design": {"enrollment": "random"}}
    if have(FILE):
        table(
            ["arms", "budget", "runs", "rejected", "first run's effect"],
            [
                row("shuffled", 30, given, permute=True, **many),
                row("as randomized", 30, given, **many),
                row("as randomized, enrolled at random", 4000, given, plan=whole, batch=200),
            ],
        )
