"""The bridge to FloquetXXZ.jl: one message format over two transports."""
