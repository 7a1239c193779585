# The entry point for pyfwent/solver/julia_engine.py. Only addresses of flat arrays cross, so a solve needs
# no Python object, runs without the GIL, and can be precompiled without PythonCall.

"Eight numbers shared with Python: it sets the first to cancel, and shows the next four as progress."
struct Signals
    address::Ptr{Float64}
end

(signals::Signals)() = unsafe_load(signals.address, :monotonic) != 0

function (signals::Signals)(progress::Vararg{Real,4})
    for (i, value) in enumerate(Float64.(progress))
        unsafe_store!(signals.address + i * sizeof(Float64), value, :monotonic)
    end
end

"Reads a flat array from front to back."
mutable struct Reader{T}
    address::Ptr{T}
end

function next!(reader::Reader{T}, count::Int, ::Type{E}=T) where {T,E}
    values = unsafe_wrap(Array, Ptr{E}(reader.address), count)
    reader.address += count * sizeof(E)
    return copy(values)
end

# Python writes its addresses to `mailbox`: passed as arguments, they would cost every new process about a
# second, in which PythonCall compiles its conversions.
const REQUEST = zeros(Int, 4)
const REPLY = Float64[]
mailbox::Int = 0

__init__() = global mailbox = Int(pointer(REQUEST))

"""
    solve()

[`project`](@ref), for the arrays whose addresses are at `mailbox`. All indices in them count from 0.

- `target`: the complex matrix, by columns; or the real vector of a view.
- `integers`: n parties, m atoms, `max_iterations`, `seed`, `algorithm`, `lazy`, `correction`, and the view
  (0 whole, 1 measured, 2 Bloch, 3 sectors); what `read_oracle` reads; for kets, the partition of each, in
  sectors after its sector.
- `reals`: `tolerance`, `ratio`; what `read_oracle` reads; 1 + m weights; for each atom its complex factors,
  or its Bloch vectors.
- `signals`: see `Signals`.

Returns the address of the reply, which lasts until the next call: its length, the `Stop`, c oracle calls,
m atoms; c values of f; c of g; 1 + m weights; the partition or sector of each atom, ascending; the
atoms as in `reals`.
"""
function solve()
    target, integers, reals, signals = REQUEST
    whole, real = Reader(Ptr{Int64}(integers)), Reader(Ptr{Float64}(reals))
    n, m, max_iterations, seed, algorithm, lazy, correction, view = next!(whole, 8)
    tolerance, ratio = next!(real, 2)
    options = Options(tolerance, ratio, max_iterations, ALGORITHMS[algorithm+1], lazy != 0, correction != 0)
    lmo = read_oracle((SeparableLMO, MeasuredLMO, BlochLMO, SectorLMO)[view+1], whole, real, n, seed)

    # Our tasks fill the cores, and BLAS rounds differently on different numbers of threads.
    threads = BLAS.get_num_threads()
    BLAS.set_num_threads(1)
    try
        return solve!(lmo, target, whole, real, m, options, Signals(Ptr{Float64}(signals)))::Int
    finally
        BLAS.set_num_threads(threads)
    end
end

function solve!(lmo, address::Int, whole::Reader, real::Reader, m::Int, options::Options, signals::Signals)
    weights, atoms = next!(real, 1 + m), [maximally_mixed(lmo)]
    for _ in 1:m
        push!(atoms, read_atom(lmo, whole, real))
    end
    found = project(wrapped(lmo, address), lmo, options; atoms, weights, cancelled=signals, report=signals)
    return reply!(found)
end

"n dimensions; the number of partitions; for each partition the block of each party."
function read_oracle(::Type{SeparableLMO}, whole::Reader, ::Reader, n::Int, seed::Int)
    dims = next!(whole, n)
    partitions = map(1:only(next!(whole, 1))) do _
        labels = next!(whole, n)
        [findall(==(block), labels) for block in 0:maximum(labels)]
    end
    return SeparableLMO{Float64}(dims, partitions; seed)
end

