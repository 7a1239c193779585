# Alternating descents of ⟨ψ|Λ|ψ⟩ over product kets. Λ is realigned across a cut, so that one real matrix
# product fixes one half of the parties for a whole batch of descents, whatever their partitions.

"""
When a descent ends: after `sweeps`, once `cancelled()`, or once a sweep gains less than the one before and
less than `max(precision * |level - value|, floor)`. Only values below `level` are of use to the caller.
"""
struct Patience{T,F}
    sweeps::Int
    level::T
    precision::T
    floor::T
    cancelled::F
end

const LEAST_SWEEPS = 2  # even when cancelled: the value of a random ket says nothing about the gap

mutable struct Descent{T}
    const split::Int
    const factors::Factors{T}
    value::T
    gain::T
end

Descent(split::Int, factors::Factors{T}) where {T} = Descent{T}(split, factors, Inf, Inf)

"`X`, in `buffer`, with tr(Λ (A ⊗ B)) = vec(to_real(A))' X vec(to_real(B)) across the cut of `split`."
function realign!(buffer::Vector, Λ::Matrix, split::Split, workers::Int)
    near, far = map(half -> sort(half.offsets), split.halves)
    share_out(length(far), workers) do column, _
        l, at = far[column], (column - 1) * length(far) * length(near)^2
        @inbounds for k in far, j in near, i in near
            buffer[at+=1] = imag(Λ[1+i+k, 1+j+l]) + real(Λ[1+i+l, 1+j+k])
        end
    end
    return reshape(buffer, length(near)^2, length(far)^2)
end

"Run the descents of `batch`, whose splits all have the cut that `X` is realigned across."
function descend!(batch::Vector{Descent{T}}, X::Matrix{S}, splits::Vector{Split}, patience) where {T,S}
    work = Workspace{T}(isqrt(maximum(size(X))))
    columns = map(n -> Matrix{S}(undef, n, length(batch)), size(X))
    live = copy(batch)
    for sweep in 1:patience.sweeps
        before = [descent.value for descent in live]
        for (moving, fixed) in ((1, 2), (2, 1))
            for (c, descent) in enumerate(live)
                projector!(view(columns[fixed], :, c), descent, splits[descent.split].halves[fixed], work)
            end
            out, given = view(columns[moving], :, eachindex(live)), view(columns[fixed], :, eachindex(live))
            moving == 1 ? mul!(out, X, given) : mul!(out, transpose(X), given)
            for (c, descent) in enumerate(live)
                improve!(descent, splits[descent.split].halves[moving], view(out, :, c), work)
            end
        end
        deleteat!(live, [settled!(d, value - d.value, patience) for (d, value) in zip(live, before)])
        (isempty(live) || sweep >= LEAST_SWEEPS && patience.cancelled()) && break
    end
    return batch
end

"`out` = vec(to_real(ψ ψ')), for the product ψ of the factors in `half`."
function projector!(out::AbstractVector, descent::Descent, half::Half, work::Workspace)
    ket, order = work.ket, half.order
    n = product!(ket, descent.factors, half.blocks)
    @inbounds for j in 1:n, i in 1:n
        out[order[i]+n*(order[j]-1)] = stored(eltype(out), to_real(ket[i] * conj(ket[j])))
    end
    return out
end

stored(::Type, x) = x
stored(::Type{Float32}, x::Float64) = Float32(x + 1 - 1)  # tiny entries would be subnormal, which is slow

"Sweep the factors in `half` against the operator whose real form is `operator`."
function improve!(descent::Descent, half::Half, operator::AbstractVector, work::Workspace)
    order, n = half.order, length(half.order)
    @inbounds for j in 1:n, i in 1:n
        a, b = order[i], order[j]
        work.operator[i+n*(j-1)] = from_real(operator[a+n*(b-1)], operator[b+n*(a-1)])
    end
    # With many blocks the matrix product costs far more than a sweep, so sweep twice.
    for _ in 1:(length(half.blocks) > 2 ? 2 : 1)
        descent.value = sweep!(work, descent.factors, half.blocks)
    end
    return descent
end

function settled!(descent, gain, patience::Patience)
    # Growing gains mean that the descent is leaving a saddle or a plateau.
    slowing = isfinite(descent.gain) && gain <= max(descent.gain, 0)
    descent.gain = gain
    return slowing && gain <= max(patience.precision * abs(patience.level - descent.value), patience.floor)
end
