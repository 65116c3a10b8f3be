# An engine holds many thousands of numbers, which Julia would otherwise print in full.

const AnyEngine = Union{Wall,Kubo,OpenChain,Junction,CountingChain,Heisenberg,PureChain,PureWall,ExactEngine,ProductState,Trajectories}

show_engine(io::IO, engine) = print(io, nameof(typeof(engine)), " engine (step it with advance!)")

Base.show(io::IO, engine::AnyEngine) = show_engine(io, engine)
