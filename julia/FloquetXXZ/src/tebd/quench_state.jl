function export_state(quench::Quench)
    state, centre = export_row(quench.row, 2), Float64[]
    foreach(sector -> append!(centre, sector), quench.centre)
    state["centre"] = centre
    return state
end

"Continue a fresh engine from an exported state."
function restore_state!(quench::Quench, state::State)
    symmetry, centre = quench.row.symmetry, Reader{Float64}(state["centre"], 0)
    dims = restore_row!(quench.row, state, 2).bonds[2].dims
    for (block, sector) in enumerate(symmetry.sectors)
        quench.centre[block] = next_run!(centre, dims[block] * dims[symmetry.mirror_sector[block]] * sector.parts)
    end
    return quench
end
