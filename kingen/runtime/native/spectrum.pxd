# A bound on the eigenvalues of a small matrix, for those that have no closed form.

from libc.math cimport INFINITY, NAN, fabs, sqrt
from libc.string cimport memcpy, memset

from interface cimport Index, larger

cdef enum:
    SQUARINGS = 8

cdef inline double spectral_bound(double* m, double* squared, Index size) noexcept nogil:
    # It is |trace(M^n)|^(1/n) for n = 128 and 256, by repeated squaring, which overwrites M. It does not depend
    # on the units of the variables. For real eigenvalues it is above the spectral radius, by at most
    # size^(1/128); the second power covers a complex pair that cancels in the first.
    cdef double scales[SQUARINGS + 1]
    cdef double scale, trace, bound = 0.0
    cdef Index level, r, k, c
    for level in range(SQUARINGS + 1):
        scale = 0.0
        for r in range(size*size):
            scale += fabs(m[r])
        if not 1e-300 < scale < INFINITY:
            return bound if scale <= 1e-300 else NAN
        scales[level], scale = scale, 1.0/scale
        for r in range(size*size):
            m[r] *= scale
        if level >= SQUARINGS - 1:
            trace = 0.0
            for r in range(size):
                trace += m[r*size + r]
            trace = fabs(trace)*scales[level]
            for r in range(level - 1, -1, -1):
                trace = scales[r]*sqrt(trace)
            bound = larger(bound, trace)
        memset(squared, 0, size*size*sizeof(double))
        for r in range(size):
            for k in range(size):
                for c in range(size):
                    squared[r*size + c] += m[r*size + k]*m[k*size + c]
        memcpy(m, squared, size*size*sizeof(double))
    return bound
