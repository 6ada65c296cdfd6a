# The controller: it bounds the state's speeds, chooses a step, and judges it by the state that it leads to.

cdef enum:
    POSITIVITY_STEPS = 64  # the limiter stays on this long after it was needed, so that few steps are taken twice
    LAYER_STEPS = 64  # the first steps, in which a source's initial layer is resolved

cdef double OVERSHOOT = 0.05  # of the largest speed or diffusivity: how far a scheme may leave well-posed states
cdef double STABLE_SLACK = 1.15  # speeds may grow within a step by the safety margin and a little more
cdef double STIFF_FROM = 0.2  # dt times the source's rate, above which the source is implicit
cdef double LONGEST_GROWTH = 0.25  # of a source's growth time, in one step
cdef double UNSEEN_DECAY = 10.0  # a source that decays this many times within a step need not be resolved
cdef double SOURCE_SLACK = 4.0  # how far a step may pass what the source asks for at its end
cdef double LAYER_FALL = 2.0  # a source whose rate falls by this factor in a step is in its initial layer,
cdef double INSTANT_LAYER = 1e6  # unless dt times that rate is above this, and no step would resolve it
cdef double FIRST_STEP_GAIN = 3.0  # the waves that a jump makes may be faster than any at the start, by this share
cdef double CAP_GROWTH = 1.25  # three good steps undo one halving
cdef double REJECTION_MEMORY = 0.998  # the count of rejections fades over some 500 steps
cdef double MOST_REJECTIONS = 60.0  # with more than these,
cdef double CREEPING = 1e-7  # and steps under this share of the horizon, a run creeps along a state it cannot pass
cdef double SHORTEST = 1e-10  # of the chosen step, below which a rejected one is not halved again
cdef double TIME_ROUND_OFF = 4e-16  # two units in the last place of t
cdef double LANDING = 1e-9  # a step is stretched by up to this share to end on a given time


cdef void sense_task(Tile* tile) noexcept nogil:
    # The state at a boundary counts for the speeds and for being well posed. The step reuses what is sensed.
    cdef Run* run = tile.run
    cdef Span faces, own = own_cells(tile)
    cdef Span with_ends = between(tile.first - tile.is_closed[0], tile.last + tile.is_closed[1])
    cdef Maxima* maxima = &tile.found.maxima
    cdef Index k
    cdef Index reach = first_reach(run) if run.job.tiles == 1 else 0
    load_start(tile, reach + max(run.sizes.rhs_radius, <Index>SENSOR_RADIUS))
    sense(tile, reach)
    for k in range(SMOOTHING):
        if run.traits.bounds >> k & 1:
            reduce_max(<double*>maxima + k, tile.bounds[k], with_ends if k <= NEGATIVE_DIFFUSIVITY else own)
    for k in range(tile.weights.count):
        faces = common(tile.weights.stretches[k], faces_of(own))
        reduce_max(&maxima.roughness, tile.weights.weno, faces)
        reduce_max(&maxima.speed, tile.face_speed, faces)
        reduce_max(&maxima.diffusivity, tile.face_diffusivity, faces)
    if not run.sizes.is_fused:
        find_dissipation(tile.sigma, tile, faces_of(own))
        move_frozen(tile, WRITE)

cdef void sense_grid(Run* run) noexcept nogil:
    cdef Index axis
    point_at_copies(run)
    run.damping = run.control.damping
    measure_scales(run)
    forget_findings(run, run.found)
    for axis in range(run.axes):
        run.found.maxima.speed = run.found.maxima.diffusivity = 0.0
        declare_start(run, True)
        along(run, axis, sense_task)
        allreduce_max(run)
        run.speeds[axis], run.diffusivities[axis] = run.found.maxima.speed, run.found.maxima.diffusivity
    run.maxima[0] = run.found.maxima
    if run.axes > 1:
        reduce_max(&run.maxima.speed, run.speeds, between(0, run.axes))
        reduce_max(&run.maxima.diffusivity, run.diffusivities, between(0, run.axes))
    run.is_sensed = run.job.tiles == 1 or not run.sizes.is_fused

cdef Fault judge_state(Run* run) noexcept nogil:
    cdef Maxima* maxima = run.maxima
    cdef bint is_under_way = run.clock.t != run.clock.t_before
    cdef double tolerance = OVERSHOOT if is_under_way else ILL_POSED
    if maxima.violation > 0.0 and is_under_way:
        return NOT_ADMISSIBLE
    if not is_finite(maxima.size + maxima.speed + maxima.diffusivity):
        return NOT_FINITE
    if maxima.imaginary_speed > tolerance*maxima.speed:
        return NOT_HYPERBOLIC
    return NOT_PARABOLIC if maxima.negative_diffusivity > tolerance*maxima.diffusivity else NONE


