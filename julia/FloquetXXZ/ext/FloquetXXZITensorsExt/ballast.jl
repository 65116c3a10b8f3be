# Julia collects garbage in proportion to its heap, which cached code leaves so small that collecting
# takes two thirds of a run. So running engines share one block that counts toward the heap and is
# never touched. It is freed with the last of them.

const LARGEST_BALLAST = 2^29
# Each block gets a new WeakRef: the collector does not know one that came from the compiled cache.
const BALLAST = Ref(WeakRef(nothing))

"The shared block. It takes at most an eighth of Julia's heap limit, which a container's limit also sets."
function ballast()
    # A block made while precompiling would be written into the cache.
    ccall(:jl_generating_output, Cint, ()) == 1 && return UInt8[]
    held = BALLAST[].value
    held === nothing || return held::Vector{UInt8}
    limit = min(ccall(:jl_gc_get_max_memory, UInt64, ()), Sys.total_memory())
    block = Vector{UInt8}(undef, Int(min(LARGEST_BALLAST, limit ÷ 8)))
    BALLAST[] = WeakRef(block)
    return block
end
