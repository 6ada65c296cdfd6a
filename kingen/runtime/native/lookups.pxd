# Tables are piecewise polynomials, which follow the run's other data: see kingen.codegen.lookups.

from interface cimport Index, Pencil, larger, smaller

cdef struct Table:
    double count  # of the points
    double lowest  # the argument is clamped to these,
    double highest
    double least  # and a state beyond these stops the run
    double most
    double density  # intervals per unit of the argument

cdef inline Table* table_in(Pencil* pencil, Index slot) noexcept nogil:
    return <Table*>(pencil.data + <Index>pencil.tables[slot])

cdef inline double beyond(Pencil* pencil, Index slot, double q) noexcept nogil:
    cdef Table* table = table_in(pencil, slot)
    return 1.0 if q < table.least or q > table.most else 0.0

cdef inline Index piece_of(Table* table, double q) noexcept nogil:
    # This counts the points that are at most q. The first guess is right if they are evenly spaced.
    cdef double* points = <double*>(table + 1)
    cdef Index low = 0, high = <Index>table.count
    cdef Index k = <Index>smaller(larger((q - points[0])*table.density, 0.0), table.count - 2.0)
    if points[k] <= q < points[k + 1]:
        return k + 1
    while low < high:
        k = (low + high) >> 1
        low, high = (k + 1 if points[k] <= q else low), (high if points[k] <= q else k)
    return low

cdef inline double lookup(Pencil* pencil, Index slot, Index degree, Index order, double q) noexcept nogil:
    # Horner's rule gives the derivative of that order.
    cdef Table* table = table_in(pencil, slot)
    q = smaller(table.highest, larger(table.lowest, q))
    cdef Index power, k, piece = piece_of(table, q)
    cdef double* points = <double*>(table + 1)
    cdef double* powers = points + <Index>table.count + piece*(degree + 1)
    cdef double term, result = 0.0, offset = q - points[piece - (piece > 0)]
    for power in range(degree, order - 1, -1):
        term = powers[power]
        for k in range(order):
            term *= power - k
        result = result*offset + term
    return result
