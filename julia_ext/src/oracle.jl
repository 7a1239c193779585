const BATCH = 32  # descents in one task; fixed, so that no result depends on the number of threads
const BUFFERED = 2^22  # most numbers in a batch's own columns
const PARALLEL_FROM = 2^13  # descents × dimension, below which waking a thread costs more than it saves
const REMEMBERED = 16  # recent answers that the next call starts from

"""
    SeparableLMO{T}(dims; k=length(dims), partition, producible, restarts=32, sweeps=200, seed=0)

The oracle for the `k`-separable states of parties with local dimensions `dims`; or for the states that are
separable across one `partition`, such as `[[1, 2], [3]]`; or for those with blocks of at most `producible`
parties. `T` is the float type, by default `Float64`.

`FrankWolfe.compute_extreme_point(lmo, to_real(Λ))` returns an [`Atom`](@ref) with a low ⟨ψ|Λ|ψ⟩: the best
of `restarts` alternating descents for each partition, and of descents from its recent answers. This is a
local search, so the Frank-Wolfe gap that follows from it is no proof. The same `seed` gives the same answers
on any number of threads. One oracle serves one solve at a time.
"""
struct SeparableLMO{T<:AbstractFloat} <: FrankWolfe.LinearMinimizationOracle
    dimension::Int
    splits::Vector{Split}
    cuts::Vector{Int}
    restarts::Int
    sweeps::Int
    rng::Xoshiro
    recent::Vector{Atom{T}}
    buffers::Vector{Vector{T}}
    coarse_buffers::Vector{Vector{Float32}}
end

SeparableLMO(dims; options...) = SeparableLMO{Float64}(dims; options...)

function SeparableLMO{T}(dims; k=nothing, partition=nothing, producible=nothing, options...) where {T}
    n = length(dims)
    n >= 2 && all(>=(2), dims) || throw(ArgumentError("dims=$dims needs two or more entries, none below 2"))
    if producible !== nothing
        k === partition === nothing || throw(ArgumentError("give only one of k, partition and producible"))
        1 <= producible < n || throw(ArgumentError("producible=$producible must lie between 1 and $(n - 1)"))
        return SeparableLMO{T}(collect(Int, dims), small_partitions(n, Int(producible)); options...)
    elseif partition === nothing
        2 <= something(k, n) <= n || throw(ArgumentError("k=$k must lie between 2 and the $n parties"))
        return SeparableLMO{T}(collect(Int, dims), set_partitions(n, Int(something(k, n))); options...)
    end
    blocks = [sort(collect(Int, block)) for block in partition]
    length(blocks) >= 2 && !any(isempty, blocks) && sort(reduce(vcat, blocks)) == 1:n ||
        throw(ArgumentError("partition=$partition must split the parties 1:$n into two or more blocks"))
    something(k, length(blocks)) == length(blocks) ||
        throw(ArgumentError("k=$k contradicts a partition of $(length(blocks)) blocks"))
    return SeparableLMO{T}(collect(Int, dims), [blocks]; options...)
end

function SeparableLMO{T}(
    dims::Vector{Int},
    partitions::Vector{Partition};
    restarts=32,
    sweeps=200,
    seed=0,
) where {T}
    min(restarts, sweeps) >= 1 || throw(ArgumentError("restarts=$restarts or sweeps=$sweeps is below 1"))
    splits = [Split(dims, partition) for partition in partitions]
    return SeparableLMO{T}(prod(dims), splits, map(cut, splits), restarts, sweeps, Xoshiro(seed), [], [], [])
end

function Base.show(io::IO, lmo::SeparableLMO{T}) where {T}
    return print(io, "SeparableLMO{$T}(dimension $(lmo.dimension), $(length(lmo.splits)) partitions)")
end

"""
    maximally_mixed(lmo)

I/D as an atom of this oracle. It is separable, and the best place to start.
"""
maximally_mixed(lmo::SeparableLMO{T}) where {T} = Atom{T}(lmo.dimension, 0, [], [], [])

function Atom(lmo::SeparableLMO{T}, split::Int, factors::Factors{T}) where {T}
    (; partition, sizes) = lmo.splits[split]
    map(length, factors) == sizes || throw(DimensionMismatch("the factors must have the lengths $sizes"))
    return Atom{T}(lmo.dimension, split, partition, factors, product_ket(lmo.splits[split], factors))
end

