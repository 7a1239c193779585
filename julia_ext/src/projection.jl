const ALGORITHMS = (:blended_pairwise, :pairwise, :away, :vanilla)

"Why a projection ended."
@enum Stop RUNNING RATIO CONVERGED STALLED ITERATIONS CANCELLED

"""
    Options(; tolerance=1e-7, ratio=0, max_iterations=10_000, algorithm=:blended_pairwise, lazy=true,
            correction=true)

With d = ‖σ − ρ‖, f = d²/2 and the gap g, a projection stops at d ≤ `tolerance`; at g < `ratio` · f if `ratio`
is positive, and otherwise at g/d ≤ `tolerance`; or after `max_iterations` oracle calls. `algorithm` is one of
`$ALGORITHMS`, and `correction` runs QC-MNP after each new atom.
"""
Base.@kwdef struct Options
    tolerance::Float64 = 1e-7
    ratio::Float64 = 0.0
    max_iterations::Int = 10_000
    algorithm::Symbol = :blended_pairwise
    lazy::Bool = true
    correction::Bool = true
end

const WINDOW = 128  # partitions that an ordinary call restarts in; the next call takes the next ones
const WARM_STARTS = 48  # atoms of the iterate that an ordinary call descends from
const CANDIDATES = 128  # most atoms that one call hands to the correction
const LOCAL_STEPS = 1000  # most steps between two oracle calls, so that `max_iterations` bounds the work
const IDLE_CALLS = 30  # calls in a row without a new low of f or g that count as a stall

"""
The oracle of one projection. It searches as the `SeparableLMO` does, and also applies the stopping rule: this
is the one place where the gap belongs to the iterate. (A lazy algorithm's own `dual_gap` is an estimate.)
"""
mutable struct Referee{S<:CorrectiveActiveSet,R} <: FrankWolfe.LinearMinimizationOracle
    const lmo::SeparableLMO{Float64}
    const set::S
    const options::Options
    const report::R
    const f::Vector{Float64}
    const g::Vector{Float64}
    stop::Stop
    idle::Int
    repeats::Int  # answers given since the last search
end

function FrankWolfe.compute_extreme_point(referee::Referee, ::Gradient; _...)
    (; set, options) = referee
    # A lazy algorithm asks again at the same iterate after lowering its estimate.
    known = set.steps == 0 && referee.repeats < 4
    # Vanilla Frank-Wolfe has no lazy mode of its own: an atom at hand with half the last gap will do.
    lazy_vanilla = options.lazy && options.algorithm == :vanilla
    at_hand = lazy_vanilla && set.steps > 0 && local_gap(set.x) >= last(referee.g) / 2
    referee.stop != RUNNING || known || at_hand || examine!(referee)
    referee.repeats += 1
    return set.atoms[argmin(set.x.scores)]
end

local_gap(x::Mixture) = max(0.0, level(x) - minimum(x.scores))
gap_after(x::Mixture, found) = max(local_gap(x), level(x) - minimum(d -> d.value, found; init=Inf))
wanted(set::CorrectiveActiveSet) = set.correction ? CANDIDATES : 1

"One oracle call at the iterate: record f and g, and decide whether to stop."
function examine!(referee::Referee)
    (; lmo, set, options) = referee
    set.steps > 0 && refresh!(set.x)
    f = set.x.objective
    distance = sqrt(2f)
    goal = options.ratio > 0 ? prevfloat(options.ratio * distance^2 / 2) : options.tolerance * distance
    found = explore(referee, goal, false)
    if gap_after(set.x, found) <= goal && distance > options.tolerance
        found = lowest([found; explore(referee, goal, true)], wanted(set))
    end
    # A search that was cut short confirms nothing. As f has only fallen, the last gap bounds its excess.
    cancelled = set.cancelled()
    gap = max(gap_after(set.x, found), cancelled && !isempty(referee.g) ? last(referee.g) : 0.0)
    progressed = f < minimum(referee.f; init=Inf) || gap < minimum(referee.g; init=Inf)
    referee.idle = progressed ? 0 : referee.idle + 1
    push!(referee.f, f)
    push!(referee.g, gap)
    referee.report(length(referee.f), distance, gap, count(>(0), set.weights))
    referee.stop = if distance <= options.tolerance
        CONVERGED
    elseif cancelled
        CANCELLED
    elseif gap <= goal
        options.ratio > 0 ? RATIO : CONVERGED
    elseif length(referee.f) >= options.max_iterations
        ITERATIONS
    else
        referee.idle >= IDLE_CALLS ? STALLED : RUNNING
    end
    set.steps, set.frozen, referee.repeats = 0, referee.stop != RUNNING, 0
    set.frozen || offer!(set.x, [Atom(lmo, d.split, d.factors) for d in found], [d.value for d in found])
    return referee
end

