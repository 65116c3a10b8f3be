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
const SETTLED_BELOW_SKEW = TUNING["settled_below_skew"]
const LEAST_REMEMBERED_WEIGHT = TUNING["least_remembered_weight"]
const MOST_WARM_ROUNDS = Int(TUNING["most_warm_rounds"])
const CHOLESKY_UP_TO_SKEW = TUNING["cholesky_up_to_skew"]

# Defaults for use without Python, which passes each run's weights in. Its tests compare the two.
default_reweight(polarization::Real) = TUNING["wall_reweight"] - TUNING["reweight_per_polarization"] * polarization
string_damping(polarization::Real) = 1 - TUNING["damping_at_full_polarization"] * polarization^6

typical_size(start) = sqrt(sum(abs2, start) / length(start))
chain_reweight(start) = TUNING["chain_reweight"] - TUNING["chain_reweight_per_polarization"] * typical_size(start)
chain_damping(start) = string_damping(typical_size(start))
counting_reweight(start) = min(chain_reweight(start), TUNING["counting_reweight"])
