"""One dense matrix, for one set of cosines over the whole domain.

Its frequencies fill a band, as in a Fourier extension (Huybrechs, 2010). Three other bases use the
same solve: waves that meet the equation (Trefftz, 1926), groups of few coordinates (the ANOVA
decomposition), and poles at corners (Gopal and Trefethen, 2019).
"""
