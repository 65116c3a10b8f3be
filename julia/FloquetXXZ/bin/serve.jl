# The child process of the Python package: answers requests on stdin until it closes.

if Sys.islinux()
    let PR_SET_PDEATHSIG = 1, SIGKILL = 9, SIGUSR1 = 10, SIGTERM = 15, SIG_IGN = 1, SIG_UNBLOCK = 1
        # Die with the parent even in the middle of a long call.
        ccall(:prctl, Cint, (Cint, Culong, Culong, Culong, Culong), PR_SET_PDEATHSIG, SIGKILL, 0, 0, 0)
        # A scheduler sends these to the whole job, and the parent still needs our state to save it.
        signals = zeros(UInt8, 128)
        for number in (SIGTERM, SIGUSR1)
            ccall(:sigaddset, Cint, (Ptr{UInt8}, Cint), signals, number)
            ccall(:signal, Ptr{Cvoid}, (Cint, Ptr{Cvoid}), number, Ptr{Cvoid}(SIG_IGN))
        end
        ccall(:pthread_sigmask, Cint, (Cint, Ptr{UInt8}, Ptr{Cvoid}), SIG_UNBLOCK, signals, C_NULL)
    end
end

# Whatever a package prints must not land among the replies.
const replies = stdout
redirect_stdout(stderr)

# The package's own folder, since Julia 1.10 loads no extension from a folder of packages.
pushfirst!(LOAD_PATH, dirname(@__DIR__))
using FloquetXXZ

write(replies, "\0floquet-py is listening\0")
flush(replies)
FloquetXXZ.serve(stdin, replies)
