#include "base/threads.h"

#include "base/pool.h"

#include <pthread.h>
#include <sched.h>
#include <time.h>

size_t available_cores(void) {
    cpu_set_t allowed;
    if (sched_getaffinity(0, sizeof allowed, &allowed) != 0) return 1;
    return min_size(max_size((size_t)CPU_COUNT(&allowed), 1), MOST_THREADS);
}

double seconds_now(void) {
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (double)now.tv_sec + 1e-9 * (double)now.tv_nsec;
}

typedef struct {
    void (*work)(void *);
    void *shared;
} Task;

static void *start_task(void *task) {
    ((Task *)task)->work(((Task *)task)->shared);
    return NULL;
}

void run_threads(size_t count, void (*work)(void *shared), void *shared) {
    pthread_t threads[MOST_THREADS];
    Task task = {work, shared};
    size_t started = 0;
    while (started + 1 < min_size(count, MOST_THREADS) &&
           pthread_create(&threads[started], NULL, start_task, &task) == 0)
        started++;
    work(shared);
    while (started)
        pthread_join(threads[--started], NULL);
}

bool queue_take(Queue *queue, size_t *first, size_t *count) {
    *first = atomic_fetch_add(&queue->next, queue->chunk);
    if (*first >= queue->total) return false;
    *count = min_size(queue->chunk, queue->total - *first);
    return true;
}
