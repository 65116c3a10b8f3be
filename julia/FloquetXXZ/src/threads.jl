"Call `f(index, lane)` for `index in 1:count` on at most `lanes` tasks, the caller's among them."
function each_in_lanes(f::F, count::Int, lanes::Int) where {F}
    lanes == 1 && return foreach(index -> f(index, 1), 1:count)
    next = Threads.Atomic{Int}(1)
    function work(lane)
        while (index = Threads.atomic_add!(next, 1)) <= count
            f(index, lane)
        end
    end
    helpers = Task[Threads.@spawn(work(lane)) for lane in 2:min(lanes, count, Threads.nthreads())]
    try
        work(1)
    finally
        foreach(wait, helpers)
    end
    return nothing
end

"Run `f` with BLAS on one thread."
function with_serial_blas(f)
    previous = BLAS.get_num_threads()
    BLAS.set_num_threads(1)
    try
        return f()
    finally
        previous == 1 || BLAS.set_num_threads(previous)
    end
end
