"""
Linear minimisation oracles over separable quantum states for FrankWolfe.jl: [`SeparableLMO`](@ref) for whole
matrices, [`MeasuredLMO`](@ref) for some expectation values, [`SectorLMO`](@ref) for symmetric states and
[`BlochLMO`](@ref) for many qubits. Also the projection onto those states that pyfwent's Julia engine runs,
[`project`](@ref).

The method is that of [arXiv:2507.17435](https://arxiv.org/abs/2507.17435).
"""
module PyfwentExt

import FrankWolfe
using LinearAlgebra
using PrecompileTools: @compile_workload
using Random: Xoshiro, shuffle!

export SeparableLMO, Atom, maximally_mixed, to_real, from_real, project, Options
export MeasuredLMO, MeasuredAtom, SectorLMO, SectorAtom, BlochLMO, BlochAtom, bloch_vectors

# The oracle, in any float type
include("partitions.jl")
include("atom.jl")
include("sweep.jl")
include("descent.jl")
include("oracle.jl")

# The oracles of the views, and the projection, in Float64
include("measured.jl")
include("sectors.jl")
include("bloch.jl")
include("mixture.jl")
include("view_mixture.jl")
include("corral.jl")
include("active_set.jl")
include("explore.jl")
include("projection.jl")
include("python.jl")
include("precompile.jl")

end
