"""Every number that the error estimates were fitted with. None of them moves a result's value.

After changing one, measure the errors' record anew, on circuits that you have not looked at.
The manual's page on errors explains the formulas in which they stand.
"""

# --- The truncation error of a curve in time
#
# With r its largest relative difference to the smaller χ so far, the relative error is
# margin × r × (1 + SERIES_WIDENING × √r). A large difference understates the error.

SERIES_WIDENING = 5.0
# The margins on the infinite chain. A current that no charge carries converges more slowly in χ.
BALLISTIC_MARGIN = 1.0
SLOW_MARGIN = 1.5
# The same two margins for a wall whose |μ| is up to STRONG_BIAS, and the margin beyond that.
WALL_BALLISTIC_MARGIN = 0.85
WALL_SLOW_MARGIN = 1.5
STRONG_BIAS_MARGIN = 1.3
STRONG_BIAS = 2
# Below this χ, a wall's margin grows as 1 / χ.
WALL_SMALL_CHI = 64
# A pure state converges fast once r is small. Its error is r × (a + b r), with these a and b.
PURE_MARGIN = 0.05
PURE_MARGIN_PER_DIFFERENCE = 400
# Under dephasing every χ drops the same tiny weights, so we take r to be at least this.
DEPHASED_FLOOR = 1e-6
# A current may have collapsed once its relative error is this large.
COLLAPSE = 0.25
# A run without damping is only as good as a damped run whose χ is smaller by this factor.
UNDAMPED_HANDICAP = 1.5
# An exponent that differs by g from that of the smaller χ has the error g × (a + b √g) + floor.
EXPONENT_MARGINS = (1.3, 3.0)
EXPONENT_FLOOR = 1e-6
# The errors hold while `reweight` is within this distance of its tuned value,
REWEIGHT_LEEWAY = 0.03
# and while the loss, 1 − `damping`, is within this share of its tuned value.
LOSS_LEEWAY = 0.25

# --- The truncation error of a profile
#
# Each entry's difference to the smaller χ is multiplied by a + b √g, where g is the largest
# difference at that step. Each pair of "margins" below is such an (a, b).

# The differences are first averaged over this many sites on either side.
PROFILE_REACH = 4
# From one step to the next, a difference falls at most to this share of itself.
PROFILE_MEMORY = 0.9
# Ahead of a front every χ drops the same small weights. So each entry has at least this share of
# the largest difference.
PROFILE_FRONT = 0.01
# The a and b of a chain, and of a pure state.
PROFILE_MARGIN = 1.5
PROFILE_WIDENING = 7
# For the density matrix of a wall, whose bond updates have a warm start.
WALL_PROFILE_MARGINS = (2.2, 3.5)
# A correlation is the slope of a wall's profile, and there two χ agree by chance more often.
CORRELATION_MARGINS = (3.6, 3.5)
# A pure state's largest error is at least this times the weight that it has dropped for each site.
LOST_WEIGHT_SHARE = 6.0

# --- The truncation error of the moments of the transferred spin
#
# One moment can agree between two χ by chance, so the differences of all four are pooled.

# How far the mean, the variance, the skewness and the kurtosis usually move with χ, in proportion.
MOMENT_SHARES = (0.25, 0.4, 0.75, 1.0)
# From one step to the next, the pooled difference falls at most to this share of itself.
POOLED_MEMORY = 0.95
# The factor with which the pooled difference enters each moment's error.
POOLED_WEIGHT = 0.8
# A kurtosis above this comes from rare crossings, and only its relative error means something.
RARE_KURTOSIS = 10.0

# --- Runs with counting fields on the noise's jumps

# The margins of a profile, of `zz` and of a distribution.
JUMPS_PROFILE = (0.9, 3.0)
# The margin of `kept`.
KEPT_MARGIN = 2.1
# A chain with fewer sites than this converges faster, and its margin shrinks with its length.
KEPT_SHORT_CHAIN = 20
# A moment's error is its factor here, times the geometric mean of two estimates: one from the
# smaller χ, and one from the fit in the counting field.
JUMPS_MOMENTS = (0.85, 1.25, 1.2, 1.9)
# In that mean, each estimate counts as at least this share of the other.
JUMPS_LEAST_SHARE = 0.1

# --- The smallest χ
#
# Below these, a device's run and its smaller χ are both so poor that their difference says little.

LEAST_SOUND_CHI = 16
LEAST_SOUND_CHI_ON_JUMPS = 64

# --- The truncation error of an observable from `expectation`

