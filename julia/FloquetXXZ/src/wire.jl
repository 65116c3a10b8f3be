# The message format shared with Python: a count, then named arrays. Each has its name, an
# element type, a shape and its data, in native byte order. Shapes are sent slowest axis first, so
# a NumPy array arrives with its axes reversed. Text is an array of bytes.

const WIRE_TYPES = DataType[UInt8, Int64, Float64, ComplexF64]

function write_array(io::IO, array::Array{T}) where {T}
    write(io, Int64(findfirst(isequal(T), WIRE_TYPES)))
    write(io, Int64[ndims(array), reverse(size(array))...])
    GC.@preserve array unsafe_write(io, pointer(array), sizeof(array))
    return nothing
end

function encode(message::State)
    io = IOBuffer()
    write(io, Int64(length(message)))
    for (name, array) in message
        write(io, Int64(sizeof(name)))
        write(io, name)
        write_array(io, array)
    end
    return take!(io)
end

function decode(bytes::Vector{UInt8})
    io = IOBuffer(bytes)
    message = State()
    for _ in 1:read(io, Int64)
        name = String(read(io, read(io, Int64)))
        T = WIRE_TYPES[read(io, Int64)]
        shape = reverse!(Int[read(io, Int64) for _ in 1:read(io, Int64)])
        message[name] = read!(io, Array{T}(undef, shape...))
    end
    return message
end

text(value::AbstractString) = Vector{UInt8}(String(value))
text(bytes::Vector{UInt8}) = String(copy(bytes))
