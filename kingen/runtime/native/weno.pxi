# Where the sensor has fired, the stencil's flux is blended with fluxes that do not oscillate.

cdef double WENO_NOISE = 0.1  # of a variable's noise: WENO takes smaller differences to be smooth
cdef double FRACTION_NOISE = 1e-4  # likewise, of the typical size of a tracer's fraction
cdef double WENO_FLOOR = 1e-30  # keeps the product of three scaled indicators from underflowing

# WENO takes f + speed*u to a face from the left, and f - speed*u from the right. Its weights are those of u.
cdef struct Split:
    double* f
    double* u
    double* speed
    double sign  # 1, or 0 to take f alone
    double noise
    double noise_per_speed
    double least_bounded  # a lower bound on the weight of the bounds


cdef inline double minmod(double p, double q) noexcept nogil:
    return larger(smaller(p, q), smaller(larger(p, q), 0.0))

cdef inline double bounded(double rise, double before, double after, double weight) noexcept nogil:
    # The value stays between its neighbours', as in Suresh and Huynh (1997).
    return lerp(rise, minmod(rise, minmod(after, 2.0*before)), weight)

cdef inline double weno_z(double* f, double* u, double speed, double scale, double least, double weight,
                          Index s) noexcept nogil:
    # This is f + speed*u at the face after the cell 0, by Borges, Carmona, Costa and Don (2008), of fifth order.
    cdef double d0 = u[-s] - u[-2*s], d1 = u[0] - u[-s], d2 = u[s] - u[0], d3 = u[2*s] - u[s]
    cdef double e0 = (f[-s] - f[-2*s]) + speed*d0, e1 = (f[0] - f[-s]) + speed*d1
    cdef double e2 = (f[s] - f[0]) + speed*d2, e3 = (f[2*s] - f[s]) + speed*d3
    d0, d1, d2, d3 = scale*d0, scale*d1, scale*d2, scale*d3
    cdef double b0 = 13.0/12.0*square(d1 - d0) + 0.25*square(3.0*d1 - d0) + least
    cdef double b1 = 13.0/12.0*square(d2 - d1) + 0.25*square(d1 + d2) + least
    cdef double b2 = 13.0/12.0*square(d3 - d2) + 0.25*square(3.0*d2 - d3) + least
    cdef double tau = fabs(b0 - b2)
    cdef double w0 = (b0 + tau)*b1*b2, w1 = 6.0*(b1 + tau)*b0*b2, w2 = 3.0*(b2 + tau)*b0*b1
    cdef double rise = (w0*(5.0*e1 - 2.0*e0) + w1*(2.0*e2 + e1) + w2*(4.0*e2 - e3))/(6.0*(w0 + w1 + w2))
    return f[0] + speed*u[0] + bounded(rise, e1, e2, weight)

cdef inline double weno_3(double* f, double* u, double speed, double scale, double least, double weight,
                          Index s) noexcept nogil:
    # Jiang and Shu (1996) give this one of third order, for stencils that reach two cells.
    cdef double d1 = u[0] - u[-s], d2 = u[s] - u[0], e1 = (f[0] - f[-s]) + speed*d1, e2 = (f[s] - f[0]) + speed*d2
    cdef double w0 = square(square(scale*d2) + least), w1 = 2.0*square(square(scale*d1) + least)
    return f[0] + speed*u[0] + bounded((w0*e1 + w1*e2)/(2.0*(w0 + w1)), e1, e2, weight)

cdef loop reconstruct(Tile* tile, Field left, Field right, Split split, Span span) noexcept nogil:
    # The differences are scaled so that no weight overflows.
    cdef double* f = split.f
    cdef double* u = split.u
    cdef double speed, small, scale, least, weight
    cdef Index i
    if tile.run.traits.radius > 2:
        for i in range(padded_start(span), padded_end(span)):
            speed, small = split.sign*split.speed[i], larger(split.noise_per_speed*tile.face_speed[i], split.noise)
            scale = 1.0/(small + variation(u, i) + fabs(u[i - 2] - u[i - 3]))
            least, weight = square(scale*small) + WENO_FLOOR, larger(tile.weights.bounded[i], split.least_bounded)
            left[i] = weno_z(&f[i - 1], &u[i - 1], speed, scale, least, weight, 1)
            right[i] = weno_z(&f[i], &u[i], -speed, scale, least, weight, -1)
    else:
        for i in range(padded_start(span), padded_end(span)):
            speed, small = split.sign*split.speed[i], larger(split.noise_per_speed*tile.face_speed[i], split.noise)
            scale = 1.0/(small + fabs(u[i + 1] - u[i]) + fabs(u[i] - u[i - 1]) + fabs(u[i - 1] - u[i - 2]))
            least, weight = square(scale*small) + WENO_FLOOR, larger(tile.weights.bounded[i], split.least_bounded)
            left[i] = weno_3(&f[i - 1], &u[i - 1], speed, scale, least, weight, 1)
            right[i] = weno_3(&f[i], &u[i], -speed, scale, least, weight, -1)


