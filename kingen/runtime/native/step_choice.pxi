# The length of the next step, and whether it is explicit or implicit.
#
# Costs are counted in evaluations of the operator, never timed, so that a run is the same on every machine.

cdef double DECAY_LIMIT = 1.8  # dt times a source's rate: every explicit method is stable up to 2
cdef double STIFF_FROM = 0.2  # above this, a step that no estimate checks takes the source implicitly
cdef double LANDING = 1e-9  # a step is stretched by up to this share to end on a given time
cdef double STEP_SAFETY = 0.9  # of the step that would just meet the tolerance
cdef double[2] STEP_CHANGE = [0.1, 5.0]  # the range of one step over the last

cdef double EXPLICIT_COST = 5.0  # of Runge-Kutta's stages, and sensing
cdef double STIFF_COST = 200.0  # of sweeps that solve for the source in each cell, taken three times for the estimate
cdef double TRIAL_GAIN = 1.5  # an implicit step is tried at this many times the length at which it would pay
cdef double TRIAL_MOTION = 2.5  # a mode that moves by this times the tolerance^(1/4) of its range has about that error
cdef double NEAR_LIMIT = 0.1  # an explicit step under this share of its stable length is limited by its accuracy
cdef double LEAST_PATIENCE = 4.0  # steps between two looks at implicit ones
cdef double PATIENCE_GROWTH = 1.25  # with each look, so that a run takes few


cdef inline bint has_explicit_estimate(Run* run) noexcept nogil:
    # Without a source, a stable explicit step errs in time at the order at which the grid does in space.
    return run.control.tolerance > 0.0 and (run.kernel.sources != NULL or not run.control.follows_grid)

cdef inline double plain_step(Run* run) noexcept nogil:
    # This is the longest that is stable with an explicit source.
    return 1.0/(1.0/(run.control.safety*run.clock.stable_step) + run.maxima.source_rate/DECAY_LIMIT)

cdef inline double plain_cost(Run* run) noexcept nogil:
    return EXPLICIT_COST*(1.0 if has_embedded_method(run.traits) else 3.0)

cdef double explicit_step(Run* run, double wanted) noexcept nogil:
    wanted = smaller(wanted, run.longest_explicit)
    if run.control.tolerance == 0.0 or run.maxima.source_rate == 0.0:
        return wanted
    return wanted if wanted/STIFF_COST > plain_step(run)/plain_cost(run) else smaller(wanted, plain_step(run))

cdef bint is_stiff_step(Run* run, double dt) noexcept nogil:
    if run.control.tolerance == 0.0:
        return dt*run.maxima.source_rate > STIFF_FROM
    return run.maxima.source_rate > 0.0 and dt > smaller(run.longest_explicit, plain_step(run))*(1.0 + 2.0*LANDING)

cdef void plan_step(Run* run) noexcept nogil:
    # A run's first estimate is taken from a step in which nothing can change much.
    cdef Clock* clock = run.clock
    cdef double least = NOISE*(fabs(clock.t) + run.control.horizon)
    if clock.accurate_step == 0.0:
        clock.accurate_step = (larger(smaller(plain_step(run), run.control.horizon), least)
                               if clock.is_implicit or has_explicit_estimate(run) else INFINITY)
    clock.step = smaller(smaller(clock.accurate_step, clock.step_cap), run.control.max_step)
    if not clock.is_implicit:
        clock.step = explicit_step(run, clock.step)

cdef void adapt_step(Run* run, double ratio, double growth) noexcept nogil:
    # The estimate grows as a power of the step. One that was cut short says nothing against a longer one.
    cdef Clock* clock = run.clock
    cdef double factor = STEP_SAFETY*pow(ratio, -1.0/(run.traits.order + (run.estimate == BY_DOUBLING)))
    if ratio <= 1.0 and run.dt < (1.0 - LANDING)*clock.step:
        return
    clock.accurate_step = smaller(run.dt*larger(factor, STEP_CHANGE[0]), growth*larger(run.dt, clock.accurate_step))


cdef double implicit_cost(Run* run, double dt) noexcept nogil:
    # The linear algebra is counted as for a model whose evaluation is cheap.
    cdef Index n = run.equations
    cdef double width = flux_radius(run)*n*(2 if run.traits.sides[0].kind == PERIODIC else 1)
    cdef double iterations = run.clock.iterations if run.clock.iterations else 10.0 if run.axes == 1 else 20.0
    if run.axes == 1:
        return 2.0*flux_radius(run)*n + 6.0 + 0.1*width*width + iterations*(4.0 + 0.3*width)
    return 4.0*n + 10.0 + iterations*(1.5 + 0.1*chebyshev_degree(1.0 + 0.6*dt/run.clock.stable_step))

cdef double explicit_pace(Run* run, double wanted) noexcept nogil:
    # This is the time that explicit steps would cover for each evaluation.
    cdef double step = explicit_step(run, smaller(wanted, run.control.horizon))
    return step/(STIFF_COST if is_stiff_step(run, step) else EXPLICIT_COST)

cdef inline bint looks_at_implicit(Run* run) noexcept nogil:
    return run.control.stepping == AUTOMATIC and not run.clock.is_implicit and run.clock.wait <= 0.0

cdef bint leave_implicit(Run* run) noexcept nogil:
    # It returns whether explicit steps are the cheaper. Each trial in vain doubles the wait for the next.
    cdef Clock* clock = run.clock
    cdef double step = smaller(clock.step, run.control.horizon), cost = implicit_cost(run, step)
    if not clock.is_implicit or run.control.stepping != AUTOMATIC or step/cost >= explicit_pace(run, step):
        return False
    clock.is_implicit, clock.step_cap, clock.iterations = False, INFINITY, 0
    clock.wait = clock.patience = larger(2.0*clock.patience, cost/EXPLICIT_COST)
    clock.accurate_step = clock.accurate_step if has_explicit_estimate(run) else INFINITY
    return True

cdef bint enter_implicit(Run* run, double speed) noexcept nogil:
    # It returns whether an implicit step is worth a trial. The state moves by its own scale in 1/speed.
    cdef Clock* clock = run.clock
    cdef double pace = explicit_pace(run, clock.step), trial = clock.step
    cdef Index k
    for k in range(4):  # the cost grows at most as the root of the step
        trial = TRIAL_GAIN*pace*implicit_cost(run, trial)
    if (trial > smaller(run.control.horizon, run.control.max_step) or clock.step < NEAR_LIMIT*plain_step(run)
            or trial*speed > TRIAL_MOTION*pow(step_tolerance(run), 0.25)):
        if not has_explicit_estimate(run):  # or else a look costs nothing
            clock.wait = clock.patience = larger(PATIENCE_GROWTH*clock.patience, LEAST_PATIENCE)
        return False
    clock.is_implicit, clock.accurate_step, clock.step_cap = True, trial, INFINITY
    return True

cdef bint change_stepping(Run* run, double speed) noexcept nogil:
    # After a good step, it returns whether the next is of the other kind.
    cdef Clock* clock = run.clock
    if clock.is_implicit:
        clock.iterations = run.iterations
        if leave_implicit(run):
            return True
        clock.patience *= 0.5
        return False
    if looks_at_implicit(run):
        return enter_implicit(run, speed)
    clock.wait -= 1.0
    return False
