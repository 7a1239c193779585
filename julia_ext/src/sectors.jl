"""
    SectorLMO(sectors; centre=maximally_mixed(sectors[1]))

The oracle for the mixtures of the atoms of several `sectors`: [`MeasuredLMO`](@ref)s with equally many
values, but each on a space of its own. Under a symmetry, a few small sectors take the place of the whole
product space. `centre` is the mixture that `maximally_mixed` returns.
"""
struct SectorLMO <: FrankWolfe.LinearMinimizationOracle
    sectors::Vector{MeasuredLMO}
    size::Int
    centre::Vector{Float64}
end

function SectorLMO(sectors; centre=nothing)
    !isempty(sectors) && allequal(sector.size for sector in sectors) ||
        throw(ArgumentError("there must be at least one sector, and all with equally many values"))
    centre = checked(sectors[1], something(centre, maximally_mixed(sectors[1])), "the centre")
    return SectorLMO(sectors, length(centre), centre)
end

Base.show(io::IO, lmo::SectorLMO) = print(io, "SectorLMO($(lmo.size) values, $(length(lmo.sectors)) sectors)")

"""
    SectorAtom <: AbstractVector{Float64}

The `values` of `product`, an [`Atom`](@ref) of the `sector` with that number. The centre has number 0.
"""
struct SectorAtom <: AbstractVector{Float64}
    sector::Int
    product::Atom{Float64}
    values::Vector{Float64}
end

SectorAtom(sector::Int, atom::MeasuredAtom) = SectorAtom(sector, atom.product, atom.values)

Base.size(atom::SectorAtom) = size(atom.values)
Base.IndexStyle(::Type{SectorAtom}) = IndexLinear()
Base.@propagate_inbounds Base.getindex(atom::SectorAtom, i::Int) = atom.values[i]

maximally_mixed(lmo::SectorLMO) = SectorAtom(0, maximally_mixed(lmo.sectors[1].separable), copy(lmo.centre))
ismixed(atom::SectorAtom) = atom.sector == 0
tag(atom::SectorAtom) = atom.values

function owns(lmo::SectorLMO, atom::SectorAtom)
    return atom.sector in eachindex(lmo.sectors) &&
           owns(lmo.sectors[atom.sector], MeasuredAtom(atom.product, atom.values))
end

"Each sector pulls `w` back by itself, when it is searched."
pullback(::SectorLMO, w::Vector{Float64}) = reshape(w, :, 1)

function FrankWolfe.compute_extreme_point(lmo::SectorLMO, direction::AbstractVector; _...)
    atoms = [FrankWolfe.compute_extreme_point(sector, direction) for sector in lmo.sectors]
    best = argmin([dot(direction, atom.values) for atom in atoms])
    return SectorAtom(best, atoms[best])
end

struct SectorDescent
    sector::Int
    descent::Descent{Float64}
    value::Float64
end