cdef double step_within(Run* run, double convective, double diffusive) noexcept nogil:
    # The rates of convection and diffusion add, and so do those of the axes.
    cdef double dx, rate = 0.0
    cdef Index axis
    for axis in range(run.axes):
        dx = run.grids[axis].dx
        rate += (run.speeds[axis]/convective + run.diffusivities[axis]/(diffusive*dx))/dx
    return 1.0/rate

cdef double source_step(Run* run, double step) noexcept nogil:
    # Growth is resolved. So is decay, on the scale of the horizon, unless all of it is far too fast to see.
    cdef Control* control = run.control
    cdef double longest = smaller(LONGEST_GROWTH, RESOLVED_GROWTH*control.resolution)/run.maxima.source_growth
    if not run.traits.has_reaction or smaller(step, control.horizon) > UNSEEN_DECAY*run.maxima.source_time:
        return longest
    cdef double decay = smaller(1.0/run.maxima.source_rate, SOURCE_SLACK*control.horizon)
    return smaller(longest, control.resolution*larger(control.horizon, decay))

cdef Fault choose_kinetic_speed(Run* run, double dx) noexcept nogil:
    # Where the transport limit of Wissocq and Abgrall (2024) is the longer, it sets the stable step.
    cdef Control* control = run.control
    cdef Limits* limits = &run.traits.limits
    cdef double c = run.maxima.speed, spread = run.maxima.diffusivity/dx
    cdef double a = larger(control.fixed_speed + control.speed_ratio*c + control.diffusion_ratio*spread,
                           control.least_speed)
    if a <= limits.least_speed_ratio*c + limits.least_diffusion_ratio*spread:
        return SUBCHARACTERISTIC if a > 0.0 else NO_WAVE_SPEED
    set_kinetic_speed(run, a)
    if limits.transport*dx/a > run.clock.stable_step and not limits.has_mixed_sides:
        if run.damping != 1.0 and not run.sizes.is_fused:  # the sigma that was stored no longer holds
            run.is_sensed = False
        run.clock.stable_step, run.damping = limits.transport*dx/a, 1.0
    if run.traits.has_own_waves:
        run.clock.stable_step = limits.transport*dx/a
    return NONE

cdef Fault choose_step(Run* run) noexcept nogil:
    cdef Clock* clock = run.clock
    cdef Limits* limits = &run.traits.limits
    cdef Fault fault = judge_state(run)
    cdef double monotone, dx = INFINITY
    cdef Index axis
    for axis in range(run.axes):
        dx = smaller(dx, run.grids[axis].dx)
    if fault == NONE:
        clock.stable_step = step_within(run, limits.convective, limits.diffusive)
        fault = choose_kinetic_speed(run, dx) if run.traits.has_finite_speed else NONE
    if fault != NONE:
        return fault
    clock.kinetic_speed, clock.step = run.a, run.control.safety*clock.stable_step
    # A rough state takes a step at which the first-order flux is monotone.
    monotone = step_within(run, limits.monotone_convective, limits.monotone_diffusive)
    if run.traits.has_limiter and monotone < clock.step:
        clock.step = 1.0/lerp(1.0/clock.step, 1.0/monotone, 1.0 if clock.positivity_steps else run.maxima.roughness)
    clock.step = (run.control.cfl*dx/run.a if run.control.cfl > 0.0
                  else smaller(clock.step, source_step(run, clock.step)))
    clock.step = smaller(clock.step, run.control.max_step)
    return NONE

cdef Fault judge_step(Run* run, double rate_before) noexcept nogil:
    # The step must have been short enough for the state that it led to. `rate_before` is the source's.
    cdef Fault fault = choose_step(run)
    cdef double rate = run.maxima.source_rate, dt = run.dt
    if fault != NONE or run.control.cfl > 0.0:
        return fault
    if (dt > SOURCE_SLACK*source_step(run, run.control.safety*run.clock.stable_step)
            or (dt*rate > 1.0 and not run.is_stiff)):
        return STEP_REJECTED
    # A nonlinear initial layer decides where the slow motion starts, so it is resolved.
    if run.is_stiff and run.clock.steps < LAYER_STEPS and LAYER_FALL*rate < rate_before < INSTANT_LAYER/dt:
        return STEP_REJECTED
    return STEP_REJECTED if dt > STABLE_SLACK*run.clock.stable_step else NONE


