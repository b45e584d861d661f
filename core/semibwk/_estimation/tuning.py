"""Every constant that tunes what is learned, and so what is bid. docs/benchmarks.md says what each mechanism is worth.

Tolerances of numerical methods, limits on memory, and the margins that keep a budget safe stand beside their code.
"""

# Optimism

EXPLORE = 0.35
"""Scales the square of the bonuses, unless the user says otherwise."""
ALONE = 0.75
"""All that a bid teaches hangs on its top cell, if that has this share of its wins."""

# Atoms by themselves

BORROWED_LUMPS = 0.5
"""The lumps of reward that each atom starts with, over the rounds in which an average play would earn them."""
IMAGINED_DEVIATIONS = 1.5
"""Squared deviations of typical size that are added to the observed ones, so that a few zeros never look certain."""
JACKPOTS = 1.0
"""The rewards of the declared maximum that the atoms which lose money may yet bring, all of them together."""
REWARD_HEADROOM = 2.0
"""Where rewards exceed their declared maxima, an atom may earn so many typical rewards."""

# Curves over prices

BEYOND_THE_ENDS = 2.0
"""Before any data, prices may lie up to this factor above the highest rung, and below the lowest."""
COMMON_SPREAD, COMMON_REACH = 5.0, 2.0
"""That guess may be off a hundredfold, and its error may change fivefold when the price doubles."""
OWN_SPREAD, OWN_REACH = 0.5, 1.5
"""A group may be off the common curve by half, and that may change by as much when the price doubles."""
MOST_COUNTS = 20.0
"""However many counts a rung has, they show the common curve only up to the group's own, so they weigh at most this."""

# Gains

PRIOR_SCATTER, PRIOR_GROUPS = 0.6, 2.0
"""Until the data say otherwise, rates are taken to differ by 60%. That belief counts for two well-known groups."""
LEAST_SCATTER = 0.05
"""The gain of a win is taken to differ by at least this share between the rungs of one group."""
FEW_REWARDS = 4.0
"""A cell that should have had fewer rewards than this says little about that scatter."""
MARKUP = 0.1
"""Before the first sale, a unit is expected to fetch a tenth more than the reserve."""
MARKUP_SIZE = 0.3
"""Markups are counted as if they came in pieces of this share of the price, which makes them Poisson counts."""
SURELY_BELOW = 0.95
"""A reserve is too low under this share of the shadow price of the stock, which has an error of its own."""

# Drift

DRIFT_WINDOW, SHORTEST_DRIFT_WINDOW, LONG_DRIFT_WINDOW = 0.1, 20.0, 500.0
"""It is judged over this share of the horizon or of the past, and within these bounds in rounds: see `window_for`."""
LARGE_MISS, NO_ACCIDENT = 0.2, 5.0
"""A miss is drift from this share of the prediction, and from so many standard deviations: it is tested very often."""
KEPT_PAST = 0.25
"""What a drifting group keeps of its past, as a share of the window."""
NO_COMMON_ACCIDENT = 3.5
"""The miss of all groups together is a single test, so fewer standard deviations do."""
SWAMPED = 0.05
"""That miss is corrected only where the window holds under this share of the data, as after a warm start."""

# Swings of prices within a period

SWING_PERSISTENCE = 0.15
"""The share of a period for which the present lasts."""
SWING_MEMORY = 300.0
"""The present is the latest round, or as many rounds as hold so many wins."""
SWING_CHANCE = 3.0
"""Misses count as a swing once their squares are so many times what chance explains."""
SLOWER_DRIFT = 30.0
"""Where swings are followed, drift in wins is judged over a window that is so many times as long."""

# Traffic

MEAN_SPREAD = 2.0
"""How far the logarithm of a period's traffic may be off its first measure."""
PATTERN_SPREAD = 0.6
"""A cycle makes traffic a few times as heavy at its peak as at its low, and a step about doubles or halves it."""
SECOND_WAVE = 1 / 3
"""The height of a cycle's second wave, as a share of its first."""
SLOT_NOISES = (0.05, 0.15, 0.45)
"""How far a slot may be off the pattern, from nearly regular traffic to hardly any pattern."""
SHAPE_SPREAD, SHAPE_REACH = 0.3, 0.1
"""After a period, a slot may be off the pattern by a third, as may its neighbours within a tenth of the period."""
SHAPE_FADE = 0.85
"""What a period's weight in the shape is multiplied by with each later one. About a week of days counts."""
LEVEL_MEMORY, LEVEL_TRIALS = 0.1, 1000.0
"""The level rests on the last tenth of a period, or on enough trials to know it to a few percent if that is longer."""
PRIOR_TRIALS = 10.0
"""The level starts at 1, with the weight of so many trials."""
PRIOR_FLUCTUATION = 0.25
"""The variance of a round's size around what was expected, until rounds show it. It has the weight of one round."""
BUSIEST = 5.0
"""A part of the period that was never seen may have so many times the traffic of the parts that were."""

# A campaign's requests

