# The linear systems of an implicit step in more dimensions, solved roughly by Chebyshev's iteration (Golub and Varga,
# 1961). It reads neighbours only and takes no inner product, so it is the same on any threads and ranks.
#
# Its matrix M has the source's blocks, and for each variable the three-point convection and diffusion that long
# waves meet along each axis. An iteration costs a small part of an evaluation. Newton's method makes up the rest.

cdef enum:
    STRETCH = 1024  # cells in one unit of an iteration

cdef double DEGREE = 1.75  # times the root of the condition number, which leaves a tenth of every error
cdef double MILD_SOURCE = 0.25  # of the transport's spectral radius; a faster source is solved for in each cell


cdef inline double* neighbours_along(Run* run, Index axis) noexcept nogil:
    # These are -M's entries for the cell before, in a row for each equation, and then for the cell after. Beyond a
    # boundary the neighbour is the cell itself, and the entry is what leaves there.
    return run.neighbours + 2*axis*run.equations*run.cells

cdef void find_waves(Tile* tile, Span cells) noexcept nogil:
    # The patterns are the cosine and the sine of the longest periodic wave, in the cells and then at the faces.
    cdef Index i, k, total = tile.pencil.cells
    cdef double angle = 2.0*M_PI/total, scale = 0.5/cos(0.5*angle)
    for i in range(cells.first, end_of(cells) + 1):
        k = (tile.pencil.origin + i + 8*total) % total
        tile.patterns[2][i], tile.patterns[3][i] = cos(angle*k), sin(angle*k)
    for k in range(2):
        for i in range(cells.first, end_of(cells)):
            tile.patterns[k][i] = scale*(tile.patterns[k + 2][i] + tile.patterns[k + 2][i + 1])

cdef loop split_response(Field from_low, Field from_high, Row* face, double angle, Span span) noexcept nogil:
    # The responses to the cosine and the sine are those of H = speed*phi - conductance*(the rise of phi). They
    # become what H gains from the cell before the face, and loses to the one after. Neither is negative.
    cdef Index i
    cdef double speed, conductance
    for i in range(padded_start(span), padded_end(span)):
        speed = from_low[i]*face[0][i] + from_high[i]*face[1][i]
        conductance = larger((from_low[i]*face[1][i] - from_high[i]*face[0][i])/angle, 0.5*fabs(speed))
        from_low[i], from_high[i] = conductance + 0.5*speed, conductance - 0.5*speed

cdef void find_entries(Tile* tile, Index c, double* from_low, double* from_high) noexcept nogil:
    cdef Index i, first = tile.first, last = tile.last - 1, n = tile.run.equations
    cdef double* capacity = tile.cell_capacity[c]
    cdef double weight, courant = implicit_weight(tile.run)/tile.pencil.dx[tile.axis]
    if tile.is_closed[0]:
        from_low[first], from_high[first] = smaller(from_low[first] - from_high[first], 0.0), 0.0
        capacity[first - 1] = capacity[first]
    if tile.is_closed[1]:
        from_low[last + 1], from_high[last + 1] = 0.0, smaller(from_high[last + 1] - from_low[last + 1], 0.0)
        capacity[last + 1] = capacity[last]
    for i in range(first, last + 1):
        weight = courant*tile.inverse_volume[i]
        tile.entries[c][i] = weight*from_low[i]/capacity[i - 1]
        tile.entries[n + c][i] = weight*from_high[i + 1]/capacity[i + 1]
        tile.entries[2*n + c][i] -= weight*(from_high[i] + from_low[i + 1])/capacity[i]
        weight = smaller(tile.entries[c][i], 0.0) + smaller(tile.entries[n + c][i], 0.0) + tile.entries[2*n + c][i]
        ranges_of(tile.found)[0] = larger(-2.0*weight, ranges_of(tile.found)[0])

