# The oracle of julia_ext with FrankWolfe.jl's own algorithms, and an objective that pyfwent does not have:
# the relative entropy of entanglement, the least tr ρ (log₂ ρ − log₂ σ) over separable σ.
#
#     julia --project=YOUR_PROJECT examples/own_objective.jl      (set-up: docs/julia_ext.md)

import FrankWolfe
using LinearAlgebra
using PyfwentExt

# A Bell state with fidelity F, for which the answer is 1 − h(F) (Vedral et al., quant-ph/9702027).
const F = 0.8
const bell = [1, 0, 0, 1] / √2
const ρ = F * bell * bell' + (1 - F) / 3 * (I - bell * bell')

"The eigenvalues of the state with real form `x`, kept off zero, and its eigenvectors."
function spectrum(x)
    values, vectors = eigen(Hermitian(from_real(x)))
    return max.(values, 1e-12), vectors
end

function relative_entropy(x)
    values, vectors = spectrum(x)
    return sum(p * log2(p) for p in eigvals(ρ)) - real(tr(ρ * vectors * Diagonal(log2.(values)) * vectors'))
end

function gradient!(storage, x)
    values, vectors = spectrum(x)
    slopes = [a ≈ b ? 1 / (a * log(2)) : (log2(a) - log2(b)) / (a - b) for a in values, b in values]
    return storage .= to_real(-vectors * (slopes .* (vectors' * ρ * vectors)) * vectors')
end

for algorithm in (
    FrankWolfe.frank_wolfe,
    FrankWolfe.away_frank_wolfe,
    FrankWolfe.pairwise_frank_wolfe,
    FrankWolfe.blended_pairwise_conditional_gradient,
)
    lmo = SeparableLMO([2, 2]; restarts=4)
    # The default secant search is thrown off by the infinite slope at pure states.
    options = (; line_search=FrankWolfe.Adaptive(), epsilon=1e-5, max_iteration=2000)
    found = algorithm(relative_entropy, gradient!, lmo, maximally_mixed(lmo); options...)
    println(rpad(nameof(algorithm), 40), round(found.primal; digits=5))
end
println(rpad("exact", 40), round(1 + F * log2(F) + (1 - F) * log2(1 - F); digits=5))
