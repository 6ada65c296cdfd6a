# No step may cross a pole of the source, however small its estimated error is.

cdef double[3] POLE_DISTANCES = [1e-3, 1e-6, 1e-9]  # of the variables' sizes


cdef void move_along_step(Tile* tile, Index i, double share) noexcept nogil:
    # The trial state of the cell lies on the line through the step's two ends, and gets its source and denominators.
    cdef Run* run = tile.run
    cdef double t = run.clock.t + share*run.dt
    cdef Index c
    for c in range(run.equations):
        tile.trial.w[c][i] = tile.start.w[c][i] + share*(last_stage(tile).w[c][i] - tile.start.w[c][i])
    run.kernel.denominators(&tile.pencil, t, &tile.trial, tile.denominators + 2*run.traits.denominators,
                            between(i, i + 1))
    run.kernel.sources(&tile.pencil, t, &tile.trial, tile.trial.f, between(i, i + 1))

cdef bint is_pole(Tile* tile, Index i, Index k) noexcept nogil:
    # Bisection finds where the denominator vanishes. The source has a pole there if it changes ever faster on the way,
    # unlike x/(exp(x) - 1) or a term that a switch has turned off.
    cdef Run* run = tile.run
    cdef Index c, j, side, n = run.equations
    cdef double* found = tile.local
    cdef double root = 0.0, length = TINY, near
    for j in range(1, 53):
        move_along_step(tile, i, root + ldexp(1.0, -j))
        if (tile.denominators[2*run.traits.denominators + k][i] > 0.0) == (tile.denominators[k][i] > 0.0):
            root += ldexp(1.0, -j)
    for c in range(n):
        near = fabs(last_stage(tile).w[c][i]) + fabs(tile.start.w[c][i]) + TINY
        length = larger(length, fabs(last_stage(tile).w[c][i] - tile.start.w[c][i])/near)
    for side in range(-1, 2, 2):
        for j in range(3):
            move_along_step(tile, i, root + side*POLE_DISTANCES[j]/length)
            for c in range(n):
                found[3*c + j] = tile.trial.f[c][i]
        for c in range(n):
            near = fabs(found[3*c + 2] - found[3*c + 1])
            if near > 10.0*fabs(found[3*c + 1] - found[3*c]) + POLE_DISTANCES[0]*fabs(found[3*c + 1]):
                return True
    return False

cdef loop find_sign_changes(Field changes, double* before, double* after, Span span) noexcept nogil:
    cdef Index i
    for i in range(padded_start(span), padded_end(span)):
        changes[i] = 1.0 if sign(before[i])*sign(after[i]) < 0.0 else 0.0

cdef void pole_task(Tile* tile) noexcept nogil:
    cdef Run* run = tile.run
    cdef Stage* end = load_end(tile)
    cdef Span cells = own_cells(tile)
    cdef Index k, i, count = run.traits.denominators
    cdef double any_changes
    find_primitives(tile, end, run.clock.t + run.dt, cells)
    run.kernel.denominators(&tile.pencil, run.clock.t, &tile.start, tile.denominators, cells)
    run.kernel.denominators(&tile.pencil, run.clock.t + run.dt, end, tile.denominators + count, cells)
    for k in range(count):
        any_changes = 0.0
        find_sign_changes(tile.temporary[0], tile.denominators[k], tile.denominators[count + k], cells)
        reduce_max(&any_changes, tile.temporary[0], cells)
        for i in range(cells.first, end_of(cells) if any_changes else 0):
            if tile.temporary[0][i] != 0.0 and is_pole(tile, i, k):
                tile.found.has_diverged = True
                return

cdef bint crosses_pole(Run* run) noexcept nogil:
    if not run.kernel.denominators:
        return False
    forget_findings(run, run.found)
    cell_by_cell(run, pole_task)
    allreduce_max(run)
    return run.found.has_diverged != 0.0
