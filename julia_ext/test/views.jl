const PAULI = Dict('X' => [0 1; 1 0], 'Y' => [0 -im; im 0], 'Z' => [1 0; 0 -1])

"FrankWolfe.jl's own lazified BPCG, on plain vectors."
function nearest(lmo, target)
    f(x) = sum(abs2, x - target) / 2
    grad!(storage, x) = storage .= x .- target
    start = FrankWolfe.ActiveSet([(1.0, maximally_mixed(lmo))])
    return FrankWolfe.blended_pairwise_conditional_gradient(f, grad!, lmo, start; lazy=true, epsilon=1e-9).x
end

@testset "a measured atom holds the values of its ket" begin
    rng = Xoshiro(1)
    operators = [random_state(rng, 6) for _ in 1:5]
    lmo, w = MeasuredLMO(SeparableLMO([2, 3]), operators), randn(rng, 5)
    atom = FrankWolfe.compute_extreme_point(lmo, w)
    @test atom ≈ [atom.product.ket' * A * atom.product.ket for A in operators]
    @test maximally_mixed(lmo) ≈ fill(1 / 6, 5)
    whole = to_real(sum(w .* operators))
    @test dot(w, atom) ≈ dot(whole, FrankWolfe.compute_extreme_point(SeparableLMO([2, 3]; seed=1), whole))
end

@testset "a Bloch atom holds the products of its vectors" begin
    lmo = BlochLMO(3, [[2 => 'Y'], [1 => 'X', 2 => 'Y'], [3 => 'Z', 1 => 'X']]; scales=[1, 2, 3])
    atom = FrankWolfe.compute_extreme_point(lmo, [1, 1, -1])
    @test bloch_vectors(atom) ≈ [1 0 0; 0 -1 0; 0 0 1]
    @test atom ≈ [-1, -2, 3]
    @test iszero(maximally_mixed(lmo))
end

@testset "the oracle finds the classical energy of a frustrated ring" begin
    n = 31  # neighbours are best at an angle of π − π/n
    lmo = BlochLMO(n, [[i => a, mod1(i + 1, n) => a] for i in 1:n for a in "XYZ"]; sweeps=2000)
    @test sum(FrankWolfe.compute_extreme_point(lmo, ones(3n))) ≈ -n * cos(π / n)
end

@testset "XX and YY of two qubits fill a square, with $(nameof(typeof(lmo)))" for lmo in (
    MeasuredLMO(SeparableLMO([2, 2]), [kron(PAULI[a], PAULI[a]) for a in "XY"]),
    BlochLMO(2, [[1 => a, 2 => a] for a in "XY"]),
)
    target, corner = [1.0, -0.8], [0.6, -0.4]  # the nearest point with |xx| + |yy| ≤ 1
    @test nearest(lmo, target) ≈ corner atol = 1e-4
    for algorithm in (:blended_pairwise, :away)
        found = project(target, lmo, Options(; algorithm))
        @test found.stop == PyfwentExt.CONVERGED
        @test found.distance ≈ norm(target - corner) atol = 1e-7
        @test norm(sum(found.weights .* found.atoms) - target) ≈ found.distance
    end
    @test_throws DimensionMismatch project(ones(3), lmo)
    @test_throws "NaN" FrankWolfe.compute_extreme_point(lmo, [NaN, 1])
end

@testset "sectors give the hull of their values" begin
    # Two qubits fill the square |xx| + |yy| ≤ 1, and the second sector the segment from (0, 0) to (2, 2).
    square = MeasuredLMO(SeparableLMO([2, 2]), [kron(PAULI[a], PAULI[a]) for a in "XY"])
    segment = MeasuredLMO(SeparableLMO([2, 3]), fill(Diagonal([2, 0, 0, 0, 0, 0]), 2))
    lmo, target, edge = SectorLMO([square, segment]), [2.5, 0.5], [1.5, 1.0]
    atom = FrankWolfe.compute_extreme_point(lmo, [-1, -1])
    @test (atom.sector, length(atom.product.ket)) == (2, 6) && atom ≈ [2, 2]
    @test nearest(lmo, target) ≈ edge atol = 1e-4
    found = project(target, lmo)
    @test sum(found.weights .* found.atoms) ≈ edge atol = 1e-6
    @test project(target, lmo; found.atoms, found.weights).distance ≈ norm(target - edge)
    @test_throws "equally many" SectorLMO([square, MeasuredLMO(SeparableLMO([2, 2]), [ones(4, 4)])])
    @test_throws "at least one" SectorLMO([])
    @test_throws DimensionMismatch SectorLMO([square]; centre=[0.0])
end

@testset "bad views are named" begin
    @test_throws "operator 1 is not Hermitian" MeasuredLMO(SeparableLMO([2, 2]), [triu(ones(4, 4))])
    @test_throws DimensionMismatch MeasuredLMO(SeparableLMO([2, 2]), [ones(3, 3)])
    @test_throws "at least one" MeasuredLMO(SeparableLMO([2, 2]), [])
    for product in ([1 => 'X', 1 => 'Y'], [4 => 'X'], [1 => 'I'], [1 => 'X', 2 => 'X', 3 => 'X'], [])
        @test_throws "no product" BlochLMO(3, [product])
    end
    @test_throws "one finite scale" BlochLMO(3, [[1 => 'X']]; scales=[1, 2])
end
