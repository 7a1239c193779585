# How hard each oracle searches at an iterate of a projection. A `thorough` search has more starts and more
# patience than an ordinary one: it has to tell whether the gap is below `goal`. `calls` have gone before.

const WINDOW = 128  # partitions that an ordinary call restarts in; the next call takes the next ones
const WARM_STARTS = 48  # atoms of the iterate that an ordinary call descends from
const CANDIDATES = 128  # most atoms that one call hands to the correction
const GRAM_WORK = 10^8  # a Bloch oracle hands over fewer if they have more values than this together
const SECTOR_RESTARTS = (4, 24)  # of an ordinary and of a thorough call; sectors are small and many
const COARSE = 1e-5  # a precision, relative to the norm of the gradient, that single precision can give

wanted(::Union{SeparableLMO,MeasuredLMO,SectorLMO}, set) = set.correction ? CANDIDATES : 1
wanted(lmo::BlochLMO, set) = set.correction ? clamp(GRAM_WORK ÷ lmo.size, 8, CANDIDATES ÷ 4) : 1

"The atom at the end of `descent`."
reached(lmo::SeparableLMO, descent::Descent) = Atom(lmo, descent.split, descent.factors)
reached(lmo::MeasuredLMO, descent::Descent) = MeasuredAtom(lmo, reached(lmo.separable, descent))
reached(lmo::BlochLMO, descent::BlochDescent) = BlochAtom(lmo.terms, descent.v)
reached(lmo::SectorLMO, d::SectorDescent) = SectorAtom(d.sector, reached(lmo.sectors[d.sector], d.descent))

"The descents that end below the iterate's own score. A thorough search covers every partition and atom."
function explore(lmo::SeparableLMO, set, calls::Int, goal::Float64, thorough::Bool, starts=set.atoms[2:end])
    total = length(lmo.splits)
    chosen = collect(1:total)
    if thorough
        restarts = max(lmo.restarts ÷ 2, cld((lmo.dimension <= 128 ? 8 : 2) * lmo.restarts, total))
    else
        starts = first(shuffle!(lmo.rng, starts), set.correction ? WARM_STARTS : WARM_STARTS ÷ 8)
        chosen = first(circshift(sortperm(lmo.cuts), -WINDOW * calls), WINDOW)
        restarts = cld(lmo.restarts, length(chosen))
    end
    patience = Patience(set, lmo.sweeps, goal, thorough)
    arguments = (lmo, set.x.residual, starts, chosen, restarts, patience, wanted(lmo, set))
    found = is_coarse(set.x, patience) ? search(arguments..., lmo.coarse_buffers) : search(arguments...)
    return filter!(descent -> descent.value < patience.level, found)
end

"Whether single precision is enough for the matrix products of a search, and worth it."
is_coarse(x::Mixture, patience) = size(x.target, 1) >= 128 && patience.floor > COARSE * sqrt(2 * x.objective)
is_coarse(::AbstractMixture, _) = false

function explore(lmo::MeasuredLMO, set, calls::Int, goal::Float64, thorough::Bool)
    return explore(lmo.separable, set, calls, goal, thorough, [atom.product for atom in set.atoms[2:end]])
end

function explore(lmo::SectorLMO, set, ::Int, goal::Float64, thorough::Bool)
    w, restarts = vec(set.x.residual), SECTOR_RESTARTS[1+thorough]
    patience = Patience(set, lmo.sectors[1].separable.sweeps, goal, thorough)
    found = [SectorDescent[] for _ in lmo.sectors]
    share_out(length(lmo.sectors), Threads.nthreads()) do j, _
        (; separable) = sector = lmo.sectors[j]
        starts = first(shuffle!(separable.rng, [a.product for a in set.atoms if a.sector == j]), 3 * restarts)
        Λ, chosen = pullback(sector, w), collect(eachindex(separable.splits))
        for descent in search(separable, Λ, starts, chosen, restarts, patience, 2 * restarts)
            descent.value < patience.level && push!(found[j], SectorDescent(j, descent, descent.value))
        end
    end
    return lowest(reduce(vcat, found), wanted(lmo, set))
end

function explore(lmo::BlochLMO, set, ::Int, goal::Float64, thorough::Bool)
    restarts = (thorough ? 6 : 1) * lmo.restarts
    starts = first(shuffle!(lmo.rng, set.atoms[2:end]), restarts)
    patience = Patience(set, cld(lmo.sweeps, 2), goal, thorough)
    found = search(lmo, set.x.residual, starts, restarts, patience)
    return first(filter!(descent -> descent.value < patience.level, found), wanted(lmo, set))
end

function Patience(set::CorrectiveActiveSet, sweeps::Int, goal::Float64, thorough::Bool)
    # Valleys are flat, and descents slow, in the measure that the gap is small beside the gradient.
    steepness = max(sqrt(2 * set.x.objective) * unit(set.x), floatmin())
    precision = clamp(goal / steepness, (thorough ? (1e-3, 1e-2) : (1e-2, 3e-2))...)
    least = max(precision * goal, 4 * eps() * steepness)
    sweeps = thorough ? 5 * sweeps : cld(sweeps, 4)
    return Patience(sweeps, level(set.x), precision, least, set.cancelled)
end