"""
The same; the numbers of values, entries and stages; the entries; for each stage its rows, columns and stored
numbers, and if it is sparse its row starts and column indices. A dense one stores −1, and is read by rows.
"""
function read_oracle(::Type{MeasuredLMO}, whole::Reader, real::Reader, n::Int, seed::Int)
    separable, stages = read_oracle(SeparableLMO, whole, real, n, seed), Stage[]
    size, count, depth = next!(whole, 3)
    entries = next!(whole, count) .+ 1
    for _ in 1:depth
        rows, width, stored = next!(whole, 3)
        if stored < 0
            push!(stages, reshape(next!(real, rows * width), width, rows))
        else
            starts, columns = next!(whole, rows + 1) .+ 1, next!(whole, stored) .+ 1
            push!(stages, SparseStage(width, starts, columns, next!(real, stored)))
        end
    end
    return MeasuredLMO(separable, size, entries, stages)
end

"The number of sectors; for each its number of parties, and what a measured view has. The centre is reals."
function read_oracle(::Type{SectorLMO}, whole::Reader, real::Reader, ::Int, seed::Int)
    count = only(next!(whole, 1))
    sectors = [read_oracle(MeasuredLMO, whole, real, only(next!(whole, 1)), xor(seed, j)) for j in 1:count]
    return SectorLMO(sectors, sectors[1].size, next!(real, sectors[1].size))
end

"The number of terms; their rows; their columns. Their scales are reals."
function read_oracle(::Type{BlochLMO}, whole::Reader, real::Reader, n::Int, seed::Int)
    size = only(next!(whole, 1))
    rows, columns = Int32.(next!(whole, size) .+ 1), Int32.(next!(whole, size) .+ 1)
    return BlochLMO(n, Terms(rows, columns, next!(real, size)); seed)
end

function read_atom(lmo::SeparableLMO, whole::Reader, real::Reader)
    split = only(next!(whole, 1)) + 1
    return Atom(lmo, split, [next!(real, d, ComplexF64) for d in lmo.splits[split].sizes])
end

read_atom(lmo::MeasuredLMO, readers::Reader...) = MeasuredAtom(lmo, read_atom(lmo.separable, readers...))
function read_atom(lmo::SectorLMO, whole::Reader, real::Reader)
    sector = only(next!(whole, 1)) + 1
    return SectorAtom(sector, read_atom(lmo.sectors[sector], whole, real))
end
read_atom(lmo::BlochLMO, ::Reader, real::Reader) = BlochAtom(lmo.terms, [1; next!(real, 3 * lmo.qubits)])

wrapped(lmo::SeparableLMO, at::Int) = unsafe_wrap(Array, Ptr{ComplexF64}(at), (lmo.dimension, lmo.dimension))
wrapped(lmo::ViewLMO, at::Int) = unsafe_wrap(Array, Ptr{Float64}(at), lmo.size)

"Where the oracle keeps the partition or the sector of `atom`; 0 for I/D."
split_of(atom::Atom) = atom.split
split_of(atom::MeasuredAtom) = atom.product.split
split_of(atom::SectorAtom) = atom.sector
split_of(atom::BlochAtom) = ismixed(atom) ? 0 : 1

write_atom(atom::Atom) = foreach(z -> push!(REPLY, real(z), imag(z)), Iterators.flatten(atom.factors))
write_atom(atom::Union{MeasuredAtom,SectorAtom}) = write_atom(atom.product)
write_atom(atom::BlochAtom) = append!(REPLY, @view atom.v[2:end])

function reply!(found::NamedTuple)
    order = sortperm(map(split_of, found.atoms))
    pure = found.atoms[order[2:end]]
    header = Float64[0, Int(found.stop), length(found.f), length(pure)]
    copy!(REPLY, [header; found.f; found.g; found.weights[order]; [split_of(atom) - 1.0 for atom in pure]])
    foreach(write_atom, pure)
    REPLY[1] = length(REPLY)
    return Int(pointer(REPLY))
end