cdef void transport_task(Tile* tile) noexcept nogil:
    cdef Run* run = tile.run
    cdef Index c, n = run.equations
    begin_linearisation(tile)
    find_waves(tile, cells_within(tile, run.sizes.rhs_radius))
    if tile.axis:
        load(tile, tile.entries + 2*n, run.diagonal, n, 0)
    else:
        fill(tile.entries + 2*n, n, 0.0, own_cells(tile))
    for c in range(n):
        respond(tile, &tile.rates[1], c, tile.patterns[0])
        respond(tile, &tile.rates[2], c, tile.patterns[1])
        split_response(tile.rates[1].flux[c], tile.rates[2].flux[c], tile.patterns + 2,
                       2.0*sin(M_PI/tile.pencil.cells), faces_of(own_cells(tile)))
        find_entries(tile, c, tile.rates[1].flux[c], tile.rates[2].flux[c])
    store(tile, neighbours_along(run, tile.axis), tile.entries, 2*n)
    store(tile, run.diagonal, tile.entries + 2*n, n)

cdef void source_blocks_task(Tile* tile) noexcept nogil:
    # With the blocks S of a stiff source and the top of the spectrum T, residuals are multiplied by (1 - S/T)^-1.
    # That leaves the slow modes as they are, and takes the fast ones to T.
    cdef Run* run = tile.run
    cdef Index i, r, c, k, cell, n = run.equations
    cdef double* slope
    cdef double* system = tile.local + n*n
    load_start(tile, 0)
    for i in range(tile.first, tile.last):
        slope, cell = linearise_cell(tile, i), tile.offset + tile.origin + i
        for k in range(n*n):
            run.blocks[k*run.cells + cell] = slope[k]
        for k in range(n if run.has_inverses else 0):
            for r in range(n):
                for c in range(n):
                    system[r*(n + 1) + c] = (r == c) - slope[r*n + c]/run.spectrum_top
                system[r*(n + 1) + n] = r == k
            solve_dense(system, n)
            for r in range(n):
                run.inverses[(r*n + k)*run.cells + cell] = system[r*(n + 1) + n]

cdef void prepare_chebyshev(Run* run) noexcept nogil:
    # By Gershgorin's theorem on its columns, the transport's spectral radius is at most twice its diagonal.
    cdef double source = implicit_weight(run)*run.maxima.source_rate
    cdef Index axis
    forget_findings(run, run.found)
    for axis in range(run.axes):
        declare_start(run, True)
        declare(run, neighbours_along(run, axis), 2*run.equations, WRITE)
        declare(run, run.diagonal, run.equations, READ | WRITE if axis else WRITE)
        along(run, axis, transport_task)
    allreduce_max(run)
    run.spectrum_top = 1.0 + ranges_of(run.found)[0]
    run.has_inverses = run.traits.has_reaction and source > MILD_SOURCE*(run.spectrum_top - 1.0)
    run.spectrum_top += 0.0 if run.has_inverses else source
    if run.traits.has_reaction:
        cell_by_cell(run, source_blocks_task)


cdef void gather(Run* run, double* row, double* x, Span cells, Index axis, Index step) noexcept nogil:
    # The row takes each cell's neighbour, one step along the axis.
    cdef Index other, length, shift, stride = 1, i = cells.first
    for other in range(axis + 1, run.axes):
        stride *= run.grids[other].cells
    cdef Index block = stride*run.grids[axis].cells, place = i % block
    cdef Index edge = stride if step < 0 else block - stride
    cdef Index beyond = step*(stride - block)*(run.traits.sides[2*axis].kind == PERIODIC)
    while i < end_of(cells):
        length = min((edge if place < edge else block) - place, end_of(cells) - i)
        shift = beyond if (place < edge) == (step < 0) else step*stride
        memcpy(row + i - cells.first, x + i + shift, length*sizeof(double))
        i, place = i + length, 0 if place + length == block else place + length

cdef loop begin_residual(Field residual, double share, double* given, double* diagonal, double* y,
                         Index count) noexcept nogil:
    cdef Index i
    for i in range(count):
        residual[i] = share*given[i]
        residual[i] += (diagonal[i] - 1.0)*y[i]

cdef loop add_products(Field total, double* p, double* q, Index count) noexcept nogil:
    cdef Index i
    for i in range(count):
        total[i] += p[i]*q[i]

cdef loop relax(Field older, double* y, double* residual, double momentum, double weight, Index count) noexcept nogil:
    cdef Index i
    cdef double value
    for i in range(count):
        value = y[i] + momentum*(y[i] - older[i])
        older[i] = value + weight*residual[i]

