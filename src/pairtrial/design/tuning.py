"""The tuned constants of the effect model, the region, enrollment and the freezing of a rule.

They only steer. None of them bears on the chance of a false claim, and a release may change any.
Sizes of groups are in quantiles of the pool.
"""

# The prior on subgroups. Each of four groups is present with this chance, and each of a group's
# three conditions with that.
GROUP_CHANCE, CONDITION_CHANCE = 0.25, 0.45
# The cumulative chances that a condition on a number is a threshold, a band or a half-plane. The
# rest are discs.
UP_TO_THRESHOLD, UP_TO_BAND, UP_TO_HALF_PLANE = 0.45, 0.6, 0.8
# With up to this chance a condition's covariate is drawn by its share of the prognosis.
HEREDITY = 0.4
# A prognosis that explains less than this, beside the noise, singles out no covariate.
NEGLIGIBLE = 0.1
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

HYPOTHESES = 128
# They take so many steps, each time that the pairs have grown by this factor. A trial that goes on
# to map who responds needs finer edges than one that only tests.
TESTING_PACE, MAPPING_PACE = (12, 1.35), (48, 1.2)
# On few pairs a step is cheap, so more are taken: about this many, over the pairs.
LEAST_WORK = 500
# From so many pairs on, the model is fitted afresh four times for each doubling. On the way each
# hypothesis takes so many steps at a time, and is chosen by this power of its likelihood. A smooth
# effect must then predict better than the groups by this price.
AFRESH_FROM, AFRESH_STEPS, AFRESH_POWER, SMOOTH_PRICE = 1024, 96, 0.5, 4.0
# Moves are costly by then, so one comes early only when this share of the draws is left in play.
AFRESH_IN_PLAY = 0.05
# The form of the prognosis is chosen again when they have grown by that factor, or by so many.
FORM_GROWTH, FORM_PAIRS = 2.0, 60
# The search draws so many conditions for each covariate, and crosses one in so many with all.
CONDITIONS, CROSSED = 48, 32
# What it finds replaces a hypothesis whose log-likelihood is less, after this price a condition.
CONDITION_PRICE = 2.0

# A region takes its draws from so many more sweeps, with the likelihood tempered by this power.
CAREFUL_SWEEPS, CAREFUL_STEPS, CAREFUL_POWER = 4, 24, 0.9
# It may expect to lose this share of the responders, once there are so many pairs. Before that, a
# small probability is mostly the prior's.
LOSS, LOSS_PAIRS = 0.025, 200
# It keeps anyone who is this likely to respond.
ALWAYS_IN = 0.01
# The prior odds of one more group that the model has missed, and its effect against the one found.
HIDDEN_ODDS, HIDDEN_EFFECT = 1.0, 0.8

# For one pair, so many anchors are scored, and so many partners of the best few. In a batch the
# anchors grow a little, and the shortlist shrinks with the root of its size.
ANCHORS, SHORTLIST, PARTNERS = 256, 3, 6
# How much less a hypothesis counts for each pending pair that will put it to the test.
COVER = 0.25
# The shares of the draws that are uniform, for evidence, for the effect's size and edge, and in
# search of a hidden group: before and after the test rejects.
TESTING = (0.1, 0.9, 0.0, 0.0), (0.05, 0.0, 0.3, 0.65)
SEEKING_A_RULE = (0.1, 0.5, 0.4, 0.0), (0.05, 0.0, 0.85, 0.1)
# The search has its whole share while a hidden group is at least this likely.
WORTH_SEARCHING = 0.1
# Anchors are drawn in proportion to this power of their score, or a quarter of it for the edge.
GREED = 16.0

# On a stream, so many people are taken as they come. After that these shares of those enrolled are
# taken by lot: while testing, and while mapping who responds.
FIRST_PEOPLE, BY_LOT = 24, (0.1, 0.3)
# Being choosy takes longer. The share that is taken maximizes a pair's worth × share ** this.
PRICE_OF_TIME = 0.15
# A newcomer takes a partner this close. The limit widens with the share of their wait that has
# passed, and goes at the last chance.
CLOSE, LAST_CHANCE = 0.55, 0.7
# What a gap in their gains counts for in that distance, and a partner's not being wanted.
LIKENESS, UNWANTED = 2.0, 0.8

# Learning ends early when the model gives its rule this chance of being right, but not in the
# first part of the budget, where such confidence is often the prior's.
SURE_OF_RULE, EARLIEST_FREEZE = 0.97, 0.5
# Otherwise it ends when one more pair would add less to that chance than it takes from the
# confirmation's. The log of that chance grows by about this × (1 − chance) / pairs.
LEARNING_RATE = 2.0
# No model is quite right, so its chance is believed only this far.
BELIEVED = 0.75
# With less hope of confirming than this, it is better to go on learning, up to the least reserve.
HOPE, RESERVE_PAIRS, RESERVE_SHARE = 0.6, 16, 0.12
# A confirmation is sized for this power, and for pairs enough to give its bound some meaning.
CONFIRMING_POWER, USEFUL_PAIRS = 0.985, 24
# What clipping, looser matching and betting cost, against a t-test that knows the noise.
EFFICIENCY = 0.8
# A stream's hurdle already holds what its betting costs, which must not be counted twice.
REGAINED_ON_A_STREAM = 1.08
# The rule is sought for those who gain gamma, and this part of what the best responders gain.
CLEAR_GAIN = 0.33
