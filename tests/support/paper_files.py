"""Made-up files in the layouts of IHDP and PRO-ACT."""

import numpy as np

ALSFRS = (
    "subject_id,ALSFRS_Delta,Q1_Speech,Q2_Salivation,Q3_Swallowing,Q4_Handwriting,"
    "Q5a_Cutting_without_Gastrostomy,Q5b_Cutting_with_Gastrostomy,Q6_Dressing_and_Hygiene,"
    "Q7_Turning_in_Bed,Q8_Walking,Q9_Climbing_Stairs,Q10_Respiratory,R_1_Dyspnea"
)


def write_ihdp(folder, size=80):
    """The effect is 6 where x1 is positive and 3 elsewhere, with no noise."""
    rng = np.random.default_rng(0)
    x = np.c_[rng.normal(size=(size, 6)), rng.integers(2, size=(size, 19))]
    treatment, mu0 = rng.integers(2, size=size), x[:, 1]
    mu1 = mu0 + np.where(x[:, 0] > 0, 6, 3)
    outcomes = np.where(treatment, [mu1, mu0], [mu0, mu1]).T
    np.savetxt(folder / "ihdp.csv", np.c_[treatment, outcomes, mu0, mu1, x], "%.17g", ",")
    return folder / "ihdp.csv"


def write_proact(folder, visits=(), answers=(), size=60):
    """Every third subject uses riluzole and loses 1 point in 120 days. The others lose 2."""
    rng, rows, uses = np.random.default_rng(0), [], []
    for subject in range(100, 100 + size):
        items, used = rng.integers(2, 5, 7).tolist(), subject % 3 == 0
        for day, walking in ((0, 4), (120, 3 if used else 2)):
            cells = [subject, day, *items[:5], "", items[5], 4, walking, 4, items[6], ""]
            rows.append(",".join(map(str, cells)))
        uses.append(f"{subject},{'Yes' if used else 'No'}")
    folder.mkdir(exist_ok=True)
    (folder / "PROACT_ALSFRS.csv").write_text("\n".join([ALSFRS, *visits, *rows]), "utf-8")
    riluzole = ["subject_id,Subject_used_Riluzole", *answers, *uses]
    (folder / "PROACT_RILUZOLE.csv").write_text("\n".join(riluzole), "utf-8")
    return folder
