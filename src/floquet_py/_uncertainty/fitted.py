"""Every number that the error estimates were fitted with. None of them moves a result's value.

After changing one, measure the errors' record anew, on circuits that you have not looked at.
"""

# --- A series' truncation error, from its relative difference r to the smaller χ
# It is a margin times r (1 + this √r), since a difference understates a large error.
SERIES_WIDENING = 5.0
# The margin on the infinite chain. Where no charge carries the current, it converges slowly.
BALLISTIC_MARGIN, SLOW_MARGIN = 1.0, 1.5
# The margin of a wall, up to this |μ| and beyond. Below this χ it grows as 1 / χ.
WALL_MARGIN, STRONG_BIAS, STRONG_BIAS_MARGIN, WALL_SMALL_CHI = 0.85, 2, 1.3, 64
# A pure state converges fast once r is small: its error is r (a + b r).
PURE_MARGIN, PURE_MARGIN_PER_DIFFERENCE = 0.05, 400
# Under dephasing every χ drops the same tiny weights, so r is at least this.
DEPHASED_FLOOR = 1e-6
# A current whose error is this share of it may have collapsed.
COLLAPSE = 0.25
# Without damping, a bond state is worth this many times less.
UNDAMPED_HANDICAP = 1.5
# An exponent's error is g (a + b √g), with g its difference to the smaller χ, plus the floor.
EXPONENT_MARGINS, EXPONENT_FLOOR = (1.3, 3.0), 1e-6
# The bars hold up to this far from the tuned reweighting, and this share off the tuned loss.
REWEIGHT_LEEWAY, LOSS_LEEWAY = 0.03, 0.25

# --- A profile's truncation error
# Differences are averaged over so many sites on either side, and keep this share a step.
PROFILE_REACH, PROFILE_MEMORY = 4, 0.9
# Ahead of a front every χ drops the same small weights, which are this share of the largest error.
PROFILE_FRONT = 0.01
# With g the step's largest difference, each is widened by a + b √g.
PROFILE_MARGIN, PROFILE_WIDENING = 1.5, 7
# The same two for the density matrix of a wall, whose bonds start from their last step.
WALL_PROFILE_MARGINS = (2.2, 3.5)
# A correlation is the slope of such a profile, and its two χ agree by chance more often.
CORRELATION_MARGINS = (3.6, 3.5)
# A pure state's largest error is at least this times the weight that it has dropped for each site.
LOST_WEIGHT_SHARE = 6.0

# --- The moments' truncation error
# How far the mean, the variance and the skewness usually move with χ, beside the kurtosis.
MOMENT_SHARES = (0.25, 0.4, 0.75, 1.0)
# The four differences are pooled. That keeps this share of the last step's, and counts so much.
POOLED_MEMORY, POOLED_WEIGHT = 0.95, 0.8
# A kurtosis above this is that of rare crossings, and only its relative error tells.
RARE_KURTOSIS = 10.0

# --- With counting fields on the noise's jumps
# The a and b of a profile, of `zz` and of a distribution.
JUMPS_PROFILE = (0.9, 3.0)
# The margin of `kept`. A chain under so many sites converges faster, in proportion to its length.
KEPT_MARGIN, KEPT_SHORT_CHAIN = 2.1, 20
# The factor on each moment's pooled estimate, where neither part is under this share of the other.
JUMPS_MOMENTS, JUMPS_LEAST_SHARE = (0.85, 1.25, 1.2, 1.9), 0.1

# --- The smallest χ
# Under these, a device's run and its smaller χ are both so poor that their difference says little.
LEAST_SOUND_CHI, LEAST_SOUND_CHI_ON_JUMPS = 16, 64

# --- An observable's truncation error
# A difference keeps this share a step, and counts so much a step before it shows.
OBSERVABLE_MEMORY, NEXT_STEP = 0.95, 0.5
# Forwards, the a and b of a profile. Backwards, the factors on the difference to the smaller χ, on
# the sum of what truncations have lost, and on the root of its squares.
FORWARD_MARGINS, BACKWARD_MARGINS = (1.6, 3.0), (1.0, 1.0, 1.0)
# A pure state's error is at least this times all the weight that it has dropped.
PURE_LOSS_SHARE = 0.3
# Every χ drops the same tiny weights. Their root counts as an error, up to this.
TINY_WEIGHTS = 1e-5

# --- Trajectories
# An event that none of N drew may add this over N, times the weight of what they are drawn from.
UNSEEN_EVENTS = 1.0

# --- The circuit's own times
# A run is long enough after so many of its longest time. Fewer steps than these resolve nothing.
LONG_ENOUGH, SHORTEST = 2.0, 8
# In twice the time a ballistic current doubles. Growth above the first counts as that, and growth
# under the second does not.
STILL_BALLISTIC, NOT_YET_BALLISTIC = 1.6, 1.5
# Dephasing p scatters a spin at this rate times p.
SCATTERING_PER_DEPHASING = 8

# --- Plateaus of D(t), which no run can see in its own data
# A plateau's height goes with the amplitude to be reflected, up to this factor.
HEIGHT_PER_REFLECTION = 3.3
# The first plateau has half faded after so many of its time, and goes with this power.
PLATEAU_LIFE, PLATEAU_FADING = 1.75, 6
# The same for the peak at a fraction, which is this times D / m² high. Free fermions' fades sooner.
PEAK_LIFE, FREE_PEAK_FADING, PEAK_HEIGHT = 2.4, 1.4, 0.8
# A run resolves every m up to the first, or up to the second times √collisions.
RESOLVED_M, RESOLVED_M_PER_ROOT = 6, 0.55
# Once its own peak is resolved, the blur from others falls with this power.
BLUR_FADING = 4
# A gap g in the band of free fermions takes up to this times g × the time to hop of D. That has
# half shown after so many times 1 / g, and goes with this power.
GAP_HEIGHT, GAP_LIFE, GAP_FADING = 0.7, 2.0, 1.5

# --- The Drude weight
# Fits with a larger relative error are equally poor.
UNRESOLVED = 0.6
# The slope is compared with that of these shares of the run.
EARLIER_ENDS = (0.5, 0.7)
# What may remain, as shares of the slope's distance from D(t), and of its change.
LAG_WEIGHT, CHANGE_WEIGHT = 0.4, 0.35
# At a distance d from the isotropic line every χ lacks this share, half faded at this χd².
DRUDE_UNSEEN, DRUDE_UNSEEN_UNTIL, DRUDE_UNSEEN_FADING = 0.6, 2, 1.5
# That loss is complete after so many collision times.
COLLISIONS_TO_LOSE = 5

# --- The diffusion constant
# The same share and χd².
DIFFUSION_UNSEEN, DIFFUSION_UNSEEN_UNTIL = 0.55, 50
# The fit's next order is this times its correction². Its error is the current's over this.
SECOND_ORDER, CURRENT_ERROR_PARTS = 4, 3
# So many times the last change remains of an approach as slow as 1 / t^0.7. Dephasing is faster.
REMAINING, REMAINING_DEPHASED = 4, 3.3
# The current has settled once its last change is under the value over this.
SETTLED = 12
# A plateau has this share of the current's error.
PLATEAU_SHARE, PLATEAU_SHARE_DEPHASED = 0.9, 0.45
# A relative difference under the first is mostly chance, and is widened by up to the second.
BY_CHANCE, BY_CHANCE_WIDENING = 2e-4, 4
