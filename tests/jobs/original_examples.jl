# The examples of EntanglementDetection.jl's README that crosscheck does not cover, for test_crosscheck.py.
# The argument is a file with a complex 6 × 6 state, by columns.
import EntanglementDetection as ED
import TOML
using LinearAlgebra

dims = (2, 2)
bell(p) = ED.Ket.state_ghz(2, 2; v=1 - p)
quick = (verbose=0, max_iteration=2000)

function witnessed(ρ)
    σ = ED.separable_distance(ρ, dims; quick...).σ
    return real(dot(ED.entanglement_witness(ρ, σ, dims; max_length=10^5).W, ρ)) < 0
end

state = read!(only(ARGS), Matrix{ComplexF64}(undef, 6, 6))
TOML.print(Dict(
    "witnessed" => [witnessed(bell(0.2)), witnessed(bell(0.8))],
    "separable" => ED.separability_certification(bell(0.8), dims; quick...).sep,
    "tensor" => vec(ED.correlation_tensor(state, (2, 3))),
    "radii" => [ED.separable_ball_radius(sizes) for sizes in ((2, 2), (2, 2, 2), (2, 3, 4))],
))
