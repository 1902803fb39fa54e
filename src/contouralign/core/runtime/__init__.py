"""How work is compiled and spread over cores.

jit              the decorators of kernels
numba_internals  every use of Numba's private API, which `jit` can do without
parallel         executors, progress, and a second process for compiling
blas             keeping BLAS to one thread
"""
