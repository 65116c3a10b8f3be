# The tuned constants, from the file that the Python package reads too.

const TUNING = let path = joinpath(dirname(@__DIR__), "tuning.toml")
    include_dependency(path)
    entries = (match(r"^(\w+) = (\S+)", line) for line in eachline(path))
    Dict{String,Float64}(entry[1] => parse(Float64, entry[2]) for entry in entries if entry !== nothing)
end
const ROUNDING_FLOOR = TUNING["rounding_floor"]
const EXACT_BELOW_CUTOFF = TUNING["exact_below_cutoff"]
const EXACT_UP_TO_RANK = TUNING["exact_up_to_rank"]
const FLOOR_PER_CUTOFF = TUNING["floor_per_cutoff"]
const CANDIDATE_PERCENT = Int(TUNING["candidate_percent"])
const CANDIDATE_EXTRA = Int(TUNING["candidate_extra"])
const CHOLESKY_UP_TO_SKEW = TUNING["cholesky_up_to_skew"]

"How a geometry uses the warm start."
Base.@kwdef struct WarmRounds
    most::Int  # rounds of iteration in one update
    settled_skew::Float64  # a block whose skew is below this needs no further round
    gives_up::Bool  # whether a block that is still unsettled is solved afresh
    least_weight::Float64  # a solver's states with less weight are rounding, and are not remembered
end

const NO_WARM_START = WarmRounds(most=0, settled_skew=Inf, gives_up=false, least_weight=0.0)
const ROUNDS_ON_INFINITE_CHAIN = WarmRounds(
    most=TUNING["most_warm_rounds"], settled_skew=TUNING["settled_below_skew"],
    gives_up=false, least_weight=TUNING["least_remembered_weight"],
)

rounds_on_wall(amplitude::Real) = WarmRounds(
    most=1, settled_skew=TUNING["cold_from_skew_on_wall"],
    gives_up=true, least_weight=TUNING["least_remembered_weight"] * amplitude^2,
)

# Defaults for use without Python, which passes each run's weights in. Its tests compare the two.
default_reweight(polarization::Real) = TUNING["wall_reweight"] - TUNING["reweight_per_polarization"] * polarization
string_damping(polarization::Real) = 1 - TUNING["damping_at_full_polarization"] * polarization^6

typical_size(start) = sqrt(sum(abs2, start) / length(start))
chain_reweight(start) = TUNING["chain_reweight"] - TUNING["chain_reweight_per_polarization"] * typical_size(start)
chain_damping(start) = string_damping(typical_size(start))
counting_reweight(start) = min(chain_reweight(start), TUNING["counting_reweight"])