# From one step to the next, a difference falls at most to this share of itself.
OBSERVABLE_MEMORY = 0.95
# A step's difference counts as at least this share of the next step's.
NEXT_STEP = 0.5
# The margins of forward evolution, as for a profile.
FORWARD_MARGINS = (1.6, 3.0)
# In the Heisenberg picture, three parts are added in quadrature with these factors: the difference
# to the smaller χ, the sum of the truncations' losses, and the root of the sum of their squares.
BACKWARD_MARGINS = (1.0, 1.0, 1.0)
# A pure state's error is at least this times all the weight that it has dropped.
PURE_LOSS_SHARE = 0.3
# Every χ drops the same tiny weights. The root of their sum counts as an error, up to this size.
TINY_WEIGHTS = 1e-5

# --- Trajectories

# A rare event may be missing from all N trajectories. The error allows for that with this number
# over N, times the total weight of what the trajectories are drawn from.
UNSEEN_EVENTS = 1.0

# --- The circuit's own times

# A run is long enough once it lasts this many times the circuit's longest time scale.
LONG_ENOUGH = 2.0
# Fewer steps than this resolve nothing.
SHORTEST = 8
# A ballistic current doubles in twice the time. One that grows by more than the first factor counts
# as ballistic, and one that grows by less than the second does not.
STILL_BALLISTIC = 1.6
NOT_YET_BALLISTIC = 1.5
# Dephasing p scatters a spin at this rate times p.
SCATTERING_PER_DEPHASING = 8

# --- Plateaus of D(t)
#
# D(t) can rest on a plateau above its limit, and a run cannot see that in its own data. We model
# what remains of each plateau as height / (1 + (t / (LIFE × τ))^FADING), with τ its own time scale.

# The first plateau's height is at most this times a spin's amplitude to be reflected.
HEIGHT_PER_REFLECTION = 3.3
PLATEAU_LIFE = 1.75
PLATEAU_FADING = 6
# The peak at a nearby fraction lπ/m gives a plateau whose height is this times D / m².
PEAK_HEIGHT = 0.8
PEAK_LIFE = 2.4
# The peak of free fermions, at m = 2, fades with at least this power.
FREE_PEAK_FADING = 1.4
# A run resolves every m up to RESOLVED_M, or up to RESOLVED_M_PER_ROOT × √(number of collisions).
RESOLVED_M = 6
RESOLVED_M_PER_ROOT = 0.55
# Once a gate's own peak is resolved, what narrower peaks add to D(t) falls with this power.
BLUR_FADING = 4
# A gap g in the band of free fermions lowers D by a share of up to GAP_HEIGHT × g × the time to
# hop. Its time scale is τ = 1 / g.
GAP_HEIGHT = 0.7
GAP_LIFE = 2.0
GAP_FADING = 1.5

# --- The Drude weight, which is fitted as the slope of the current

# All fits whose relative error is above this count as equally poor.
UNRESOLVED = 0.6
# The slope is compared with those of fits that end at these shares of the run.
EARLIER_ENDS = (0.5, 0.7)
# The time error has this share of the slope's distance from D(t),
LAG_WEIGHT = 0.4
# and this share of the change that those earlier fits lead us to expect.
CHANGE_WEIGHT = 0.35
# At a distance d from the isotropic line, every χ lacks the same long bound states. The share of D
# that is lost is DRUDE_UNSEEN / (1 + (χ d² / DRUDE_UNSEEN_UNTIL)^DRUDE_UNSEEN_FADING).
DRUDE_UNSEEN = 0.6
DRUDE_UNSEEN_UNTIL = 2
DRUDE_UNSEEN_FADING = 1.5
# That loss is complete after this many collision times.
COLLISIONS_TO_LOSE = 5

# --- The diffusion constant

# The share that every χ lacks, by the same formula as for the Drude weight, with the power 2.
DIFFUSION_UNSEEN = 0.55
DIFFUSION_UNSEEN_UNTIL = 50
# An integrable circuit's current is extrapolated in time. If that corrects the value by the share
# c, the next order is taken to be the share SECOND_ORDER × c².
SECOND_ORDER = 4
# The truncation error of that extrapolation is at least the current's error divided by this.
CURRENT_ERROR_PARTS = 3
# Any other current is read off its plateau. If it approaches that as slowly as 1 / t^0.7, this many
# times its last change is still to come. Under dephasing the approach is faster.
REMAINING = 4
REMAINING_DEPHASED = 3.3
# The current has settled once its last change is less than its value divided by this.
SETTLED = 12
# The plateau's value has this share of the current's error.
PLATEAU_SHARE = 0.9
PLATEAU_SHARE_DEPHASED = 0.45
# A relative truncation error below BY_CHANCE is mostly luck. It is raised toward BY_CHANCE, by a
# factor of at most BY_CHANCE_WIDENING.
BY_CHANCE = 2e-4
BY_CHANCE_WIDENING = 4