"""
The descents that end below the iterate's own score. A `thorough` search covers every partition
and every atom, with more restarts and more patience. It has to tell whether the gap is below `goal`.
"""
function explore(referee::Referee, goal::Float64, thorough::Bool)
    (; lmo, set) = referee
    x, total = set.x, length(lmo.splits)
    starts, chosen = x.atoms[2:end], collect(1:total)
    if thorough
        restarts = max(lmo.restarts ÷ 2, cld((lmo.dimension <= 128 ? 8 : 2) * lmo.restarts, total))
    else
        starts = first(shuffle!(lmo.rng, starts), set.correction ? WARM_STARTS : WARM_STARTS ÷ 8)
        chosen = first(circshift(sortperm(lmo.cuts), -WINDOW * length(referee.f)), WINDOW)
        restarts = cld(lmo.restarts, length(chosen))
    end
    # Valleys are flat, and descents slow, in the measure that the gap is small beside ‖Λ‖.
    distance = max(sqrt(2 * x.objective), floatmin())
    precision = clamp(goal / distance, (thorough ? (1e-3, 1e-2) : (1e-2, 3e-2))...)
    sweeps = thorough ? 5 * lmo.sweeps : cld(lmo.sweeps, 4)
    least = max(precision * goal, 4 * eps() * distance)
    patience = Patience(sweeps, level(x), precision, least, set.cancelled)
    found = search(lmo, x.residual, starts, chosen, restarts, patience, wanted(set))
    return filter!(descent -> descent.value < patience.level, found)
end

"Run the algorithm of FrankWolfe.jl until the referee stops it, or is due to look at the iterate."
function frank_wolfe!(referee::Referee)
    (; set, options) = referee
    x = set.x
    shared = (;
        line_search=ExactStep(),
        gradient=Gradient(x),
        d_container=Direction(set, x, x),
        callback=(_...) -> referee.stop == RUNNING && set.steps < LOCAL_STEPS && !set.cancelled(),
        epsilon=floatmin(),
        max_iteration=typemax(Int) - 1,
    )
    problem, active = (objective, gradient!, referee), (; options.lazy, recompute_last_vertex=false)
    if options.algorithm == :blended_pairwise
        FrankWolfe.blended_pairwise_conditional_gradient(problem..., set; shared..., active...)
    elseif options.algorithm == :pairwise
        FrankWolfe.pairwise_frank_wolfe(problem..., set; shared..., active...)
    elseif options.algorithm == :away
        FrankWolfe.away_frank_wolfe(problem..., set; shared..., active...)
    else  # "out of place" only stops it from copying the iterate
        FrankWolfe.frank_wolfe(problem..., x; shared..., memory_mode=FrankWolfe.OutplaceEmphasis())
    end
    return referee
end

"""
    project(ρ, lmo, options=Options(); atoms, weights, cancelled, report)

Minimise ‖σ − ρ‖ over the states of `lmo`, for a Hermitian matrix `ρ` of trace one. Returns
`(; atoms, weights, distance, gap, stop, f, g)`, where `f` and `g` have one entry for each oracle call.

`atoms` and `weights` are a warm start, from an earlier result with the same partitions.
`cancelled()` is polled from any thread, and once true it must stay so. `report(calls, distance, gap, atoms)`
follows each oracle call.
"""
function project(
    ρ::AbstractMatrix,
    lmo::SeparableLMO{Float64},
    options::Options=Options();
    atoms=[maximally_mixed(lmo)],
    weights=[1.0],
    cancelled=Returns(false),
    report=Returns(nothing),
)
    options.algorithm in ALGORITHMS || throw(ArgumentError("the algorithm must be one of $ALGORITHMS"))
    check(lmo, ρ, "ρ")
    length(atoms) == length(weights) && ismixed(atoms[1]) && all(atom -> owns(lmo, atom), atoms[2:end]) ||
        throw(ArgumentError("a warm start needs I/D, then atoms of this oracle, and one weight for each"))
    x = Mixture(convert(Matrix{ComplexF64}, ρ), atoms, weights)
    isfinite(x.objective) || throw(ArgumentError("the warm start has entries that are NaN or infinite"))
    set = CorrectiveActiveSet(x, options.correction, cancelled)
    if length(atoms) > 1 && sqrt(2 * x.objective) > options.tolerance && !cancelled()
        step!(set, 0.0, x, x)  # the weights of a warm start were chosen for another target
    end
    referee = Referee(lmo, set, options, report, Float64[], Float64[], RUNNING, 0, 0)
    while examine!(referee).stop == RUNNING && frank_wolfe!(referee).stop == RUNNING
    end
    prune!(x)
    (; stop, f, g) = referee
    return (; x.atoms, x.weights, distance=sqrt(2 * last(f)), gap=last(g), stop, f, g)
end
