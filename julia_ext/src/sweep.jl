# Lowering ⟨ψ|M|ψ⟩ for a small Hermitian M, one factor of ψ at a time. Matrices are stored by columns at the
# start of flat buffers, so that nothing is allocated and no type depends on a dimension.

const EIGEN_STEPS = 4  # the other factors move too, so an exact eigenvector would be wasted
const BLAS_FROM = 12  # below this dimension a plain loop beats the call

"Buffers for a half of dimension up to `n`."
struct Workspace{T}
    operator::Vector{Complex{T}}
    remainders::NTuple{2,Vector{Complex{T}}}
    block::Vector{Complex{T}}
    ket::Vector{Complex{T}}
    vectors::NTuple{3,Vector{Complex{T}}}
end

function Workspace{T}(n::Int) where {T}
    buffer(size) = Vector{Complex{T}}(undef, size)
    reduced = (n ÷ 2)^2  # every block has dimension two or more
    return Workspace{T}(
        buffer(n^2),
        (buffer(reduced), buffer(reduced)),
        buffer(reduced),
        buffer(n),
        (buffer(n), buffer(n), buffer(n)),
    )
end

"Update each of `factors[blocks]` once against `work.operator`, and return the new ⟨ψ|M|ψ⟩."
function sweep!(work::Workspace, factors::Factors, blocks::Vector{Int})
    M = work.operator
    for j in 1:length(blocks)-1
        factor = factors[blocks[j]]
        rest = product!(work.ket, factors, @view blocks[j+1:end])
        contract_right!(work.block, M, length(factor), work.ket, rest)
        lower!(factor, work.block, work)
        M = contract_left!(work.remainders[mod1(j, 2)], M, factor, rest)
    end
    return lower!(factors[blocks[end]], M, work)
end

"`out` = (I ⊗ y)' M (I ⊗ y), for I of dimension `d` and `y` of length `r`."
function contract_right!(out::Vector, M::Vector, d::Int, y::Vector, r::Int)
    @inbounds for b in 1:d, a in 1:b
        total = zero(eltype(out))
        for j in 1:r
            start, column = (a - 1) * r + d * r * ((b - 1) * r + j - 1), zero(total)
            for i in 1:r
                column = muladd(conj(y[i]), M[start+i], column)
            end
            total = muladd(column, y[j], total)
        end
        out[a+d*(b-1)], out[b+d*(a-1)] = total, conj(total)
    end
    return out
end

"`out` = (x ⊗ I)' M (x ⊗ I), for I of dimension `r`."
function contract_left!(out::Vector, M::Vector, x::Vector, r::Int)
    d = length(x)
    fill!(view(out, 1:r^2), 0)
    @inbounds for b in 1:d, a in 1:d
        weight = conj(x[a]) * x[b]
        for j in 1:r
            start = (a - 1) * r + d * r * ((b - 1) * r + j - 1)
            for i in 1:r
                out[i+r*(j-1)] = muladd(weight, M[start+i], out[i+r*(j-1)])
            end
        end
    end
    return out
end

"The lowest eigenvalue of `[a b; b' c]`, and its unit eigenvector, whose first entry is real."
function lowest_pair(a::T, b::Complex{T}, c::T) where {T}
    half = (c - a) / 2
    radius = sqrt(half^2 + abs2(b))
    value = (a + c) / 2 - radius
    radius > 0 || return value, one(T), zero(b)
    large = sqrt((1 + abs(half) / radius) / 2)
    small = -conj(b) / (2 * radius * large)
    half >= 0 && return value, large, small
    size = sqrt(abs2(small))
    return value, size, size > eps(T)^2 ? small * (large / size) : one(b)
end

"Move the unit ket `x` towards the lowest eigenvector of `M`, and return its new Rayleigh quotient."
function lower!(x::Vector{Complex{T}}, M::Vector, work::Workspace) where {T}
    length(x) == 2 || return conjugate_gradients!(x, M, work)
    value, x[1], x[2] = lowest_pair(real(M[1]), M[3], real(M[4]))
    return value
end

"Conjugate gradients on the unit sphere. Each step minimises exactly, in the span of `x` and the direction."
function conjugate_gradients!(x::Vector{Complex{T}}, M::Vector, work::Workspace) where {T}
    d = length(x)
    Mx, p, Mp = work.vectors
    apply!(Mx, M, x, d)
    value, noise = real(inner(x, Mx, d)), 16 * eps(T)^2 * real(inner(Mx, Mx, d))
    fill!(view(p, 1:d), 0)
    momentum = zero(T)
    @inbounds for _ in 1:min(d - 1, EIGEN_STEPS)
        residual = zero(T)
        for i in 1:d
            residual += abs2(Mx[i] - value * x[i])
        end
        residual > noise || break
        for i in 1:d
            p[i] = Mx[i] - value * x[i] + (residual * momentum) * p[i]
        end
        along = inner(x, p, d)
        for i in 1:d
            p[i] -= along * x[i]
        end
        size = unit!(p, d)
        size^2 > residual / 4 || break  # only rounding makes the direction shorter than the residual
        apply!(Mp, M, p, d)
        value, c, s = lowest_pair(value, inner(x, Mp, d), real(inner(p, Mp, d)))
        for i in 1:d
            x[i], p[i] = c * x[i] + s * p[i], c * p[i] - conj(s) * x[i]
            Mx[i] = c * Mx[i] + s * Mp[i]
        end
        momentum = size / residual
    end
    unit!(x, d)
    return value
end

function inner(x::Vector, y::Vector, d::Int)
    total = zero(eltype(x))
    @inbounds @simd for i in 1:d
        total += conj(x[i]) * y[i]
    end
    return total
end

"Scale the first `d` entries of `x` to norm one, and return the norm that they had."
function unit!(x::Vector, d::Int)
    size = sqrt(real(inner(x, x, d)))
    scale = inv(size)
    @inbounds for i in 1:d
        x[i] *= scale
    end
    return size
end

function apply!(y::Vector, M::Vector, x::Vector, d::Int)
    if d >= BLAS_FROM
        mul!(view(y, 1:d), reshape(view(M, 1:d^2), d, d), view(x, 1:d))
    else
        @inbounds for j in 1:d
            total = zero(eltype(y))
            @simd for i in 1:d
                total = muladd(conj(M[i+d*(j-1)]), x[i], total)
            end
            y[j] = total
        end
    end
    return y
end
