# What Python asks of a state: the moments that start a run, the primitives, the bounds and the boundaries' fluxes.

cdef void starting_flux_task(Tile* tile) noexcept nogil:
    cdef Run* run = tile.run
    cdef Stage* q = load_stage(tile)
    cdef Span cells = own_cells(tile)
    cdef Index c
    load_gradients(tile, True)
    fill_ghosts(tile, q, run.clock.t)
    run.kernel.fluxes[tile.axis](&tile.pencil, run.clock.t, q, q.f, q.v, cells)
    run.kernel.viscous_fluxes[tile.axis](&tile.pencil, run.clock.t, q, tile.trial.f, cells)
    for c in range(run.equations):
        add_scaled(&q.f[c][tile.first], -run.job.viscous_share, &tile.trial.f[c][tile.first], cells.count)
    store(tile, run.job.target, q.f, run.equations)

cdef void start_moments(Run* run, double viscous_share) noexcept nogil:
    cdef Index axis
    run.job.stage, run.job.viscous_share = run.start, viscous_share
    find_gradients(run, 0)
    for axis in range(run.axes):
        run.job.target = run.start + (1 + axis)*run.equations*run.cells
        declare_stage(run, axis, True)
        declare(run, run.job.target, run.equations, WRITE)
        along(run, axis, starting_flux_task)

cdef void primitives_task(Tile* tile) noexcept nogil:
    load_start(tile, 0)
    store(tile, tile.run.job.target, tile.start.w, tile.run.equations)

cdef void bounds_task(Tile* tile) noexcept nogil:
    cdef Index k, i
    load_start(tile, 0)
    tile.run.kernel.bounds[0](&tile.pencil, tile.run.clock.t, &tile.start, tile.bounds, own_cells(tile))
    for k in range(1, tile.run.axes):
        tile.run.kernel.bounds[k](&tile.pencil, tile.run.clock.t, &tile.start, tile.trial_bounds, own_cells(tile))
        for i in range(tile.first, tile.last):
            reduce_max(&tile.bounds[SPEED][i], tile.trial_bounds[SPEED], between(i, i + 1))
            reduce_max(&tile.bounds[DIFFUSIVITY][i], tile.trial_bounds[DIFFUSIVITY], between(i, i + 1))
    store(tile, tile.run.job.target, tile.bounds, 2)

cdef void write_cells(Run* run, double* primitives, double* bounds) noexcept nogil:
    if primitives:
        run.job.target = primitives
        cell_by_cell(run, primitives_task)
    if bounds:
        run.job.target = bounds
        cell_by_cell(run, bounds_task)

cdef void boundary_flux_task(Tile* tile) noexcept nogil:
    cdef Stage* q
    if reaches_end(tile, 0) or reaches_end(tile, 1):
        q = load_stage(tile)
        load_gradients(tile, tile.run.is_viscous)
        find_face_fluxes(tile, q, &tile.mean, tile.run.clock.t, 0)
        accumulate_fluxes(tile, &tile.mean, 1.0)

cdef void write_boundary_fluxes(Run* run, double* fluxes) noexcept nogil:
    cdef Index axis, n = run.equations
    run.job.stage = run.start
    memset(run.sums, 0, budget_size(run)*sizeof(double))
    find_gradients(run, 0)
    for axis in range(run.axes):
        declare_stage(run, axis, True)
        along(run, axis, boundary_flux_task)
    memcpy(fluxes, run.sums, SOURCE*n*sizeof(double))
    memcpy(fluxes + SOURCE*n, run.sums + (SOURCE + 1)*n, 2*(run.axes - 1)*n*sizeof(double))
