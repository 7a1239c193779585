const FUNCTIONS = (
    blended_pairwise=FrankWolfe.blended_pairwise_conditional_gradient,
    pairwise=FrankWolfe.pairwise_frank_wolfe,
    away=FrankWolfe.away_frank_wolfe,
    vanilla=FrankWolfe.frank_wolfe,
)
const ALGORITHMS = keys(FUNCTIONS)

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

const LOCAL_STEPS = 1000  # most steps between two oracle calls, so that `max_iterations` bounds the work
const IDLE_CALLS = 30  # calls in a row without a new low of f or g that count as a stall

"""
The oracle of one projection. It searches as `lmo` does, and also applies the stopping rule: this
is the one place where the gap belongs to the iterate. (A lazy algorithm's own `dual_gap` is an estimate.)
"""
mutable struct Referee{L,S<:CorrectiveActiveSet,R} <: FrankWolfe.LinearMinimizationOracle
    const lmo::L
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

local_gap(x::AbstractMixture) = max(0.0, level(x) - minimum(x.scores))
gap_after(x::AbstractMixture, found) = max(local_gap(x), level(x) - minimum(d -> d.value, found; init=Inf))

"One oracle call at the iterate: record f and g, and decide whether to stop."
function examine!(referee::Referee)
    (; lmo, set, options) = referee
    set.steps > 0 && refresh!(set.x)
    f = set.x.objective
    distance = sqrt(2f)
    goal = options.ratio > 0 ? prevfloat(options.ratio * distance^2 / 2) : options.tolerance * distance
    found = explore(lmo, set, length(referee.f), goal, false)
    if gap_after(set.x, found) <= goal && distance > options.tolerance
        found = lowest([found; explore(lmo, set, length(referee.f), goal, true)], wanted(lmo, set))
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
    set.frozen || offer!(set.x, [reached(lmo, d) for d in found], [d.value for d in found])
    return referee
end

"Run the algorithm of FrankWolfe.jl until the referee stops it, or is due to look at the iterate."
function frank_wolfe!(referee::Referee)
    (; set, options) = referee
    x = set.x
    shared = (;
        line_search=ExactStep(),
        gradient=Gradient(x),
        d_container=Direction(set),
        callback=(_...) -> referee.stop == RUNNING && set.steps < LOCAL_STEPS && !set.cancelled(),
        epsilon=floatmin(),
        max_iteration=typemax(Int) - 1,
    )
    # Chosen at run time, so that a view compiles only the algorithms that are used in it.
    active = (; options.lazy, recompute_last_vertex=false)
    Base.invokelatest(run!, FUNCTIONS[options.algorithm], referee, shared, active)
    return referee
end

function run!(algorithm, referee, shared, active)
    return algorithm(objective, gradient!, referee, referee.set; shared..., active...)
end

function run!(::typeof(FrankWolfe.frank_wolfe), referee, shared, _)
    memory_mode = FrankWolfe.OutplaceEmphasis()  # only stops it from copying the iterate
    return FrankWolfe.frank_wolfe(objective, gradient!, referee, referee.set.x; shared..., memory_mode)
end

"""
    project(target, lmo, options=Options(); atoms, weights, cancelled, report)

Minimise ‖σ − `target`‖ over the mixtures σ of the atoms of `lmo`. For a `SeparableLMO` the target is a
Hermitian matrix of trace one; for the other oracles it is any vector of values. Returns
`(; atoms, weights, distance, gap, stop, f, g)`, where `f` and `g` have one entry for each oracle call.

`atoms` and `weights` are a warm start, from an earlier result with the same partitions.
`cancelled()` is polled from any thread, and once true it must stay so. `report(calls, distance, gap, atoms)`
follows each oracle call.
"""
function project(
    target::AbstractArray,
    lmo::Union{SeparableLMO{Float64},ViewLMO},
    options::Options=Options();
    atoms=[maximally_mixed(lmo)],
    weights=[1.0],
    cancelled=Returns(false),
    report=Returns(nothing),
)
    options.algorithm in ALGORITHMS || throw(ArgumentError("the algorithm must be one of $ALGORITHMS"))
    length(atoms) == length(weights) && ismixed(atoms[1]) && all(atom -> owns(lmo, atom), atoms[2:end]) ||
        throw(ArgumentError("a warm start needs I/D, then atoms of this oracle, and one weight for each"))
    x = mixture(target, lmo, atoms, weights)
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
