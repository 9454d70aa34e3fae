"""The fixed constants of the pooled method. Those that users may set are in `FitSettings`.

They were chosen on simulated epidemics and on JHU's US counts to June 2022, none for one place.
"""

from sirdc_jax.fitting.pooled.smoother import wandering

#: The nation's log cases. This prior and the next are first guesses, and are then learnt.
#: The last weight, on third differences, lets a tier whose waves are smooth learn that they are.
NATIONAL_CASES = (*wandering(level=4.0, slope=0.2, persistence=3.0), 10.0)
#: A group's or a region's log share of its parent's cases.
CASES = (*wandering(level=0.7, slope=0.2, persistence=5.0), 60.0)
#: The squared relative noise of a large week's cases, before its scale is learnt.
CASE_EXCESS = 0.01

#: Infections per case where deaths say nothing, and the centre of the nation's prior.
USUAL_MULTIPLE = 3.0
#: The log ratio of deaths of the nation, a group and a region, each against the tier above.
#: They are the level, slope and persistence of `wandering`.
RATIOS = ((1.5, 0.02, 4.0), (0.4, 0.035, 3.0), (0.35, 0.025, 3.0))
#: What the nation's slope gains for the share of all cases so far that came in that week.
NEW_CASES_SLOPE = 0.35
#: The squared relative noise of a large week's deaths in each of them.
DEATH_EXCESS = (0.015, 0.04, 0.06)
#: The share of a row's ratio that is fatality, from a comparison with US antibody surveys; and the
#: most that log fatality is taken to differ between rows. Countries' ratios differ by more.
FATALITY_SHARE, FATALITY_SPREAD = 0.75, 0.45
#: In measuring that: the deaths that a row needs, the rows of no difference that are added, and the
#: most that a row counts as differing.
TELLING_DEATHS, TELLING_ROWS, MOST_DISTANCE = 30, 10, 2.0
#: The first weeks' deaths are of infections before the data, so their weight rises over this many.
SETTLING_WEEKS = 4
#: A group with fewer deaths in a week says little about the share that its regions were given.
ASSIGNED_DEATHS = 5.0
#: The deaths before day 1 at which a row's own ratio then counts as much as its parent's.
EARLIER_DEATHS = 10.0
#: The longest time over which the cases before the data are taken to have happened.
MOST_EARLIER_DAYS = 730
#: The log multiple is bent toward its floor at 0 over about this width.
FLOOR_WIDTH = 0.1

#: Missed infections fade out as the susceptible share falls through this: a place whose cases
#: would leave fewer susceptible at the usual multiple must be finding more of its infections.
SCARCE_SUSCEPTIBLE = 0.25
#: Its later cases are set aside from the susceptible first, fading with this many days' distance.
RESERVE_DAYS = 365
#: Caps that only absurd counts meet: on a day's infections over the susceptible, on I + C and on
#: the immune of day 1 over the people, and on the share of resolving cases that die.
MOST_DAILY_RISK, MOST_ACTIVE, MOST_IMMUNE, MOST_FATALITY = 0.25, 0.5, 0.9, 0.5
#: The curves are never 0, so I needs no real floor; one of a person would invent infections.
INFECTIOUS_FLOOR = 1e-12

#: Deaths cannot tell missed infections from fatality. The bands allow for the true share of missed
#: infections in the spread between rows being this, if the estimates assume less.
POSSIBLE_SHARE = 0.5
#: A row whose ratio has this variance counts for a quarter in the spread between rows.
SETTLED_VARIANCE = 0.01
#: The variance of the growth behind R_eff: a share of that of one week's change, and a share of
#: the squared bend. Both are set so that the bands cover simulated waves, smooth and abrupt.
GROWTH_VARIANCE, BEND_VARIANCE = 0.35, 0.9
#: Ahead, R_eff returns toward 1 over these days, and its logarithm gains this standard deviation.
GROWTH_DAYS, R_EFF_SPREAD = 21, 0.12
#: The curves are smooth already. A mean over so few days only gives day 1 an R_eff and a PoC.
SMOOTHING_DAYS = 3
