# No type depends on the dimensions, so these few solves compile all that Python will ever call.
@compile_workload begin
    dims, labels = [2, 2, 16], [0, 1, 1, 0, 1, 0, 0, 1, 2]  # large enough for BLAS and for threads
    ket = normalize!(ComplexF64.(cis.((1:64) .^ 2)))
    target, signals = ket * ket', zeros(8)
    for algorithm in 0:3, lazy in 0:1, (p, correction) in ((1, 1), (3, 1), (3, 0))
        integers = [3; p; 1; 4; 0; algorithm; lazy; correction; dims; labels[1:3p]; 0]
        reals = [1e-7; 1.9 * lazy; 0.5; 0.5; 1; zeros(3); 1; zeros(63)]
        REQUEST .= Int.(pointer.((target, integers, reals, signals)))
        GC.@preserve target integers reals signals solve()
    end
    fill!(REQUEST, 0)
    empty!(REPLY)
end