cdef void visit_iteration(Tile* tile, Index unit) noexcept nogil:
    # target = y + momentum (y - target) + weight (share vector - M y), with those three in the job's weights.
    cdef Run* run = tile.run
    cdef Span cells = between(unit*STRETCH, min((unit + 1)*STRETCH, run.cells))
    cdef Index c, k, at, n = run.equations, size = run.cells, first = cells.first, count = cells.count
    cdef Row* residual = tile.entries
    cdef double* y = run.job.stage
    cdef double* row = tile.temporary[0]
    for c in range(n):
        at = c*size + first
        begin_residual(residual[c], run.job.weights[2], run.job.base + at, run.diagonal + at, y + at, count)
        for k in range(2*run.axes):
            gather(run, row, y + c*size, cells, k//2, 2*(k % 2) - 1)
            add_products(residual[c], run.neighbours + k*n*size + at, row, count)
        for k in range(n*run.traits.has_reaction):
            add_products(residual[c], run.blocks + (c*n + k)*size + first, y + k*size + first, count)
    for c in range(n):
        if run.has_inverses:
            memset(row, 0, count*sizeof(double))
            for k in range(n):
                add_products(row, run.inverses + (c*n + k)*size + first, residual[k], count)
        relax(run.job.target + c*size + first, y + c*size + first, row if run.has_inverses else &residual[c][0],
              run.job.weights[0], run.job.weights[1], count)

cdef void iterate(Run* run, double* y, double* target, double momentum, double weight, double share) noexcept nogil:
    cdef double[3] weights = [momentum, weight, share]
    run.job.stage, run.job.target, run.job.weights = y, target, weights
    fill_halos(run, y, run.equations)
    for_each(run, visit_iteration, (run.cells + STRETCH - 1)//STRETCH)

cdef void leakage_task(Tile* tile) noexcept nogil:
    cdef Run* run = tile.run
    cdef Index side, c, i, at, n = run.equations
    cdef double volume = tile.cross_section*tile.pencil.dx[tile.axis]
    cdef Span cells
    for side in range(2*run.axes):
        cells = cells_at_side(tile, side)
        for c in range(0 if run.traits.sides[side].kind == PERIODIC else n):
            for i in range(cells.first, end_of(cells)):
                at = c*run.cells + tile.offset + tile.origin + i
                budget_term(tile, side)[c] += (
                    (1 - 2*(side % 2))*volume*tile.volume[i]*run.neighbours[side*n*run.cells + at]*run.job.stage[at])

cdef inline Index chebyshev_degree(double top) noexcept nogil:
    return <Index>smaller(DEGREE*sqrt(top - 1.0), 1e9) + 1

cdef void solve_chebyshev(Run* run, double* vector) noexcept nogil:
    # The spectrum is taken to start so that the polynomial's first root is 1, the eigenvalue of the totals. The iterates
    # are then held as share*vector + (1 - M) y, which ends with the share 1, and so the budget follows from y alone.
    cdef Index k, size = run.equations*run.cells, degree = chebyshev_degree(run.spectrum_top)
    cdef double root = square(sin(0.25*M_PI/degree)), low = (1.0 - root*run.spectrum_top)/(1.0 - root)
    cdef double centre = 0.5*(run.spectrum_top + low), radius = 0.5*(run.spectrum_top - low)
    cdef double momentum, weight = 2.0/centre, share = 1.0/centre, earlier = 0.0
    cdef double* y = run.unknowns
    cdef double* older = y + size
    memset(y, 0, 2*size*sizeof(double))
    run.job.base = vector
    for k in range(1, degree):
        weight = 1.0/(centre - 0.25*square(radius)*weight)
        momentum = centre*weight - 1.0
        iterate(run, y, older, momentum, weight, share)
        y, older, share, earlier = older, y, share + momentum*(share - earlier) + weight*(1.0 - share), share
    iterate(run, y, vector, 0.0, 1.0, 1.0)
    memset(run.sums, 0, budget_size(run)*sizeof(double))
    cell_by_cell(run, leakage_task)
    add_scaled(budget_of(run, vector), 1.0, run.sums, budget_size(run))