cdef inline void exchange_copies(Clock* clock) noexcept nogil:
    clock.current, clock.t, clock.t_before = 1 - clock.current, clock.t_before, clock.t

cdef Fault try_step(Run* run, double t_stop) noexcept nogil:
    # It goes from the present copy of the state into the other, which becomes the present one and is judged.
    cdef Clock* clock = run.clock
    cdef double rate = run.maxima.source_rate, step = smaller(clock.step, clock.step_cap)
    cdef double t_next = t_stop if t_stop - clock.t <= (1.0 + LANDING)*step else clock.t + step
    run.dt = t_next - clock.t
    run.is_stiff = run.dt*rate > STIFF_FROM
    forget_findings(run, run.found)
    memset(run.sums, 0, (budget_size(run) + 1)*sizeof(double))
    if run.sizes.is_fused:
        along(run, 0, step_task)
    else:
        step_grid(run)
    allreduce_max(run)
    cdef bint has_diverged = run.found.has_diverged != 0.0
    clock.positivity_steps = POSITIVITY_STEPS if run.found.needs_positivity else max(clock.positivity_steps - 1, 0)
    clock.t_before = t_next
    exchange_copies(clock)
    sense_grid(run)
    return NOT_CONVERGED if has_diverged else judge_step(run, rate)

cdef bint prepare_retry(Run* run, Fault fault, double shortest) noexcept nogil:
    # The positivity limiter is turned on, then up, and then the step is halved. A given CFL number stands.
    cdef Clock* clock = run.clock
    cdef bint is_too_long = fault == NOT_CONVERGED or fault == STEP_REJECTED
    if fault == SUBCHARACTERISTIC or fault == NO_WAVE_SPEED or (run.control.cfl > 0.0 and fault == NOT_FINITE):
        return False
    if not run.traits.has_limiter and not is_too_long:
        return False
    # In a gas, a speed that leaps is the sign of a cell that is nearly empty.
    if (run.traits.has_limiter and run.positivity < EVERYWHERE
            and (not is_too_long or (fault == STEP_REJECTED and run.has_divisors))):
        run.positivity += 1
        return True
    clock.step_cap = 0.5*run.dt
    clock.rejections += 1.0
    return (clock.step_cap > shortest
            and not (clock.rejections > MOST_REJECTIONS and run.dt < CREEPING*run.control.horizon))

cdef void accumulate_budget(Run* run) noexcept nogil:
    # The summation of Kahan (1965) is needed, as a steady flux would round the same way at every step.
    cdef double* totals = <double*>run.record.budget
    cdef double* errors = totals + budget_size(run)
    cdef double term, total
    cdef Index k
    for k in range(budget_size(run)):
        term = run.sums[k] - errors[k]
        total = totals[k] + term
        errors[k], totals[k] = (total - totals[k]) - term, total

cdef Fault take_step(Run* run, double t_stop) noexcept nogil:
    # After a fault, the present copy of the state is the one that has it.
    cdef Clock* clock = run.clock
    cdef double shortest = larger(SHORTEST*smaller(clock.step, run.control.horizon), TIME_ROUND_OFF*fabs(clock.t))
    cdef Fault fault
    if not clock.t + smaller(clock.step, clock.step_cap) > clock.t:
        return STALLED
    if not clock.steps and run.maxima.roughness > 0.0 and run.control.cfl == 0.0:
        clock.step_cap = clock.step/(1.0 + FIRST_STEP_GAIN*run.maxima.roughness)
    run.positivity = AT_FAILURES if clock.positivity_steps else 0
    while True:
        fault = try_step(run, t_stop)
        if fault == NONE:
            break
        if not prepare_retry(run, fault, shortest):
            return fault
        clock.retried_steps += 1
        clock.positivity_steps = POSITIVITY_STEPS if run.positivity else 0
        exchange_copies(clock)
        sense_grid(run)
        choose_step(run)
    accumulate_budget(run)
    clock.steps += 1
    clock.limited_faces += <long long>run.sums[budget_size(run)]
    clock.step_cap *= CAP_GROWTH
    clock.rejections *= REJECTION_MEMORY
    return NONE

cdef Fault march(Run* run, double t_stop, long long max_steps) noexcept nogil:
    sense_grid(run)
    cdef Fault fault = choose_step(run)
    while fault == NONE and run.clock.t < t_stop and max_steps > 0 and not run.maxima.beyond_table:
        fault = take_step(run, t_stop)
        max_steps -= 1
    return OUTSIDE_TABLE if fault == NONE and run.maxima.beyond_table else fault
