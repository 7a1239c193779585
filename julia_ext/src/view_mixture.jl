const ViewLMO = Union{MeasuredLMO,SectorLMO,BlochLMO}
const Valued = Union{Vector{MeasuredAtom},Vector{SectorAtom}}  # atoms that store their values
const TERMS_AT_ONCE = 2^17  # entries of the atoms' vectors; they should stay in the cache

"""
The iterate of a projection in a view, with Λ = Σ wᵢ aᵢ − `target`. As in a [`Mixture`](@ref), steps update
the `scores` ⟨Λ, aᵢ⟩, and only [`refresh!`](@ref) rebuilds Λ.

An inner product of two atoms can cost millions of terms, so all are kept in `gram`. Each has `unit`² added,
as if every atom had one more entry: that is the trace, which a view need not measure, and without which the
Gram matrix of affinely independent atoms could be singular.
"""
mutable struct ViewMixture{L<:ViewLMO,A,R} <: AbstractMixture{A}
    const lmo::L
    const target::Vector{Float64}
    const unit::Float64
    const atoms::Vector{A}
    const weights::Vector{Float64}
    const scores::Vector{Float64}
    gram::Matrix{Float64}
    residual::Matrix{R}  # the pullback of Λ at the last refresh, which the oracle searches
    objective::Float64
end

function mixture(target::AbstractVector, lmo::ViewLMO, atoms::Vector, weights::Vector{Float64})
    size, residual = unit(lmo), zeros(lmo isa MeasuredLMO ? ComplexF64 : Float64, 0, 0)
    target, gram = checked(lmo, target, "the target"), inner_products(lmo, atoms, atoms) .+ size^2
    x = ViewMixture(lmo, target, size, copy(atoms), copy(weights), zero(weights), gram, residual, 0.0)
    return refresh!(x)
end

unit(x::ViewMixture) = x.unit
gram_matrix(x::ViewMixture, members::Vector{Int}) = x.gram[members, members]
gram_column(x::ViewMixture{L,A}, atom::A) where {L,A} = x.gram[:, index(x, atom)]
gram_column(x::ViewMixture, ::ViewMixture) = x.gram * x.weights
pairing(x::ViewMixture, a, b) = dot(coordinates(x, a), gram_column(x, b))

function refresh!(x::ViewMixture)
    x.weights ./= sum(x.weights)
    Λ = combination(x.lmo, x.atoms, x.weights) .- x.target
    x.objective, x.residual = dot(Λ, Λ) / 2, pullback(x.lmo, Λ)
    x.scores .= scores(x.atoms, Λ, x.residual)
    return x
end

function offer!(x::ViewMixture{L,A}, atoms::Vector{A}, scores::Vector{Float64}) where {L,A}
    isempty(atoms) && return x
    old = eachindex(x.atoms)
    append!(x.atoms, atoms)
    append!(x.weights, zero(scores))
    append!(x.scores, scores)
    new, columns = length(old)+1:length(x.atoms), inner_products(x.lmo, x.atoms, atoms) .+ x.unit^2
    gram = Matrix{Float64}(undef, length(x.atoms), length(x.atoms))
    gram[old, old], gram[:, new], gram[new, :] = x.gram, columns, permutedims(columns)
    x.gram = gram
    return x
end

function keep!(x::ViewMixture, kept::Vector{Int})
    foreach(list -> keepat!(list, kept), (x.atoms, x.weights, x.scores))
    x.gram = x.gram[kept, kept]
    return x
end

# What each view supplies

"About the length of the longest atom, by a few steps of the power method."
function unit(lmo::MeasuredLMO)
    D, longest = lmo.separable.dimension, 0.0
    ket = random_ket(Xoshiro(0), Float64, D)
    for _ in 1:4
        (; values) = MeasuredAtom(lmo, Atom{Float64}(D, 1, [], [], ket))
        norm(values) > longest || break
        longest = norm(values)
        ket = normalize!(ket + normalize!(pullback(lmo, values / longest) * ket))
    end
    return longest > 0 ? longest : 1.0
end

unit(lmo::SectorLMO) = maximum(unit, lmo.sectors)

"The root mean square of the length of a random atom."
function unit((; terms)::BlochLMO)
    size = sqrt(sum(t -> terms.scales[t]^2 / (terms.columns[t] == 1 ? 3 : 9), eachindex(terms.scales)))
    return size > 0 ? size : 1.0
end

"Σ wᵢ aᵢ"
function combination(lmo, atoms::Valued, weights::Vector{Float64})
    total = zeros(lmo.size)
    foreach((atom, weight) -> axpy!(weight, atom.values, total), atoms, weights)
    return total
end

function combination((; terms)::BlochLMO, atoms::Vector{BlochAtom}, weights::Vector{Float64})
    V = side_by_side(atoms)
    moments = (V .* weights') * V'
    return [scale * moments[i, j] for (i, j, scale) in zip(terms.rows, terms.columns, terms.scales)]
end

"⟨Λ, a⟩ for each of `atoms`, from Λ or from its pullback."
scores(atoms::Valued, Λ, _) = [dot(Λ, atom.values) for atom in atoms]

function scores(atoms::Vector{BlochAtom}, _, Q)
    V = side_by_side(atoms)
    return dot.(eachcol(V), eachcol(Q * V))
end

"⟨a, b⟩ for each of `left` and each of `right`."
function inner_products(_, left::Valued, right::Valued)
    A, B = (reduce(hcat, [atom.values for atom in atoms]) for atoms in (left, right))
    return A' * B
end

function inner_products((; terms, size)::BlochLMO, left::Vector{BlochAtom}, right::Vector{BlochAtom})
    U, V = permutedims(side_by_side(left)), permutedims(side_by_side(right))
    step = min(size, max(256, TERMS_AT_ONCE ÷ length(left)))
    A, B, total = zeros(length(left), step), zeros(length(right), step), zeros(length(left), length(right))
    for part in Iterators.partition(1:size, step)
        mul!(total, values!(A, U, terms, part), values!(B, V, terms, part)', true, true)
    end
    return total
end

"Write the values `part` of the atoms whose v are the rows of `V` to the columns of `out`; zero the rest."
function values!(out::Matrix{Float64}, V::Matrix{Float64}, terms::Terms, part::UnitRange{Int})
    for (c, t) in enumerate(part)
        a, b, scale = view(V, :, terms.rows[t]), view(V, :, terms.columns[t]), terms.scales[t]
        @inbounds @simd for r in eachindex(a)
            out[r, c] = scale * a[r] * b[r]
        end
    end
    out[:, length(part)+1:end] .= 0
    return out
end