function check(lmo::SeparableLMO, M::AbstractMatrix, name::String)
    size(M) == (lmo.dimension, lmo.dimension) ||
        throw(DimensionMismatch("$name has size $(size(M)), but the dimension is $(lmo.dimension)"))
    all(isfinite, M) || throw(ArgumentError("$name has entries that are NaN or infinite"))
    return nothing
end

"Whether `atom` is a product that `lmo` could have returned."
function owns(lmo::SeparableLMO, atom::Atom)
    atom.split in eachindex(lmo.splits) || return false
    (; partition, sizes) = lmo.splits[atom.split]
    return atom.partition == partition && map(length, atom.factors) == sizes
end

function FrankWolfe.compute_extreme_point(lmo::SeparableLMO{T}, direction::AbstractMatrix; _...) where {T}
    eltype(direction) <: Real || throw(ArgumentError("the direction must be real: pass to_real(Λ)"))
    check(lmo, direction, "the direction")
    Λ = Matrix{Complex{T}}(from_real(direction / max(norm(direction), floatmin(T))))
    patience = Patience(lmo.sweeps, zero(T), zero(T), 4 * eps(T), Returns(false))
    best = only(search(lmo, Λ, lmo.recent, eachindex(lmo.splits), lmo.restarts, patience, 1))
    push!(lmo.recent, Atom(lmo, best.split, best.factors))
    length(lmo.recent) > REMEMBERED && popfirst!(lmo.recent)
    return last(lmo.recent)
end

"""
The `count` lowest ends of descents, lowest first: one from each of `starts`, and `restarts` from random kets
for each of the splits `chosen`. Splits with the same cut share one realigned matrix, in one of `buffers`.
"""
function search(
    lmo::SeparableLMO{T},
    Λ,
    starts,
    chosen,
    restarts::Int,
    patience,
    count::Int,
    buffers::Vector{Vector{S}}=lmo.buffers,
) where {T,S}
    cuts = unique!([Int[lmo.cuts[atom.split] for atom in starts]; lmo.cuts[chosen]])
    seeds = rand(lmo.rng, UInt64, length(cuts))
    parallel = (length(starts) + restarts * length(chosen)) * lmo.dimension >= PARALLEL_FROM
    # Each worker on a cut holds D² numbers: together at most 2^26, unless there are only two.
    workers = min(Threads.nthreads(), length(cuts), max(2, 2^26 ÷ length(Λ)))
    while length(buffers) < workers
        push!(buffers, Vector{S}(undef, length(Λ)))
    end
    helpers = parallel && length(cuts) == 1 ? Threads.nthreads() : 0  # within one cut
    found = [Descent{T}[] for _ in cuts]
    share_out(length(cuts), parallel ? workers : 0) do c, worker
        c > 1 && patience.cancelled() && return
        rng = Xoshiro(seeds[c])
        descents = [Descent(a.split, map(copy, a.factors)) for a in starts if lmo.cuts[a.split] == cuts[c]]
        for split in chosen, _ in 1:(lmo.cuts[split] == cuts[c] ? restarts : 0)
            push!(descents, Descent(split, [random_ket(rng, T, d) for d in lmo.splits[split].sizes]))
        end
        X = realign!(buffers[worker], Λ, lmo.splits[descents[1].split], helpers)
        batches = cld(length(descents), clamp(BUFFERED ÷ maximum(size(X)), 1, BATCH))
        batches += helpers > 0 && isodd(batches) && batches < length(descents)  # pairs keep two cores busy
        share_out(batches, helpers) do b, _
            b > 1 && patience.cancelled() || descend!(descents[b:batches:end], X, lmo.splits, patience)
        end
        found[c] = lowest(descents, count)
    end
    return lowest(reduce(vcat, found), count)
end

lowest(descents::Vector, count::Int) = first(sort!(descents; by=descent -> descent.value), count)

random_ket(rng, ::Type{T}, d::Int) where {T} = normalize!(Complex{T}[randn(rng, ComplexF64) for _ in 1:d])

"Call `job(i, worker)` for `i in 1:count`, on `workers` tasks; with none, on this task as worker 1."
function share_out(job, count::Int, workers::Int)
    next = Threads.Atomic{Int}(1)
    function work(worker)
        while (i = Threads.atomic_add!(next, 1)) <= count
            job(i, worker)
        end
    end
    workers == 0 && return work(1)
    @sync for worker in 1:min(workers, count)
        Threads.@spawn work(worker)
    end
    return nothing
end
