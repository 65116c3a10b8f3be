# Direct calls, because the standard wrappers allocate a workspace for each tiny block.
# Real and complex matrices both live in Float64 buffers, so the kernel is compiled once.

using LinearAlgebra: BlasInt
using LinearAlgebra.BLAS: @blasfunc

const libblas = LinearAlgebra.libblastrampoline

"A column-major matrix inside a buffer. `parts` is 2 if it is complex."
struct Mat
    data::Vector{Float64}
    offset::Int
    rows::Int
    columns::Int
    parts::Int
end

floats(A::Mat) = A.rows * A.columns * A.parts
address(A::Mat) = pointer(A.data, A.offset + 1)

"Where entry `(i, j)`, counted from 0, starts in `A.data`."
position_of(A::Mat, i::Int, j::Int) = A.offset + 1 + (i + j * A.rows) * A.parts

function entry(A::Mat, i::Int, j::Int)
    at = position_of(A, i, j)
    return complex(A.data[at], A.parts == 2 ? A.data[at + 1] : 0.0)
end

function set_entry!(A::Mat, i::Int, j::Int, value::ComplexF64)
    at = position_of(A, i, j)
    A.data[at] = real(value)
    if A.parts == 2
        A.data[at + 1] = imag(value)
    end
    return nothing
end

"The `count` columns that follow the first `skip`."
columns_of(A::Mat, skip::Int, count::Int) =
    Mat(A.data, A.offset + skip * A.rows * A.parts, A.rows, count, A.parts)

"Matrices are cut from one growing buffer, which is reused for every bond."
mutable struct Arena
    data::Vector{Float64}
    used::Int
end

"A new matrix from the arena. Its entries are whatever was there before."
function take_matrix!(arena::Arena, rows::Int, columns::Int, parts::Int)
    A = Mat(arena.data, arena.used, rows, columns, parts)
    arena.used += (floats(A) + 7) & ~7  # rounded up to whole cache lines
    if arena.used >= length(arena.data)
        resize!(arena.data, 2arena.used + 8)
    end
    return A
end

function clear!(A::Mat)
    @inbounds for i in 1:floats(A)
        A.data[A.offset + i] = 0.0
    end
    return A
end

function rescale!(A::Mat, factor::Float64)
    @inbounds for i in (A.offset + 1):(A.offset + floats(A))
        A.data[i] *= factor
    end
    return A
end

function rescale!(A::Mat, factor::ComplexF64)
    for j in 0:(A.columns - 1), i in 0:(A.rows - 1)
        set_entry!(A, i, j, factor * entry(A, i, j))
    end
    return A
end

"Take `factor` times column `k` of `from` away from column `j` of `A`."
function subtract_column!(A::Mat, j::Int, factor::ComplexF64, from::Mat, k::Int)
    data = A.data
    source = from.data
    at = position_of(A, 0, j)
    along = position_of(from, 0, k)
    if A.parts == 1
        @inbounds @simd ivdep for i in 0:(A.rows - 1)
            data[at + i] -= real(factor) * source[along + i]
        end
    else
        @inbounds @simd ivdep for i in 0:(A.rows - 1)
            loss = factor * complex(source[along + 2i], source[along + 2i + 1])
            data[at + 2i] -= real(loss)
            data[at + 2i + 1] -= imag(loss)
        end
    end
end

"Keep what is under the diagonal, and put ones on it."
function clear_to_unit_lower!(A::Mat)
    for j in 0:(A.columns - 1)
        clear!(Mat(A.data, position_of(A, 0, j) - 1, j + 1, 1, A.parts))
        A.data[position_of(A, j, j)] = 1.0
    end
end

# The types of Fortran's arguments.
const Char_ = Ref{UInt8}
const Int_ = Ref{BlasInt}
const Data_ = Ptr{Float64}

