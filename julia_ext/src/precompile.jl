# No type depends on the dimensions, so these few solves compile all that Python calls by default. In a view,
# the other three algorithms compile when they are first used.
@compile_workload begin
    function rehearse(target, integers::Vector{Int}, reals::Vector{Float64})
        signals = zeros(8)
        REQUEST .= Int.(pointer.((target, integers, reals, signals)))
        GC.@preserve target integers reals signals solve()
    end
    dims, labels = [2, 2, 16], [0, 1, 1, 0, 1, 0, 0, 1, 2]  # large enough for BLAS and for threads
    ket = normalize!(ComplexF64.(cis.((1:64) .^ 2)))
    start = [0.5; 0.5; 1; zeros(3); 1; zeros(63)]
    for algorithm in 0:3, lazy in 0:1, (p, correction) in ((1, 1), (3, 1), (3, 0))
        integers = [3; 1; 4; 0; algorithm; lazy; correction; 0; dims; p; labels[1:3p]; 0]
        rehearse(ket * ket', integers, [1e-7; 1.9 * lazy; start])
    end
    ket = normalize!(ComplexF64.(cis.((1:128) .^ 2)))  # large enough for single precision
    for p in (1, 3)
        integers = [3; 1; 4; 0; 0; 1; 1; 0; 2; 2; 32; p; labels[1:3p]; 0]
        rehearse(ket * ket', integers, [1e-7; 0.2; start; zeros(64)])
    end
    stages = [3; 4; 2; 0; 5; 70; 200; 4; 4; 4; 0:4; 0:3; 3; 4; -1]  # a sparse one, then a dense one
    for ratio in (0.0, 1.9)
        integers = [3; 1; 4; 0; 0; 1; 1; 1; dims; 3; labels; stages; 0]
        rehearse([1.0, 2.0, -1.0], integers, [1e-7; ratio; ones(4); cos.((1:12) .^ 2); start])
        integers = [3; 1; 4; 0; 0; 1; 1; 3; 1; 3; dims; 3; labels; stages; 0; 0]
        rehearse([1.0, 2.0, -1.0], integers, [1e-7; ratio; ones(4); cos.((1:12) .^ 2); zeros(3); start])
        integers = [2; 1; 4; 0; 0; 1; 1; 2; 4; 1:3; 1; 4:6; 0]
        rehearse([-1.0, -1.0, -1.0, 0.1], integers, [1e-7; ratio; ones(4); 0.5; 0.5; 1; 0; 0; 0; 1; 0])
    end
    fill!(REQUEST, 0)
    empty!(REPLY)
end
