"""
A linear minimisation oracle over separable quantum states, for FrankWolfe.jl.
"""
module PyfwentExt

import FrankWolfe

end