# Each function below is defined twice, as `real_…` and as `complex_…`.
for (name, T, gemm, geqr2, org2r, getrf, laswp, herk, potrf, trtri, trmm, hetd2, ungtr) in (
    (:real, :Float64, :dgemm_, :dgeqr2_, :dorg2r_, :dgetrf_, :dlaswp_, :dsyrk_, :dpotrf_, :dtrtri_, :dtrmm_, :dsytd2_, :dorgtr_),
    (:complex, :ComplexF64, :zgemm_, :zgeqr2_, :zung2r_, :zgetrf_, :zlaswp_, :zherk_, :zpotrf_, :ztrtri_, :ztrmm_, :zhetd2_, :zungtr_),
)
    # C = op(A) op(B).
    @eval function $(Symbol(name, :_gemm!))(C::Mat, a::Char, A::Mat, b::Char, B::Mat)
        ccall((@blasfunc($gemm), libblas), Cvoid,
            (Char_, Char_, Int_, Int_, Int_, Ref{$T}, Data_, Int_, Data_, Int_,
                Ref{$T}, Data_, Int_, Clong, Clong),
            a, b, C.rows, C.columns, a == 'N' ? A.columns : A.rows, one($T), address(A), A.rows,
            address(B), B.rows, zero($T), address(C), C.rows, 1, 1)
    end
    # A = Q R becomes Q.
    @eval function $(Symbol(name, :_qr!))(A::Mat, tau::Mat, work::Mat)
        ccall((@blasfunc($geqr2), libblas), Cvoid, (Int_, Int_, Data_, Int_, Data_, Data_, Int_),
            A.rows, A.columns, address(A), A.rows, address(tau), address(work), 0)
        ccall((@blasfunc($org2r), libblas), Cvoid,
            (Int_, Int_, Int_, Data_, Int_, Data_, Data_, Int_),
            A.rows, A.columns, A.columns, address(A), A.rows, address(tau), address(work), 0)
    end
    # A = P L U becomes P L.
    @eval function $(Symbol(name, :_lower_factor!))(A::Mat, pivots::Mat)
        ccall((@blasfunc($getrf), libblas), Cvoid, (Int_, Int_, Data_, Int_, Data_, Int_),
            A.rows, A.columns, address(A), A.rows, address(pivots), 0)
        clear_to_unit_lower!(A)
        ccall((@blasfunc($laswp), libblas), Cvoid, (Int_, Data_, Int_, Int_, Int_, Data_, Int_),
            A.columns, address(A), A.rows, 1, A.columns, address(pivots), -1)
    end
    # C becomes the inverse of L, where A' A = L L'. Returns whether A' A was positive definite.
    @eval function $(Symbol(name, :_inverse_cholesky!))(C::Mat, A::Mat)
        n = C.rows
        info = Ref{BlasInt}(0)
        ccall((@blasfunc($herk), libblas), Cvoid,
            (Char_, Char_, Int_, Int_, Ref{Float64}, Data_, Int_, Ref{Float64}, Data_, Int_, Clong, Clong),
            'L', 'C', n, A.rows, 1.0, address(A), A.rows, 0.0, address(C), n, 1, 1)
        ccall((@blasfunc($potrf), libblas), Cvoid, (Char_, Int_, Data_, Int_, Int_, Clong), 'L', n, address(C), n, info, 1)
        info[] == 0 || return false
        ccall((@blasfunc($trtri), libblas), Cvoid, (Char_, Char_, Int_, Data_, Int_, Int_, Clong, Clong),
            'L', 'N', n, address(C), n, info, 1, 1)
        return info[] == 0
    end
    # A becomes A C', for a lower triangular C.
    @eval function $(Symbol(name, :_times_lower_adjoint!))(A::Mat, C::Mat)
        ccall((@blasfunc($trmm), libblas), Cvoid,
            (Char_, Char_, Char_, Char_, Int_, Int_, Ref{$T}, Data_, Int_, Data_, Int_, Clong, Clong, Clong, Clong),
            'R', 'L', 'C', 'N', A.rows, A.columns, one($T), address(C), C.rows, address(A), A.rows, 1, 1, 1, 1)
    end
    # A = Q T Q' becomes Q. The large entries, which come first in A, stay first in T.
    @eval function $(Symbol(name, :_tridiagonalize!))(A::Mat, diagonal::Mat, off_diagonal::Mat, tau::Mat, work::Mat)
        n = A.rows
        ccall((@blasfunc($hetd2), libblas), Cvoid, (Char_, Int_, Data_, Int_, Data_, Data_, Data_, Int_, Clong),
            'L', n, address(A), n, address(diagonal), address(off_diagonal), address(tau), 0, 1)
        ccall((@blasfunc($ungtr), libblas), Cvoid, (Char_, Int_, Data_, Int_, Data_, Data_, Int_, Int_, Clong),
            'L', n, address(A), n, address(tau), address(work), n, 0, 1)
    end
end

"Overwrite `A` with its eigenvectors in rising order. Returns whether the solver converged."
function heevd!(arena::Arena, A::Mat, values::Mat)
    n = A.rows
    size = 2n^2 + 8n + 8
    integers = 5n + 8
    work = take_matrix!(arena, size, 1, 2)
    real_work = take_matrix!(arena, size, 1, 1)
    integer_work = take_matrix!(arena, integers, 1, 1)
    info = Ref{BlasInt}(0)
    GC.@preserve arena if A.parts == 1
        ccall((@blasfunc(dsyevd_), libblas), Cvoid,
            (Char_, Char_, Int_, Data_, Int_, Data_, Data_, Int_, Data_, Int_, Int_, Clong, Clong),
            'V', 'U', n, address(A), n, address(values), address(work), size, address(integer_work), integers, info, 1, 1)
    else
        ccall((@blasfunc(zheevd_), libblas), Cvoid,
            (Char_, Char_, Int_, Data_, Int_, Data_, Data_, Int_, Data_, Int_, Data_, Int_, Int_, Clong, Clong),
            'V', 'U', n, address(A), n, address(values), address(work), size, address(real_work), size,
            address(integer_work), integers, info, 1, 1)
    end
    return info[] == 0
end

const BREAKDOWN = ErrorException("the state is no longer finite")

divide_and_conquer(A::Matrix) = LAPACK.gesdd!('S', A)

"The thin SVD `(U, S, V')`. Divide and conquer is fast but can fail to converge, and then QR iteration takes over."
function robust_svd(A::Matrix, driver=divide_and_conquer)
    all(isfinite, A) || throw(BREAKDOWN)
    try
        return driver(copy(A))
    catch failure
        failure isa LAPACKException || rethrow()
        return LAPACK.gesvd!('S', 'S', copy(A))
    end
end

function singular_vectors!(arena::Arena, A::Mat, ::Type{T}) where {T}
    dense = Matrix{T}(undef, A.rows, A.columns)
    GC.@preserve arena dense unsafe_copyto!(Data_(pointer(dense)), address(A), floats(A))
    U, S, _ = robust_svd(dense)
    vectors = take_matrix!(arena, A.rows, length(S), A.parts)
    values = take_matrix!(arena, length(S), 1, 1)
    GC.@preserve arena U unsafe_copyto!(address(vectors), Data_(pointer(U)), floats(vectors))
    for i in eachindex(S)
        values.data[values.offset + i] = S[i]^2
    end
    return vectors, values
end

"Left singular vectors and squared singular values, in falling order."
singular_vectors!(arena::Arena, A::Mat) =
    A.parts == 1 ? singular_vectors!(arena, A, Float64) : singular_vectors!(arena, A, ComplexF64)