FIRST_REQUESTS = 10_000.0
"""The requests in a period, before any has come."""
IDLE = 1 / 16
"""A longer share of a period without any request is a pause in the traffic, and no sign that it has thinned."""
FIRST_RISE, RISE_PERSISTENCE = 1.5, 0.25
"""In the first period, no interval is expected to have more than so many times the mean so far, unless the present one
has. That then fades over this share of a period.
"""
FIRST_HEDGE = 0.5
"""The first period starts as if so much more traffic were to come. A quiet start misleads more than a busy one does."""
LEVEL_RANGE = 2.0
"""The recent level counts only up to this factor from that of a whole period, unless traffic is really that heavy.

Otherwise ordinary traffic, at an hour that was idle before, would seem to announce an enormous day.
"""
PRIOR_INTERVALS = 8.0
"""One price table is expected in each interval, with the weight of so many intervals."""
VALUE_JUMP = 1.3
"""The values of a large batch have jumped if their mean is surely so many times that of the last interval."""

# A campaign's keywords

ENOUGH_REQUESTS = 12
"""With fewer recent requests, nothing could be learned of a keyword."""
KEYWORD_MEMORY = 7.0
"""The periods over which requests count as recent."""
SAME_POOL = 0.8
"""A pool keeps what was learned of it while it keeps this share of its requests."""
INCUMBENCY = 2.0
"""A keyword takes another's slot or segment only with this many times its requests."""
NEWCOMERS, NEWCOMERS_IF_FORGETFUL = 0.03, 0.25
"""A new policy is built for keywords with this share of the requests, or for any after a period. A learner that
cannot inherit starts from nothing then, so it waits for more.
"""

# Delays and clicks

LONG_DELAY = 2 * 86_400.0
"""All scales of delay are alike beforehand, but beyond so many seconds they fade: vain hopes are the dearer mistake."""
DELAY_SHAPES = {
    0.4: 0.05,
    0.5: 0.05,
    0.6: 0.05,
    0.7: 0.05,
    0.85: 0.1,
    1.0: 0.5,
    1.4: 0.05,
    2.0: 0.05,
    4.0: 0.05,
    12.0: 0.05,
}
"""Weibull's shape parameter, with its prior probability. 1 is the exponential distribution."""
PRIOR_EVENTS = 10.0
"""In each bucket of delay, the Weibull average weighs as much as the wins that bring so many events in all."""
GUESSED_EVENTS = 6.0
"""A guess at the rate of events weighs as much as so many of them."""
MIX_FADE = 0.9
"""What an interval's weight in the mean click rate is multiplied by with each later one."""

# Features

REWARD_VARIANCE = 1.0
"""Beforehand, two requests' odds of a reward are taken to differ by a factor of about e."""
BASE_VARIANCE, PRICE_VARIANCE = 4.0, 0.25
"""Those of the log odds of a usual request, and of what they gain from the logarithm of its price."""
MEANINGLESS, FIELD_SPREAD = 0.25, 1.0
"""A field's variance is a multiple of its share of the total: next to 0 with this chance, or else log-normal."""
WIN_VARIANCE = 3.0
"""Of the log odds that a bid wins, between two requests."""
WIN_MEANS, WIN_VARIANCES = (-2.0, 2.5), (9.0, 1.0)
"""The prior of the log odds that a usual bid wins, and of their slope in the logarithm of the bid."""
WIN_LEVEL_VARIANCE, LATEST_WINS = 0.25, 100
"""Between fits, those odds may move by this variance. They follow the latest bids that have brought so many wins."""
STARVED, IMAGINED_REWARDS = 10.0, 0.3
"""A feature's value with fewer rewards is hoped better of. It starts from only a few imagined ones, since what a high
floor keeps from us may well be far better than the rest.
"""
WORTH_A_TRIAL = 0.01
"""The least share of the requests for which that can pay."""
CLIMB, FIRST_CEILING = 3.0, 1 / 128
"""At first prices, no price is above so many times the highest so far, or at first above this share of `max_bid`."""

# Limits on cost

SHORTEST_WINDOW = 0.05
"""A balance is spread over at least this share of a period, or the last rounds would swing wildly."""
WINDOW_DELAYS = 6.0
"""It is also at least so many median delays of a reward: steering faster than the news comes makes the prices swing."""
WINDOW_SHARE = 0.5
"""A campaign spreads it over at least this share of its age. A long window keeps the bids steady."""
BLIND_MARKUP = 0.9
"""The most that the first table bids for a known value, as a multiple of the limit."""

# When the model is fitted again

GROWTH = 0.1
"""Once the rounds behind the estimates have grown by this share: overall, or for the atoms played."""
PART_OF_A_PERIOD, ENOUGH_TRIALS = 0.01, 200.0
"""Also after each hundredth of a period, if that had room for enough trials to show a change."""
MOST_UNREAD = 64
"""After so many rounds at the latest."""
SAME_PACE = 0.005
"""A plan is kept while the pace moves less. Later rounds make up for that error, at a loss of its square."""
