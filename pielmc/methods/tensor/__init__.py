"""A tensor-product basis, on a domain that is a product.

H is a sum of Kronecker products, and conjugate gradients solve it without forming it. The
preconditioner follows fast diagonalisation (Lynch, Rice and Thomas, 1964), and a sinh map gathers
each axis's features at what is rough (Tee and Trefethen, 2006).
"""