cdef loop blend_split_flux(Field left, double* right, double* linear, double* f, double* u, double* speed, Tile* tile,
                           Span span) noexcept nogil:
    # This leaves in `left` the blend with WENO's flux, and then with that of Rusanov (1961), which has one area.
    cdef Index i
    cdef double rusanov
    for i in range(padded_start(span), padded_end(span)):
        rusanov = 0.5*(tile.pencil.face_area[i]*(f[i - 1] + f[i]) + speed[i]*(u[i - 1] - u[i]))
        left[i] = lerp(lerp(linear[i], 0.5*(left[i] + right[i]), tile.weights.weno[i]), rusanov,
                       tile.weights.rusanov[i])

cdef loop blend_tracer_flux(Field left, double* right, double* linear, double* carrier, double* w, Tile* tile,
                            Span span) noexcept nogil:
    # A tracer takes its carrier's flux times the fraction upstream, as in Larrouturou (1991).
    cdef Index i
    cdef double before, after, weight
    for i in range(padded_start(span), padded_end(span)):
        weight = tile.weights.rusanov[i]
        before, after = lerp(left[i], w[i - 1], weight), lerp(right[i], w[i], weight)
        left[i] = (
            lerp(linear[i], carrier[i]*(before if carrier[i] > 0.0 else after), larger(tile.weights.weno[i], weight)))

cdef loop add_viscous_flux(Field flux, double* convective, double* linear, double* viscous, Tile* tile,
                           Span span) noexcept nogil:
    # What the stencil's flux has beyond its convective part is viscous, and is blended with the two-point flux.
    cdef Weights* weights = &tile.weights
    cdef bint diffuses = tile.run.traits.has_diffusion
    cdef Index i
    cdef double rest
    for i in range(padded_start(span), padded_end(span)):
        rest = lerp(flux[i] - linear[i], tile.pencil.face_area[i]*viscous[i], weights.two_point[i])
        rest = convective[i] + (rest if diffuses else 0.0)
        flux[i] = rest if weights.weno[i] + weights.two_point[i] + weights.rusanov[i] > 0.0 else flux[i]

cdef inline double* face_scale(Tile* tile, Index c) noexcept nogil:
    # This turns a flux of phi into one of u through the whole face.
    return &tile.capacity[c][0] if tile.run.kernel.capacities else tile.pencil.face_area

cdef void limit_flux(Tile* tile, Stage* q, Rates* rates, Index c, Span faces) noexcept nogil:
    cdef Run* run = tile.run
    cdef Variable* variable = &run.traits.variables[c]
    cdef double* linear = tile.temporary[0]  # the convective part of the stencil's flux
    cdef double* left = tile.temporary[1]
    cdef double* right = tile.temporary[2]
    cdef double* f = q.f[c]
    cdef double* w = q.w[variable.fraction if variable.carrier >= 0 else 0]
    cdef double* speed = tile.face_speed
    if run.traits.geometry:
        f = tile.temporary[3]
        multiply(f, tile.pencil.area, q.f[c], widened(faces, run.traits.radius))
    if run.traits.geometry or run.kernel.capacities:
        speed = tile.temporary[4]
        multiply(speed, face_scale(tile, c), tile.face_speed, faces)
    if run.traits.has_diffusion or run.traits.has_finite_speed:
        run.kernel.face_flux(linear, f, speed, q.phi[c], faces)
    else:
        copy_rows(tile.temporary, &rates.flux[c], 1, between(padded_start(faces), padded_end(faces)))
    if not run.traits.has_limiter or run.traits.radius == 1:
        left = linear
    elif variable.carrier >= 0:
        reconstruct(tile, left, right, Split(
            w, w, speed, 0.0, FRACTION_NOISE*run.level[c]/run.level[variable.carrier] + TINY, 0.0, 1.0), faces)
        blend_tracer_flux(left, right, linear, rates.flux[variable.carrier], w, tile, faces)
    else:
        reconstruct(tile, left, right, Split(
            f, &q.phi[c][0], speed, 1.0, WENO_NOISE*run.noise[c], WENO_NOISE*noise_per_speed(run, c), 0.0), faces)
        blend_split_flux(left, right, linear, q.f[c], q.phi[c], speed, tile, faces)
    add_viscous_flux(rates.flux[c], left, linear, tile.viscous[c], tile, faces)
