# Threads, and the calls to other processes.
#
# A pass is dealt out in chunks. They do not depend on the number of threads and their sums are added in order, so
# neither does the result. The threads live for one call of the runtime, so none is idle or lost in a fork.

cdef extern from "<pthread.h>" nogil:
    int pthread_create(pthread_t*, void*, void* (*)(void*) noexcept nogil, void*)
    int pthread_join(pthread_t, void**)
    int pthread_mutex_init(pthread_mutex_t*, void*)
    int pthread_mutex_destroy(pthread_mutex_t*)
    int pthread_mutex_lock(pthread_mutex_t*)
    int pthread_mutex_unlock(pthread_mutex_t*)
    int pthread_cond_init(pthread_cond_t*, void*)
    int pthread_cond_destroy(pthread_cond_t*)
    int pthread_cond_wait(pthread_cond_t*, pthread_mutex_t*)
    int pthread_cond_broadcast(pthread_cond_t*)

cdef extern from "<sched.h>" nogil:
    int sched_yield()

cdef enum:
    YIELDS = 256  # before a waiting thread sleeps; they take about as long as waking it would

ctypedef void (*MpiCallback)(int collective, double* values, long long count) noexcept nogil


cdef void forget_findings(Run* run, Findings* found) noexcept nogil:
    cdef Index k
    memset(found, 0, sizeof(Findings))
    for k in range(2*run.equations):
        ranges_of(found)[k] = -INFINITY

cdef void merge_findings(Run* run, Findings* found) noexcept nogil:
    cdef Word* total = <Word*>run.found
    cdef Index k
    for k in range(<Index>(sizeof(Findings)//sizeof(double))):
        total[k].bits = max(total[k].bits, (<Word*>found)[k].bits)
    for k in range(2*run.equations):
        ranges_of(run.found)[k] = larger(ranges_of(found)[k], ranges_of(run.found)[k])

cdef void work_on_chunk(Tile* tile, Index chunk) noexcept nogil:
    cdef Team* team = &tile.run.team
    cdef Index unit, size = budget_size(tile.run) + 1
    tile.sums, tile.packed = tile.run.chunk_sums + chunk*size, NULL
    memset(tile.sums, 0, size*sizeof(double))
    for unit in range(chunk*team.units//team.chunks, (chunk + 1)*team.units//team.chunks):
        team.visit(tile, unit)

cdef void work_until(Tile* tile, bint is_caller) noexcept nogil:
    # The caller's thread works until the pass is finished, and the others until they are dismissed.
    cdef Team* team = &tile.run.team
    cdef Index chunk, yields = 0
    pthread_mutex_lock(&team.lock)
    while not (team.finished == team.chunks if is_caller else team.is_dismissed):
        if team.taken == team.chunks and yields == YIELDS:
            pthread_cond_wait(&team.has_finished if is_caller else &team.has_work, &team.lock)
            continue
        chunk = team.taken if team.taken < team.chunks else -1
        team.taken += chunk >= 0
        pthread_mutex_unlock(&team.lock)
        if chunk >= 0:
            work_on_chunk(tile, chunk)
        else:
            sched_yield()
        pthread_mutex_lock(&team.lock)
        yields = 0 if chunk >= 0 else yields + 1
        team.finished += chunk >= 0
        if chunk >= 0 and team.finished == team.chunks:
            pthread_cond_broadcast(&team.has_finished)
    pthread_mutex_unlock(&team.lock)

cdef void* serve(void* tile) noexcept nogil:
    work_until(<Tile*>tile, False)
    return NULL

cdef void start_threads(Run* run) noexcept nogil:
    # If the system refuses a thread, the others do its work.
    cdef Team* team = &run.team
    cdef Tile* tile
    pthread_mutex_init(&team.lock, NULL)
    pthread_cond_init(&team.has_work, NULL)
    pthread_cond_init(&team.has_finished, NULL)
    team.started = 1
    while team.started < min(run.control.threads, <Index>MOST_CHUNKS):
        tile = tile_of(run, team.started)
        if pthread_create(&tile.thread, NULL, serve, tile):
            break
        team.started += 1

cdef void dismiss_threads(Run* run) noexcept nogil:
    cdef Team* team = &run.team
    cdef Index thread
    if not team.started:
        return
    pthread_mutex_lock(&team.lock)
    team.is_dismissed = True
    pthread_cond_broadcast(&team.has_work)
    pthread_mutex_unlock(&team.lock)
    for thread in range(1, team.started):
        pthread_join(tile_of(run, thread).thread, NULL)
    pthread_cond_destroy(&team.has_work)
    pthread_cond_destroy(&team.has_finished)
    pthread_mutex_destroy(&team.lock)

cdef void for_each(Run* run, Visit visit, Index units) noexcept nogil:
    # What the visits find is merged into `run.found`, and what they sum is added to `run.sums`.
    cdef Team* team = &run.team
    cdef Index k, chunks = min(units, <Index>MOST_CHUNKS), size = budget_size(run) + 1
    cdef Tile* tile = tile_of(run, 0)
    if units == 1:  # a small grid would spend a tenth of its time on merging
        tile.found, tile.sums, tile.packed = run.found, run.sums, NULL
        visit(tile, 0)
        return
    tile.found = tile.own_findings
    if not team.started and run.control.threads > 1:
        start_threads(run)
    for k in range(max(team.started, 1)):
        forget_findings(run, tile_of(run, k).found)
    if team.started:
        pthread_mutex_lock(&team.lock)
    team.visit, team.units, team.chunks, team.taken, team.finished = visit, units, chunks, 0, 0
    if team.started:
        pthread_cond_broadcast(&team.has_work)
        pthread_mutex_unlock(&team.lock)
        work_until(tile, True)
    else:
        for k in range(chunks):
            work_on_chunk(tile, k)
    for k in range(max(team.started, 1)):
        merge_findings(run, tile_of(run, k).found)
    for k in range(chunks):
        add_scaled(run.sums, 1.0, run.chunk_sums + k*size, size)


cdef inline void fill_halos(Run* run, double* array, Index rows) noexcept nogil:
    if run.record.mpi_callback:
        (<MpiCallback>run.record.mpi_callback)(FILL_HALOS, array, rows)

cdef inline void allreduce_sum(Run* run, double* values, Index count) noexcept nogil:
    if run.record.mpi_callback:
        (<MpiCallback>run.record.mpi_callback)(ALLREDUCE_SUM, values, count)

cdef inline void allreduce_max(Run* run) noexcept nogil:
    # Every process ends with the largest of what they have found.
    if run.record.mpi_callback:
        (<MpiCallback>run.record.mpi_callback)(ALLREDUCE_MAX, <double*>run.found, findings_size(run))
