rebuilt(found) = from_real(sum(found.weights .* found.atoms))

@testset "the Bell state is at its known distance" begin
    ρ, distance = noisy_bell(0.3)
    found = project(ρ, SeparableLMO([2, 2]))
    @test found.stop == PyfwentExt.CONVERGED
    @test found.distance ≈ distance atol = 1e-7
    @test norm(rebuilt(found) - ρ) ≈ found.distance
    @test all(>=(0), found.weights) && sum(found.weights) ≈ 1
end

@testset "a tiny distance is right to rounding" begin
    ρ, distance = noisy_bell(2 / 3 - 1e-10)
    found = project(ρ, SeparableLMO([2, 2]), Options(; tolerance=1e-10, max_iterations=300))
    @test found.distance ≈ norm(rebuilt(found) - ρ) atol = 1e-15
    @test distance - 1e-15 <= found.distance < 1e-8
end

@testset "a cancelled projection is valid, and confirms nothing" begin
    ρ, _ = noisy_bell(0.3)
    first = project(ρ, SeparableLMO([2, 2]))
    found = project(ρ, SeparableLMO([2, 2]); first.atoms, first.weights, cancelled=Returns(true))
    @test found.stop == PyfwentExt.CANCELLED
    @test rebuilt(found) ≈ rebuilt(first)
end

@testset "a search that is cut short does not shrink the gap" begin
    ρ, late = random_state(Xoshiro(6), 16, 2), Threads.Atomic{Bool}(false)
    report = (calls, _...) -> late[] = calls >= 3
    found = project(ρ, SeparableLMO([2, 2, 2, 2]; k=2); report, cancelled=() -> late[])
    @test found.stop == PyfwentExt.CANCELLED
    @test length(found.g) == 4 && found.gap >= found.g[3]
    @test norm(rebuilt(found) - ρ) ≈ found.distance
end

@testset "a warm start from other partitions is refused" begin
    ρ = random_state(Xoshiro(5), 8, 1)
    (; atoms, weights) = project(ρ, SeparableLMO([2, 2, 2]; k=2), Options(; max_iterations=3))
    @test_throws "warm start" project(ρ, SeparableLMO([2, 2, 2]); atoms, weights)
end

@testset "the correction is optimal on $count atoms in 16 dimensions" for count in (6, 60)
    rng, lmo = Xoshiro(count), SeparableLMO([2, 2])
    atoms = [Atom(lmo, 1, [normalize(randn(rng, ComplexF64, 2)) for _ in 1:2]) for _ in 1:count]
    atoms = [[maximally_mixed(lmo)]; atoms; atoms[1:2]]
    x = PyfwentExt.Mixture(random_state(rng, 4, 1), atoms, ones(length(atoms)))
    corral = PyfwentExt.Corral()
    for _ in 1:8  # each round divides the gap by a hundred
        PyfwentExt.correct!(corral, x, Returns(false))
    end
    Λ = to_real(rebuilt(x) - x.target)
    @test x.scores ≈ [dot(Λ, atom) for atom in atoms]
    @test x.objective ≈ norm(Λ)^2 / 2
    @test dot(x.weights, x.scores) - minimum(x.scores) < 1e-12
    L, members = PyfwentExt.factor(corral), atoms[corral.members]
    @test L * L' ≈ [dot(Matrix(a), Matrix(b)) for a in members, b in members]
end
