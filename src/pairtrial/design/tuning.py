"""The tuned constants of the effect model, of the region and of enrollment.

They only steer. None of them bears on the chance of a false claim, and a release may change any.
Sizes of groups are in quantiles of the pool. `benchmarks/tuning.py` shows how little each matters.
"""

# The prior on subgroups. Each of four groups is present with this chance, and each of a group's
# three conditions with that.
GROUP_CHANCE, CONDITION_CHANCE = 0.25, 0.45
# The cumulative chances that a condition on a number is a threshold, a band or a half-plane. The
# rest are discs.
UP_TO_THRESHOLD, UP_TO_BAND, UP_TO_HALF_PLANE = 0.45, 0.6, 0.8
# A group is harmed, or a band or a disc means its outside.
REVERSED_CHANCE = 0.12
# The noise has heavy tails; only some of a group respond; an edge is gradual; a group has an
# effect of its own; the effect is a smooth surface, and no groups at all.
UNUSUAL_CHANCE = 0.25
# The effect is log-normal about 2.5 gammas, or with these chances about the noise or half of it.
EFFECT_WIDTH, GAMMAS, LARGE_CHANCE, MODEST_CHANCE = 0.8, 2.5, 0.2, 0.3

# A term joins the prognosis when its z² exceeds its price: a slope; a step, square or band; a cell.
SLOPE_PRICE, BEND_PRICE, CELL_PRICE = 5.0, 7.0, 14.0
# The correlation between partners' residuals starts at the most, which is worth so many pairs. It
# never falls below the least, since some bend is always missed.
LEAST_SHARED, MOST_SHARED, SHARED_PAIRS = 0.15, 0.9, 4
# A residual of so many standard deviations is wild, and a skewness of so many standard errors real.
FENCE, SKEWED = 3.5, 2.5

# So many hypotheses take so many steps, each time that the pairs have grown by this factor.
HYPOTHESES, STEPS, GROWTH = 128, 12, 1.2
# The form of the prognosis is chosen again when they have grown by that factor, or by so many.
FORM_GROWTH, FORM_PAIRS = 1.5, 30
# The search draws so many conditions for each covariate, and crosses one in so many with all.
CONDITIONS, CROSSED = 48, 32
# What it finds replaces a hypothesis whose log-likelihood is less, after this price a condition.
CONDITION_PRICE = 2.0

# A region takes its draws from so many more sweeps, with the likelihood tempered by this power.
CAREFUL_SWEEPS, CAREFUL_STEPS, CAREFUL_POWER = 8, 32, 0.9
# It may expect to lose this share of the responders, once there are so many pairs. Before that, a
# small probability is mostly the prior's.
LOSS, LOSS_PAIRS = 0.025, 200
# It keeps anyone this likely to respond, or in a stratum that likely to hide a group of its own.
ALWAYS_IN, SUSPECT = 0.1, 0.06
# The prior number of such hidden groups.
HIDDEN = 0.3

# For one pair, so many anchors are scored, and so many partners of the best few. In a batch the
# anchors grow, and the shortlist shrinks, with the root of its size.
ANCHORS, SHORTLIST, PARTNERS = 128, 3, 6
# How much less a hypothesis counts for each pending pair that will put it to the test.
COVER = 0.25
