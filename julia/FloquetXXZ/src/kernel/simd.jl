# Arithmetic on four numbers at once.
#
# Most rows and columns of a block have fewer than 30 entries. A loop marked with `@simd` spends most of
# its time on such a row in the scalar code that finishes it, so the kernel uses short vectors directly.
# LLVM turns them into whatever instructions the processor has.

const Quad = NTuple{4,VecElement{Float64}}

@inline quad(value::Float64) = ntuple(_ -> VecElement(value), Val(4))

"The four numbers from `data[at]` on. The caller makes sure that they exist."
@inline function load_quad(data::Vector{Float64}, at::Int)
    numbers = GC.@preserve data unsafe_load(Ptr{Quad}(pointer(data, at)))
    return numbers
end

@inline function store_quad!(data::Vector{Float64}, at::Int, numbers::Quad)
    GC.@preserve data unsafe_store!(Ptr{Quad}(pointer(data, at)), numbers)
    return nothing
end

"`a * b + c`, for numbers or entry by entry for quads."
@inline multiply_add(a::Float64, b::Float64, c::Float64) = muladd(a, b, c)

@inline function multiply_add(a::Quad, b::Quad, c::Quad)
    return Base.llvmcall(
        """
        %product = fmul contract <4 x double> %0, %1
        %sum = fadd contract <4 x double> %product, %2
        ret <4 x double> %sum
        """,
        Quad, Tuple{Quad,Quad,Quad}, a, b, c,
    )
end

filled(::Type{Float64}, value::Float64) = value
filled(::Type{Quad}, value::Float64) = quad(value)

"`Σ a[k] b[k]`, for numbers or entry by entry for quads."
@inline sum_of_products(a::Tuple{T}, b::Tuple{T}) where {T} = multiply_add(a[1], b[1], filled(T, -0.0))
@inline sum_of_products(a::Tuple, b::Tuple) = multiply_add(a[1], b[1], sum_of_products(Base.tail(a), Base.tail(b)))

"Keep LLVM from unrolling a loop that already uses most registers. The unrolled loop would run at half the speed."
macro not_unrolled(loop)
    push!(loop.args[2].args, Expr(:loopinfo, (Symbol("llvm.loop.unroll.disable"),)))
    return esc(loop)
end
