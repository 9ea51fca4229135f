"""The Fiedler value λ₂ of the weighted graph, and its vector.

A LAPACK call costs several times a whole step for ten robots, and is cubic for a thousand. So small teams are solved
side by side (`dense`), and large ones by a banded factorisation (`sparse`). Neither keeps anything between steps.
"""
